"""One algorithm on one JAX problem, compiled whole, for a block of seeds at a time.

The seeds of a block run one after another in a compiled loop, and their number is an argument. So
each seed goes through the same machine code whatever its companions, `minimize` included.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, read, repeat, write
from jmo.core.algorithm import Algorithm
from jmo.core.ask_and_tell import Asked
from jmo.core.state import State
from jmo.driver.compiling import executables, steps
from jmo.driver.compiling.executables import Executable
from jmo.driver.compiling.signature import Signature
from jmo.driver.request.plan import Plan
from jmo.driver.seed_run import Position, SeedRun, place
from jmo.model.functions.evaluator import Evaluator
from jmo.pareto.population import Population

# A compiled call cannot be interrupted, so it should return about this often.
SECONDS_PER_CALL = 0.2
# Every call moves the states of a whole block, used or not. Large states gain nothing from one.
_BYTES_PER_BLOCK, _MOST_LANES = 2**18, 64

Step = tuple[State, Population]


def _round(algorithm: Algorithm, problem: Evaluator, asked: Asked) -> State:
    values = steps.values(algorithm, problem, asked[0], asked[1].seed)
    state = steps.to_tell(algorithm, problem, asked[1])
    return steps.tell(algorithm, problem.without_values(), state, values)


def _begin_block(
    algorithm: Algorithm, problem: Evaluator, count: Array, key_words: Array, *shared: Array
) -> Step:
    bare = problem.without_values()

    @jax.jit  # traced once, for its shapes and for the block
    def begin(words: Array) -> Step:
        state = _round(algorithm, problem, steps.start(algorithm, bare, words, *shared))
        return state, steps.designs(algorithm, bare, state)

    shapes = jax.eval_shape(begin, key_words[0])
    size = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))
    lanes = max(1, min(_MOST_LANES, _BYTES_PER_BLOCK // size))
    return _each(lanes, count, shapes, lambda i: begin(read(key_words, i)))


def _advance_block(
    algorithm: Algorithm, problem: Evaluator, count: Array, states: State, until: Array
) -> Step:
    bare = problem.without_values()

    def generation(state: State) -> State:
        for _ in algorithm.phases():
            state = _round(algorithm, problem, steps.ask(algorithm, bare, state))
        return state

    def lane(i: Array) -> Step:
        state = lax.while_loop(
            lambda state: (
                ~state.done & (steps.prevent_loop_fusion(state.generation) < read(until, i))
            ),
            generation,
            jax.tree.map(lambda part: read(part, i), states),
        )
        return state, steps.designs(algorithm, bare, state)

    one = _one_lane(states)
    return _each(
        len(until), count, (one, jax.eval_shape(steps.designs, algorithm, bare, one)), lane
    )


def _each(lanes: int, count: Array, shapes: Any, lane: Callable[[Array], Step]) -> Step:
    if lanes == 1:
        return jax.tree.map(lambda part: part[None], lane(jnp.zeros((), INDEX)))

    def fill(i: Array, block: Step) -> Step:
        done = lane(steps.prevent_loop_fusion(i))
        return jax.tree.map(lambda parts, part: write(parts, i, part), block, done)

    blank = jax.tree.map(lambda part: jnp.zeros((lanes, *part.shape), part.dtype), shapes)
    return repeat(0, count, fill, blank)


def _one_lane(block: Any) -> Any:
    return jax.tree.map(lambda part: jax.ShapeDtypeStruct(part.shape[1:], part.dtype), block)


class Program:
    """The executables that begin a block of runs, and that advance it."""

    def __init__(self, signature: Signature) -> None:
        self._executables, count = executables.cache.get(signature), INDEX(0)
        begin = self._executables.of(_begin_block, count, _key_block([]), count)
        block = begin.pruning.shapes
        self._layout, self.lanes = Position(*_one_lane(block)), len(block[1].x)
        until = np.zeros(self.lanes, INDEX)
        self._advance: Executable = self._executables.of(_advance_block, count, block[0], until)
        begin.wait(), self._advance.wait()
        self._pace = 0.0  # generations a second, as last measured

    def layout(self, phase: int, asked: bool) -> Position:
        """The shapes of a position. This program pauses only between generations."""
        return self._layout

    def block_size(self, plan: Plan) -> int:
        """How many whole runs fit into one call."""
        generations = plan.budget / plan.algorithm.population
        return max(1, min(self.lanes, int(SECONDS_PER_CALL / 2 * self._pace / generations)))

    def advance(self, runs: Sequence[SeedRun], until: Sequence[int], keep_going: Any) -> None:
        """Take each run some way towards its generation in `until`. Pauses change no result."""
        plan, started = runs[0].plan, time.perf_counter()
        leaves = jax.tree.leaves((plan.algorithm, plan.evaluator))
        firsts, fresh = [run.generation for run in runs], [r for r in runs if not r.position.state]
        most = max(1, int(SECONDS_PER_CALL * self._pace / len(runs)))
        pauses = [INDEX(min(at, first + most)) for at, first in zip(until, firsts, strict=True)]
        with plan.precision():
            if fresh:
                begun = self._first_steps(plan, leaves, fresh)
                if len(fresh) < len(runs) or not any(until):
                    place(fresh, *begun)
                    return
            # Nothing waits for the first steps, so that XLA goes on to the next without a break.
            states = begun[0] if fresh else self._stacked([run.position.state for run in runs])
            try:
                place(runs, *self._advance(leaves, INDEX(len(runs)), states, self._stacked(pauses)))
            except KeyboardInterrupt:
                if fresh and not runs[0].position.state:
                    place(fresh, *begun)
                raise
        done = sum(run.generation for run in runs) - sum(firsts)
        self._pace = done / (time.perf_counter() - started)

    def _first_steps(self, plan: Plan, leaves: Any, runs: Sequence[SeedRun]) -> Step:
        initial = [] if plan.initial is None else [plan.first_rows()]
        arguments = INDEX(len(runs)), _key_block(runs), INDEX(plan.budget), *initial
        return self._executables.of(_begin_block, *arguments)(leaves, *arguments)

    def _stacked(self, lanes: Sequence[Any]) -> Any:
        def stack(*parts: Any) -> Any:
            block = np.empty((self.lanes, *parts[0].shape), parts[0].dtype)
            block[: len(parts)] = parts
            return block

        return jax.tree.map(stack, *lanes)


def _key_block(runs: Sequence[SeedRun]) -> Any:
    words = np.zeros((_MOST_LANES, 2), np.uint32)
    for lane, run in enumerate(runs):
        words[lane] = run.key_words
    return words
