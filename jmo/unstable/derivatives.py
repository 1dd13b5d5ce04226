"""Derivatives of functions that JAX would get wrong, or would refuse without saying why."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.errors import JmoError
from jmo.unstable.interfaces import required


def differentiated_as(fast: Callable[..., Any], plain: Callable[..., Any]) -> Callable[..., Any]:
    """`fast`, with the derivatives of `plain`. They take arrays and give the same values."""

    def rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
        values = wrapped(*primals)
        if not any(map(_is_real, jax.tree.leaves(values))):
            return values, jax.tree.map(lambda part: np.zeros(part.shape, jax.float0), values)
        # A tangent that is known to be 0 is left out, since it could meet an infinity.
        zero = required("jax.custom_derivatives:SymbolicZero")
        (leaves, structure), changes = jax.tree.flatten(primals), jax.tree.leaves(tangents)
        moving = [i for i, change in enumerate(changes) if not isinstance(change, zero)]

        def of_moving(*own: Any) -> Any:
            given = dict(enumerate(leaves)) | dict(zip(moving, own, strict=True))
            return plain(*jax.tree.unflatten(structure, given.values()))

        at, along = ([part[i] for i in moving] for part in (leaves, changes))
        return values, jax.jvp(of_moving, at, along)[1]

    wrapped = jax.custom_jvp(lambda *given: fast(*given))
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def forward_only(results: Any) -> Any:
    """The results of a loop of unknown length, with a clear error for reverse mode."""
    return jax.tree.map(lambda part: _marked(part) if _is_real(part) else part, results)


def _is_real(part: Any) -> bool:
    return bool(jnp.issubdtype(jax.typeof(part).dtype, jnp.inexact))


@jax.custom_jvp
def _marked(value: Any) -> Any:
    return value


@functools.cache
def _irreversible() -> Any:
    """The identity, as a linear operation that cannot be transposed."""
    ad = required("jax.interpreters:ad")

    def transpose(cotangent: Any, _: Any) -> list[Any]:
        if isinstance(cotangent, ad.Zero):
            return [cotangent]
        raise JmoError(
            "jax.grad cannot pass back through a loop whose length is not known beforehand, as in "
            "jmo.run and in some algorithms' steps. Use forward mode: jax.jacfwd or jax.jvp."
        )

    primitive = required("jax.extend.core:Primitive")("forward_only")
    primitive.def_impl(lambda value: value)
    primitive.def_abstract_eval(lambda kind: kind)
    ad.deflinear2(primitive, transpose)
    required("jax.interpreters.batching:defvectorized")(primitive)
    required("jax.interpreters.mlir:register_lowering")(primitive, lambda _, value: [value])
    return primitive


_marked.defjvp(lambda value, tangent: (_marked(value[0]), _irreversible().bind(tangent[0])))
