"""Which algorithm is best on each problem, and whether there are enough runs to tell."""

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jmo.study.analysis import comparison, statistics
from jmo.study.analysis.scoring import Indicator

if TYPE_CHECKING:
    from pandas import DataFrame


class Lead(NamedTuple):
    """The best mean on one problem."""

    problem: str
    leaders: list[str]  # There are several if they tie.
    beaten: list[str]  # A sole leader is significantly better than these.
    unbeaten: list[str]
    p_value: float  # This is the largest p-value against any other algorithm.

    @property
    def clear(self) -> bool:
        return bool(self.beaten) and not self.unbeaten


def leads(runs: "DataFrame", indicator: Indicator, test: str, alpha: float) -> Iterator[Lead]:
    """The leader is picked after the fact, so Bonferroni's correction counts every pair."""
    for problem, samples in comparison.samples_by_problem(runs, indicator):
        if len(samples) < 2 or not any(np.isfinite(own).any() for own in samples.values()):
            continue
        places = comparison.places_of(samples, "mean")
        leaders = [name for name in samples if places[name] == 0]
        p_values = dict.fromkeys((name for name in samples if name != leaders[0]), 1.0)
        for name in p_values if len(leaders) == 1 else ():
            own, other = samples[leaders[0]], samples[name]
            if test == "welch":
                p, ahead = statistics.conservative_welch(own, other), True
            else:
                p, effect = statistics.rank_sum(own, other)
                ahead = effect > 0.5
            if ahead and not math.isnan(p):
                p_values[name] = min(p * math.comb(len(samples), 2), 1)
        beaten = [name for name, p in p_values.items() if p < alpha]
        unbeaten = [name for name in p_values if name not in beaten]
        yield Lead(problem, leaders, beaten, unbeaten, max(p_values.values()))


def least_p_value(first: int, second: int) -> float:
    """The smallest p-value that a two-sided permutation test can give for these sample sizes."""
    return min(2 / math.comb(min(first, 500) + min(second, 500), min(first, 500)), 1)


def runs_needed(tests: int, alpha: float) -> int:
    """The fewest runs of each algorithm with which the first of so many tests can reject."""
    return next(n for n in itertools.count(2) if tests * least_p_value(n, n) < alpha)


def underpowered_problems(runs: "DataFrame", baseline: str, alpha: float) -> dict[str, int]:
    """The problems on which no rival could differ from the baseline, with the runs needed."""
    short = {}
    for problem, rows in runs.groupby("problem", sort=False):
        sizes = rows["algorithm"].value_counts().to_dict()
        base = sizes.pop(baseline, 0)
        if base and sizes and len(sizes) * least_p_value(base, max(sizes.values())) >= alpha:
            short[problem] = runs_needed(len(sizes), alpha)
    return short
