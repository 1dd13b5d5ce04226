"""Distances between points, and SPEA2's uses of them (Zitzler, Laumanns and Thiele, 2001)."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, take, write
from jmo.arrays.reductions import first, fold, least_size

_AT_ONCE = 8
_BLOCK = 32  # points whose distances to all others fit the fastest cache


def squared_distances(points: Array) -> Array:
    """The N x N matrix, for points with few coordinates."""
    columns = list(points.T)
    return _squares_between(columns, columns)


def _squares_between(columns: Iterable[Array], other_columns: Iterable[Array]) -> Array:
    pairs = zip(columns, other_columns, strict=True)
    return functools.reduce(operator.add, ((a[:, None] - b[None]) ** 2 for a, b in pairs))


def nearest_rows(points: Array, rows: Array, size: int) -> Array:
    """For each of `rows`, the `size` nearest points, from itself outwards."""
    squares = _squares_between(take(points, rows).T, points.T)
    closeness = jnp.where(rows[:, None] == indices(len(points))[None], 1, -squares)
    return lax.top_k(closeness, size)[1].astype(INDEX)


@native
def nearest_members(distances: Array, members: Array) -> Array:
    """For each point, its least distance to another that is a member."""
    rows = indices(len(members))

    def visit(i: Array, nearest: Array) -> Array:
        row = read(distances, i)
        return jnp.where(read(members, i) & (rows != i) & (row < nearest), row, nearest)

    return repeat(0, len(rows), visit, jnp.full(len(rows), jnp.inf, distances.dtype))


def kth_nearest(points: Array, counted: Array, rows: Array, count: Array, k: int) -> Array:
    """For the first `count` of `rows`, the squared distance to the k-th nearest counted other.

    It is infinite for a point that is not counted, and means nothing past `count`.
    """
    padded = jnp.pad(rows, (0, -len(rows) % _BLOCK))
    own = take(points, padded).T, jnp.where(take(counted, padded), padded, -1)
    return _kth_nearest(points.T, counted, *own, count, k=k)[: len(rows)]


@native
def _kth_nearest(
    columns: Array, counted: Array, own_columns: Array, rows: Array, count: Array, *, k: int
) -> Array:
    def measure(block: Array, found: Array) -> Array:
        own, row = (
            lax.dynamic_slice_in_dim(part, block * _BLOCK, _BLOCK, -1, allow_negative_indices=False)
            for part in (own_columns, rows)
        )
        squares = _squares_between(columns, own)
        apart = counted[:, None] & (row >= 0)[None] & (indices(len(counted))[:, None] != row[None])
        nearest = kth_smallest(jnp.where(apart, squares, jnp.inf), k=k)
        return lax.dynamic_update_slice_in_dim(found, nearest, block * _BLOCK, 0)

    return repeat(0, -(-count // _BLOCK), measure, jnp.full(len(rows), jnp.inf, columns.dtype))


@native
def kth_smallest(matrix: Array, *, k: int) -> Array:
    """The k-th smallest entry of each column, counting from 1. None may be negative."""
    (count, width), real = matrix.shape, matrix.dtype.type
    matrix = lax.pad(matrix, real(np.inf), [(0, -count % _AT_ONCE, 0), (0, 0, 0)])
    lanes = list(matrix.reshape(_AT_ONCE, -1, width))

    def down_columns(entry: Callable[[Array], Array], combine: Any, start: float) -> Array:
        def some_rows(i: Array, found: Array) -> Array:
            parts = [entry(read(lane, i)) for lane in lanes]
            while len(parts) > 1:  # A tree of pairs has a shorter dependency chain.
                parts = list(map(combine, parts[::2], parts[1::2]))
            return combine(found, parts[0])

        return repeat(0, len(lanes[0]), some_rows, jnp.full(width, real(start)))

    def next_above(_: Array, level: Array) -> Array:
        return down_columns(lambda row: jnp.where(row > level, row, jnp.inf), _lesser, np.inf)

    def is_too_high(level: Array) -> Array:
        return down_columns(lambda row: (row < level).astype(real), lax.add, 0) >= k

    def step_back(state: tuple[Array, Array]) -> tuple[Array, Array]:
        level = state[0]
        lower = down_columns(lambda row: jnp.where(row < level, row, 0), lax.max, 0)
        level = jnp.where(state[1], lower, level)
        return level, is_too_high(level)

    # This finds the k-th distinct value, which is too high if some entries are equal.
    level = repeat(0, k, next_above, jnp.full(width, real(-1)))
    return lax.while_loop(lambda s: first(s[1]) < width, step_back, (level, is_too_high(level)))[0]


def _lesser(a: Array, b: Array) -> Array:
    """The minimum in one instruction. `lax.min` takes three, because it propagates NaN."""
    return lax.select(a < b, a, b)


def truncated(points: Array, members: Array, keep: Array) -> Array:
    """`truncate` for finite points. Padding makes its loops all SIMD."""
    count, spare = len(members), (0, -len(members) % _BLOCK)
    points, members = jnp.pad(points, (spare, (0, 0))), jnp.pad(members, spare)
    apart = members[:, None] & members[None] & ~jnp.eye(len(members), dtype=bool)
    return truncate(jnp.where(apart, squared_distances(points), jnp.inf), members, keep)[:count]


@native
def truncate(distances: Array, members: Array, keep: Array) -> Array:
    """Drop the member nearest to another, one at a time, until `keep` are left.

    Ties go by the second nearest neighbour, then the third, and so on, and last by the lower index.
    `distances` is symmetric, and infinite on its diagonal.
    """
    count = len(members)

    def row_of(i: Array, members: Array) -> Array:
        return jnp.where(members, read(distances, i), jnp.inf)

    def is_denser(a: Array, b: Array, members: Array) -> Array:
        def tied(state: list[tuple[Array, Array]]) -> Array:
            return (state[0][1] == state[1][1]) & (state[0][1] < jnp.inf)

        def without_nearest(row: Array, nearest: Array) -> tuple[Array, Array]:
            row = jnp.where(indices(count) == first(row == nearest), jnp.inf, row)
            return row, least_size(row)

        rows = [(row, least_size(row)) for row in (row_of(a, members), row_of(b, members))]
        rows = lax.while_loop(tied, lambda state: [without_nearest(*s) for s in state], rows)
        return rows[0][1] < rows[1][1]

    def drop(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        members, nearest = state
        closest = members & (nearest == least_size(jnp.where(members, nearest, jnp.inf)))

        def break_tie(pair: tuple[Array, Array]) -> tuple[Array, Array]:
            removed, other = pair
            removed = lax.select(is_denser(other, removed, members), other, removed)
            return removed, first(closest & (indices(count) > other))

        removed = first(closest)
        pair = removed, first(closest & (indices(count) > removed))
        removed, _ = lax.while_loop(lambda pair: pair[1] < count, break_tie, pair)
        members &= indices(count) != removed
        lost_nearest = members & (nearest == read(distances, removed))

        def update_nearest(state: tuple[Array, Array]) -> tuple[Array, Array]:
            nearest, i = state
            return write(nearest, i, least_size(row_of(i, members))), first(
                lost_nearest & (indices(count) > i)
            )

        return members, lax.while_loop(
            lambda s: s[1] < count, update_nearest, (nearest, first(lost_nearest))
        )[0]

    nearest = nearest_members(distances, members)
    return repeat(keep, fold(members.astype(INDEX)), drop, (members, nearest))[0]
