"""Thinning a front of many objectives by shift-based density (Li, Yang and Liu, 2014).

A point's merit is its least distance to another, counting only the objectives in which it is the
better one. That is what IGD+ would lose with it. A point that lags, or is far out for a tiny gain,
has little merit even where nothing dominates it, so selection keeps converging.
"""

import functools
import operator

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, write
from jmo.arrays.reductions import first, fold, least_size


@native
def insert_by_shifted_distance(
    columns: Array, merits: Array, arrivals: Array, count: Array, keep: Array, bonus_factor: Array
) -> Array:
    """The squared merit of each point that stays, as the first `count` of `arrivals` join in turn.

    Infinity marks an absent point, and 0 one to measure. Merits are compared
    after multiplying by `bonus_factor`. A removal can only raise merits, so only the point that
    seems least is measured again.
    """
    rows, tiny = indices(len(merits)), jnp.finfo(merits.dtype).tiny

    def shifted_squares(i: Array, sign: int) -> Array:
        """Squared shifted distances from point i to each point or, with a sign of -1, back."""
        own = lax.dynamic_index_in_dim(columns, i, 1, keepdims=False)
        gaps = (sign * (column - value) for column, value in zip(columns, own, strict=True))
        squares = (jnp.maximum(gap, 0) ** 2 for gap in gaps)
        return functools.reduce(operator.add, squares)

    def measure_least(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        merits, size, lowest = state
        i = first(merits == lowest)
        merits = jnp.where(rows == i, jnp.inf, merits)
        own = least_size(jnp.where(merits < jnp.inf, shifted_squares(i, 1), len(columns)))
        own = lax.max(own * read(bonus_factor, i), tiny)
        runner_up = least_size(merits)
        leaves = (size > keep) & (own <= runner_up)
        own = jnp.where(leaves, jnp.inf, own)
        return write(merits, i, own), size - leaves.astype(INDEX), lax.min(own, runner_up)

    def insert(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Turn -1 inserts nothing, and only thins and measures the members."""
        (before, size), i = state, read(arrivals, lax.max(turn, INDEX(0)))
        merits = jnp.where(
            before < jnp.inf,
            jnp.minimum(before, bonus_factor * shifted_squares(i, -1) + tiny),
            jnp.inf,
        )
        merits = jnp.where(turn >= 0, jnp.where(rows == i, 0, merits), before)
        start = merits, size + (turn >= 0), least_size(merits)
        merits, size, _ = lax.while_loop(
            lambda s: (s[1] > keep) | (s[2] == 0), measure_least, start
        )
        return jnp.where((turn >= 0) & (read(merits, i) == jnp.inf), before, merits), size

    start = bonus_factor * merits, fold((merits < jnp.inf).astype(INDEX))
    return repeat(-1, count, insert, start)[0] / bonus_factor
