"""The two ends of the functional layer: a whole run, and the results of many."""

import contextlib
import operator
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import while_loop
from jmo.core import uniform_states
from jmo.core.algorithm import Algorithm, checked_start, handed_over, specialised
from jmo.core.algorithm_trace import has_users_steps
from jmo.core.ask_and_tell import solutions_of
from jmo.core.batching import lane_by_lane
from jmo.core.preparation import prepare
from jmo.core.settings import is_one_number
from jmo.core.state import START, State
from jmo.driver.request.plan import Plan, checked_problem, resolve_algorithm
from jmo.driver.results.diagnostics import check_results
from jmo.driver.seed_run import Position, SeedRun
from jmo.driver.trials.fronts import best_of_each
from jmo.errors import JmoError
from jmo.model import internals
from jmo.model.functions.evaluator import Evaluator
from jmo.model.problem import Problem
from jmo.model.variables.space import Space
from jmo.pareto.population import Population
from jmo.unstable.device import refuse_forked_process
from jmo.unstable.tracing import fresh_trace, has_tracers, traced_as


def run(
    problem: Problem,
    algorithm: Algorithm | str | None,
    key: Array,
    evaluations: int | Array,
    initial: Any = None,
) -> State:
    """Spend the whole budget and return the final state. Pure, so `jit` and `vmap` apply.

    Examples:
        >>> import jax
        >>> from jmo import run
        >>> from jmo import problems
        >>> int(run(problems.get("zdt1"), "nsga2", jax.random.key(0), 250).evaluations)
        250
    """
    refuse_forked_process()
    problem, algorithm = checked_problem(problem), resolve_algorithm(algorithm)
    budget, initial = checked_start(algorithm, key, problem, evaluations, initial)
    algorithm = specialised(algorithm, problem, evaluations)
    evaluator = prepare(algorithm, problem, initial=initial)
    with traced_as(evaluator.version):
        return handed_over(_run(algorithm, key, evaluator, budget, initial))


@lane_by_lane
def _run(algorithm: Algorithm, key: Array, problem: Any, budget: Array, initial: Any) -> State:
    state = while_loop(
        lambda state: ~state.done,
        lambda state: algorithm.step(state, problem),
        algorithm.init(key, problem, budget, initial),
    )
    return uniform_states.uniform(algorithm, state, problem)


def results(states: State, problem: Problem, algorithm: Algorithm | str | None) -> list[Any]:
    """A `Result` for each of the states that `vmap` stacked, in lists nested as their axes are.

    A state does not keep its key, so a result's `seed` is its place along the last axis.

    Examples:
        >>> import jax
        >>> from jmo import results
        >>> from jmo import problems, run
        >>> zdt1, keys = problems.get("zdt1"), jax.random.split(jax.random.key(0), 3)
        >>> states = jax.vmap(lambda key: run(zdt1, "nsga2", key, 250))(keys)
        >>> [result.evaluations for result in results(states, zdt1, "nsga2")]
        [250, 250, 250]
    """
    problem, algorithm = checked_problem(problem), resolve_algorithm(algorithm)
    if not isinstance(states, State) or has_tracers(states):
        raise JmoError(
            "results takes what jmo.run, init or step returned, outside jit and vmap. Inside "
            "them, use algorithm.designs(state, problem)."
        )
    if np.any(np.asarray(states.phase) == START):
        raise JmoError("Nothing has been evaluated yet. Use init, or ask and tell first.")
    batch = np.shape(states.evaluations)
    count = int(np.prod(batch))

    def flat(leaf: Any) -> Any:
        return np.asarray(leaf).reshape(count, *np.shape(leaf)[len(batch) :])

    states, solutions = _with_solutions(jax.tree.map(flat, states), algorithm)
    dtype, runs = np.dtype(solutions.x.dtype), list[SeedRun]()
    problems = _problems(problem, batch)
    for own, lanes in zip(problems, np.split(np.arange(count), len(problems)), strict=True):
        mine = jax.tree.map(operator.itemgetter(lanes), (states, solutions))
        plan = Plan(own, algorithm, 0, dtype, None, Evaluator(own.space))
        group = [SeedRun(plan, lane % (batch or (1,))[-1]) for lane in lanes.tolist()]
        _place(group, mine[0], _designs(mine[1], plan))
        runs += group
    found = np.empty(count, object)
    found[:] = [
        run.result("budget" * done) for run, done in zip(runs, states.done.tolist(), strict=True)
    ]
    check_results(found.tolist())
    return list(found.reshape(batch or 1).tolist())


def _place(runs: list[SeedRun], states: State, designs: Population) -> None:
    """Give each run its lane of a batch, as views in NumPy."""
    leaves, structure = jax.tree.flatten((states, designs))
    fronts = best_of_each(designs, runs[0].plan.problem.space.maximize)
    for run, front, *lane in zip(runs, fronts, *leaves, strict=True):
        state, own = jax.tree.unflatten(structure, lane)
        run.position, run.filtered = Position(state, own), (own, front)


def _with_solutions(states: State, algorithm: Algorithm) -> tuple[State, Population]:
    # Rates are not used to report, and may have been swept over the batch.
    fields = algorithm.parameters()

    def first_rate(path: Any, leaf: Any) -> Any:
        return np.ravel(leaf)[0].item() if is_one_number(fields[path[0].name]) else leaf

    algorithm = jax.tree_util.tree_map_with_path(first_rate, algorithm)
    scope = fresh_trace() if has_users_steps(algorithm) else contextlib.nullcontext()
    try:
        with jax.enable_x64(states.seed.dtype == np.uint64), scope:
            return states, jax.tree.map(np.asarray, _solutions(algorithm, states.memory))
    except (AttributeError, TypeError) as error:
        raise JmoError(_OTHER_ALGORITHM) from error


_OTHER_ALGORITHM = "These states are another algorithm's. Give results the one that made them."


@jax.jit
def _solutions(algorithm: Algorithm, memories: Any) -> Population:
    solutions = lax.map(lambda memory: solutions_of(algorithm, memory), memories)
    if not isinstance(solutions, Population):
        raise JmoError(_OTHER_ALGORITHM)
    return solutions


def _problems(problem: Problem, batch: tuple[int, ...]) -> list[Problem]:
    """A stack of problems, which runs along the first axes of the batch, taken apart."""
    stack = problem.lower.shape[:-1]
    if stack != batch[: len(stack)]:
        raise JmoError(f"A stack of {stack} problems does not fit a batch of {batch} states.")
    if not stack:
        return [problem]
    return [
        internals.with_bounds(problem, problem.lower[i], problem.upper[i])
        for i in np.ndindex(stack)
    ]


def _designs(solutions: Population, plan: Plan) -> Population:
    """In the user's units and signs."""
    space, x = plan.problem.space, solutions.x
    if tuple(block.shape[-1] for block in solutions[:4]) != (len(space.lower), *space.widths):
        raise JmoError(
            f"These states have other numbers of variables or values than {plan.problem.name}. "
            "Give results the problem that made them."
        )
    signs = np.where(space.maximize, -1, 1).astype(plan.dtype)
    if space.is_encoded:
        with jax.enable_x64(plan.dtype == np.float64):
            box = space.box()
            slack = 8 * np.spacing(abs(box.lower) + abs(box.upper))
            outside = ((x < box.lower - slack) | (x > box.upper + slack)) & space.is_log
            if outside[solutions.violation < np.inf].any():
                raise JmoError(
                    f"These states lie outside the bounds of {plan.problem.name}. If the bounds "
                    "differed from run to run, give results the stack of problems."
                )
            x = np.asarray(_decoded(space, x))  # type: ignore[assignment]
    return solutions._replace(x=x, f=solutions.f * signs)


@jax.jit
def _decoded(space: Space, points: Array) -> Array:
    return space.decode(points.reshape(-1, points.shape[-1])).reshape(points.shape)
