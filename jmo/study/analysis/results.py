"""A stored study, scored."""

import collections
import functools
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jmo.errors import JmoError, unknown, warn, whole_number
from jmo.io.writing import write_csv
from jmo.study.analysis import comparison, scales, targets
from jmo.study.analysis.friedman import Friedman, friedman
from jmo.study.analysis.own_scores import OwnScores
from jmo.study.analysis.parallel import parallel_map
from jmo.study.analysis.scoring import SECONDS, Indicator, Reference, union_reference
from jmo.study.specification.grid import Members
from jmo.study.store.folder import Damaged, Run, Store
from jmo.study.store.scores import Scores

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYS = ["algorithm", "problem", "seed"]
_FACTS = ["feasible", "points", "failures", "gradients"]

# A value comes with the reason why it is NaN, or with "".
_Score = tuple[float, str]


class _Row(NamedTuple):
    """A run, scored."""

    algorithm: str
    problem: str
    seed: int
    evaluations: int | None
    scores: list[float]
    feasible: bool
    points: int
    failures: int
    gradients: int
    seconds: float


def load(folder: str | os.PathLike[str], *, cores: int | None = None) -> "Results":
    """The results in a study's folder, finished or not. None of the user's code is run.

    Args:
        cores: How many cores score the runs; by default, all.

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
    cores = None if cores is None else whole_number("cores", cores, 1)
    results = Results(Store(Path(folder)), cores)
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

    sweeps: dict[str, Members]
    """For each sweep, the label of each of its settings with that setting's values."""
    references: dict[str, Reference]
    """What each problem's runs are scored against."""
    cautions: list[str]
    """What a reader should know: failed, missing and infeasible runs, scales and versions."""

    def __init__(
        self, store: Store, cores: int | None = None, planned: Sequence[Indicator] | None = None
    ) -> None:
        """The folder's writer gives the `planned` indicators, to have own ones' values stored."""
        self._store, self.folder, self.manifest = store, store.folder, store.manifest()
        self.algorithms: list[str] = self.manifest["algorithms"]
        self.problems: list[str] = list(self.manifest["problems"])
        self.indicators = [Indicator.from_manifest(entry) for entry in self.manifest["indicators"]]
        self.sweeps = self.manifest.get("sweeps", {})
        self._pairs = {(p["algorithm"], p["problem"]): p for p in self.manifest["pairs"]}
        self._cores, self._own = cores, OwnScores(store.folder)
        self._damage: dict[str, None] = {}
        self._faults: dict[str, None] = {}
        self.versions: list[dict[str, str]] = []
        self.references = {problem: self._reference(problem) for problem in self.problems}

        self._rows: list[_Row] = []
        scorings = self._scorings([indicator for indicator in planned or () if indicator.own])
        for row, faults in parallel_map(lambda scoring: scoring(), scorings, cores):
            self._rows.append(row)
            self._faults |= dict.fromkeys(filter(None, faults))
        if planned is not None:
            self._own.remove_unused()
        self.cautions = list(self._cautions())

    # The tables are made on demand, since importing pandas takes as long as scoring a study.
    @functools.cached_property
    def runs(self) -> "DataFrame":
        """A row for each run, as in results.csv. An infeasible run has NaN for its indicators."""
        return _frame(*self._run_table()).astype({"evaluations": "Int64", "feasible": bool})

    @functools.cached_property
    def timings(self) -> "DataFrame":
        """The seconds that each run took, without compiling."""
        return _frame(*self._timing_table()).astype({"seconds": float})

    @functools.cached_property
    def failures(self) -> "DataFrame":
        """`algorithm`, `problem`, `seeds` and `message` of what failed in the latest attempt."""
        return _frame(["algorithm", "problem", "seeds", "message"], self.manifest["failures"])

    def _run_table(self) -> tuple[list[str], list[list[Any]]]:
        facts = _FACTS if any(row.gradients for row in self._rows) else _FACTS[:-1]
        labels = [indicator.label for indicator in self.indicators]
        rows = [[*r[:4], *r.scores, *(getattr(r, fact) for fact in facts)] for r in self._rows]
        return [*_KEYS, "evaluations", *labels, *facts], rows

    def _timing_table(self) -> tuple[list[str], list[list[Any]]]:
        return [*_KEYS, "seconds"], [[*row[:3], row.seconds] for row in self._rows]

    def stored(self, algorithm: str, problem: str) -> Iterator[Run]:
        """The runs of a pair, each with `seed`, `x`, `f`, `g`, `h` and `feasible`."""
        for seed in self._seeds(algorithm, problem):
            if (run := self.stored_run(algorithm, problem, seed)) is not None:
                yield run

    def stored_run(self, algorithm: str, problem: str, seed: int) -> Run | None:
        """One run, or None if it is missing or damaged."""
        return self._read(algorithm, problem, seed)

    def _read(self, algorithm: str, problem: str, seed: int, keep: bool = False) -> Run | None:
        try:
            pair = self._pair(algorithm, problem)
            return self._store.read(pair["key"], seed, keep) if pair else None
        except Damaged as error:
            self._damage[f"{error} It is left out; run the study again to replace it."] = None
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
        chosen = self._indicator(indicator)
        if chosen.name == SECONDS or "against" in chosen.options:
            raise JmoError(f"{indicator} has no value during a run. Choose another indicator.")
        score = self._scorer(chosen, problem)

        def curve(named: tuple[str, Run]) -> list[list[Any]]:
            algorithm, run = named
            if chosen.own:
                values = self.own_curve(chosen, algorithm, problem, run)
            else:
                values = [score(front)[0] for _, front in run.history]
            steps = zip(run.history, values, strict=True)
            return [[algorithm, run.seed, used, value] for (used, _), value in steps]

        first = (
            (algorithm, run)
            for algorithm in self.algorithms
            for run in itertools.islice(self.stored(algorithm, problem), runs)
        )
        curves = parallel_map(curve, first, 1 if chosen.own else self._cores)
        rows = list(itertools.chain.from_iterable(curves))
        return _frame(["algorithm", "seed", "evaluations", "value"], rows)

    def curves(self, name: str, problem: str, runs: int | None = None) -> "DataFrame":
        """As `convergence`, for what the study's `monitor` measured under `name`."""
        rows, names = [], dict[str, None]()
        for algorithm in self.algorithms:
            for run in itertools.islice(self.stored(algorithm, problem), runs):
                names |= dict.fromkeys(run.curves)
                steps = zip(run.history, run.curves.get(name, ()), strict=False)
                rows += [[algorithm, run.seed, used, value] for (used, _), value in steps]
        if name not in names:
            raise unknown("measurement", name, names)
        return _frame(["algorithm", "seed", "evaluations", "value"], rows)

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
        return f"<Results in {self.folder}: {len(self._rows):,} runs of {sizes}>"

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
        runs = (
            self._read(algorithm, problem, seed, keep=True)
            for algorithm in self.algorithms
            for seed in self._seeds(algorithm, problem)
        )
        fronts = (run.f for run in runs if run is not None and run.feasible)
        return union_reference(problem, fronts, maximize, about["front_points"], point)

    def _scorer(self, indicator: Indicator, problem: str) -> Callable[..., _Score]:
        """Threads may share it. It gives NaN for an empty front, and where there is no value."""
        if problem not in self.problems:
            raise unknown("problem", problem, self.problems)
        made = functools.cache(lambda: self.references[problem].scorer(indicator))
        making = threading.Lock()  # The reference's own hypervolume is computed once.

        def score(*fronts: np.ndarray) -> _Score:
            if not all(map(len, fronts)):
                return math.nan, ""
            try:
                with making:
                    scorer = made()
                return scorer(*fronts), ""
            except JmoError as error:
                return math.nan, f"{indicator.label} has no value on {problem}. {error}"

        return score

    def _own_scores(self, indicator: Indicator, algorithm: str, problem: str, run: Run) -> Scores:
        """The stored values, or NaN, with any fault as a whole caution."""
        key, label = self._pairs[algorithm, problem]["key"], indicator.label
        if (found := self._own.read(indicator, self.references[problem], key, run)) is None:
            fault = (
                f"{label} has no stored values for some runs, which rank last. Run the study "
                "again to compute them; no stored run is made again."
            )
            return Scores(math.nan, [math.nan] * len(run.history), fault)
        fault = (
            f"{label} has no value on {problem} for {found.fault} Mend it and run the study "
            "again; no run is made again."
        )
        return found._replace(fault=fault) if found.fault else found

    def own_curve(
        self, indicator: Indicator, algorithm: str, problem: str, run: Run
    ) -> list[float]:
        """The stored values of a user's own indicator at the snapshots of one run."""
        scores = self._own_scores(indicator, algorithm, problem, run)
        if scores.fault and scores.fault not in self._faults:
            self._faults[scores.fault] = None
            warn(f"{self.folder} has changed since these results were read. Load it again.")
        return scores.snapshots

    def _scorings(self, own: list[Indicator]) -> Iterator[Callable[[], tuple[_Row, list[str]]]]:
        """For each run, a call that any thread may make to score it.

        The files are read here, in one thread, and so are the functions of `own` called.
        """
        scorer = functools.cache(lambda label, name: self._scorer(self._indicator(label), name))
        rivals = {indicator.options.get("against") for indicator in self.indicators}

        def call(indicator: Indicator, algorithm: str, problem: str, place: int, run: Run) -> Any:
            if indicator.own:
                scores = self._own_scores(indicator, algorithm, problem, run)
                return lambda: (scores.final, scores.fault)
            if indicator.name == SECONDS:
                return lambda: (_seconds(run), "")
            fronts = [_front(run)]
            if (rival := indicator.options.get("against")) is not None:
                seeds = self._seeds(rival, problem) or [0]
                fronts.append(_front(self._read(rival, problem, seeds[place % len(seeds)], True)))
            return functools.partial(scorer(indicator.label, problem), *fronts)

        for (algorithm, problem), pair in self._pairs.items():
            # A report reads the first runs again, and every algorithm reads a rival's.
            seeds = self._seeds(algorithm, problem)
            kept = len(seeds) if algorithm in rivals else targets.MOST_REPORTED_RUNS
            runs = (self._read(algorithm, problem, s, i < kept) for i, s in enumerate(seeds))
            for place, run in enumerate(filter(None, runs)):
                if run.versions and run.versions not in self.versions:
                    self.versions.append(run.versions)
                self._own.update(own, self.references[problem], pair["key"], run)
                calls = [call(one, algorithm, problem, place, run) for one in self.indicators]
                yield functools.partial(_scored, algorithm, problem, run, calls)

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
        faults = [*self._damage, *self._faults]
        yield from faults[:20] + [f"{len(faults) - 20:,} more such faults."] * (len(faults) > 20)
        planned = sum(len(self._seeds(*pair)) for pair in self._pairs)
        if (absent := planned - lost - len(self._rows)) > 0:
            yield f"{absent:,} of {planned:,} runs are missing. Run the study again to make them."
        if infeasible := sum(not row.feasible for row in self._rows):
            yield (
                f"{infeasible:,} of {len(self._rows):,} runs found no feasible design. They have "
                "no indicator values, and rank last in the rank tests."
            )
        if evaluations := sum(row.failures for row in self._rows):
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


def _scored(
    algorithm: str, problem: str, run: Run, calls: list[Callable[[], _Score]]
) -> tuple[_Row, list[str]]:
    values, faults = map(list, zip(*(call() for call in calls), strict=True))
    facts = bool(run.feasible), len(run.f), run.failures, run.gradients, _seconds(run)
    return _Row(algorithm, problem, run.seed, run.evaluations, values, *facts), faults


def _seconds(run: Run) -> float:
    return math.nan if run.seconds is None else float(run.seconds)


def _front(run: Run | None) -> np.ndarray:
    return run.f.astype(float) if run is not None and run.feasible else np.empty((0, 0))


def _frame(columns: list[str], rows: list[Any]) -> "DataFrame":
    import pandas

    return pandas.DataFrame(rows, columns=columns)


def write_frame(path: Path, frame: "DataFrame") -> None:
    """A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), "")
    write_csv(path, list(frame.columns), cells.itertuples(index=False, name=None))


def write_runs(results: Results) -> None:
    tables = {"results.csv": results._run_table(), "timings.csv": results._timing_table()}
    for name, (header, rows) in tables.items():
        cells = (["" if cell is None or cell != cell else cell for cell in row] for row in rows)
        write_csv(results.folder / name, header, cells)
