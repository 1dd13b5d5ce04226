"""Crossover and mutation that suit each kind of variable.

Each function gets the children that the operator for plain numbers made, and replaces the columns
for which that makes no sense. A box without groups passes through at no cost.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.groups import groups_of, keys_at, orders_of, places_of, shares
from jmo.arrays.loops import indices
from jmo.arrays.random import Random
from jmo.arrays.spans import Size, SpanBatch, span_batches
from jmo.operators import permutations


def with_orders(x: Array, batch: SpanBatch, orders: Array) -> Array:
    """`x` with the keys that encode these orders."""
    return batch.put(x, keys_at(places_of(orders), batch.sizes(len(x)), x.dtype))


def crossover_by_kind(
    random: Random, children: Array, own: Array, mate: Array, box: Box, crossed: Array
) -> Array:
    """Each child takes after its row of `own`. `crossed` is a column of flags.

    Orders get order crossover. A choice comes from either parent. Shares lie on the line through
    their parents, up to half the distance beyond either, where they may meet a face.
    """
    groups = groups_of(box)
    for batch in span_batches(groups.permutations):
        one, other = orders_of(own, batch), orders_of(mate, batch)
        ends = permutations.two_places(random, one, batch.sizes(len(own)))
        child = permutations.order_crossover(one, other, *ends)
        children = with_orders(children, batch, jnp.where(batch.repeated(crossed), child, one))
    for batch in span_batches(groups.simplices):
        start, size = batch.take(own), batch.sizes(len(own))
        reach = batch.repeated(crossed) * random.uniform((len(start), 1), -0.5, 0.5)
        blend = shares(jnp.maximum(start + reach * batch.take(mate - own), 0), size)
        # Half of the children mix single shares, or all would stay on a few lines.
        mixed = shares(batch.take(children), size)
        children = batch.put(children, jnp.where(random.chance(reach.shape, 0.5), blend, mixed))
    if groups.unordered:
        either = jnp.where(crossed & random.chance(own.shape, 0.5), mate, own)
        children = jnp.where(groups.flags(box.n_var, "unordered"), either, children)
    return children


def mutate_by_kind(random: Random, mutants: Array, x: Array, box: Box, rate: ArrayLike) -> Array:
    """`rate` is the chance of one column. An order or a set of shares has the sum of its own."""
    groups = groups_of(box)
    for batch in span_batches(groups.permutations):
        own, size = orders_of(x, batch), batch.sizes(len(x))
        moves = permutations.inversion(random, own, size), permutations.insertion(random, own, size)
        moved = jnp.where(random.chance((len(own), 1), 0.5), *moves)
        chosen = random.chance((len(own), 1), rate * size)
        keys = keys_at(places_of(moved), size, x.dtype)
        mutants = batch.put(mutants, jnp.where(chosen, keys, batch.take(x)))
    for batch in span_batches(groups.simplices):
        size = batch.sizes(len(x))
        own = shares(batch.take(x), size)
        chosen = random.chance((len(own), 1), rate * size)
        mutants = batch.put(mutants, jnp.where(chosen, transfer_share(random, own, size), own))
    return redrawn_where_changed(random, mutants, x, box)


def redrawn_where_changed(random: Random, mutants: Array, x: Array, box: Box) -> Array:
    """A changed choice takes any other option, and a scaled variable a step of any size.

    A step in proportion to the range would favour neighbouring options, and leap many scales.
    """
    groups, changed = groups_of(box), mutants != x
    if groups.unordered:
        count = box.upper + 1
        other = (jnp.round(x) + 1 + jnp.floor(random.uniform(x.shape) * (count - 1))) % count
        mutants = jnp.where(changed & groups.flags(box.n_var, "unordered"), other, mutants)
    if groups.scaled:
        step = random.normal(x.shape) * jnp.exp(random.uniform(x.shape, -3.0, 0.7))
        mutants = jnp.where(changed & groups.flags(box.n_var, "scaled"), x + step, mutants)
    return mutants


def transfer_share(random: Random, own: Array, size: Size) -> Array:
    """Move some of one share to another. One time in four that is all, which reaches a face."""
    rows, columns = len(own), indices(own.shape[1])[None]
    source = jnp.argmax((own > 0) + random.uniform(own.shape), axis=1, keepdims=True)
    destination = (source + 1 + random.integers((rows, 1), jnp.maximum(size - 1, 1))) % size
    part = jnp.where(random.chance((rows, 1), 0.25), 1, random.uniform((rows, 1)) ** 2)
    given = jnp.where(columns == source, part * own, 0)
    return own - given + jnp.where(columns == destination, given.sum(1, keepdims=True), 0)
