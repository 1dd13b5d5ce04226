"""Null distributions of rank statistics: exact where that is quick, and else by Monte Carlo."""

import collections
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

DoubledRanks = tuple[int, ...]  # The ranks ascend, and are doubled so that tied ones are whole.

# Past these limits on its work, a distribution is sampled and not enumerated.
_MOST_ADDITIONS = 3e8
_MOST_ORDERINGS = 2_000_000
_MOST_EXACT_ALGORITHMS = 8
_DRAWS = 20_000, 100_000


class NullDistribution(NamedTuple):
    """A statistic's distribution when all the algorithms are alike."""

    values: np.ndarray  # ascending
    probabilities: np.ndarray
    draws: int = 0  # This is 0 for an exact distribution.

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> "NullDistribution":
        """Tabulate the values. Without weights, they count as Monte Carlo draws."""
        distinct, which = np.unique(values, return_inverse=True)
        totals = np.bincount(which, weights)
        return cls(distinct, totals / totals.sum(), len(values) if weights is None else 0)

    def at_least(self, value: np.ndarray | float) -> np.ndarray:
        tails = np.r_[np.cumsum(self.probabilities[::-1])[::-1], 0]
        return self._conservative(tails[np.searchsorted(self.values, value)])

    def at_most(self, value: float) -> np.ndarray:
        return self._conservative(self.probabilities[self.values <= value].sum())

    def _conservative(self, share: np.ndarray) -> np.ndarray:
        if self.draws:
            # The same seeded draws serve every call, so their error must not favour rejecting.
            error = np.sqrt(share * abs(1 - share) / self.draws)
            share = share + 3 * error + 10 / self.draws
        # Rounding keeps a probability of exactly 1/20 from passing for less than 0.05.
        return np.vectorize(lambda p: min(float(f"{p:.13g}"), 1.0))(share)


def doubled_ranks(ranks: np.ndarray) -> DoubledRanks:
    return tuple(np.sort(2 * ranks).astype(int).tolist())


def is_exact_feasible(pooled: int, size: int) -> bool:
    """Whether `rank_sum_distribution` is exact for these sizes."""
    return 2 * (pooled * size) ** 2 <= _MOST_ADDITIONS and pooled <= 10_000


@functools.lru_cache(maxsize=64)
def rank_sum_distribution(pattern: DoubledRanks, size: int) -> NullDistribution:
    """The distribution of the sum of `size` ranks. SciPy's exact test does not handle ties."""
    if not is_exact_feasible(len(pattern), size):
        ranks, counts = np.unique(pattern, return_counts=True)
        draw = np.random.default_rng(0).multivariate_hypergeometric
        method: Any = "count" if size < 5 * len(ranks) else "marginals"
        blocks = (draw(counts, size, 200, method) @ ranks for _ in range(_DRAWS[0] // 200))
        return NullDistribution.of(np.concatenate(list(blocks)))
    ways = np.zeros((size + 1, sum(pattern[-size:]) + 1))  # by how many are taken, and their sum
    ways[0, 0] = 1
    for seen, rank in enumerate(pattern, 1):
        rows, reach = min(seen, size), sum(pattern[max(seen - size, 0) : seen]) + 1
        ways[1 : rows + 1, rank:reach] += ways[:rows, : reach - rank].copy()
    sums = np.flatnonzero(ways[size])
    return NullDistribution.of(sums, ways[size, sums])


@functools.lru_cache(maxsize=256)
def friedman_distributions(
    patterns: tuple[DoubledRanks, ...],
) -> tuple[NullDistribution, NullDistribution]:
    """The distributions of the rank sums' sum of squares and range, with each row permuted."""
    sums, weights = _all_column_sums(patterns) or (_sampled_column_sums(patterns), None)
    return NullDistribution.of((sums**2).sum(axis=1), weights), NullDistribution.of(
        np.ptp(sums, axis=1), weights
    )


@functools.lru_cache(maxsize=32)
def _orders(pattern: DoubledRanks) -> np.ndarray:
    return np.array(sorted(set(itertools.permutations(pattern))))


def _all_column_sums(patterns: tuple[DoubledRanks, ...]) -> tuple[np.ndarray, np.ndarray] | None:
    """Each sorted vector of rank sums with its probability, or None if there are too many."""
    width, base = len(patterns[0]), sum(pattern[-1] for pattern in patterns) + 1
    if width > _MOST_EXACT_ALGORITHMS or base**width >= 2**63:
        return None
    weights: np.ndarray = np.ones(1)
    sums, allowance = np.array(patterns[:1]), _MOST_ORDERINGS
    for done, pattern in enumerate(patterns[1:], 1):
        orders = _orders(pattern)
        if len(sums) * len(orders) * (len(patterns) - done) > allowance:
            return None
        allowance -= len(sums) * len(orders)
        grown = np.sort((sums[:, None] + orders).reshape(-1, width), axis=1)
        keys = grown @ base ** np.arange(width)
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        sums, weights = grown[firsts], np.bincount(which, weights.repeat(len(orders)) / len(orders))
    return sums, weights


def _sampled_column_sums(patterns: tuple[DoubledRanks, ...]) -> np.ndarray:
    width, rng = len(patterns[0]), np.random.default_rng(0)
    draws = int(np.clip(10**7 // (width * len(patterns)), *_DRAWS))
    sums = np.zeros((draws, width), np.int64)
    for pattern, repeats in collections.Counter(patterns).items():
        if math.factorial(width) < repeats:
            orders = _orders(pattern)
            sums += rng.multinomial(repeats, np.full(len(orders), 1 / len(orders)), draws) @ orders
            continue
        for _ in range(repeats):
            sums += rng.permuted(np.broadcast_to(pattern, sums.shape), axis=1)
    return sums
