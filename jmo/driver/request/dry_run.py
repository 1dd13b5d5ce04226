"""Tracing a run's first designs and one generation, to learn about it without computing it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.core.state import START
from jmo.model.functions.evaluator import Evaluator, key_of
from jmo.model.functions.values import Values
from jmo.pareto.population import Population
from jmo.unstable.tracing import traced_as


def dry_run(algorithm: Algorithm, problem: Evaluator, first_rows: Any) -> tuple[Population, Any]:
    """The shapes of the algorithm's designs and of its memory. Compiling reuses these traces."""
    with traced_as(problem.version):
        return jax.eval_shape(_generation, algorithm, problem.without_values(), first_rows)


def _generation(algorithm: Algorithm, problem: Evaluator, first_rows: Any) -> tuple[Any, Any]:
    key = key_of(jnp.zeros(2, np.uint32))
    state = algorithm.start(key, problem, algorithm.population, first_rows)
    for _ in range(START, len(algorithm.phases())):
        (x, _), state = algorithm.ask(state, problem)
        values = Values(*(jnp.zeros((len(x), width), x.dtype) for width in problem.space.widths))
        state = algorithm.tell(state, problem, values)
    return algorithm.designs(state, problem), state.memory
