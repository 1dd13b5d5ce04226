"""Friedman's test over several problems, and the comparison of pairs that follows it."""

import dataclasses
import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from jmo.errors import JmoError
from jmo.study.analysis.permutations import doubled_ranks, friedman_distributions
from jmo.study.analysis.statistics import mid_ranks


@dataclasses.dataclass(frozen=True, eq=False)
class Friedman:
    """Friedman's test and its comparison of pairs, beside the figures that papers print."""

    rank_sums: np.ndarray
    """One for each algorithm. Rank 1 is best."""
    problems: int
    statistic: float
    """T2, the statistic in its F form."""
    threshold: float
    """The quantile of F that T2 must pass in the approximate test."""
    p_value: float
    critical_difference: float
    """Conover's C: how far apart two rank sums must be in the approximate test."""
    significant: bool
    decisive_gap: float
    """Two algorithms differ if the test rejects and their rank sums are further apart than this."""
    pair_p_values: np.ndarray
    """For each pair, the chance of so wide a gap between any two; if approximate, these two."""
    draws: int
    """How many random permutations the p-values come from; 0 if they need none."""

    @property
    def mean_ranks(self) -> np.ndarray:
        return self.rank_sums / self.problems

    @property
    def differs(self) -> np.ndarray:
        """For each pair of algorithms, whether they differ. None do unless the test rejects."""
        return (_gaps(self.rank_sums) > self.decisive_gap) & self.significant


def _gaps(sums: np.ndarray) -> np.ndarray:
    return abs(sums[:, None] - sums[None])


def friedman(scores: ArrayLike, alpha: float = 0.05, *, exact: bool = True) -> Friedman:
    """Friedman's test on scores or ranks: a row for each problem, a column for each algorithm.

    Lower scores are better, and ties share their mean rank. The p-values come from permuting each
    row. `exact=False` takes them from the F and t distributions instead (Conover, 1999), as many
    papers do; that rejects too often on few problems.

    Examples:
        >>> from jmo.study import friedman
        >>> friedman([[1, 2]] * 7 + [[2, 1]]).p_value
        0.0703125
    """
    try:
        table = np.asarray(scores, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or min(table.shape) < 2 or np.isnan(table).any():
        raise JmoError(
            "Friedman's test needs a score for each of at least two algorithms (columns) on each "
            "of at least two problems (rows). Leave out problems with a missing score."
        )
    if not 0 < alpha < 1:
        raise JmoError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha}.")
    ranks = np.array([mid_ranks(row) for row in table])
    approximate = _approximate(ranks, alpha)
    if not exact:
        return approximate
    # The distributions are of doubled ranks. Testing the range controls the family-wise error.
    squares, ranges = friedman_distributions(tuple(sorted(map(doubled_ranks, ranks))))
    doubled = (2 * approximate.rank_sums).astype(np.int64)
    p_value = float(squares.at_least((doubled**2).sum()))
    return dataclasses.replace(
        approximate,
        p_value=p_value,
        significant=p_value < alpha,
        decisive_gap=float(ranges.values[ranges.at_least(ranges.values) >= alpha].max()) / 2,
        pair_p_values=ranges.at_least(_gaps(doubled)),
        draws=squares.draws,
    )


def _approximate(ranks: np.ndarray, alpha: float) -> Friedman:
    from scipy import special

    (b, k), sums = ranks.shape, ranks.sum(axis=0)
    a2, b2 = float((ranks**2).sum()), float((sums**2).sum()) / b
    between, freedom = b2 - b * k * (k + 1) ** 2 / 4, (b - 1) * (k - 1)
    if a2 > b2:
        statistic = (b - 1) * between / (a2 - b2)
        p_value = float(special.fdtrc(k - 1, freedom, max(statistic, 0)))
    elif between > 0:  # All problems give one order, and the p-value is the chance of that.
        ties = np.unique(ranks[0], return_counts=True)[1].tolist()
        orders = math.factorial(k) // math.prod(map(math.factorial, ties))
        statistic, p_value = math.inf, (1 / orders) ** (b - 1)
    else:
        statistic, p_value = 0.0, 1.0
    error = math.sqrt(2 * b * (a2 - b2) / freedom)
    gap = float(special.stdtrit(freedom, 1 - alpha / 2)) * error
    threshold = float(special.fdtri(k - 1, freedom, 1 - alpha))
    gaps = _gaps(sums)
    pairs = 2 * special.stdtr(freedom, -gaps / error) if error else 1.0 * (gaps == 0)
    return Friedman(sums, b, statistic, threshold, p_value, gap, p_value < alpha, gap, pairs, 0)


def problems_needed(algorithms: int, alpha: float) -> int:
    """The fewest problems on which two algorithms can differ, as always first and always last."""
    return next(b for b in itertools.count(2) if (algorithms * (algorithms - 1)) ** (1 - b) < alpha)
