"""One algorithm on one problem, compiled.

Every seed runs alone through the same two executables. On a CPU that is faster than `vmap`, where
each loop waits for its slowest lane, and it makes a seed's result independent of its companions.
"""

import functools
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from jmo.algorithms.base import Algorithm, State
from jmo.arrays.loops import INDEX
from jmo.driver.compiler import compile_lowered
from jmo.pareto.population import Population
from jmo.problem import Problem
from jmo.space import real_dtype

# A compiled call cannot be interrupted, so it should return about this often.
_SECONDS_PER_CALL = 0.2

Step = tuple[State, Population]


class Program:
    """The executables for an algorithm's static parameters, a problem and a precision."""

    def __init__(self, structure: Any, problem: Problem) -> None:
        def begin(algorithm: Algorithm, key_words: Array, budget: Array) -> Step:
            key = jax.random.wrap_key_data(key_words, impl="threefry2x32")
            state = algorithm.init(key, problem, budget)
            return state, algorithm.designs(state, problem)

        def advance(algorithm: Algorithm, state: State, until: Array) -> Step:
            state = lax.while_loop(
                lambda state: ~state.done & (state.generation < until),
                lambda state: algorithm.step(state, problem),
                state,
            )
            return state, algorithm.designs(state, problem)

        algorithm = jax.tree.unflatten(structure, [real_dtype().type(0)] * structure.num_leaves)
        traced = jax.jit(begin).trace(algorithm, np.zeros(2, np.uint32), INDEX(0))
        with ThreadPoolExecutor(1) as helper:
            compiling = helper.submit(compile_lowered, traced.lower())
            lowered = jax.jit(advance).lower(algorithm, traced.out_info[0], INDEX(0))
            self._advance = compile_lowered(lowered)
            self._begin = compiling.result()
        self._generations_per_call = 1

    def begin(self, algorithm: Algorithm, seed: int, budget: int) -> Step:
        """Evaluate the first designs. The key is that of `jax.random.key(seed)`."""
        return self._begin(algorithm, np.array(divmod(seed, 2**32), np.uint32), INDEX(budget))

    def advance(self, algorithm: Algorithm, state: State, until: int) -> Step:
        """Go some way towards generation `until`. Where a run pauses does not affect it."""
        first, started = int(state.generation), time.perf_counter()
        until = min(until, first + self._generations_per_call)
        state, designs = self._advance(algorithm, state, INDEX(until))
        made = int(state.generation) - first
        pace = made / (time.perf_counter() - started)
        self._generations_per_call = max(1, int(_SECONDS_PER_CALL * pace))
        return state, designs


@functools.lru_cache(maxsize=64)
def _program(structure: Any, problem: Problem, dtype: np.dtype) -> Program:
    return Program(structure, problem)


def compiled(algorithm: Algorithm, problem: Problem) -> Program:
    """The program at the current precision, compiled on first use."""
    return _program(jax.tree.structure(algorithm), problem, real_dtype())
