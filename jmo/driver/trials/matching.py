"""Which of a run's trials each row of a table is. A row that is none of them is a new trial."""

import collections
import decimal
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.table import Rows, Trials, keys_of
from jmo.model.problem import Problem

NEW, DOUBTFUL = -1, -2
# As shares of each variable's range, how far a design may be from the one that it stands for.
_ROUNDED_BY_HAND, _SLIGHTLY_OFF, _PRINTED, _IN_FLOAT32 = 0.05, 0.015, 1e-4, 1e-6
_MOST_PAIRS = 10**7


def is_same(one: Any, other: Any) -> Any:
    """Row by row, whether they differ by no more than the digits that a spreadsheet drops."""
    return np.isclose(one, other, 1e-13, 0, equal_nan=True).all(axis=-1)


def matched(
    own: Trials, given: Trials, theirs: Rows, problem: Problem, is_told: bool
) -> NDArray[np.intp]:
    """For each of the rows `theirs`, its row in `own`.

    It is `DOUBTFUL` if its id is that of a finished trial with another design and other outputs.
    """
    found, theirs = np.full(len(theirs), NEW), np.asarray(theirs, int)
    if not len(own):
        return found
    x, ids, pending = given.x[theirs], given.ids[theirs], list(own.pending)
    places = np.flatnonzero(np.isin(own.ids, ids))
    by_id = dict(zip(own.ids[places].tolist(), places.tolist(), strict=True))
    named = np.array([by_id.pop(number, NEW) for number in ids.tolist()], int)
    agreeing = (named >= 0) & is_same(own.x[named], x)
    found[agreeing] = named[agreeing]

    def left_and_free(rows: Any, is_open: Any) -> tuple[Any, Any]:
        left = np.flatnonzero((found == NEW) & is_open)
        return left, np.setdiff1d(np.array(rows, int), found) if len(left) else left

    def by_design(rows: Any, is_open: Any, outputs_too: bool = False) -> None:
        for dtype in (np.float64, np.float32):  # The second allows for lost digits.
            (left, free), alike = (
                left_and_free(rows, is_open),
                collections.defaultdict[bytes, Any](collections.deque),
            )
            for key, row in zip(_keys(own, free, dtype, outputs_too), free.tolist(), strict=True):
                alike[key].append(row)
            for i, key in zip(left, _keys(given, theirs[left], dtype, outputs_too), strict=True):
                if alike[key] and (
                    dtype is np.float64 or _is_within(own.x[alike[key][0]], x[i], problem)
                ):
                    found[i] = alike[key].popleft()

    def nearest(rows: Any, is_near: Callable[["_Gaps"], Any]) -> None:
        left, free = left_and_free(rows, np.isnan(ids))
        if 0 < len(left) * len(free) * problem.n_var <= _MOST_PAIRS:
            gaps = _Gaps(own.x[free], x[left], problem)
            costs = np.where(is_near(gaps), gaps.shares.sum(axis=2) - gaps.keeps_a_setting, np.inf)
            while np.isfinite(costs).any():
                i, k = np.unravel_index(costs.argmin(), costs.shape)
                found[left[i]], costs[i], costs[:, k] = free[k], np.inf, np.inf

    # A design that was asked for outweighs an id, which may be of the user's own numbering.
    by_design(pending, True)
    for i in np.flatnonzero((found == NEW) & (named >= 0) & ~np.isin(named, found)):
        is_close = np.allclose(own.x[named[i]], x[i], 1e-4, 0) or named[i] in own.pending
        is_related = is_close or is_same(own.outputs[named[i]], given.outputs[theirs[i]])
        found[i] = named[i] if is_related else DOUBTFUL
    # A pending design may round to one that is finished, and its values are then no correction.
    is_batch = is_told and len(theirs) == len(pending)
    nearest(pending, lambda gaps: gaps.is_rounded(np.inf if is_batch else _ROUNDED_BY_HAND))
    if is_batch:
        nearest(pending, lambda gaps: gaps.is_within(_ROUNDED_BY_HAND, 0))
    # A row with an id of its own is a trial of its own, also if it repeats a design.
    if not (is_told and problem.noisy):
        by_design(range(len(own)), np.isnan(ids), outputs_too=True)
    earlier = [*own.abandoned, *(() if problem.noisy else own.finished)]
    by_design(earlier, np.isnan(ids))
    nearest(earlier, lambda gaps: gaps.is_rounded(_PRINTED))
    nearest(pending, lambda g: g.is_within(_ROUNDED_BY_HAND, _SLIGHTLY_OFF) | g.keeps_a_setting)
    return found


def _keys(trials: Trials, rows: Any, dtype: Any, outputs_too: bool) -> list[bytes]:
    outputs = np.nan_to_num(trials.outputs[rows, : None if outputs_too else 0], nan=np.inf)
    return keys_of(np.hstack([trials.x[rows], outputs]), dtype)


def _spans(designs: Any, problem: Problem) -> Any:
    """Each variable's range, or its size where it has none."""
    span, sizes = problem.upper - problem.lower, np.maximum(abs(designs).max(axis=0), 1e-300)
    return np.where(np.isfinite(span) & (span > 0), span, sizes)


def _is_within(one: Any, other: Any, problem: Problem) -> bool:
    allowed = _IN_FLOAT32 * _spans(one[None], problem) * ~problem.integer
    return bool((abs(one - other) <= allowed).all())


def _last_place(number: float) -> tuple[float, int]:
    """What the number's last digit is worth, at most 1, and how many digits it has."""
    _, digits, exponent = decimal.Decimal(repr(number)).normalize().as_tuple()
    return 10.0 ** min(int(exponent), 0), len(digits)


class _Gaps:
    """How far each design as it was `run` lies from each that was `asked`, by variable."""

    def __init__(self, asked: Any, run: Any, problem: Problem) -> None:
        self._gaps, (lower, upper) = abs(run[:, None] - asked[None]), (problem.lower, problem.upper)
        self.shares = self._gaps / _spans(asked, problem)
        for i in (i for i in problem.space.log if upper[i] > lower[i]):
            ratios = run[:, None, i] / asked[None, :, i]
            self.shares[..., i] = abs(np.log(ratios)) / np.log(upper[i] / lower[i])
        units, digits = np.vectorize(_last_place, otypes=[float, int])(run.astype(object))
        self._units, self._is_short = units.min(axis=0), digits[:, None] <= 6
        # Nobody comes by chance to all the digits of a setting inside its range.
        is_telling = (
            (asked > lower) & (asked < upper) & (asked != np.float32(asked)) & ~problem.integer
        )
        self.keeps_a_setting = ((self.shares < 1e-12) & is_telling & (digits[:, None] > 9)).any(
            axis=2
        )

    def is_rounded(self, most: float) -> Any:
        """Whether the one is the other, to the digits that it is given in."""
        rounds = (self._gaps <= 0.500001 * self._units) & (self.shares <= most * 1.000001)
        return (rounds | (self.shares < 1e-12)).all(axis=2)

    def is_within(self, if_short: float, otherwise: float) -> Any:
        return (self.shares <= np.where(self._is_short, if_short, otherwise) + 1e-12).all(axis=2)
