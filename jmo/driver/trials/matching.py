"""Which of a run's trials each row of a table is. A row that is none of them is a new trial."""

import collections
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.table import Rows, Trials, keys_of
from jmo.model.problem import Problem

NEW, DOUBTFUL = -1, -2
# As shares of each variable's range, how far a design may be from the one that was asked for.
_ROUNDED_BY_HAND, _SLIGHTLY_OFF = 0.05, 0.015
_MOST_PAIRS = 10**6


def is_same(one: Any, other: Any) -> Any:
    """Row by row, whether they differ by no more than the digits that a spreadsheet drops."""
    return np.isclose(one, other, 1e-13, 0, equal_nan=True).all(axis=-1)


def matched(own: Trials, given: Trials, theirs: Rows, problem: Problem) -> NDArray[np.intp]:
    """For each of the rows `theirs`, its row in `own`.

    It is `DOUBTFUL` if its id is that of a finished trial with another design and other outputs.
    """
    found, theirs = np.full(len(theirs), NEW), np.asarray(theirs, int)
    if not len(own):
        return found
    x, ids = given.x[theirs], given.ids[theirs]
    places = np.flatnonzero(np.isin(own.ids, ids))
    by_id = dict(zip(own.ids[places].tolist(), places.tolist(), strict=True))
    named = np.array([by_id.pop(number, NEW) for number in ids.tolist()], int)
    agreeing = (named >= 0) & is_same(own.x[named], x)
    found[agreeing] = named[agreeing]

    def by_design(rows: Any, open_rows: Any, outputs_too: bool) -> None:
        for dtype in (np.float64, np.float32):  # The second allows for lost digits.
            left = np.flatnonzero((found == NEW) & open_rows)
            free = np.setdiff1d(np.array(rows, int), found) if len(left) else left
            rows_by_key: dict[bytes, Any] = collections.defaultdict(collections.deque)
            for key, row in zip(_keys(own, free, dtype, outputs_too), free.tolist(), strict=True):
                rows_by_key[key].append(row)
            for i, key in zip(left, _keys(given, theirs[left], dtype, outputs_too), strict=True):
                found[i] = rows_by_key[key].popleft() if rows_by_key[key] else NEW

    # A design that was asked for outweighs an id, which may be of the user's own numbering.
    by_design(list(own.pending), True, False)
    for i in np.flatnonzero((found == NEW) & (named >= 0) & ~np.isin(named, found)):
        is_close = np.allclose(own.x[named[i]], x[i], 1e-4, 0) or named[i] in own.pending
        is_related = is_close or is_same(own.outputs[named[i]], given.outputs[theirs[i]])
        found[i] = named[i] if is_related else DOUBTFUL
    # A row with an id of its own is a trial of its own, also if it repeats a design.
    by_design(range(len(own)), np.isnan(ids), True)
    by_design(own.finished if not problem.noisy else [], np.isnan(ids), False)
    by_design(np.setdiff1d(range(len(own)), own.finished), np.isnan(ids), False)
    left = np.flatnonzero((found == NEW) & np.isnan(ids))
    pending = np.setdiff1d(np.array(list(own.pending), int), found)
    if 0 < len(left) * len(pending) * problem.n_var <= _MOST_PAIRS:
        costs = _changes(own.x[pending], x[left], problem)
        while np.isfinite(costs).any():
            i, k = np.unravel_index(costs.argmin(), costs.shape)
            found[left[i]], costs[i], costs[:, k] = pending[k], np.inf, np.inf
    return found


def _keys(trials: Trials, rows: Any, dtype: Any, outputs_too: bool) -> list[bytes]:
    outputs = np.nan_to_num(trials.outputs[rows, : None if outputs_too else 0], nan=np.inf)
    return keys_of(np.hstack([trials.x[rows], outputs]), dtype)


def _changes(asked: Any, run: Any, problem: Problem) -> Any:
    """How far each design as it was run is from each that was asked for, or infinity.

    It counts as a change of that design if all its settings are near, or if it shares a setting
    that nobody would come to by chance.
    """
    span = problem.upper - problem.lower
    span = np.where(
        np.isfinite(span) & (span > 0), span, np.maximum(abs(asked).max(axis=0), 1e-300)
    )
    gaps = abs(run[:, None] - asked[None]) / span
    for i in problem.space.log:
        gaps[..., i] = abs(np.log(run[:, None, i] / asked[None, :, i]))
        gaps[..., i] /= max(np.log(problem.upper[i] / problem.lower[i]), 1e-300)
    is_short = np.vectorize(lambda number: float(f"{number:.6g}") == number, otypes=[bool])
    allowed = np.where(is_short(run), _ROUNDED_BY_HAND, _SLIGHTLY_OFF)[:, None]
    shares = ((gaps < 1e-9) & ~is_short(asked)[None]).any(axis=2)
    return np.where((gaps <= allowed).all(axis=2) | shares, gaps.sum(axis=2) - shares, np.inf)
