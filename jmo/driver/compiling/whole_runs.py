"""The compiled loop that takes a block of seeds through their generations, with snapshots.

It belongs to an algorithm and a shape. The bounds are arguments, and another argument chooses among
the objectives of the problems that share it. The seeds of a block, called lanes, run one after
another. So a seed meets the same machine code whatever its companions.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, read, repeat, write
from jmo.core.algorithm import Algorithm
from jmo.core.ask_and_tell import Asked
from jmo.core.state import State
from jmo.driver.compiling import steps
from jmo.model.functions.evaluator import Evaluator
from jmo.model.variables.space import real_dtype
from jmo.pareto.population import Population
from jmo.unstable.traced_function import TracedFunction

MOST_LANES = 64
# Every call moves all lanes and all slots for snapshots, used or not, so both have a limit.
_BYTES_OF_STATES, _BYTES_OF_SNAPSHOTS = 100_000, 3_000_000

Objectives = tuple[Evaluator, ...]


class BlockRequest(NamedTuple):
    count: Any  # how many lanes are used
    objective: Any  # its place among the program's objectives
    begins: Any  # whether the lanes begin their runs, or go on from their states
    budget: Any
    key_words: Any  # for each lane
    until: Any  # for each lane, the generation at which to pause
    every: tuple[Any, Any]  # the generations and the evaluations of a `Schedule`
    keeps_first: Any  # whether the first designs get a snapshot
    quota: Any  # slots for each lane, which pauses when it has filled them
    initial: Any  # the first designs, or None

    @classmethod
    def blank(cls, initial: Any) -> "BlockRequest":
        """One that has the right shapes."""
        number, flag = INDEX(0), np.False_
        lanes = np.zeros((MOST_LANES, 2), np.uint32), np.zeros(MOST_LANES, INDEX)
        return cls(number, number, flag, number, *lanes, (number, number), flag, number, initial)


class SnapshotSlots(NamedTuple):
    """Snapshots along the first axis. A lane's last one is where it paused."""

    counts: Any  # generations, evaluations, failures and gradients; all 0 in an unused slot
    designs: Population
    measured: dict[str, Any] | None


def blank_states(
    algorithm: Algorithm,
    problem: Evaluator,
    objectives: Objectives,
    monitor: TracedFunction | None,
    request: BlockRequest,
) -> State:
    """What `run_block` takes as its states."""
    asked = _first_block(algorithm, problem, request, INDEX(0))
    state = _told(algorithm, problem, objectives, request, asked)
    return _zeros(state, _how_many(state, _BYTES_OF_STATES))


def run_block(
    algorithm: Algorithm,
    problem: Evaluator,
    objectives: Objectives,
    monitor: TracedFunction | None,
    request: BlockRequest,
    states: State,
) -> tuple[State, SnapshotSlots]:
    # If the first designs are selected as later ones are, they make generation 0 of the loop, and
    # the selection is compiled once.
    no_designs_yet = algorithm._memory_before_first(problem.space, real_dtype())

    def begin(lane: Array) -> State:
        asked = _first_block(algorithm, problem, request, lane)
        if no_designs_yet is None:
            return _told(algorithm, problem, objectives, request, asked)
        return dataclasses.replace(asked[1], asked=None, seed=jnp.zeros_like(asked[1].seed))

    def generation(lane: Array, state: State) -> State:
        for _ in algorithm.phases():
            ask = functools.partial(steps.ask, algorithm, problem, state)
            first = functools.partial(_first_block, algorithm, problem, request, lane)
            asked = ask() if no_designs_yet is None else lax.cond(state.generation < 0, first, ask)
            state = _told(algorithm, problem, objectives, request, asked)
        return state

    def snapshot(state: State) -> SnapshotSlots:
        designs = steps.designs(algorithm, problem, state)
        gradients = jnp.zeros((), INDEX) if state.gradients is None else state.gradients
        counts = jnp.stack([state.generation, state.evaluations, state.failures, gradients])
        if monitor is None:
            return SnapshotSlots(counts, designs, None)
        measured = steps.measured(algorithm, problem, monitor, designs, state.memory)
        return SnapshotSlots(counts, designs, measured)

    def period(state: State) -> tuple[Array, Array]:
        every = request.every
        return lax.div(state.generation, every[0]), lax.div(state.evaluations, every[1])

    def to_next_snapshot(lane: Array, state: State, until: Array) -> State:
        then = period(state)

        def goes_on(state: State) -> Array:
            now, generation = period(state), steps.prevent_loop_fusion(state.generation)
            return ~state.done & (generation < until) & (now[0] == then[0]) & (now[1] == then[1])

        return lax.while_loop(goes_on, functools.partial(generation, lane), state)

    def run_lane(lane: Array, block: tuple[State, SnapshotSlots]) -> tuple[State, SnapshotSlots]:
        until = read(request.until, lane)

        def goes_on(loop: tuple[State, SnapshotSlots, Array]) -> Array:
            state, _, taken = loop
            unfinished = ~state.done & (state.generation < until) & (taken < request.quota)
            return (taken == 0) | unfinished

        def fill_slot(
            loop: tuple[State, SnapshotSlots, Array],
        ) -> tuple[State, SnapshotSlots, Array]:
            state, slots, taken = loop
            pause = jnp.where(request.keeps_first & (taken == 0), 0, until)
            state = to_next_snapshot(lane, state, pause)
            return state, _written(slots, lane * request.quota + taken, snapshot(state)), taken + 1

        state = lax.cond(
            request.begins,
            lambda: begin(lane),
            lambda: jax.tree.map(lambda part: read(part, lane), block[0]),
        )
        taken = jnp.zeros((), INDEX)
        state, slots, _ = lax.while_loop(goes_on, fill_slot, (state, block[1], taken))
        return _written(block[0], lane, state), slots

    lanes = len(states.budget)
    one = jax.eval_shape(lambda: snapshot(jax.tree.map(lambda part: part[0], states)))
    block = states, _zeros(one, max(lanes, _how_many(one, _BYTES_OF_SNAPSHOTS)))
    if lanes == 1:
        return run_lane(jnp.zeros((), INDEX), block)
    return repeat(0, request.count, run_lane, block)


def _first_block(
    algorithm: Algorithm, problem: Evaluator, request: BlockRequest, lane: Any
) -> Asked:
    initial = [] if request.initial is None else [request.initial]
    key_words = read(request.key_words, lane)
    block, state = steps.start(algorithm, problem, key_words, request.budget, *initial)
    return block, steps.to_tell(algorithm, problem, state)


def _told(
    algorithm: Algorithm,
    problem: Evaluator,
    objectives: Objectives,
    request: BlockRequest,
    asked: Asked,
) -> State:
    block, state = asked
    branches = [functools.partial(steps.values, algorithm, objective) for objective in objectives]
    values = lax.switch(request.objective, branches, block, state.seed)
    return steps.tell(algorithm, problem, state, values)


def _how_many(one: Any, most_bytes: int) -> int:
    size = sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(one))
    return max(1, min(MOST_LANES, most_bytes // size))


def _zeros(one: Any, count: int) -> Any:
    return jax.tree.map(lambda part: jnp.zeros((count, *part.shape), part.dtype), one)


def _written(stack: Any, place: Array, one: Any) -> Any:
    return jax.tree.map(lambda parts, part: write(parts, place, part), stack, one)
