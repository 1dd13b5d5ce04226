"""Checking the arrays that a user gives the toolkit, and putting them in the kernels' form."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.random import Random, seed_of
from jmo.errors import JmoError, whole_number
from jmo.fingerprints.digests import is_key
from jmo.pareto.population import Population, violation_levels
from jmo.unstable.tracing import is_tracer


def stream(given: Any) -> Random:
    """A function such as `survivors=` has a JAX key where an algorithm has `context.random`."""
    if isinstance(given, Random):
        return given
    if not is_key(given) or given.shape:
        raise JmoError(f"random must be context.random or a JAX key, not {given!r:.80}.")
    return Random(seed_of(given))


def numbers(name: str, given: Any) -> Array:
    """An array of float32 or float64."""
    try:
        if isinstance(given, Population):
            raise TypeError("It is a Population. Pass its f and its violation")
        array = jnp.asarray(given)
    except (TypeError, ValueError) as error:
        raise JmoError(f"{name} must be an array of numbers. {error!s:.120}.") from error
    if jnp.iscomplexobj(array):
        raise JmoError(f"{name} must hold real numbers, not {array.dtype}.")
    return array if array.dtype in (np.float32, np.float64) else array.astype(float)


def table(name: str, given: Any, columns: int | None = None) -> Array:
    array = numbers(name, given)
    if array.ndim != 2 or not array.size or columns not in (None, array.shape[1]):
        raise JmoError(
            f"{name} must be a table with at least one row and {columns or 'some'} columns, not of "
            f"shape {array.shape}. Give one point to a row, and use jax.vmap for several sets."
        )
    return array


def shaped(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape != shape:
        cure = " Sum max(g, 0) over the constraints." if "violation" in name else ""
        raise JmoError(f"{name} must have the shape {shape}, not {array.shape}.{cure}")
    return array


def flags(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """None stands for all true."""
    array = jnp.ones(shape, bool) if given is None else jnp.asarray(given)
    if array.dtype != bool:
        raise JmoError(f"{name} must hold true or false for each row, not {array.dtype}.")
    return shaped(name, array, shape)


def integers(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    if not jnp.issubdtype((array := jnp.asarray(given)).dtype, np.integer):
        raise JmoError(f"{name} must hold integers, not {array.dtype}.")
    return shaped(name, array, shape).astype(np.int32)


def size(name: str, given: Any, least: int, most: int | None = None) -> int:
    """A number that sets a shape."""
    if is_tracer(given):
        raise JmoError(f"{name} sets a shape, so it must be a Python integer and not be traced.")
    return whole_number(name, given.item() if isinstance(given, Array) else given, least, most)


def violations(name: str, given: Any, rows: int, dtype: np.dtype) -> Array:
    """None stands for all feasible."""
    if given is None:
        return jnp.zeros(rows, dtype)
    return shaped(name, numbers(name, given), (rows,)).astype(dtype)


def points(f: Any, violation: Any) -> Population:
    """Points without designs. A row with a NaN objective has failed."""
    f = table("f", f)
    return _with_failures(f, violations("violation", violation, len(f), f.dtype))


def measurable(designs: Population) -> Array:
    """The rows that have a finite value in every objective."""
    return designs.succeeded & jnp.isfinite(designs.f).all(axis=1)


def with_objectives(**arrays: Any) -> list[Array]:
    """Arrays whose last axis is the objectives, and whose other axes broadcast."""
    found = [numbers(name, given) for name, given in arrays.items()]
    try:
        np.broadcast_shapes(*(array.shape for array in found))
        if found[0].ndim and len({array.shape[-1:] for array in found}) == 1:
            return found
    except ValueError:
        pass
    shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(arrays, found, strict=True))
    raise JmoError(
        f"The last axis must be the objectives, and the others must broadcast, but the shapes are "
        f"{shapes}. For every pair of a point and a weight, pass f[:, None]."
    )


def ordered(violation: Array) -> Array:
    """A value below 0 is feasible too, and NaN is worse than any number."""
    unknown, _ = violation_levels(violation.dtype)
    return jnp.where(violation > 0, violation, jnp.where(jnp.isnan(violation), unknown, 0))


@functools.partial(jax.jit, inline=True)
def _with_failures(f: Array, violation: Array) -> Population:
    violation = ordered(violation)
    failed = functools.reduce(jnp.logical_or, map(jnp.isnan, f.T))
    violation = jnp.where(failed, jnp.maximum(violation, violation_levels(f.dtype)[1]), violation)
    return Population(
        f[:, :0], jnp.where(failed[:, None], jnp.inf, f), f[:, :0], f[:, :0], violation
    )
