"""Steps by an optax optimizer. optax takes a while to import, so that waits until it is needed."""

import hashlib
import inspect
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.errors import JmoError
from jmo.unstable.jaxprs import outer_constants


class OptaxOptimizer(str):
    """An optax optimizer, as a text that names what it computes.

    Equal ones then share compiled code, and a study or a checkpoint can tell two apart.
    """

    transformation: Any

    @classmethod
    def checked(cls, given: Any) -> str:
        """The name of one of optax's optimizers as it is, or an optimizer wrapped."""
        if given == "adam" or isinstance(given, cls):
            return given
        import optax

        if isinstance(given, str):
            maker = getattr(optax, given, None)
            if inspect.isfunction(maker) and "learning_rate" in inspect.signature(maker).parameters:
                return given
        elif isinstance(given, optax.GradientTransformation):
            wrapped = cls(f"optax-{_fingerprint(given)}")
            wrapped.transformation = given
            return wrapped
        raise JmoError(
            f'optimizer must be a name such as "adam" or "sgd", or what a call such as '
            f"optax.adam(0.01) returns, not {given!r:.80}."
        )


def _fingerprint(transformation: Any) -> str:
    def first_step(x: Array) -> Any:
        return optax_step(transformation, x, x[0], x, transformation.init(x))

    with jax.enable_x64(True):
        traced = jax.jit(first_step).trace(np.zeros(2))
        constants = [np.asarray(constant).tolist() for constant in outer_constants(traced)]
        return hashlib.sha256(repr([traced.lower().as_text(), constants]).encode()).hexdigest()[:12]


def transformation_of(optimizer: str, learning_rate: float) -> Any:
    import optax

    if isinstance(optimizer, OptaxOptimizer):
        return optimizer.transformation
    return getattr(optax, optimizer)(learning_rate=learning_rate)


def optax_step(
    transformation: Any, x: Array, value: Array, gradient: Array, state: Any
) -> tuple[Array, Any]:
    """The optimizer's step for one design, and its new state."""
    import optax

    # A line search would spend evaluations that nobody counts. On the tangent, it stops at once.
    def tangent(trial: Array) -> Array:
        return lax.stop_gradient(value + jnp.vdot(gradient, trial - x))

    update = optax.with_extra_args_support(transformation).update
    step, new = update(gradient, state, x, value=value, grad=gradient, value_fn=tangent)
    return step, jax.tree.map(lambda old, now: jnp.asarray(now, old.dtype), state, new)
