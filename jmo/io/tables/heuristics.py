"""Heuristics that tell whether a table's numbers look like fronts, or like an index."""

import itertools
from collections.abc import Iterator

import numpy as np

_MOST_ROWS = 500
_MOST_SIGNED_COLUMNS = 5  # Every mix of minimizing and maximizing is tried for this many columns.


def share_non_dominated(points: np.ndarray) -> float:
    """The largest share of non-dominated rows, over the ways to minimize or maximize columns."""
    import moocore

    points = points[:: len(points) // _MOST_ROWS + 1]
    if len(points) < 2 or points.shape[1] > 250:  # moocore takes no more objectives.
        return 1.0
    free = min(points.shape[1], _MOST_SIGNED_COLUMNS)
    mixes = itertools.product((1, -1), repeat=free)
    signs = (np.r_[mix, np.ones(points.shape[1] - free)] for mix in mixes)
    return max(float(moocore.is_nondominated(points * s, keep_weakly=True).mean()) for s in signs)


def objective_subset(runs: list[np.ndarray]) -> list[int] | None:
    """Find columns in which alone the runs are fronts. The other columns may be variables."""
    for chosen in _subsets(runs[0].shape[1]):
        if all(share_non_dominated(run[:, chosen]) == 1 for run in runs[:5]):
            return chosen
    return None


def _subsets(width: int) -> Iterator[list[int]]:
    for size in range(2, min(width, 20)):
        yield from (list(range(size)), list(range(width - size, width)))
        if size == 2 and width <= 12:
            yield from map(list, itertools.combinations(range(width), 2))


def looks_like_index(values: np.ndarray) -> bool:
    """Whether a column goes 0, 1, 2... or 1, 1, 2, 2..., as the numbers of rows and runs do."""
    steps = np.diff(values)
    rising = np.isin(steps, (0, 1)) | (values[1:] == values[0])
    return len(values) > 2 and values[0] in (0, 1) and bool(rising.all() and steps.any())
