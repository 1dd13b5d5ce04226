"""One algorithm on one problem, over a grid of its parameters."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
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

    def scores(self, indicator: str = "hypervolume", **options: Any) -> np.ndarray:
        """Settings down and seeds across. An infeasible run has NaN."""
        score = self._reference.scorer(_indicator(indicator, options))
        return np.array([[score(r.f) if r.feasible else np.nan for r in s] for s in self.results])

    def best(self, indicator: str = "hypervolume", **options: Any) -> Setting:
        """The setting whose median run is best."""
        sign = _indicator(indicator, options).sign
        return self.settings[best_median(self.scores(indicator, **options), sign)]

    def to_frame(self, indicator: str = "hypervolume", **options: Any) -> "DataFrame":
        """A pandas table with a row for each run: its setting, its seed and the indicator."""
        import pandas

        rows = zip(self.settings, self.results, self.scores(indicator, **options), strict=True)
        return pandas.DataFrame(
            setting | {"seed": result.seed, indicator: score}
            for setting, results, scores in rows
            for result, score in zip(results, scores, strict=True)
        )

    def plot(
        self, path: FilePath | None = None, indicator: str = "hypervolume", **options: Any
    ) -> "Figure":
        """How the indicator depends on each parameter. With a `path`, the picture is saved."""
        from jmo.plots.saving import save
        from jmo.plots.sweeps import sensitivity_figure

        scores, sign = self.scores(indicator, **options), _indicator(indicator, options).sign
        best = best_median(scores, sign)
        figure = sensitivity_figure(self.settings, list(scores), best, indicator, sign)
        if path is not None:
            save(figure, Path(path))
        return figure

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


def _indicator(name: str, options: dict[str, Any]) -> Indicator:
    (indicator,) = make_indicators([{"name": name, **options}], [], [])
    if indicator.name == SECONDS:
        raise JmoError("Only a study times its runs. Put the sweep in one.")
    return indicator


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
            vars(error)["partial_sweep"] = Sweep(problem, settings[: len(results)], results)
            error.add_note(f"jmo kept {len(results)} settings in this exception's partial_sweep.")
        raise
    return Sweep(problem, settings, results)
