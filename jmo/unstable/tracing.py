"""Telling traced values from concrete ones, and controlling which traces JAX reuses."""

import contextlib
import itertools
import re
from collections.abc import Hashable
from typing import Any

import jax

from jmo.unstable.interfaces import optional, required

# This is part of the key of every cache that JAX keeps, those of the user's own `jit` and `scan`
# included. Making it is not safe while other threads use JAX, so it is made on import.
_USER_CONTEXT = "jax:make_user_context"
_version = optional(_USER_CONTEXT) and required(_USER_CONTEXT)(None)
_fresh_versions = itertools.count(1)


def is_tracer(value: Any) -> bool:
    return isinstance(value, required("jax.core:Tracer"))


def has_tracers(tree: Any) -> bool:
    return any(map(is_tracer, jax.tree.leaves(tree)))


def tracer_type(tracer: Any) -> str:
    """The shape and dtype of a traced value, as text."""
    return str(jax.typeof(tracer))


def outside_any_trace() -> Any:
    """A scope in which JAX computes at once, even if the caller is being traced."""
    return required("jax.core:eval_context")()


def traced_as(version: Hashable) -> Any:
    """A scope in which JAX reuses only what it traced in a scope of the same `version`."""
    if not version:
        return contextlib.nullcontext()
    required(_USER_CONTEXT)
    return _version(version)


def fresh_trace() -> Any:
    """A scope in which JAX reuses no earlier trace."""
    return traced_as(next(_fresh_versions))


def assigned_to_tracer(error: BaseException) -> bool:
    """Whether `error` comes from `x[i] = value`. JAX has no class for that error."""
    return isinstance(error, TypeError) and "immutable" in str(error)


def hashed_tracer(error: BaseException) -> bool:
    """Whether `error` comes from using a traced value as the key of a dict."""
    found = re.search(r"unhashable type: '\w*Tracer", str(error))
    return isinstance(error, TypeError) and found is not None
