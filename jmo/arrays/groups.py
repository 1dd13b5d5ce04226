"""The columns of a box that are more than numbers in a range, and how each kind is encoded.

A permutation is a key from 0 to 1 for each item, and lists the items by rising key (Bean, 1994).
Shares are themselves, divided by their sum. A choice is the position of its option. A scaled
variable is `centre + scale * sinh(u)`: linear within a scale of its centre, logarithmic beyond.
A variable with a step is the position of its value. Shares with bounds are shares of what their
lower bounds leave over. An inactive variable keeps its place in the box, and decodes to a constant.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.box import Box, ParametricBox
from jmo.arrays.conditions import Condition
from jmo.arrays.grids import Grid
from jmo.arrays.loops import INDEX, indices, take
from jmo.arrays.random import Random
from jmo.arrays.spans import Size, Span, SpanBatch, span_batches

REACH = 1e8  # how many scales from its centre a variable without a bound may go
_MIXING = 0.15  # how far a sample lies from one allowed point towards another, at most


class Groups(NamedTuple):
    permutations: tuple[Span, ...] = ()
    simplices: tuple[Span, ...] = ()
    unordered: tuple[int, ...] = ()  # choices among three options or more
    scaled: tuple[tuple[int, float, float], ...] = ()  # a column, its centre and its scale
    stepped: tuple[Grid, ...] = ()
    # A share's column, its lower bound, and what all the lower bounds of its simplex leave over.
    bounded_shares: tuple[tuple[int, float, float], ...] = ()
    conditions: tuple[Condition, ...] = ()

    def __bool__(self) -> bool:
        return any(self)

    def flags(self, n_var: int, *kinds: str) -> Any:
        """A row that marks the columns of these kinds."""
        marked = np.zeros((1, n_var), bool)
        for kind in kinds:
            members = getattr(self, kind)
            if kind in ("permutations", "simplices"):
                members = [i for span in members for i in range(*span)]
            elif kind != "unordered":
                members = [member[0] for member in members]
            marked[0, np.array(members, int)] = True
        return marked

    def offsets_and_factors(self, n_var: int, kind: str) -> Any:
        """Two rows for "scaled" or "bounded_shares", with 0 and 1 in the other columns."""
        rows = np.repeat([[[0.0]], [[1.0]]], n_var, axis=2)
        if members := getattr(self, kind):
            columns, *numbers = zip(*members, strict=True)
            rows[:, 0, list(columns)] = numbers
        return rows

    @property
    def bounded_simplices(self) -> tuple[Span, ...]:
        columns = {column for column, *_ in self.bounded_shares}
        return tuple(span for span in self.simplices if span[0] in columns)


class GroupedBox(ParametricBox):
    """A box whose samples and legal designs respect its groups."""

    groups = Groups()
    allowed: Array | None = None  # points that meet the input constraints, to sample among

    @classmethod
    def of(cls, box: Box, groups: Groups, allowed: Array | None = None) -> "GroupedBox":
        grouped = cls.like(box)
        grouped.groups, grouped.allowed = groups, allowed
        return grouped

    @property
    def corner(self) -> Any:
        if self.allowed is not None:
            return self.allowed[:1]
        firsts = np.isin(np.arange(self.n_var), [start for start, _ in self.groups.simplices])
        return self._within_caps(jnp.where(firsts[None], 1, self.clip(jnp.zeros_like(self.lower))))

    def sample(self, random: Random, count: int) -> Array:
        """Uniform over orders and over shares. A scaled variable is normal about its centre."""
        if self.allowed is not None:
            one, other = (
                take(self.allowed, random.integers(count, len(self.allowed))) for _ in "ab"
            )
            return self.admit(
                random, one + random.uniform((count, 1), 0.0, _MIXING) * (other - one)
            )
        x = super().sample(random, count)
        if self.groups.bounded_shares:
            x = jnp.where(self.groups.flags(self.n_var, "bounded_shares"), self.to_unit(x), x)
        for batch in span_batches(self.groups.simplices):
            x = batch.put(x, shares(-jnp.log1p(-batch.take(x)), batch.sizes(len(x))))
        for batch in span_batches(self.groups.bounded_simplices):
            own, caps = batch.take(x), batch.take(jnp.broadcast_to(self.upper, x.shape))
            x = batch.put(x, _drawn_inwards(random, own, caps, batch.sizes(len(x))))
        if self.groups.scaled:
            near = jnp.arcsinh(random.normal(x.shape))
            near = jnp.where(self.clip(near) == near, near, -near)  # The centre may be a bound.
            fits = self.groups.flags(self.n_var, "scaled") & (self.clip(near) == near)
            x = jnp.where(fits, near, x)
        return x

    def admit(self, random: Random, x: Array) -> Array:
        return self.with_whole_shares(super().admit(random, x))

    def with_whole_shares(self, x: Array) -> Array:
        """Points within the bounds, with each set of shares brought to a sum of 1."""
        for batch in span_batches(self.groups.simplices):
            x = batch.put(x, shares(batch.take(x), batch.sizes(len(x))))
        return self._within_caps(x)

    def _within_caps(self, x: Array) -> Array:
        for batch in span_batches(self.groups.bounded_simplices):
            caps = batch.take(jnp.broadcast_to(self.upper, x.shape))
            x = batch.put(x, _capped(batch.take(x), caps))
        return x


def _capped(own: Array, caps: Array) -> Array:
    """What exceeds a cap goes to the other shares, and to those at 0 only if it must."""
    kept = jnp.minimum(own, caps)
    excess = (own - kept).sum(axis=1, keepdims=True)
    for room in (jnp.where(kept > 0, caps - kept, 0), jnp.where(kept > 0, 0, caps)):
        total = room.sum(axis=1, keepdims=True)
        given = jnp.minimum(excess, total)
        kept, excess = kept + room * (given / jnp.where(total > 0, total, 1)), excess - given
    return jnp.minimum(kept, caps)


def _drawn_inwards(random: Random, own: Array, caps: Array, size: Size) -> Array:
    """Uniform shares made to fit their caps. Those outside move along their ray from the centre."""
    total = caps.sum(axis=1, keepdims=True)
    # Under tight caps, what each share lacks of its cap forms the smaller simplex.
    own = jnp.where(total < 2, caps - (total - 1) * own, own)
    centre, nearest = caps / total, jnp.clip(own, 0, caps)
    ray, outside = own - centre, own != nearest
    reach = jnp.where(outside, (nearest - centre) / jnp.where(outside, ray, 1), 1)
    reach = reach.min(axis=1, keepdims=True)
    depth = random.uniform(reach.shape) ** (1 / jnp.maximum(jnp.asarray(size, own.dtype) - 1, 1))
    return jnp.where(reach < 1, centre + depth * reach * ray, own)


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
