"""A stored study, scored."""

import collections
import functools
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jmo.errors import JmoError, unknown, warn
from jmo.io.writing import write_csv
from jmo.study.analysis import comparison, scales, targets
from jmo.study.analysis.friedman import Friedman, friedman
from jmo.study.analysis.scoring import SECONDS, Indicator, Reference, union_reference
from jmo.study.specification.grid import Members
from jmo.study.store.folder import Damaged, Run, Store

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYS = ["algorithm", "problem", "seed"]
_MOST_KEPT_BYTES = 2**26


def load(folder: str | os.PathLike[str]) -> "Results":
    """The results in a study's folder, finished or not. None of the user's code is run.

    Examples:
        >>> import jmo
        >>> import tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> plan = {"algorithms": ["nsga2"], "problems": ["zdt1"], "seeds": 2, "evaluations": 200}
        >>> results = jmo.study.run(plan, folder.name)
        >>> jmo.study.load(folder.name).runs.equals(results.runs)
        True
        >>> folder.cleanup()
    """
    results = Results(Store(Path(folder)))
    for caution in results.cautions:
        warn(caution)
    return results


class Results:
    """The runs that a study's latest specification asks for, with their indicators.

    Examples:
        >>> import jmo
        >>> import tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> plan = {"algorithms": ["nsga2"], "problems": ["zdt1"], "seeds": 2, "evaluations": 200}
        >>> results = jmo.study.run(plan, folder.name)
        >>> results.runs[["algorithm", "seed"]].values.tolist()
        [['nsga2', 0], ['nsga2', 1]]
        >>> folder.cleanup()
    """

    runs: "DataFrame"
    """A row for each run, as in results.csv. An infeasible run has NaN for its indicators."""
    timings: "DataFrame"
    """The seconds that each run took, without compiling."""
    failures: "DataFrame"
    """`algorithm`, `problem`, `seeds` and `message` of what failed in the latest attempt."""
    sweeps: dict[str, Members]
    """For each sweep, the label of each of its settings with that setting's values."""
    references: dict[str, Reference]
    """What each problem's runs are scored against."""
    cautions: list[str]
    """What a reader should know: failed, missing and infeasible runs, scales and versions."""

    def __init__(self, store: Store) -> None:
        import pandas

        self._store, self.folder, self.manifest = store, store.folder, store.manifest()
        self.algorithms: list[str] = self.manifest["algorithms"]
        self.problems: list[str] = list(self.manifest["problems"])
        self.indicators = [Indicator(**entry) for entry in self.manifest["indicators"]]
        self.sweeps = self.manifest.get("sweeps", {})
        self._pairs = {(p["algorithm"], p["problem"]): p for p in self.manifest["pairs"]}
        self._faults: dict[str, None] = {}
        # Scored runs wait here for their next reader, so that a report need not load them again.
        self._kept: dict[tuple[str, str, int], Run] = {}
        self._kept_bytes = 0
        self.versions: list[dict[str, str]] = []
        self.references = {problem: self._reference(problem) for problem in self.problems}

        rows = [row for pair in self._pairs for row in self._scored(*pair)]
        labels = [indicator.label for indicator in self.indicators]
        columns = [*_KEYS, "evaluations", *labels, "feasible", "points", "failures", "gradients"]
        self.runs = pandas.DataFrame([row[:-1] for row in rows], columns=columns)
        self.runs = self.runs.astype({"evaluations": "Int64", "feasible": bool})
        if not self.runs["gradients"].any():
            del self.runs["gradients"]
        self.timings = self.runs[_KEYS].assign(seconds=np.array([row[-1] for row in rows], float))
        self.failures = pandas.DataFrame(
            self.manifest["failures"], columns=["algorithm", "problem", "seeds", "message"]
        )
        self.cautions = list(self._cautions())

    def stored(self, algorithm: str, problem: str) -> Iterator[Run]:
        """The runs of a pair, each with `seed`, `x`, `f`, `g`, `h` and `feasible`."""
        for seed in self._seeds(algorithm, problem):
            if (run := self.stored_run(algorithm, problem, seed)) is not None:
                yield run

    def stored_run(self, algorithm: str, problem: str, seed: int) -> Run | None:
        """One run, or None if it is missing or damaged."""
        if (kept := self._kept.pop((algorithm, problem, seed), None)) is not None:
            return kept
        try:
            pair = self._pair(algorithm, problem)
            return self._store.read(pair["key"], seed) if pair else None
        except Damaged as error:
            self._faults[f"{error} It is left out; run the study again to replace it."] = None
            return None

    def summary(self) -> "DataFrame":
        """Mean, deviation, median and IQR for each indicator, problem and algorithm."""
        return self._summary.copy()

    @functools.cached_property
    def _summary(self) -> "DataFrame":
        return comparison.summary(self.runs, self.indicators)

    def comparisons(self, baseline: str | None = None) -> "DataFrame":
        """Each algorithm against the baseline: p-values, the effect size and a verdict."""
        baseline = baseline or self.manifest["baseline"]
        if baseline not in self.algorithms:
            raise unknown("algorithm", baseline, self.algorithms)
        test, alpha = self.manifest["test"], self.manifest["alpha"]
        return comparison.comparisons(self.runs, self.indicators, baseline, test, alpha)

    def counts(self, baseline: str | None = None) -> "DataFrame":
        """On how many problems each algorithm is better than, similar to or worse than baseline."""
        return comparison.counts(self.comparisons(baseline))

    def ranks(self, indicator: str) -> "DataFrame":
        """Ranks by mean: a row for each problem that all have runs on, a column per algorithm."""
        return comparison.ranks(self.runs, self._indicator(indicator), self.algorithms)

    def friedman(self, indicator: str) -> Friedman:
        """Friedman's test on `ranks(indicator)`."""
        return friedman(self.ranks(indicator), self.manifest["alpha"])

    def convergence(self, indicator: str, problem: str, runs: int | None = None) -> "DataFrame":
        """`algorithm`, `seed`, `evaluations` and `value` at each snapshot of the first `runs`."""
        import pandas

        chosen = self._indicator(indicator)
        if chosen.name == SECONDS or "against" in chosen.options:
            raise JmoError(f"{indicator} has no value during a run. Choose another indicator.")
        score = self._scorer(chosen, problem)
        rows = [
            [algorithm, run.seed, used, score(front)]
            for algorithm in self.algorithms
            for run in itertools.islice(self.stored(algorithm, problem), runs)
            for used, front in run.history
        ]
        return pandas.DataFrame(rows, columns=["algorithm", "seed", "evaluations", "value"])

    def targets(self, runs: int | None = None) -> "DataFrame":
        """The `share` of targets that each `algorithm` has reached by some `evaluations`.

        It is a mean over the first `runs` on each problem that all algorithms have runs on. Those
        are in `attrs["problems"]`.
        """
        tally = targets.Tally(self.algorithms)
        for problem, name in itertools.product(self.problems, self.algorithms):
            first = itertools.islice(self.stored(name, problem), runs)
            tally.add(name, self.references[problem], first)
        return tally.frame()

    def __repr__(self) -> str:
        sizes = f"{len(self.algorithms)} algorithms on {len(self.problems)} problems"
        return f"<Results in {self.folder}: {len(self.runs):,} runs of {sizes}>"

    def _pair(self, algorithm: str, problem: str) -> dict[str, Any] | None:
        if algorithm not in self.algorithms:
            raise unknown("algorithm", algorithm, self.algorithms)
        if problem not in self.problems:
            raise unknown("problem", problem, self.problems)
        return self._pairs.get((algorithm, problem))

    def _seeds(self, algorithm: str, problem: str) -> list[int]:
        pair = self._pair(algorithm, problem)
        return pair.get("seeds", self.manifest["seeds"]) if pair else []

    def _indicator(self, label: str) -> Indicator:
        known = {indicator.label: indicator for indicator in self.indicators}
        if label not in known:
            raise unknown("indicator", label, known)
        return known[label]

    def _reference(self, problem: str) -> Reference:
        about = self.manifest["problems"][problem]
        maximize, point = about["maximize"], about["reference_point"]
        if about["front"] is not None:
            front = self._store.read_reference(about["front"])
            return Reference(problem, front, maximize, about["front_source"], point)
        runs = (run for algorithm in self.algorithms for run in self.stored(algorithm, problem))
        fronts = (run.f for run in runs if run.feasible)
        return union_reference(problem, fronts, maximize, about["front_points"], point)

    def _scorer(self, indicator: Indicator, problem: str) -> Any:
        """Gives NaN for an empty front, and where the indicator has no value, noting why."""
        if problem not in self.problems:
            raise unknown("problem", problem, self.problems)
        scorer = functools.cache(lambda: self.references[problem].scorer(indicator))

        def score(*fronts: np.ndarray) -> float:
            try:
                return scorer()(*fronts) if all(map(len, fronts)) else math.nan
            except JmoError as error:
                self._faults[f"{indicator.label} has no value on {problem}. {error}"] = None
                return math.nan

        return score

    def _scored(self, algorithm: str, problem: str) -> Iterator[list[Any]]:
        scorers = [self._scorer(indicator, problem) for indicator in self.indicators]
        for place, run in enumerate(self.stored(algorithm, problem)):
            if run.versions and run.versions not in self.versions:
                self.versions.append(run.versions)
            if place < targets.MOST_REPORTED_RUNS and self._kept_bytes < _MOST_KEPT_BYTES:
                self._kept[algorithm, problem, run.seed] = run
                arrays = run.x, run.f, run.g, run.h, *(front for _, front in run.history)
                self._kept_bytes += sum(array.nbytes for array in arrays)
            values = []
            for indicator, score in zip(self.indicators, scorers, strict=True):
                if indicator.name == SECONDS:
                    values.append(math.nan if run.seconds is None else run.seconds)
                elif (rival := indicator.options.get("against")) is None:
                    values.append(score(_front(run)))
                else:
                    seeds = self._seeds(rival, problem) or [0]
                    other = self.stored_run(rival, problem, seeds[place % len(seeds)])
                    values.append(score(_front(run), _front(other)))
            facts = run.feasible, len(run.f), run.failures, run.gradients, run.seconds
            yield [algorithm, problem, run.seed, run.evaluations, *values, *facts]

    def _cautions(self) -> Iterator[str]:
        failed: dict[tuple[str, str], list[dict[str, Any]]] = collections.defaultdict(list)
        for failure in self.manifest["failures"]:
            failed[failure["algorithm"], failure["problem"]].append(failure)
        lost = 0
        for (algorithm, problem), failures in failed.items():
            count = sum(len(failure["seeds"]) for failure in failures)
            first, lost = min(failures, key=lambda failure: failure["seeds"]), lost + count
            yield (
                f"{algorithm} on {problem} failed for {count:,} of {len(self.manifest['seeds']):,} "
                f"seeds. Seed {first['seeds'][0]}: {first['message']}"
            )
        faults = list(self._faults)
        yield from faults[:20] + [f"{len(faults) - 20:,} more such faults."] * (len(faults) > 20)
        planned = sum(len(self._seeds(*pair)) for pair in self._pairs)
        if (absent := planned - lost - len(self.runs)) > 0:
            yield f"{absent:,} of {planned:,} runs are missing. Run the study again to make them."
        if infeasible := int((~self.runs["feasible"]).sum()):
            yield (
                f"{infeasible:,} of {len(self.runs):,} runs found no feasible design. They have no "
                "indicator values, and rank last in the rank tests."
            )
        if evaluations := int(self.runs["failures"].sum()):
            yield f"{evaluations:,} evaluations failed (NaN or infinity) and ranked last."
        yield from self._scale_cautions()
        names = dict.fromkeys(name for used in self.versions for name in used)
        seen = {name: sorted({str(used.get(name)) for used in self.versions}) for name in names}
        if mixed := [f"{name} {' and '.join(seen[name])}" for name in names if len(seen[name]) > 1]:
            yield (
                f"The runs were made with different software ({'; '.join(mixed)}). To have them "
                "all from one, run the study into a new folder."
            )

    def _scale_cautions(self) -> Iterator[str]:
        raw, places = scales.in_raw_units(self.indicators), []
        for problem, about in self.manifest["problems"].items():
            if ranges := scales.imbalance(self.references[problem].front, about["objective_names"]):
                places.append(f"on {problem}, {ranges}")
        if raw and places:
            entry = f'{{ name = "{raw[0].name}", normalize = true }}'
            cure = f"list each in indicators as {entry}; no run is made again"
            yield scales.scale_warning([i.label for i in raw], "; ".join(places), cure)


def _front(run: Run | None) -> np.ndarray:
    return run.f.astype(float) if run is not None and run.feasible else np.empty((0, 0))


def write_frame(path: Path, frame: "DataFrame") -> None:
    """A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), "")
    write_csv(path, list(frame.columns), cells.itertuples(index=False, name=None))


def write_runs(results: Results) -> None:
    write_frame(results.folder / "results.csv", results.runs)
    write_frame(results.folder / "timings.csv", results.timings)
