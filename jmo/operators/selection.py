"""A user's choice of parents or of survivors, called in the place of the built-in one."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import INDEX, compact, indices, put, running_total, take
from jmo.arrays.random import Random
from jmo.errors import JmoError
from jmo.operators.user import UserOperator, warn_where
from jmo.pareto.population import Population


def is_given(part: object) -> bool:
    """Whether a parameter holds a user's function. A subclass may use its name otherwise."""
    return isinstance(part, UserOperator)


def mating_by(
    part: Any, random: Random, parents: Population, count: int, built_in: Callable[[], Array]
) -> Array:
    """`count` rows of `parents`: by `part` if it is a user's, and otherwise by `built_in`."""
    return user_mates(part, random, parents, count) if is_given(part) else built_in()


def user_mates(part: UserOperator, random: Random, parents: Population, count: int) -> Array:
    """The user's function sees no absent row. Repeats of the other rows stand in for those."""
    present, size = compact(parents.present)
    shown = take(present, indices(len(present)) % jnp.maximum(size, 1))
    return take(shown, _rows(part, random, parents.take(shown), count))


def user_survivors(part: UserOperator, random: Random, pool: Population, count: int) -> Population:
    """An absent row holds no design, so if one is chosen, a design that was not takes its place."""
    rows = _rows(part, random, pool, count)
    spare, spares = compact(put(pool.present, rows, False))
    absent = ~take(pool.present, rows)
    turn = running_total(absent) - 1
    return pool.take(jnp.where(absent & (turn < spares), take(spare, jnp.maximum(turn, 0)), rows))


def _rows(part: UserOperator, random: Random, designs: Population, count: int) -> Array:
    size, returned = len(designs.f), part.traced(random.key(), designs, count)
    is_array = isinstance(returned, Array | np.ndarray)
    if not (is_array and returned.shape == (count,) and jnp.issubdtype(returned.dtype, np.integer)):
        found = (
            f"{returned.dtype} of shape {returned.shape}" if is_array else type(returned).__name__
        )
        raise JmoError(
            f"{part.kind} must return an array of {count} integers, which are rows of the "
            f"population, but it returned {found}. From scores or flags, get rows with "
            "jnp.argsort(scores)[:count]."
        )
    rows = jnp.asarray(returned).astype(int)
    outside = warn_where(
        (rows < 0) | (rows >= size),
        f"{part.kind} returned rows outside 0 to {size - 1}, and other rows were taken in their "
        "place. The population has len(population.f) rows.",
    )
    return jnp.where(outside, indices(count) % size, rows.astype(INDEX))
