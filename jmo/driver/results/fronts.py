"""From the designs that an algorithm reports to the front that a result holds, in NumPy."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.pareto.population import Population

_FEW_ROWS = 64  # Up to here, comparing all pairs in many sets at once beats sorting each set.
_MOST_PAIRS = 2**22


def best_of(parts: Sequence[Population], maximize: tuple[bool, ...]) -> Population:
    """The distinct non-dominated rows of all `parts`, by ascending objectives."""
    joined: list[Any] = [np.concatenate(blocks)[None] for blocks in zip(*parts, strict=True)]
    return best_of_each(Population(*joined), maximize)[0]


def best_of_each(stacked: Population, maximize: tuple[bool, ...]) -> list[Population]:
    """`best_of` for each of the sets that lie along the first axis."""
    blocks = [np.asarray(block) for block in stacked]
    f, violation = blocks[1], blocks[-1]
    count, size = violation.shape
    columns = np.moveaxis(f, 2, 0)
    least = violation.min(axis=1, keepdims=True, initial=np.inf)
    kept = functools.reduce(np.logical_and, map(np.isfinite, columns), violation == least)
    _drop_dominated(f * np.where(maximize, -1.0, 1.0) if any(maximize) else f, kept)

    rows = (np.lexsort(columns[::-1]) + size * np.arange(count)[:, None]).ravel()
    rows = rows[kept.ravel()[rows]]
    flat = [block.reshape(count * size, *block.shape[2:]) for block in blocks]
    rows = rows[_is_first_of_its_design(flat[0].take(rows, axis=0), rows // max(size, 1))]
    ends = np.searchsorted(rows // max(size, 1), np.arange(count), "right").tolist()
    chosen = [block.take(rows, axis=0) for block in flat]
    spans = map(slice, [0, *ends], ends)
    return [Population._make([block[span] for block in chosen]) for span in spans]


def _drop_dominated(f: Any, kept: NDArray[np.bool_]) -> None:
    """Clear the flag of each row that another flagged row of its set dominates."""
    count, size = kept.shape
    if size <= _FEW_ROWS and count * size**2 <= _MOST_PAIRS:
        covers = np.ones((count, size, size), bool)
        for column in np.moveaxis(f, 2, 0):
            covers &= column[:, :, None] <= column[:, None]
        kept &= ~(covers & ~covers.transpose(0, 2, 1) & kept[:, :, None]).any(axis=1)
        return
    import moocore

    if f.shape[2] == 1:  # A constant column lets moocore take a single objective.
        f = np.pad(f, ((0, 0), (0, 0), (0, 1)))
    for own, flags in zip(f, kept, strict=True):
        if len(rows := flags.nonzero()[0]) > 1:
            flags[rows] = moocore.is_nondominated(own.take(rows, axis=0), keep_weakly=True)


def _is_first_of_its_design(x: Any, sets: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Only rows whose hashes collide are compared in full."""
    x = x + 0  # This turns -0.0 into 0.0, so that equal designs have equal bytes.
    words = x.view(f"u{x.itemsize}")
    factors = (2 * np.arange(1, x.shape[1] + 2, dtype=words.dtype)) ** 3 * 0x9E3779B9 + 1
    hashes = words @ factors[1:] + sets.astype(words.dtype) * factors[0]
    order = np.argsort(hashes)
    (tied,) = np.nonzero(hashes[order[1:]] == hashes[order[:-1]])
    first, seen = np.ones(len(x), bool), set()
    for row in np.union1d(order[tied], order[tied + 1]).tolist() if len(tied) else ():
        first[row] = (key := (sets[row], x[row].tobytes())) not in seen
        seen.add(key)
    return first
