"""An indicator's value at each snapshot of a run, to the precision that a figure needs."""

import functools
import math
from collections.abc import Callable

import numpy as np

from jmo.errors import JmoError
from jmo.study.analysis.results import Results
from jmo.study.analysis.scoring import Indicator, Reference
from jmo.study.store.folder import Run

# For larger sets, the k-d tree of `indicators.igd` is quicker than a table of all distances.
_MOST_POINTS, _MOST_PAIRS = 300, 3_000_000


def curve_scorer(
    results: Results, indicator: Indicator, problem: str
) -> Callable[[str, list[Run]], list[list[float]]]:
    """For an algorithm and some of its runs, the scorer gives each run's values over time."""
    if indicator.own:
        return lambda name, runs: [results.own_curve(indicator, name, problem, r) for r in runs]
    score = snapshot_scorer(results.references[problem], indicator)
    return lambda _, runs: [[score(front) for _, front in run.history] for run in runs]


def snapshot_scorer(reference: Reference, indicator: Indicator) -> Callable[[np.ndarray], float]:
    """The scorer gives NaN for an empty front, and where the indicator has no value."""
    scorer = functools.cache(lambda: reference.scorer(indicator))
    is_plain_igd = indicator.name == "igd" and not indicator.options and len(reference.front) > 0
    igd = _quick_igd(reference.front.astype(float)) if is_plain_igd else None

    def score(points: np.ndarray) -> float:
        if not len(points):
            return math.nan
        if igd and len(points) <= min(_MOST_POINTS, _MOST_PAIRS / len(reference.front)):
            return igd(points)
        try:
            return scorer()(points)
        except JmoError:
            return math.nan

    return score


def _quick_igd(front: np.ndarray) -> Callable[[np.ndarray], float]:
    """IGD to at least six digits, from one matrix product: |p - r|^2 = |p|^2 - 2 p.r + |r|^2.

    A report scores some twenty snapshots of each run, most often by IGD.
    """
    centre = front.mean(axis=0)
    centred = front - centre
    norms = (centred**2).sum(axis=1)
    factors = np.vstack([-2 * centred.T, np.ones(len(front))]).copy(order="C")

    def igd(points: np.ndarray) -> float:
        shifted = points - centre
        terms = np.column_stack([shifted, (shifted**2).sum(axis=1)])
        squares = (terms @ factors).min(axis=0) + norms
        # The terms nearly cancel where a point almost meets the front, so subtract first there.
        if len(close := np.flatnonzero(squares < 1e-9 * norms)):
            squares[close] = ((points[:, None] - front[close]) ** 2).sum(axis=2).min(axis=0)
        return float(np.sqrt(squares).mean())

    return igd
