"""Derivatives of functions that JAX would get wrong, or would refuse without saying why."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.errors import JmoError
from jmo.unstable.interfaces import required

_NO_REVERSE = (
    "jax.grad cannot pass back through a loop whose length is not known beforehand, as in jmo.run "
    "and in some algorithms' steps. Use forward mode: jax.jacfwd or jax.jvp."
)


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


def without_derivative(name: str, function: Callable[[Any], Any], given: Any) -> Any:
    """`function(given)`, which is an array. A derivative of it is an error, if it is ever used."""
    message = (
        f"{name} is for choosing rows, and has no derivative. Use jax.lax.stop_gradient on it."
    )

    def rule(primals: Any, tangents: Any) -> tuple[Any, Any]:
        value = wrapped(*primals)
        change = sum(part.sum() for part in jax.tree.leaves(tangents) if _is_real(part))
        return value, _refusing(message, False).bind(jnp.full_like(value, change))

    wrapped = jax.custom_jvp(lambda own: function(own))
    wrapped.defjvp(rule)
    return wrapped(given)


def _is_real(part: Any) -> bool:
    return bool(jnp.issubdtype(jax.typeof(part).dtype, jnp.inexact))


@jax.custom_jvp
def _marked(value: Any) -> Any:
    return value


@functools.cache
def _refusing(message: str, goes_forward: bool) -> Any:
    """The identity, as a linear operation that cannot be transposed, or not even be computed."""
    ad = required("jax.interpreters:ad")

    def forward(value: Any) -> Any:
        if goes_forward:
            return value
        raise JmoError(message)

    def transpose(cotangent: Any, _: Any) -> list[Any]:
        if isinstance(cotangent, ad.Zero):
            return [cotangent]
        raise JmoError(message)

    primitive = required("jax.extend.core:Primitive")("refusing")
    primitive.def_impl(forward)
    primitive.def_abstract_eval(lambda kind: kind)
    ad.deflinear2(primitive, transpose)
    required("jax.interpreters.batching:defvectorized")(primitive)
    required("jax.interpreters.mlir:register_lowering")(
        primitive, lambda _, value: [forward(value)]
    )
    return primitive


_marked.defjvp(lambda own, change: (_marked(own[0]), _refusing(_NO_REVERSE, True).bind(change[0])))
