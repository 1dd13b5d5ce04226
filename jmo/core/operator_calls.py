"""The user's crossover and mutation in an algorithm, ready to be traced apart from any run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jmo.arrays.box import Box
from jmo.core.interface import AlgorithmLike
from jmo.operators.user import BLOCKS, UserOperator


class OperatorCall(NamedTuple):
    """`jax.make_jaxpr(function)(*arguments)` traces the operator, and refuses a faulty one."""

    function: Callable[..., list[Array]]
    arguments: tuple[jax.ShapeDtypeStruct, ...]


def operator_calls(algorithm: AlgorithmLike, box: Box) -> dict[str, OperatorCall]:
    """A call for each parameter that holds a user's operator, by the parameter's name.

    The functions are new each time, so that JAX traces the operators as they are now.
    """
    operators = user_operators(algorithm).items()
    return {name: _call(operator, box) for name, operator in operators if operator.kind in BLOCKS}


def user_operators(algorithm: AlgorithmLike) -> dict[str, UserOperator]:
    return {name: v for name, v in vars(algorithm).items() if isinstance(v, UserOperator)}


def _call(operator: UserOperator, box: Box) -> OperatorCall:
    def function(words: Array, lower: Any, upper: Any, *blocks: Array) -> list[Array]:
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
        return operator.children(key, blocks, box._replace(lower=lower, upper=upper))

    rows = 8 if box.n_var == 6 else 6  # In a square block, confused axes would pass.
    bound, block = (jax.ShapeDtypeStruct((n, box.n_var), box.lower.dtype) for n in (1, rows))
    words = jax.ShapeDtypeStruct((2,), np.uint32)
    return OperatorCall(function, (words, bound, bound, *[block] * len(BLOCKS[operator.kind])))
