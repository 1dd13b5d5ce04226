"""Each point's own share of a front's hypervolume, and thinning a front by it.

A removal can only raise the others' contributions, so an old value is a lower bound. Only the
point that seems least is measured again, and it leaves if it is still least.
"""

import functools
import operator
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, take, write
from jmo.arrays.reductions import first, fold, least, least_size
from jmo.arrays.sorting import as_integers, sort_order

UNMEASURED = -1  # It sorts below every volume, as a float and as an integer.


class Contributions(NamedTuple):
    """Mutually non-dominated points, none below 0, made ready for measuring in a native function.

    Contributions are exact up to three objectives. Beyond, they are estimated from `samples`,
    points of the unit cube with shape (objectives, count), scaled to each point's own box.
    """

    columns: Array
    reference: Array
    slabs: Array | None  # with three objectives, the first in ascending order
    by_height: Array | None  # and the order of the last, unless the points already have it
    samples: Array | None

    @classmethod
    def of(
        cls,
        f: Array,
        members: Array,
        reference: Array,
        samples: Array | None,
        ascending: bool = False,
    ) -> "Contributions":
        """`ascending` promises that the members stand in order of their last objective."""
        columns, slabs, by_height = jnp.where(members[None], f.T, reference[:, None]), None, None
        if len(columns) == 3:
            bits = lax.sort(as_integers(columns[0]), is_stable=False)
            slabs = lax.bitcast_convert_type(bits, f.dtype)
            by_height = None if ascending else sort_order([columns[2]])
        return cls(columns, reference, slabs, by_height, samples if len(columns) > 3 else None)

    def point(self, i: Array) -> Array:
        return lax.dynamic_index_in_dim(self.columns, i, 1, keepdims=False)

    def contribution(self, i: Array, others: Array) -> Array:
        """The volume that point `i` dominates and the `others` do not."""
        columns, point = self.columns, self.point(i)
        limits = _exclusive_box(columns, others, point, self.reference)
        if self.slabs is not None:
            return _sweep(columns, others, i, point, limits, self.slabs, self.by_height)
        volume = (limits - point).prod()
        if self.samples is None:
            return volume
        return volume * _undominated_share(columns, others, point, limits, self.samples)


def each_contribution(f: Array, members: Array, reference: Array) -> Array:
    """For mutually non-dominated members before `reference`, with up to three objectives."""
    low = jnp.minimum(jnp.where(members[:, None], f, jnp.inf).min(axis=0), reference)
    ready = Contributions.of(f - low[None], members, reference - low, None)
    return _measure_each(ready, members)


@native
def _measure_each(contributions: Contributions, members: Array) -> Array:
    def measure(i: Array, found: Array) -> Array:
        value = contributions.contribution(i, members & (indices(len(members)) != i))
        return write(found, i, jnp.where(read(members, i), value, 0))

    return repeat(0, len(members), measure, jnp.zeros(len(members), contributions.columns.dtype))


def thin_by_hypervolume(
    f: Array, members: Array, keep: Array, reference: Array, samples: Array
) -> Array:
    """The `keep` members that remain as the least contributor leaves, the first row on a tie."""
    count, spare = len(members), (0, -len(members) % 32)  # Whole SIMD registers are fastest.
    f, members = jnp.pad(f, (spare, (0, 0))), jnp.pad(members, spare)
    return _thin(Contributions.of(f, members, reference, samples), members, keep)[:count]


@native
def _thin(contributions: Contributions, members: Array, keep: Array) -> Array:
    rows = indices(len(members))

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        bounds, size, i = state
        value = contributions.contribution(i, (bounds < jnp.inf) & (rows != i))
        rest = jnp.where(rows == i, jnp.inf, bounds)
        lowest = least_size(rest)
        runner_up = first(rest == lowest)
        leaves = ((value < lowest) | ((value == lowest) & (i < runner_up))) & (value >= 0)
        return (
            write(rest, i, jnp.where(leaves, jnp.inf, value)),
            size - leaves.astype(INDEX),
            runner_up,
        )

    bounds = jnp.where(members, UNMEASURED, jnp.inf).astype(contributions.columns.dtype)
    start = bounds, fold(members.astype(INDEX)), first(members)
    return lax.while_loop(lambda state: state[1] > keep, step, start)[0] < jnp.inf


def _exclusive_box(columns: Array, others: Array, point: Array, reference: Array) -> Array:
    """The far corner of the smallest box around what only `point` dominates."""
    no_worse = [column <= value for column, value in zip(columns, point, strict=True)]
    blockers = [
        functools.reduce(operator.and_, no_worse[:m] + no_worse[m + 1 :], others)
        for m in range(len(columns))
    ]
    return jnp.maximum(
        least_size(jnp.where(jnp.stack(blockers), columns, reference[:, None])), point
    )


def _overlapping(columns: Array, others: Array, limits: Array) -> Array:
    """The other points that dominate part of the box."""
    return functools.reduce(operator.and_, columns < limits[:, None], others)


def _sweep(
    columns: Array,
    others: Array,
    own: Array,
    point: Array,
    limits: Array,
    slabs: Array,
    by_height: Array | None,
) -> Array:
    """The volume in the box that no other point dominates, swept along the third objective."""
    count, rows = len(others), indices(len(others))
    edges = jnp.clip(jnp.append(slabs, limits[0]), point[0], limits[0])
    widths = edges[1:] - edges[:-1]
    # Points below the box may come in any order. The nearest first hides most of the others.
    turns = rows if by_height is not None else jnp.where(rows < own, own - 1 - rows, rows)

    def sweep_point(state: tuple[Array, ...]) -> Any:
        depth, area, volume, waiting, turn = state
        if by_height is None:
            row = lax.select(turn < own, own - 1 - turn, turn)
        else:
            row = read(by_height, turn)
        x, y, z = jnp.maximum(lax.dynamic_index_in_dim(columns, row, 1, keepdims=False), point)
        depth = jnp.where(slabs >= x, jnp.minimum(depth, y - point[1]), depth)
        left = fold(widths * depth)
        # The area that this point covers was the box's own up to this height.
        volume += (area - left) * (z - point[2])
        done = turns <= turn
        if by_height is None:
            done |= ((columns[0] >= x) | (x == point[0])) & ((columns[1] >= y) | (y == point[1]))
        waiting = jnp.where(done, count, waiting)
        return depth, left, volume, waiting, least(waiting)

    inside, sides = _overlapping(columns, others, limits), limits - point
    waiting = jnp.where(inside if by_height is None else take(inside, by_height), turns, count)
    start = jnp.full(count, sides[1]), sides[0] * sides[1], 0 * sides[0], waiting, least(waiting)
    _, area, volume, *_ = lax.while_loop(lambda state: state[4] < count, sweep_point, start)
    return jnp.maximum(volume + area * sides[2], 0)


def _undominated_share(
    columns: Array, others: Array, point: Array, limits: Array, samples: Array
) -> Array:
    """The share of the box's samples that no other point dominates."""
    samples = point[:, None] + samples * (limits - point)[:, None]
    inside = _overlapping(columns, others, limits)

    def cover(i: Array, free: Array) -> Array:
        def remove_covered(_: Array, free: Array) -> Array:
            other = lax.dynamic_index_in_dim(columns, i, 1, keepdims=False)
            escapes = (row < value for row, value in zip(samples, other, strict=True))
            return free & functools.reduce(operator.or_, escapes)

        return repeat(0, read(inside, i), remove_covered, free)

    free = repeat(0, len(others), cover, jnp.ones(samples.shape[1], bool))
    # Half a sample keeps boxes with no free sample in order of size.
    return (fold(free.astype(INDEX)).astype(samples.dtype) + 0.5) / samples.shape[1]
