"""Changing a run from outside: new values for its designs, and designs from elsewhere."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, compact, indices, running_total, take
from jmo.core import ask_and_tell
from jmo.core.batching import lane_by_lane
from jmo.core.evaluation import as_population, checked_values, noise_key
from jmo.core.state import START, Candidates, Context, State
from jmo.model.functions.evaluator import ROW, Evaluator
from jmo.model.functions.values import Values
from jmo.pareto.crowding import survivors
from jmo.pareto.population import Population


@lane_by_lane
def reevaluated(algorithm: Any, state: State, problem: Evaluator) -> State:
    """The algorithm begins again, with its best designs as the first ones."""
    best = _resized(ask_and_tell.solutions_of(algorithm, state.memory), algorithm.population)
    best = _filled_from(state.memory, best)
    counted = best.present & (state.phase != START)
    initial = jnp.where(counted[:, None], problem.space.decode(best.x), jnp.nan)
    first = dataclasses.replace(state, memory=None, phase=START, initial=initial)
    return _between_generations(ask_and_tell.run_round(algorithm, first, problem), state)


@lane_by_lane
def injected(algorithm: Any, state: State, problem: Evaluator, x: Array) -> State:
    """Rows of NaN are padding."""
    context, size = ask_and_tell.context_of(state, problem), min(problem.values)
    wanted, left = ~jnp.isnan(x).any(axis=1), state.budget - state.evaluations
    wanted &= running_total(wanted) <= left
    points = jnp.where(wanted[:, None], problem.space.encode(x), context.box.corner)
    # A vectorized function was traced only for the sizes of the algorithm's blocks.
    size, blocks = len(x) if size == ROW else size, []
    for start in range(0, len(x), size):
        rows = start + indices(size)
        block = Candidates(points[rows % len(x)], wanted[rows % len(x)] & (rows < len(x)))
        blocks.append(_evaluated(problem, block, context))
    new = blocks[0].join(*blocks[1:])
    counted, succeeded = new.present.sum(dtype=INDEX), new.succeeded.sum(dtype=INDEX)
    context = context._replace(evaluations=state.evaluations + counted)
    changed = dataclasses.replace(
        state,
        memory=algorithm._with_injected(state.memory, new, context),
        seed=context.random.branch().seed,
        evaluations=context.evaluations,
        failures=state.failures + counted - succeeded,
    )
    return _between_generations(changed, state)


def _evaluated(problem: Evaluator, block: Candidates, context: Context) -> Population:
    space, asked = problem.space, ask_and_tell.admitted(problem, context, *block)
    key = noise_key(context.random.branch().seed, problem)
    values = problem.evaluate(ask_and_tell.in_user_units(asked, problem).x, key)
    (f, g, h), lost = checked_values(asked.x, values, space), jnp.isnan(asked.x[:, :1])
    x, f = jnp.where(lost, context.box.corner, asked.x), jnp.where(lost, jnp.nan, f)
    return as_population(x, Values(f, g, h), asked.mask, space)


def begun_with(algorithm: Any, memory: Any, new: Population, context: Context) -> Any:
    """The memory that `begin` makes of the best of the algorithm's designs and the new ones."""
    size = max(algorithm.population, len(algorithm.first_designs(context)))
    best = _resized(ask_and_tell.solutions_of(algorithm, memory), size)
    pool = best.join(_without_copies(new, best))
    kept = jnp.zeros(len(pool.f), bool).at[survivors(pool.f, pool.violation, size)].set(True)
    kept &= pool.present
    best = _filled(best.only(kept[:size]), new.only(kept[size:]))
    begun = algorithm.begin(_filled_from(memory, best), context)
    carried = {name: getattr(memory, name) for name in algorithm._carried}
    return begun._replace(**carried) if carried else begun


def _between_generations(state: State, like: State) -> State:
    phase = 0 if isinstance(like.phase, int) else jnp.zeros((), INDEX)
    return dataclasses.replace(state, phase=phase, initial=like.initial)


def _resized(designs: Population, size: int) -> Population:
    if len(designs.f) > size:
        return designs.take(survivors(designs.f, designs.violation, size))
    return designs.join(designs.absent(size - len(designs.f)))


def _filled(designs: Population, others: Population) -> Population:
    """`designs` with the others in its absent rows. A row that stays keeps its place."""
    (rows, count), vacant = compact(others.present), ~designs.present
    turn = running_total(vacant) - 1
    arriving = others.take(take(rows, jnp.clip(turn, 0, len(rows) - 1)))
    return designs.replace_where(vacant & (turn < count), arriving)


def _filled_from(memory: Any, designs: Population) -> Population:
    """An archive may be nearly empty, though the algorithm has a population beside it."""
    for part in jax.tree.leaves(memory, lambda part: isinstance(part, Population)):
        if isinstance(part, Population) and part.violation.ndim == 1:
            designs = _filled(designs, _without_copies(part.only(part.succeeded), designs))
    return designs


def _without_copies(designs: Population, known: Population) -> Population:
    is_same = (designs.f[:, None] == known.f[None]).all(axis=2)
    is_same &= designs.violation[:, None] == known.violation[None]
    return designs.only(designs.present & ~is_same.any(axis=1))
