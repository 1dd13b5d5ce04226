"""Moves on permutations. Each takes and gives a block with an order of the items in each row.

A row has `size` items. Any further columns are padding: each holds its own index, and stays.
"""

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.groups import places_of
from jmo.arrays.loops import INDEX
from jmo.arrays.random import Random
from jmo.arrays.spans import Size

_LONGEST_INSERTION = 3


def _places(order: Array) -> Array:
    return lax.broadcasted_iota(INDEX, order.shape, 1)


def _at(order: Array, places: Array) -> Array:
    return jnp.take_along_axis(order, places, axis=1, mode="clip")


def two_places(random: Random, order: Array, size: Size) -> tuple[Array, Array]:
    """Two columns of places that differ, the lower one first."""
    rows = len(order)
    one = random.integers((rows, 1), size)
    other = (one + 1 + random.integers((rows, 1), jnp.maximum(size - 1, 1))) % size
    return jnp.minimum(one, other), jnp.maximum(one, other)


def inverted(order: Array, first: Array, last: Array) -> Array:
    """With the stretch from `first` to `last` reversed, which changes two edges of a tour."""
    places = _places(order)
    return _at(
        order, jnp.where((first <= places) & (places <= last), first + last - places, places)
    )


def rotated(order: Array, first: Array, last: Array, by: Array) -> Array:
    """With the first `by` items of that stretch moved to its end."""
    places = _places(order)
    turned = first + (places - first + by) % (last - first + 1)
    return _at(order, jnp.where((first <= places) & (places <= last), turned, places))


def inversion(random: Random, order: Array, size: Size) -> Array:
    return inverted(order, *two_places(random, order, size))


def insertion(random: Random, order: Array, size: Size) -> Array:
    """Move an item, or less often two or three neighbours, to another place."""
    first, last = two_places(random, order, size)
    count = 1 + (random.uniform(first.shape) ** 3 * _LONGEST_INSERTION).astype(INDEX)
    count = jnp.minimum(count, last - first)
    return rotated(order, first, last, jnp.where(random.chance(first.shape, 0.5), count, -count))


def exchange(random: Random, order: Array, size: Size) -> Array:
    """Swap two items."""
    (first, last), places = two_places(random, order, size), _places(order)
    return _at(order, jnp.where(places == first, last, jnp.where(places == last, first, places)))


def order_crossover(own: Array, mate: Array, first: Array, last: Array) -> Array:
    """Keep a stretch of `own` in its place, and put the other items in their order in `mate`.

    This is the linear form of Davis's (1985) operator.
    """
    there = _at(places_of(own), mate)  # the places in `own` of the mate's items
    kept = (first <= there) & (there <= last)
    number = jnp.cumsum(~kept, axis=1, dtype=INDEX) - 1
    place = jnp.where(kept, there, jnp.where(number < first, number, number + last - first + 1))
    return _at(mate, places_of(place))


def adopted_edge(random: Random, own: Array, mate: Array, size: Size) -> Array:
    """One inversion that makes neighbours of two items which are neighbours only in `mate`.

    It is a step of the inver-over operator (Tao and Michalewicz, 1998). If all neighbours agree,
    the inversion is a random one.
    """
    if own.shape[1] < 2:
        return own
    there = _at(places_of(own), mate)
    low, high = jnp.minimum(there[:, 1:], there[:, :-1]), jnp.maximum(there[:, 1:], there[:, :-1])
    new = high - low > 1
    if not isinstance(size, int):
        new &= _places(new) < size - 1
    edge = jnp.argmax(new + random.uniform(new.shape), axis=1, keepdims=True).astype(INDEX)
    side = random.chance(edge.shape, 0.5).astype(INDEX)
    guided = _at(low, edge) + side, _at(high, edge) - 1 + side
    some = new.any(axis=1, keepdims=True)
    ends = zip(guided, two_places(random, own, size), strict=True)
    return inverted(own, *(jnp.where(some, *pair) for pair in ends))
