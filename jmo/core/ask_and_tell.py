"""One round of any algorithm. Budget, bounds, integers, signs and failures are handled here, once.

The state's phase is a Python integer here, so each phase is traced with blocks of its own size.
"""

import contextlib
import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jmo.arrays.groups import groups_of
from jmo.arrays.loops import in_one_kernel, indices, running_total, stored
from jmo.arrays.random import Random
from jmo.arrays.reductions import tallies
from jmo.core.evaluation import (
    as_population,
    checked_values,
    differentiate,
    evaluate,
    noise_key,
    starting_from,
)
from jmo.core.interface import AlgorithmLike
from jmo.core.state import START, Candidates, Context, State
from jmo.model.functions.evaluator import Evaluator
from jmo.model.functions.values import Values
from jmo.model.region.moving import Mover
from jmo.model.tracing import explaining
from jmo.model.variables.space import Space
from jmo.pareto.population import Population

Asked = tuple[Candidates, State]
UNCHANGED = -1.0


def _explaining() -> contextlib.AbstractContextManager[None]:
    return explaining(
        "the algorithm",
        "Write its methods with jax.numpy, with jnp.where in place of if and of masks. A parameter "
        "that Python must test has to be a bool, an int or a string.",
        "an array or a float parameter",
    )


def solutions_of(algorithm: Any, memory: Any) -> Population:
    with _explaining():
        return algorithm.solutions(memory)


@functools.partial(jax.jit, inline=True)
def ask(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> Asked:
    context, space = context_of(state, problem), problem.space
    if state.asked is not None:
        return in_user_units(state.asked, problem), state
    proposal: Array | Candidates
    with _explaining():
        if state.phase == START:
            memory, first = None, algorithm.first_designs(context)
            proposal = starting_from(state.initial, first, space)
        else:
            memory, proposal = algorithm.phases()[state.phase].propose(state.memory, context)

    def admit() -> tuple[Candidates, Array]:
        remaining = state.budget - state.evaluations
        if isinstance(proposal, Candidates):
            x, mask = proposal.x, proposal.mask & (running_total(proposal.mask) <= remaining)
        else:
            x, mask = proposal, indices(len(proposal)) < remaining
        if state.phase != START:
            # Until some design succeeds there is nothing to follow, so keep sampling.
            x = box.resample(context.random, x, state.failures == state.evaluations)
        x, mask = admitted(problem, context, x, mask)
        # Without `stored`, XLA computes the designs again, slowly, in each join.
        return Candidates(stored(x), mask), context.random.branch().seed

    box = context.box
    if state.nan_proposals is not None:
        x, mask = proposal if isinstance(proposal, Candidates) else (proposal, True)
        count = (jnp.isnan(x).any(axis=1) & mask).sum(dtype=state.nan_proposals.dtype)
        state = dataclasses.replace(state, nan_proposals=state.nan_proposals + count)
    # Groups of variables and a user's functions need operations that a native one cannot have.
    is_plain = not (groups_of(box) or problem.repair or problem.region)
    asked, seed = in_one_kernel(admit) if is_plain else admit()
    state = dataclasses.replace(state, memory=memory, initial=None, seed=seed, asked=asked)
    return in_user_units(asked, problem), state


def admitted(problem: Evaluator, context: Context, points: Array, mask: Array) -> Candidates:
    """The points made legal, repaired and allowed, as far as compiled code can do that."""
    points = context.box.admit(context.random, points)
    if problem.repair:
        points = _repaired(problem, context.random, points)
    if problem.input_constraints:
        points, usable = _allowed(problem, context.random, points)
        mask &= usable
    return Candidates(points, mask)


@functools.partial(jax.jit, inline=True)
def tell(algorithm: AlgorithmLike, state: State, problem: Evaluator, values: Values) -> State:
    assert state.asked is not None
    asked = state.asked
    if problem.repairs:
        values, lost = checked_values(asked.x, values, problem.space), jnp.isnan(asked.x[:, :1])
        values = values._replace(f=jnp.where(lost, jnp.nan, values.f))
        asked = asked._replace(x=jnp.where(lost, problem.box().corner, asked.x))
    f, g, h = checked_values(asked.x, values, problem.space)
    violation, mask = problem.space.excess(g, h).sum(axis=1), state.asked.mask

    def count() -> tuple[Array, Array, Array, Array]:
        rows = Population.judged(asked.x, f * problem.space.signs, g, h, violation, asked.mask)
        counted, succeeded = tallies(mask, rows.succeeded)
        totals = state.evaluations + counted, state.failures + counted - succeeded
        return rows.f, rows.violation, *totals

    judged, violation, evaluations, failures = in_one_kernel(count)
    evaluated = Population(asked.x, judged, g, h, violation)
    state = dataclasses.replace(state, evaluations=evaluations, failures=failures)
    derivatives = None
    if algorithm.differentiates:
        derivatives, state = differentiate(
            evaluated, state, problem, algorithm._differentiated(state.memory)
        )
    context = context_of(state, problem)._replace(slopes=derivatives)
    with _explaining():
        if state.phase == START:
            memory, generation = algorithm.begin(evaluated, context), state.generation
        else:
            memory = algorithm.phases()[state.phase].select(state.memory, evaluated, context)
            generation = state.generation + (next_phase(algorithm, state.phase) == 0)
    seed, phase = context.random.branch().seed, next_phase(algorithm, state.phase)
    return dataclasses.replace(
        state, memory=memory, seed=seed, generation=generation, asked=None, phase=phase
    )


@jax.jit
def run_round(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> State:
    """Ask, evaluate and tell, through the algorithm's own methods, which a subclass may extend."""
    asked, state = algorithm.ask(state, problem)
    values = evaluate(problem, asked, noise_key(state.seed, problem), algorithm.chunk)
    return algorithm.tell(state, problem, values)


def run_generation(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> State:
    """The rounds that are left of this generation."""
    state = run_round(algorithm, state, problem)
    while state.phase != 0:
        state = run_round(algorithm, state, problem)
    return state


def next_phase(algorithm: AlgorithmLike, phase: int) -> int:
    return (phase + 1) % len(algorithm.phases())


def amend(state: State, problem: Evaluator, x: Array) -> Asked:
    """Put the repaired designs `x` in the place of the block last asked for."""
    assert state.asked is not None
    context = context_of(state, problem)
    points = _admitted(problem.space, context.random, state.asked.x, x)
    return _awaiting(state, state.asked._replace(x=points), context, problem)


def with_pending(algorithm: Any, problem: Evaluator, state: State, x: Array, mask: Array) -> State:
    """A state for one `ask`, whose algorithm knows that the designs `x` are being evaluated."""
    context, points = context_of(state, problem), problem.space.encode(x)
    memory = algorithm._with_pending(state.memory, points, mask, context)
    return dataclasses.replace(state, memory=memory)


def with_known(
    algorithm: Any, problem: Evaluator, state: State, x: Array, values: Values, mask: Array
) -> State:
    """The state, whose algorithm has had these evaluations from before the run for nothing."""
    space = problem.space
    known = as_population(space.encode(x), checked_values(x, values, space), mask, space)
    memory = algorithm._with_injected(state.memory, known, context_of(state, problem))
    return dataclasses.replace(state, memory=memory)


def with_input_values(algorithm: Any, problem: Evaluator, state: State, *measured: Array) -> State:
    """The state, whose algorithm knows the input constraints at some points, under a mask."""
    memory = algorithm._with_input_values(state.memory, *measured, context_of(state, problem))
    return dataclasses.replace(state, memory=memory)


def neighbours(
    problem: Evaluator, random: Random, x: Array, share: Array, repairs: Array
) -> tuple[Array, Array]:
    """Legal points near the designs `x`, and the designs that they stand for.

    One variable, and each other with probability `share`, moves some way to a random value. A
    share of 1 gives random designs, and `UNCHANGED` the designs themselves. A row whose repair
    fails is NaN.
    """
    space, box, count = problem.space, problem.space.box(), len(x)
    points, targets = space.encode(x), box.sample(random, count)
    points = jnp.where(share >= 0, space.encode_over(targets, x), points)
    step = random.uniform((count, 1)) ** 2 * (targets - points)
    step = jnp.where(box.integer, jnp.sign(step) * jnp.ceil(abs(step)), step)
    moved = jnp.where(box.some(random, count, share) & (share >= 0), points + step, points)
    points = box.admit(random, jnp.where(share >= 1, targets, moved))
    lost = jnp.isnan(x).any(axis=1, keepdims=True)
    if problem.repair:
        repaired = problem.repaired(space.decode(points), random.key() if problem.noisy else None)
        points = jnp.where(repairs, box.admit(random, space.encode(repaired)), points)
        lost |= repairs & jnp.isnan(repaired).any(axis=1, keepdims=True)
    if problem.input_constraints:
        allowed, usable = _allowed(problem, random, points)
        points, lost = jnp.where(repairs, allowed, points), lost | (repairs & ~usable[:, None])
    return points, jnp.where(lost, jnp.nan, space.decode(points))


def _repaired(problem: Evaluator, random: Random, points: Array) -> Array:
    key = random.key() if problem.noisy else None
    return _admitted(
        problem.space, random, points, problem.repaired(problem.space.decode(points), key)
    )


def _admitted(space: Space, random: Random, points: Array, repaired: Array) -> Array:
    """Legal points for these points' repaired designs. Where a repair gave NaN, its row is NaN."""
    points = space.box().admit(random, space.encode_over(points, repaired))
    return jnp.where(jnp.isnan(repaired).any(axis=1, keepdims=True), jnp.nan, points)


def _allowed(problem: Evaluator, random: Random, points: Array) -> tuple[Array, Array]:
    """The points moved into the region, and flags for those that got there. NaN stays."""
    assert problem.region is not None
    lost, own = jnp.isnan(points[:, :1]), random.branch()

    def repair(points: Array, wanted: Array) -> Array:
        return _repaired(problem, Random(own.seed), points)

    moved, usable = Mover.in_jax(problem.space, problem.input_values).into(
        problem.region,
        jnp.where(lost, problem.region.allowed[:1], points),
        random.uniform(points.shape),
        repair if problem.repair else None,
    )
    return jnp.where(lost, jnp.nan, moved), usable


def in_user_units(asked: Candidates, problem: Evaluator) -> Candidates:
    """The block in the user's units. A row whose repair failed counts, but needs no values."""
    if problem.repairs:
        lost = jnp.isnan(asked.x[:, :1])
        stand_in = problem.box().corner
        asked = Candidates(jnp.where(lost, stand_in, asked.x), asked.mask & ~lost[:, 0])
    return asked._replace(x=problem.space.decode(asked.x))


def _awaiting(state: State, asked: Candidates, context: Context, problem: Evaluator) -> Asked:
    state = dataclasses.replace(state, seed=context.random.branch().seed, asked=asked)
    return in_user_units(asked, problem), state


def context_of(state: State, problem: Evaluator) -> Context:
    counts = state.generation, state.evaluations, state.budget
    shown = None if problem.region is None else problem
    return Context(Random(state.seed), problem.space, *counts, evaluator=shown)
