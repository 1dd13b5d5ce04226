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
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jmo.arrays.loops import INDEX
from jmo.core.algorithm import Algorithm
from jmo.core.ask_and_tell import Asked
from jmo.core.evaluation import evaluate, noise_key
from jmo.core.state import START, Candidates, State
from jmo.driver.compiling.flow import Flow
from jmo.model.functions.evaluator import Evaluator, key_of
from jmo.model.functions.values import Values
from jmo.pareto.population import Population


def _sealed(step: Callable[..., Any]) -> Callable[..., Any]:
    traced = jax.jit(step, inline=True)

    @functools.wraps(step)
    def call(*arguments: Any) -> Any:
        flow, leaves = Flow.of(traced, *arguments), jax.tree.leaves(arguments)
        made = jax.jit(flow.computing(traced, arguments))(*_fenced(flow.needed(leaves)))
        made = _fenced(set_xla_metadata(made, inlineable="false"))
        return flow.returned(flow.completed(made, leaves, jnp.zeros))

    return call


def _fenced(arrays: list[Array]) -> list[Array]:
    return lax.optimization_barrier(arrays) if arrays else arrays


def kept_apart(counter: Array) -> Array:
    """`counter` itself, for a loop over steps to read.

    XLA makes one function of a loop over small arrays, and its steps then round differently. It
    leaves a loop alone if that holds a sort.
    """
    return lax.sort(jnp.stack([counter, counter]))[0]


@_sealed
def start(
    algorithm: Algorithm, problem: Evaluator, key_words: Array, budget: Array, *initial: Array
) -> Asked:
    return algorithm.ask(algorithm.start(key_of(key_words), problem, budget, *initial), problem)


@_sealed
def ask(algorithm: Algorithm, problem: Evaluator, state: State) -> Asked:
    return algorithm.ask(state, problem)


@_sealed
def values(algorithm: Algorithm, problem: Evaluator, asked: Candidates, seed: Array) -> Values:
    return evaluate(problem, asked, noise_key(seed, problem), algorithm.chunk)


def to_tell(algorithm: Algorithm, problem: Evaluator, state: State) -> State:
    """`state`, or one with the same outcome for which the `tell` of later rounds will do."""
    if state.phase != START or not algorithm._begins_by_selecting:
        return state
    assert state.asked is not None
    x, size = state.asked.x, algorithm.population
    blocks = (np.full((size, n), np.inf, x.dtype) for n in (x.shape[1], *problem.space.widths))
    nobody = Population._make([*blocks, np.full(size, np.inf, x.dtype)])
    before_first: Any = INDEX(-1)  # since this `tell` counts a generation
    return dataclasses.replace(state, memory=nobody, phase=0, generation=before_first)


@_sealed
def tell(algorithm: Algorithm, problem: Evaluator, state: State, values: Values) -> State:
    return algorithm.tell(state, problem, values)


@_sealed
def designs(algorithm: Algorithm, problem: Evaluator, state: State) -> Population:
    return algorithm.designs(state, problem)
