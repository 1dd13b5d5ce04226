"""What a point's merit rests on: its own volume and its nearest members, as members come and go.

Both kinds give the same answers. A tag is a size with a row in its last bits, so that one search
finds both the least size and its place. Everything here runs inside a native function.
"""

import functools
import operator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, nearest_flagged, read, repeat
from jmo.arrays.reductions import least
from jmo.pareto.contributions import Volumes


class Tags:
    def __init__(self, count: int, real: np.dtype) -> None:
        self.real, self.whole = real, np.dtype(f"int{8 * real.itemsize}")
        self.row_bits = (1 << (count - 1).bit_length()) - 1
        self.absent = real.type(np.inf).view(self.whole)

    def of(self, sizes: Array, rows: Array) -> Array:
        bits = lax.bitcast_convert_type(sizes, self.whole)
        return (bits & ~self.row_bits) | rows.astype(self.whole)

    def size(self, tags: Array) -> Array:
        return lax.bitcast_convert_type(tags & ~self.row_bits, self.real)

    def row(self, tag: Array) -> Array:
        return (tag & self.row_bits).astype(INDEX)


def _tags_for(volumes: Volumes) -> Tags:
    return Tags(volumes.columns.shape[1], volumes.columns.dtype)


def _length(volumes: Volumes, tag: Array) -> Array:
    """The distance in a tag of a squared one, up to the diagonal of the unit cube."""
    return jnp.sqrt(jnp.minimum(_tags_for(volumes).size(tag), len(volumes.corner)))


class Cloud(NamedTuple):
    """Any number of objectives. It keeps nothing, and each question is a search of all rows."""

    @classmethod
    def of(cls, members: Array) -> "Cloud":
        return cls()

    def volume(self, volumes: Volumes, i: Array, others: Array) -> Array:
        return volumes.contribution(i, others)

    def nearest(self, volumes: Volumes, i: Array, others: Array) -> Array:
        """The tag of the least squared distance."""
        return least(self._squares(volumes, i, others))

    def room(self, volumes: Volumes, i: Array, others: Array) -> Array:
        """The product of the distances to as many nearest points as there are objectives."""
        tags, squares = _tags_for(volumes), self._squares(volumes, i, others)

        def next_nearest(_: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            tag = least(jnp.where(squares > found[0], squares, tags.absent))
            return tag, found[1] * _length(volumes, tag)

        start = tags.whole.type(-1), tags.real.type(1)
        return repeat(0, len(volumes.corner), next_nearest, start)[1]

    def joined(self, i: Array, joins: Array) -> "Cloud":
        return self

    def without(self, i: Array, leaves: Array) -> "Cloud":
        return self

    def _squares(self, volumes: Volumes, i: Array, others: Array) -> Array:
        pairs = zip(volumes.columns, volumes.point(i), strict=True)
        squares = functools.reduce(operator.add, ((column - own) ** 2 for column, own in pairs))
        squares = jnp.where(others, squares, len(volumes.corner))
        return _tags_for(volumes).of(squares, indices(len(others)))


class Chain(NamedTuple):
    """Two objectives, in ascending order of the last: only two members on each side matter.

    It holds each row's nearest member before and after it, or a row past that end.
    """

    before: Array
    after: Array

    @classmethod
    def of(cls, members: Array) -> "Chain":
        return cls(nearest_flagged(members), nearest_flagged(members, after=True))

    def volume(self, volumes: Volumes, i: Array, others: Array) -> Array:
        def side(links: Array, column: Array, corner: Array) -> Array:
            row = read(links, i)
            return lax.select(self._holds(row), read(column, row), corner) - read(column, i)

        return operator.mul(*map(side, self, volumes.columns, volumes.corner))

    def nearest(self, volumes: Volumes, i: Array, others: Array) -> Array:
        return functools.reduce(lax.min, self._squares(volumes, i))

    def room(self, volumes: Volumes, i: Array, others: Array) -> Array:
        before, second_before, after, second_after = self._squares(volumes, i)
        second = lax.min(lax.max(before, after), lax.min(second_before, second_after))
        return _length(volumes, lax.min(before, after)) * _length(volumes, second)

    def joined(self, i: Array, joins: Array) -> "Chain":
        rows = indices(len(self.before))
        return Chain(
            jnp.where(joins & (self.before < i) & (i < rows), i, self.before),
            jnp.where(joins & (rows < i) & (i < self.after), i, self.after),
        )

    def without(self, i: Array, leaves: Array) -> "Chain":
        return Chain(*(jnp.where(leaves & (links == i), read(links, i), links) for links in self))

    def _holds(self, row: Array) -> Array:
        return (row >= 0) & (row < len(self.before))

    def _squares(self, volumes: Volumes, i: Array) -> list[Array]:
        """To the two members before and the two after. Past an end, `read` stays at that end."""

        def square(row: Array) -> Array:
            a, b = ((read(column, row) - read(column, i)) ** 2 for column in volumes.columns)
            there, tags = self._holds(row), _tags_for(volumes)
            return tags.of(jnp.where(there, a + b, 2), jnp.where(there, row, i))

        nearest = [(read(links, i), links) for links in self]
        return [square(r) for row, links in nearest for r in (row, read(links, row))]
