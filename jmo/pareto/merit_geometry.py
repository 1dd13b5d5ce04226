"""A point's hypervolume contribution and nearest neighbours, in a set that keeps changing.

`BruteForceNeighbours` and `LinkedNeighbours` give the same answers. Everything here runs inside a
native function.
"""

import functools
import operator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, nearest_flagged, read, repeat, stored
from jmo.arrays.reductions import least
from jmo.pareto.contributions import Contributions


class PackedKeys:
    """A key is a float's bits with a row index in the lowest ones, so `min` is `argmin` too."""

    def __init__(self, count: int, real: np.dtype) -> None:
        self.real, self.integer = real, np.dtype(f"int{8 * real.itemsize}")
        self.row_bits = (1 << (count - 1).bit_length()) - 1
        self.absent = real.type(np.inf).view(self.integer)

    def of(self, sizes: Array, rows: Array) -> Array:
        bits = lax.bitcast_convert_type(sizes, self.integer)
        return (bits & ~self.row_bits) | rows.astype(self.integer)

    def size(self, keys: Array) -> Array:
        return lax.bitcast_convert_type(keys & ~self.row_bits, self.real)

    def row(self, key: Array) -> Array:
        return (key & self.row_bits).astype(INDEX)


def _packing_for(contributions: Contributions) -> PackedKeys:
    return PackedKeys(contributions.columns.shape[1], contributions.columns.dtype)


def _length(contributions: Contributions, key: Array) -> Array:
    """The distance whose square `key` holds, up to the diagonal of the unit cube."""
    return jnp.sqrt(
        jnp.minimum(_packing_for(contributions).size(key), len(contributions.reference))
    )


class BruteForceNeighbours(NamedTuple):
    """Each query searches all rows, which works for any number of objectives."""

    @classmethod
    def of(cls, members: Array) -> "BruteForceNeighbours":
        return cls()

    def volume(self, contributions: Contributions, i: Array, others: Array) -> Array:
        return contributions.contribution(i, others)

    def nearest(self, contributions: Contributions, i: Array, others: Array) -> Array:
        """The packed key of the least squared distance."""
        return least(self._squares(contributions, i, others))

    def spacing(self, contributions: Contributions, i: Array, others: Array) -> Array:
        """The product of the distances to as many nearest points as there are objectives."""
        keys, squares = _packing_for(contributions), self._squares(contributions, i, others)

        def next_nearest(_: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            key = least(jnp.where(squares > found[0], squares, keys.absent))
            return key, found[1] * _length(contributions, key)

        start = keys.integer.type(-1), keys.real.type(1)
        return repeat(0, len(contributions.reference), next_nearest, start)[1]

    def with_row(self, i: Array, joins: Array) -> "BruteForceNeighbours":
        return self

    def without(self, i: Array, leaves: Array) -> "BruteForceNeighbours":
        return self

    def _squares(self, contributions: Contributions, i: Array, others: Array) -> Array:
        pairs = zip(contributions.columns, contributions.point(i), strict=True)
        squares = functools.reduce(operator.add, ((column - own) ** 2 for column, own in pairs))
        squares = jnp.where(others, squares, len(contributions.reference))
        return _packing_for(contributions).of(squares, indices(len(others)))


class LinkedNeighbours(NamedTuple):
    """On a sorted front of two objectives, only the two members on each side of a point matter.

    It holds each row's nearest member before and after it, or a row past that end.
    """

    before: Array
    after: Array

    @classmethod
    def of(cls, members: Array) -> "LinkedNeighbours":
        return cls(nearest_flagged(members), nearest_flagged(members, after=True))

    def volume(self, contributions: Contributions, i: Array, others: Array) -> Array:
        def side(links: Array, column: Array, reference: Array) -> Array:
            row = read(links, i)
            return lax.select(self._in_range(row), read(column, row), reference) - read(column, i)

        return operator.mul(*map(side, self, contributions.columns, contributions.reference))

    def nearest(self, contributions: Contributions, i: Array, others: Array) -> Array:
        return functools.reduce(lax.min, self._squares(contributions, i))

    def spacing(self, contributions: Contributions, i: Array, others: Array) -> Array:
        before, second_before, after, second_after = self._squares(contributions, i)
        second = lax.min(lax.max(before, after), lax.min(second_before, second_after))
        return _length(contributions, lax.min(before, after)) * _length(contributions, second)

    def with_row(self, i: Array, joins: Array) -> "LinkedNeighbours":
        rows = indices(len(self.before))
        return LinkedNeighbours(
            jnp.where(joins & (self.before < i) & (i < rows), i, self.before),
            jnp.where(joins & (rows < i) & (i < self.after), i, self.after),
        )

    def without(self, i: Array, leaves: Array) -> "LinkedNeighbours":
        # With the row's own links read beforehand, XLA updates the tables in place.
        pairs = zip(self, stored(jnp.stack([read(links, i) for links in self])), strict=True)
        return LinkedNeighbours(*(jnp.where(leaves & (old == i), new, old) for old, new in pairs))

    def _in_range(self, row: Array) -> Array:
        return (row >= 0) & (row < len(self.before))

    def _squares(self, contributions: Contributions, i: Array) -> list[Array]:
        """Squared distances to the two members on each side. `read` clamps a row past an end."""

        def square(row: Array) -> Array:
            a, b = ((read(column, row) - read(column, i)) ** 2 for column in contributions.columns)
            there, keys = self._in_range(row), _packing_for(contributions)
            return keys.of(jnp.where(there, a + b, 2), jnp.where(there, row, i))

        nearest = [(read(links, i), links) for links in self]
        return [square(r) for row, links in nearest for r in (row, read(links, row))]
