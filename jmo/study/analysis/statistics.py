"""Tests on samples of an indicator. Lower is better throughout.

Importing scipy.stats takes longer than all the tests of a study, so the usual cases do without it.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from jmo.study.analysis.permutations import doubled_ranks, is_exact_feasible, rank_sum_distribution

_MOST_EXACT = 50  # Up to this many runs, the normal approximation is too rough.
_ENOUGH_FOR_T = 30  # From this many runs without ties, Student's distribution can be trusted.


def describe(sample: np.ndarray) -> dict[str, float]:
    """Mean, deviation (over n - 1), median and interquartile range of the finite values."""
    values = sample[np.isfinite(sample)]
    if not len(values):
        return dict.fromkeys(("mean", "deviation", "median", "iqr"), math.nan)
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    mean, deviation = _moments(values)
    return {"mean": mean, "deviation": deviation, "median": median, "iqr": high - low}


def as_costs(sample: np.ndarray, sign: int) -> np.ndarray:
    """An indicator's values with lower better. NaN, an infeasible run's value, is the worst."""
    return np.where(np.isnan(sample), np.inf, sign * sample)


def best_median(samples: Iterable[np.ndarray], sign: int) -> int:
    """The place of the sample whose median is best."""
    return int(np.argmin([np.median(as_costs(sample, sign)) for sample in samples]))


def _moments(values: np.ndarray) -> tuple[float, float]:
    """The mean and deviation. A constant sample gets exact ones, so rounding invents no gap."""
    if len(values) == 1:
        return float(values[0]), math.nan
    if np.ptp(values) == 0:
        return float(values[0]), 0.0
    return math.fsum(values) / len(values), float(values.std(ddof=1))


def welch(first: np.ndarray, second: np.ndarray) -> float:
    """The two-sided p-value of Welch's t-test on the finite values; NaN if there are too few."""
    from scipy import special

    a, b = (sample[np.isfinite(sample)] for sample in (first, second))
    if min(len(a), len(b)) < 2:
        return math.nan
    if np.ptp(a) == np.ptp(b) == 0:
        return float(a[0] == b[0])
    scale = max(np.ptp(a), np.ptp(b))  # Scaling keeps squared variances within range.
    means, deviations = np.transpose([_moments(a / scale), _moments(b / scale)])
    sizes = np.array([len(a), len(b)])
    variances = deviations**2 / sizes
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    return float(2 * special.stdtr(freedom, -np.ptp(means) / np.sqrt(variances.sum())))


def conservative_welch(first: np.ndarray, second: np.ndarray) -> float:
    """Welch's p-value or, for small or tied samples, that of permuting them if it is larger."""
    a, b = (sample[np.isfinite(sample)] for sample in (first, second))
    p_value, pooled = welch(a, b), np.concatenate([a, b])
    trusted = len(a) == len(b) >= _ENOUGH_FOR_T and len(np.unique(pooled)) == len(pooled)
    if trusted or not p_value < 1:
        return p_value
    from scipy import stats

    def bounded_t(x: np.ndarray, y: np.ndarray, axis: int) -> np.ndarray:
        gap = x.mean(axis) - y.mean(axis)
        error = np.sqrt(sum(part.var(axis, ddof=1) / part.shape[axis] for part in (x, y)))
        return (gap / (abs(gap) + error)).round(10)

    samples = [np.sort(sample - pooled.min()) / np.ptp(pooled) for sample in (a, b)]
    test = stats.permutation_test(samples, bounded_t, vectorized=True, batch=500, random_state=0)
    return max(p_value, float(test.pvalue))


def mid_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks from 1 for the lowest value. Equal values share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[which]


def rank_sum(first: np.ndarray, second: np.ndarray, exact: bool = True) -> tuple[float, float]:
    """The two-sided p-value of Wilcoxon's rank-sum test, and Vargha and Delaney's A12.

    A12 is the chance that a value of `first` is below one of `second`, with ties counting half.
    `exact=False` meets ties with the normal approximation, as papers' software does.
    """
    ranks = mid_ranks(np.concatenate([first, second]))
    own, other = ranks[: len(first)], ranks[len(first) :]
    effect = 1 - float(own.sum() - len(own) * (len(own) + 1) / 2) / (len(own) * len(other))
    tie, smaller = np.unique(ranks, return_counts=True)[1].max(), min(own, other, key=len)
    if tie == len(ranks):
        return 1.0, 0.5
    exact = exact or (tie == 1 and max(len(own), len(other)) <= _MOST_EXACT)
    smooth = len(smaller) > _MOST_EXACT and 20 * tie <= len(ranks)
    if not exact or (smooth and not is_exact_feasible(len(ranks), len(smaller))):
        from scipy import stats

        return float(stats.mannwhitneyu(own, other, method="asymptotic").pvalue), effect
    null, total = rank_sum_distribution(doubled_ranks(ranks), len(smaller)), 2 * smaller.sum()
    return min(2 * float(min(null.at_most(total), null.at_least(total))), 1), effect


def holm(p_values: ArrayLike) -> np.ndarray:
    """Holm's step-down adjustment. A NaN stays NaN, and is not counted as a test."""
    adjusted = np.array(p_values, dtype=float)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    scaled = adjusted[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted
