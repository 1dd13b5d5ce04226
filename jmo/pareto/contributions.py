"""Thinning a front by hypervolume contribution, one least contributor at a time.

A removal can only raise the others' contributions, so an old value is a lower bound. Only the
point that seems least is measured again, and it leaves if it is still least.
"""

import functools
import operator

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, first, fold, indices, least, native, read, repeat, take, write
from jmo.arrays.sorting import sort_order


def thin_by_hypervolume(
    f: Array, members: Array, keep: Array, corner: Array, samples: Array
) -> Array:
    """The `keep` members that remain of mutually non-dominated ones. The first row leaves on a tie.

    Contributions are exact up to three objectives. Beyond, they are estimated from `samples`,
    points of the unit cube with shape (objectives, count), scaled to each member's own box.
    """
    columns = jnp.where(members[None], f.T, corner[:, None])
    orders = lax.map(lambda c: sort_order([c]), columns[::2]) if len(columns) == 3 else None
    return _thin(columns, members, keep, corner, orders, samples if len(columns) > 3 else None)


@native
def _thin(
    columns: Array,
    members: Array,
    keep: Array,
    corner: Array,
    orders: Array | None,
    samples: Array | None,
) -> Array:
    count = len(members)
    slabs = None if orders is None else take(columns[0], orders[0])

    def contribution(i: Array, members: Array) -> Array:
        others = members & (indices(count) != i)
        point = lax.dynamic_index_in_dim(columns, i, 1, keepdims=False)
        limits = _own_box(columns, others, point, corner)
        if orders is not None and slabs is not None:
            return _sweep(columns, others, point, limits, slabs, orders[1])
        volume = (limits - point).prod()
        if samples is None:
            return volume
        return volume * _free_share(columns, others, point, limits, samples)

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        bounds, size, i = state
        value = contribution(i, bounds < jnp.inf)
        bounds = write(bounds, i, value)
        leaves = (first(bounds == least(bounds)) == i) & (value >= 0)
        bounds = jnp.where(leaves & (indices(count) == i), jnp.inf, bounds)
        return bounds, size - leaves.astype(INDEX), first(bounds == least(bounds))

    bounds = jnp.where(members, -1, jnp.inf).astype(columns.dtype)  # -1: not measured yet
    start = bounds, fold(members.astype(INDEX)), first(members)
    return lax.while_loop(lambda state: state[1] > keep, step, start)[0] < jnp.inf


def _own_box(columns: Array, others: Array, point: Array, corner: Array) -> Array:
    """The far corner of the least box around what only `point` dominates."""
    no_worse = [column <= value for column, value in zip(columns, point, strict=True)]
    blockers = [
        functools.reduce(operator.and_, no_worse[:m] + no_worse[m + 1 :], others)
        for m in range(len(columns))
    ]
    return jnp.maximum(least(jnp.where(jnp.stack(blockers), columns, corner[:, None])), point)


def _cutting(columns: Array, others: Array, limits: Array) -> Array:
    """The other points that dominate part of the box."""
    return functools.reduce(operator.and_, columns < limits[:, None], others)


def _sweep(
    columns: Array, others: Array, point: Array, limits: Array, slabs: Array, by_height: Array
) -> Array:
    """The volume in the box that no other point dominates, swept along the third objective."""
    count = len(others)
    inside = take(_cutting(columns, others, limits), by_height)
    edges = jnp.clip(jnp.append(slabs, limits[0]), point[0], limits[0])
    widths = edges[1:] - edges[:-1]

    def pass_by(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        depth, area, volume, turn = state
        x, y, z = lax.dynamic_index_in_dim(columns, read(by_height, turn), 1, keepdims=False)
        depth = jnp.where(slabs >= x, jnp.minimum(depth, jnp.maximum(y - point[1], 0)), depth)
        left = fold(widths * depth)
        # The area that this point covers was the box's own up to this height.
        volume += (area - left) * jnp.maximum(z - point[2], 0)
        return depth, left, volume, first(inside & (indices(count) > turn))

    sides = limits - point
    start = jnp.full(count, sides[1]), sides[0] * sides[1], 0 * sides[0], first(inside)
    _, area, volume, _ = lax.while_loop(lambda state: state[3] < count, pass_by, start)
    return jnp.maximum(volume + area * sides[2], 0)


def _free_share(
    columns: Array, others: Array, point: Array, limits: Array, samples: Array
) -> Array:
    """The share of the box's samples that no other point dominates."""
    samples = point[:, None] + samples * (limits - point)[:, None]
    inside = _cutting(columns, others, limits)

    def cover(i: Array, free: Array) -> Array:
        def strike(_: Array, free: Array) -> Array:
            other = lax.dynamic_index_in_dim(columns, i, 1, keepdims=False)
            escapes = (row < value for row, value in zip(samples, other, strict=True))
            return free & functools.reduce(operator.or_, escapes)

        return repeat(0, read(inside, i), strike, free)

    free = repeat(0, len(others), cover, jnp.ones(samples.shape[1], bool))
    # Half a sample keeps boxes with no free sample in order of size.
    return (fold(free.astype(INDEX)).astype(samples.dtype) + 0.5) / samples.shape[1]
