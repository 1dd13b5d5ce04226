"""Sums and extremes that XLA compiles as one small loop, inside a native function too."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, read, repeat
from jmo.unstable.derivatives import differentiated_as


def fold(
    values: Array, combine: Callable[[Array, Array], Array] = lax.add, start: Any = 0
) -> Array:
    """Reduce the last axis. Folding it in halves first lets XLA use SIMD."""
    start, last = values.dtype.type(start), values.ndim - 1
    folds = min(3, max(0, (values.shape[-1] // 16).bit_length() - 1))
    padding = -values.shape[-1] % 2 ** (folds + 1)
    values = lax.pad(values, start, [(0, 0, 0)] * last + [(0, padding, 0)])
    for _ in range(folds):
        values = combine(*jnp.split(values, 2, axis=last))
    # XLA hands a large plain reduction to a library, which a native function cannot call. It
    # leaves one of two operands alone.
    halves = jnp.split(values, 2, axis=last)
    pair = lax.reduce(halves, [start, start], lambda a, b: list(map(combine, a, b)), [last])
    return combine(*pair)


def extremes(values: Array, counted: Array) -> tuple[Array, Array]:
    """The least and greatest of the `counted` rows, as rows. `min` and `max` take six kernels."""
    limits = [values.dtype.type(np.inf), values.dtype.type(-np.inf)]

    def in_one_pass(*both: Array) -> list[Array]:
        return list(
            lax.reduce(
                both, tuple(limits), lambda a, b: (lax.min(a[0], b[0]), lax.max(a[1], b[1])), [0]
            )
        )

    def apart(lows: Array, highs: Array) -> list[Array]:
        return [minimum_along(lows, 0), -minimum_along(-highs, 0)]

    both = (jnp.where(counted[:, None], values, limit) for limit in limits)
    low, high = differentiated_as(in_one_pass, apart)(*both)
    return low[None], high[None]


def minimum_along(table: Array, axis: int) -> Array:
    """`table.min(axis)`, with a derivative that XLA cannot lose.

    That of `min` looks for the entry that equals the result. XLA may compute the entries twice,
    with other rounding, and then finds none.
    """
    if not table.shape[axis]:
        return table.min(axis, initial=np.inf)
    return jnp.take_along_axis(table, table.argmin(axis, keepdims=True), axis).squeeze(axis)


def tallies(*flags: Array) -> list[Array]:
    """How many are true in each of several vectors of one length, in one kernel."""
    counts, zeros = [part.astype(INDEX) for part in flags], [INDEX(0)] * len(flags)
    return lax.reduce(counts, zeros, lambda a, b: list(map(lax.add, a, b)), [0])


def sum_rows(rows: Array) -> Array:
    """`rows.sum(axis=0)` for a native function."""
    return repeat(0, len(rows), lambda i, total: total + read(rows, i), jnp.zeros_like(rows[0]))


def least(values: Array) -> Array:
    """The minimum over the last axis."""
    largest = np.inf if values.dtype.kind == "f" else np.iinfo(values.dtype).max
    return fold(values, lax.min, largest)


def least_size(sizes: Array) -> Array:
    """`least` for floats that are not negative. They sort as their bits do, which is faster."""

    def by_bits(sizes: Array) -> Array:
        bits = lax.bitcast_convert_type(sizes, f"int{8 * sizes.dtype.itemsize}")
        return lax.bitcast_convert_type(least(bits), sizes.dtype)

    return differentiated_as(by_bits, lambda sizes: minimum_along(sizes, -1))(sizes)


def first(holds: Array) -> Array:
    """The first index along the last axis where `holds` is true, or the axis's length."""
    places = lax.broadcasted_iota(INDEX, holds.shape, holds.ndim - 1)
    return least(jnp.where(holds, places, holds.shape[-1]))
