"""One algorithm on one problem, over a grid of its parameters."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.core.preparation import Memo
from jmo.driver.front_doors.minimize import solve
from jmo.driver.request.options import Options
from jmo.driver.request.plan import (
    DEFAULT_EVALUATIONS,
    checked_problem,
    checked_seeds,
    resolve_algorithm,
)
from jmo.driver.results.npz import FilePath
from jmo.driver.results.result import Result
from jmo.errors import JmoError
from jmo.model import limits
from jmo.model.problem import Problem
from jmo.study.analysis.parallel import parallel_map
from jmo.study.analysis.scoring import (
    SECONDS,
    Indicator,
    Reference,
    make_indicators,
    union_reference,
)
from jmo.study.analysis.statistics import best_median
from jmo.study.planning.entries import DEFAULT_FRONT_POINTS
from jmo.study.specification.grid import Setting, grid_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MOST_SETTINGS = 10_000
# This is the name of one of jmo's indicators, file.py:name, or a function.
Named = str | Callable[..., Any]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The runs of a sweep. They are scored against the true front, or else against their union.

    Examples:
        >>> import jmo
        >>> problem, grid = jmo.problems.get("zdt1"), {"mutations": [0.5, 2.0]}
        >>> jmo.sweep(problem, "nsga2", grid, evaluations=500, seeds=3).scores("igd").shape
        (2, 3)
    """

    problem: Problem
    settings: list[Setting]
    """The values of the swept parameters, for each point of the grid."""
    results: list[list[Result]]
    """For each setting, a result for each seed."""
    cores: int | None = None
    """How many cores score the runs. None stands for all."""

    def scores(self, indicator: Named = "hypervolume", **options: Any) -> np.ndarray:
        """Settings down and seeds across. An infeasible run has NaN."""
        return self._scores(_indicator(indicator, options))

    def best(self, indicator: Named = "hypervolume", **options: Any) -> Setting:
        """The setting whose median run is best."""
        chosen = _indicator(indicator, options)
        return self.settings[best_median(self._scores(chosen), chosen.sign)]

    def to_frame(self, indicator: Named = "hypervolume", **options: Any) -> "DataFrame":
        """A pandas table with a row for each run: its setting, its seed and the indicator."""
        import pandas

        chosen = _indicator(indicator, options)
        rows = zip(self.settings, self.results, self._scores(chosen), strict=True)
        return pandas.DataFrame(
            setting | {"seed": result.seed, _heading(indicator, chosen): score}
            for setting, results, scores in rows
            for result, score in zip(results, scores, strict=True)
        )

    def plot(
        self, path: FilePath | None = None, indicator: Named = "hypervolume", **options: Any
    ) -> "Figure":
        """How the indicator depends on each parameter. With a `path`, the picture is saved."""
        from jmo.plots.saving import save
        from jmo.plots.sweeps import sensitivity_figure

        chosen = _indicator(indicator, options)
        scores, sign, heading = self._scores(chosen), chosen.sign, _heading(indicator, chosen)
        best = best_median(scores, sign)
        figure = sensitivity_figure(self.settings, list(scores), best, heading, sign)
        if path is not None:
            save(figure, Path(path))
        return figure

    def _scores(self, indicator: Indicator) -> np.ndarray:
        score = self._reference.scorer(indicator)
        runs = (result for results in self.results for result in results)
        cores = 1 if indicator.own else self.cores  # A user's function may not be safe in threads.
        values = parallel_map(lambda run: score(run.f) if run.feasible else np.nan, runs, cores)
        return np.reshape(list(values), (len(self.results), -1))

    @functools.cached_property
    def _reference(self) -> Reference:
        name, maximize = self.problem.name, self.problem.space.maximize
        if self.problem.has_front:
            front = self.problem.pareto_front(DEFAULT_FRONT_POINTS)
            return Reference(name, front, maximize, "the true front")
        fronts = [result.f for results in self.results for result in results if result.feasible]
        if not fronts:
            raise JmoError("No run found a feasible design. Check the constraints, or the budget.")
        return union_reference(name, fronts, maximize, None)

    def __repr__(self) -> str:
        sizes = f"{len(self.settings):,} settings x {len(self.results[0]):,} seeds"
        return f"<Sweep of {', '.join(self.settings[0])} on {self.problem.name}: {sizes}>"


def _indicator(name: Named, options: dict[str, Any]) -> Indicator:
    (indicator,) = make_indicators([{"name": name, **options}], [], [])
    if indicator.name == SECONDS:
        raise JmoError("Only a study times its runs. Put the sweep in one.")
    return indicator


def _heading(given: Named, indicator: Indicator) -> str:
    return given if isinstance(given, str) and not indicator.own else indicator.label


def sweep(
    problem: Problem,
    algorithm: Algorithm | str | None,
    grid: Mapping[str, Iterable[Any]],
    *,
    evaluations: int = DEFAULT_EVALUATIONS,
    seeds: int | Iterable[int] = 30,
    dtype: str = "float64",
    cores: int | None = None,
    progress: bool = False,
) -> Sweep:
    """`minimize_many` for every combination of the values in `grid`, with the same results.

    All values of a rate or a coefficient share one compilation. Each value of a size, a switch or
    a choice compiles anew. An exception has the finished settings as its `partial_sweep`.

    Examples:
        >>> import jmo
        >>> problem, grid = jmo.problems.get("zdt1"), {"mutations": [0.5, 2.0]}
        >>> jmo.sweep(problem, "nsga2", grid, evaluations=500, seeds=3).settings
        [{'mutations': 0.5}, {'mutations': 2.0}]
    """
    algorithm, seeds = resolve_algorithm(algorithm), checked_seeds(seeds)
    settings = grid_settings(type(algorithm), grid, MOST_SETTINGS)
    variants = [algorithm.replace(**setting) for setting in settings]
    problem, memo = checked_problem(problem), Memo()
    options = Options(evaluations, dtype, progress=progress)
    plans = [options.plan(problem, variant, memo) for variant in variants]
    largest = max(variant.population for variant in variants)
    limits.check_kept(len(settings) * len(seeds), largest, problem.space.columns)

    results: list[list[Result]] = []
    try:
        for plan in plans:
            results += solve([plan], seeds, options, cores)
    except BaseException as error:
        if results:
            vars(error)["partial_sweep"] = Sweep(problem, settings[: len(results)], results, cores)
            error.add_note(f"jmo kept {len(results)} settings in this exception's partial_sweep.")
        raise
    return Sweep(problem, settings, results, cores)
