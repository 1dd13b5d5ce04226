"""Statistics over a table that has a row for each run."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jmo.study.analysis import statistics
from jmo.study.analysis.scoring import Indicator

if TYPE_CHECKING:
    from pandas import DataFrame

VERDICTS = "better", "similar", "worse"
_KEYS = ["indicator", "problem", "algorithm"]
Samples = dict[str, np.ndarray]


def samples_by_problem(runs: "DataFrame", indicator: Indicator) -> Iterator[tuple[str, Samples]]:
    """Each problem's values by algorithm, lower being better. An infeasible run is infinite."""
    values = runs[indicator.label].to_numpy(float) * indicator.sign
    values = np.where(np.isnan(values) & ~runs["feasible"].to_numpy(bool), np.inf, values)
    grouped: dict[str, dict[str, list[float]]] = {}
    for problem, algorithm, value in zip(runs["problem"], runs["algorithm"], values, strict=True):
        if not math.isnan(value):
            grouped.setdefault(problem, {}).setdefault(algorithm, []).append(value)
    for problem, lists in grouped.items():
        yield problem, {algorithm: np.array(sample) for algorithm, sample in lists.items()}


def places_of(samples: Samples, centre: str) -> dict[str, int]:
    """Rank the algorithms from 0, by their share of unscored runs and then by mean or median."""
    keys = {}
    for algorithm, sample in samples.items():
        value = statistics.describe(sample)[centre]
        keys[algorithm] = 1 - np.isfinite(sample).mean(), 0 if math.isnan(value) else value
    order = sorted(set(keys.values()))
    return {algorithm: order.index(key) for algorithm, key in keys.items()}


def _frame(rows: list[list[Any]], columns: list[str]) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)


def summary(runs: "DataFrame", indicators: Sequence[Indicator]) -> "DataFrame":
    rows = []
    for indicator in indicators:
        for problem, samples in samples_by_problem(runs, indicator):
            places = [places_of(samples, centre) for centre in ("mean", "median")]
            for algorithm, sample in samples.items():
                scored = int(np.isfinite(sample).sum())
                described = statistics.describe(sample * indicator.sign).values()
                best = [place[algorithm] == 0 and scored > 0 for place in places]
                keys = indicator.label, problem, algorithm
                rows.append([*keys, len(sample), scored, *described, *best])
    columns = ["runs", "scored", "mean", "deviation", "median", "iqr", "best_mean", "best_median"]
    return _frame(rows, _KEYS + columns)


def comparisons(
    runs: "DataFrame", indicators: Sequence[Indicator], baseline: str, test: str, alpha: float
) -> "DataFrame":
    rows = []
    for indicator in indicators:
        for problem, samples in samples_by_problem(runs, indicator):
            if baseline not in samples:
                continue
            base, places = samples[baseline], places_of(samples, "mean")
            rivals = {name: sample for name, sample in samples.items() if name != baseline}
            welch = [statistics.welch(sample, base) for sample in rivals.values()]
            ranked = [statistics.rank_sum(sample, base) for sample in rivals.values()]
            adjusted = {
                "welch": statistics.holm(welch),
                "wilcoxon": statistics.holm([p for p, _ in ranked]),
            }
            deciding = adjusted["wilcoxon"]
            if test == "welch":
                guarded = [
                    statistics.conservative_welch(sample, base) for sample in rivals.values()
                ]
                deciding = statistics.holm(guarded)
            for i, (name, (p, effect)) in enumerate(zip(rivals, ranked, strict=True)):
                ahead = effect > 0.5 if test == "wilcoxon" else places[name] < places[baseline]
                verdict = VERDICTS[1 if not deciding[i] < alpha else 0 if ahead else 2]
                values = welch[i], adjusted["welch"][i], p, adjusted["wilcoxon"][i], effect
                rows.append(
                    [indicator.label, problem, name, baseline, *values, verdict, deciding[i]]
                )
    tests = ["welch_p", "welch_holm", "wilcoxon_p", "wilcoxon_holm", "a12"]
    return _frame(rows, [*_KEYS, "baseline", *tests, "verdict", "verdict_p"])


def counts(compared: "DataFrame") -> "DataFrame":
    groups = compared.groupby(["indicator", "algorithm"], sort=False)["verdict"]
    rows = [[*keys, *(int((found == v).sum()) for v in VERDICTS)] for keys, found in groups]
    return _frame(rows, ["indicator", "algorithm", *VERDICTS])


def ranks(runs: "DataFrame", indicator: Indicator, algorithms: Sequence[str]) -> "DataFrame":
    import pandas

    by_problem = {
        problem: samples
        for problem, samples in samples_by_problem(runs, indicator)
        if any(np.isfinite(sample).any() for sample in samples.values())
    }
    covered = {name: {p for p, s in by_problem.items() if name in s} for name in algorithms}
    present, shared = shared_problems(covered, list(by_problem))
    places = {p: places_of({a: by_problem[p][a] for a in present}, "mean") for p in shared}
    return pandas.DataFrame(list(places.values()), list(places), present, float).rank(axis=1)


def shared_problems(
    covered: dict[str, set[str]], problems: list[str]
) -> tuple[list[str], list[str]]:
    """The algorithms to compare, and the problems that all of them have runs on."""
    present = [name for name in covered if covered[name]]

    def shared() -> list[str]:
        return [problem for problem in problems if all(problem in covered[a] for a in present)]

    # An algorithm with runs on few problems must not leave the others unranked.
    while len(present) > 2 and len(shared()) < min(2, len(problems)):
        present.remove(min(reversed(present), key=lambda name: len(covered[name])))
    return present, shared()
