"""The columns of a box that are more than numbers in a range, and how each kind is encoded.

A permutation is a key from 0 to 1 for each item, and lists the items by rising key (Bean, 1994).
Shares are themselves, divided by their sum. A choice is the position of its option. A scaled
variable is `centre + scale * sinh(u)`: linear within a scale of its centre, logarithmic beyond.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.box import Box, ParametricBox
from jmo.arrays.loops import INDEX, indices
from jmo.arrays.random import Random
from jmo.arrays.spans import Size, Span, SpanBatch, span_batches

REACH = 1e8  # how many scales from its centre a variable without a bound may go


class Groups(NamedTuple):
    permutations: tuple[Span, ...] = ()
    simplices: tuple[Span, ...] = ()
    unordered: tuple[int, ...] = ()  # choices among three options or more
    scaled: tuple[tuple[int, float, float], ...] = ()  # a column, its centre and its scale

    def __bool__(self) -> bool:
        return any(self)

    def flags(self, n_var: int, *kinds: str) -> Any:
        """A row that marks the columns of these kinds."""
        marked = np.zeros((1, n_var), bool)
        for kind in kinds:
            for member in getattr(self, kind):
                spanning = kind in ("permutations", "simplices")
                marked[0, slice(*member) if spanning else np.ravel(member)[0].astype(int)] = True
        return marked

    def centres_and_scales(self, n_var: int) -> Any:
        """Two rows, with 0 and 1 for the columns that are not scaled."""
        rows = np.repeat([[[0.0]], [[1.0]]], n_var, axis=2)
        if self.scaled:
            columns, *numbers = zip(*self.scaled, strict=True)
            rows[:, 0, list(columns)] = numbers
        return rows


class GroupedBox(ParametricBox):
    """A box whose samples and legal designs respect its groups."""

    groups = Groups()

    @classmethod
    def of(cls, box: Box, groups: Groups) -> "GroupedBox":
        grouped = cls.like(box)
        grouped.groups = groups
        return grouped

    @property
    def corner(self) -> Any:
        firsts = np.isin(np.arange(self.n_var), [start for start, _ in self.groups.simplices])
        return jnp.where(firsts[None], 1, self.clip(jnp.zeros_like(self.lower)))

    def sample(self, random: Random, count: int) -> Array:
        """Uniform over orders and over shares. A scaled variable is normal about its centre."""
        x = super().sample(random, count)
        for batch in span_batches(self.groups.simplices):
            x = batch.put(x, shares(-jnp.log1p(-batch.take(x)), batch.sizes(len(x))))
        if self.groups.scaled:
            near = jnp.arcsinh(random.normal(x.shape))
            near = jnp.where(self.clip(near) == near, near, -near)  # The centre may be a bound.
            fits = self.groups.flags(self.n_var, "scaled") & (self.clip(near) == near)
            x = jnp.where(fits, near, x)
        return x

    def admit(self, random: Random, x: Array) -> Array:
        x = super().admit(random, x)
        for batch in span_batches(self.groups.simplices):
            x = batch.put(x, shares(batch.take(x), batch.sizes(len(x))))
        return x


def groups_of(box: Box) -> Groups:
    return getattr(box, "groups", Groups())


def shares(amounts: Array, size: Size) -> Array:
    """Rows that sum to 1. One that does already keeps its bits, and one of zeros becomes even.

    The columns from `size` on are padding. They must hold 0, and stay so.
    """
    count = size if isinstance(size, int) else size.astype(amounts.dtype)
    even = 1 / count if isinstance(size, int) else (indices(amounts.shape[1])[None] < size) / count
    total = amounts.sum(axis=1, keepdims=True)
    # Rounding leaves such traces of a share that a move has taken away.
    amounts = jnp.where(amounts < total * jnp.finfo(amounts.dtype).eps, 0, amounts)
    settled = abs(total - 1) <= 2 * count**0.5 * jnp.finfo(amounts.dtype).eps
    usable = total > jnp.finfo(amounts.dtype).tiny
    return jnp.where(settled, amounts, jnp.where(usable, amounts / total, even))


def orders_of(x: Array, batch: SpanBatch) -> Array:
    """For each row of the batch, its items by rising key. The padding keeps its places."""
    keys = batch.take(x, np.inf)
    if batch.is_padded:
        keys = jnp.fmin(keys, np.inf)  # NaN would be sorted behind the padding.
    items = lax.broadcasted_iota(INDEX, keys.shape, 1)
    return lax.sort((keys, items), dimension=1, num_keys=1)[1]


def places_of(order: Array) -> Array:
    """For each row, where each item stands in the order."""
    rows, places = (lax.broadcasted_iota(INDEX, order.shape, axis) for axis in (0, 1))
    return jnp.zeros_like(order).at[rows, order].set(places, mode="promise_in_bounds")


def keys_at(places: Array, size: Size, dtype: Any) -> Array:
    return (places.astype(dtype) + 0.5) / jnp.asarray(size, dtype)
