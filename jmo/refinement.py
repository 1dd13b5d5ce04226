"""Improving a result by gradient descent."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from jmo.algorithms.gradient import Gradient
from jmo.algorithms.polish import Polish
from jmo.driver.front_doors.minimize import minimize
from jmo.driver.request.plan import checked_plan
from jmo.driver.results.diagnostics import check_results
from jmo.driver.results.result import Result
from jmo.driver.results.stages import COUNTS
from jmo.driver.trials.fronts import best_of
from jmo.errors import JmoError, JmoWarning, whole_number
from jmo.model.problem import Problem
from jmo.pareto.population import Population
from jmo.pareto.weights import farthest


def refine(
    problem: Problem,
    result: Result,
    optimizer: Any = "adam",
    *,
    steps: int = 300,
    population: int | None = None,
    seed: int = 0,
    dtype: str = "float64",
) -> Result:
    """Move the designs of `result` towards the front of `problem`, along its gradients.

    Every design of `result` is kept, or replaced by one that is at least as good in all objectives.
    So the hypervolume cannot fall, whatever the reference point. Integer variables do not move.
    The new result's counts include those of the old.

    Args:
        optimizer: An optax optimizer, or the name of one. It sees each variable as 0 to 1.
        steps: How often each design moves: half of them to spread out, and half to settle.
        population: The most designs to return. By default as many as `result` has; more start
            at random.
        seed, dtype: As in `minimize`.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1")
        >>> rough = jmo.minimize(problem, "nsga2", evaluations=500)
        >>> front, polished = problem.pareto_front(), jmo.refine(problem, rough)
        >>> bool(jmo.indicators.igd(polished, front) < jmo.indicators.igd(rough, front))
        True
    """
    if not isinstance(result, Result) or not len(result.x):
        raise JmoError(
            f"refine needs a result of jmo.minimize that has designs, not {result!r:.80}."
        )
    given = len(result.x)
    size = given if population is None else whole_number("population", population, given)
    spreading = Gradient(population=size, optimizer=optimizer)
    polishing = Polish(population=size, optimizer=spreading.optimizer)
    steps = whole_number("steps", steps, 2)
    start = _evaluated(checked_plan(problem, spreading, size, dtype, result).problem, result)

    def descend(algorithm: Gradient | Polish, x: Any, steps: int) -> Result:
        budget = size * (steps * (1 + problem.n_obj) + 1)
        # The results are checked once, below.
        with warnings.catch_warnings(action="ignore", category=JmoWarning):
            return minimize(
                problem, algorithm, evaluations=budget, seed=seed, dtype=dtype, initial=x
            )

    spread = descend(spreading, start.x, steps // 2)
    halfway = _no_worse(start, _rows(problem, spread), problem, size)
    settled = descend(polishing, halfway.x, steps - steps // 2)
    best = _no_worse(halfway, _rows(problem, settled), problem, size)

    spent = {name: getattr(spread, name) + getattr(settled, name) for name in COUNTS}
    spent["evaluations"] += given
    rows: dict[str, Any] = best._asdict()
    rows["feasible"] = rows.pop("violation")[0] == 0
    refined = dataclasses.replace(settled, **rows, **spent)
    check_results([refined])
    totals: dict[str, Any] = {name: getattr(result, name) + spent[name] for name in COUNTS}
    return dataclasses.replace(refined, algorithm=f"{result.algorithm}, refined", **totals)


def _evaluated(problem: Problem, result: Result) -> Population:
    """The result's rows, once they are known to belong to this problem."""
    if problem.noisy:
        raise JmoError(
            f"refine keeps a move only if it is no worse, which noise hides, and {problem.name} is "
            "noisy. Use minimize with jmo.Gradient() and initial=result."
        )
    values = problem.evaluate(result.x)
    tolerance = np.finfo(result.f.dtype).eps ** 0.25
    for now, stored in zip(values, (result.f, result.g, result.h), strict=True):
        slack = tolerance * np.nan_to_num(abs(stored)).max(axis=0)
        same = now.shape == stored.shape and result.maximize == problem.space.maximize
        if not (same and np.isclose(now, stored, 0, slack + tolerance**2, equal_nan=True).all()):
            raise JmoError(
                f"{problem.name} gives other values for these designs than the result holds. "
                "Pass the problem that made it, or use minimize with initial=result."
            )
    return _rows(problem, result)


def _rows(problem: Problem, result: Result) -> Population:
    excess = problem.space.excess(result.g, result.h)
    violation = np.nan_to_num(excess.sum(axis=1), nan=np.inf) * (not result.feasible)
    return Population(result.x, result.f, result.g, result.h, np.nan_to_num(violation))  # type: ignore[arg-type]


def _no_worse(old: Population, new: Population, problem: Problem, most: int) -> Population:
    """At most `most` of the best rows of both, among them one as good as each row of `old`."""
    front, signs = best_of([new, old], problem.space.maximize), np.where(problem.maximize, -1, 1)
    f, needed = np.asarray(front.f) * signs, np.zeros(len(front.f), bool)
    for point in np.asarray(old.f)[old.violation == front.violation.min()] * signs:
        covering = (f <= point).all(axis=1)
        needed[covering.argmax()] |= not (covering & needed).any()
    # The places that are left go to the ends of the front, and then to its widest gaps.
    needed[f.argmin(axis=0)[: most - needed.sum()]] = True
    scaled = (f - f.min(axis=0)) / np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1)
    needed[farthest(scaled, scaled[needed], min(most, len(f)) - needed.sum())] = True
    return Population(*(part[needed] for part in front))
