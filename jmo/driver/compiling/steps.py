"""The steps of a run, each of which XLA optimises on its own.

A run is compiled whole or step by step. Rounding depends on which operations XLA fuses, so no
fusion may cross from one step to the next: then a seed has the same result either way.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX
from jmo.core.algorithm import Algorithm
from jmo.core.ask_and_tell import Asked
from jmo.core.evaluation import evaluate, noise_key
from jmo.core.state import START, Candidates, State
from jmo.driver.compiling.pruning import ArgumentPruning
from jmo.model.functions.evaluator import Evaluator, key_of
from jmo.model.functions.values import Values
from jmo.pareto.population import Population
from jmo.unstable.calls import not_inlined
from jmo.unstable.traced_function import TracedFunction


def _separate_call(step: Callable[..., Any]) -> Callable[..., Any]:
    """JAX keeps no trace of the result, so none outlives the user's function that it holds."""

    @functools.wraps(step)
    def call(*arguments: Any) -> Any:
        traced = jax.jit(functools.wraps(step)(lambda *given: step(*given)), inline=True)
        pruning, leaves = ArgumentPruning.of(traced, *arguments), jax.tree.leaves(arguments)
        needed = _behind_barrier(pruning.needed(leaves))
        made = _behind_barrier(not_inlined(jax.jit(pruning.computing(traced, arguments))(*needed)))
        return pruning.returned(pruning.completed(made, leaves, jnp.zeros))

    return call


def _algorithm_step(step: Callable[..., Any]) -> Callable[..., Any]:
    """A separate call that is traced once for all programs of an algorithm and a shape."""
    return jax.jit(_separate_call(step), inline=True)


def _behind_barrier(arrays: list[Array]) -> list[Array]:
    return lax.optimization_barrier(arrays) if arrays else arrays


def prevent_loop_fusion(counter: Array) -> Array:
    """`counter` itself, for a loop over steps to read.

    XLA makes one function of a loop over small arrays, and its steps then round differently. It
    leaves a loop alone if that holds a sort.
    """
    return lax.sort(jnp.stack([counter, counter]))[0]


@_algorithm_step
def start(
    algorithm: Algorithm, problem: Evaluator, key_words: Array, budget: Array, *initial: Array
) -> Asked:
    return algorithm.ask(algorithm.start(key_of(key_words), problem, budget, *initial), problem)


@_algorithm_step
def ask(algorithm: Algorithm, problem: Evaluator, state: State) -> Asked:
    return algorithm.ask(state, problem)


@_separate_call
def values(algorithm: Algorithm, problem: Evaluator, asked: Candidates, seed: Array) -> Values:
    return evaluate(problem, asked, noise_key(seed, problem), algorithm.chunk)


def to_tell(algorithm: Algorithm, problem: Evaluator, state: State) -> State:
    """`state`, or one with the same outcome for which the `tell` of later rounds will do."""
    assert state.asked is not None
    first = state.phase == START
    memory = algorithm._memory_before_first(problem.space, state.asked.x.dtype) if first else None
    if memory is None:
        return state
    before_first: Any = INDEX(-1)  # This `tell` will count a generation.
    return dataclasses.replace(state, memory=memory, phase=0, generation=before_first)


@_algorithm_step
def tell(algorithm: Algorithm, problem: Evaluator, state: State, values: Values) -> State:
    return algorithm.tell(state, problem, values)


@_algorithm_step
def designs(algorithm: Algorithm, problem: Evaluator, state: State) -> Population:
    return algorithm.designs(state, problem)


@_separate_call
def measured(
    algorithm: Algorithm,
    problem: Evaluator,
    monitor: TracedFunction,
    designs: Population,
    memory: Any,
) -> dict[str, Array]:
    return monitor(designs, memory)
