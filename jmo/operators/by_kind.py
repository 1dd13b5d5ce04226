"""Crossover and mutation that suit each kind of variable.

Each function gets the children that the operator for plain numbers made, and replaces the columns
for which that makes no sense. A box without groups passes through at no cost.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.groups import Span, groups_of, keys_at, order_of, places_of, shares
from jmo.arrays.loops import indices
from jmo.arrays.random import Random
from jmo.operators import permutations


def with_permutation(x: Array, span: Span, move: Callable[..., Array], *parents: Array) -> Array:
    """`x` with the permutation in `span` made by `move` from those of the parents."""
    order = move(*(order_of(parent[:, slice(*span)]) for parent in parents))
    return x.at[:, slice(*span)].set(keys_at(places_of(order), x.dtype))


def crossover_by_kind(
    random: Random, children: Array, own: Array, mate: Array, box: Box, crossed: Array
) -> Array:
    """Each child takes after its row of `own`. `crossed` is a column of flags.

    Orders get order crossover. A choice comes from either parent. Shares lie on the line through
    their parents, up to half the distance beyond either, where they may meet a face.
    """
    groups = groups_of(box)

    def order_crossover(one: Array, other: Array) -> Array:
        child = permutations.order_crossover(one, other, *permutations.two_places(random, one))
        return jnp.where(crossed, child, one)

    for span in groups.permutations:
        children = with_permutation(children, span, order_crossover, own, mate)
    for start, stop in groups.simplices:
        step = crossed * random.uniform((len(own), 1), -0.5, 0.5) * (mate - own)[:, start:stop]
        blend = shares(jnp.maximum(own[:, start:stop] + step, 0))
        # Half of the children mix single shares, or all would stay on a few lines.
        mixed = shares(children[:, start:stop])
        chosen = jnp.where(random.chance((len(own), 1), 0.5), blend, mixed)
        children = children.at[:, start:stop].set(chosen)
    if groups.unordered:
        either = jnp.where(crossed & random.chance(own.shape, 0.5), mate, own)
        children = jnp.where(groups.flags(box.n_var, "unordered"), either, children)
    return children


def mutate_by_kind(random: Random, mutants: Array, x: Array, box: Box, rate: ArrayLike) -> Array:
    """`rate` is the chance of one column. An order or a set of shares has the sum of its own."""
    groups = groups_of(box)

    def chosen(start: int, stop: int) -> Array:
        return random.chance((len(x), 1), rate * (stop - start))

    def inversion_or_insertion(order: Array) -> Array:
        moves = permutations.inversion(random, order), permutations.insertion(random, order)
        return jnp.where(random.chance((len(x), 1), 0.5), *moves)

    for span in groups.permutations:
        moved = with_permutation(x, span, inversion_or_insertion, x)[:, slice(*span)]
        kept = jnp.where(chosen(*span), moved, x[:, slice(*span)])
        mutants = mutants.at[:, slice(*span)].set(kept)
    for start, stop in groups.simplices:
        own = shares(x[:, start:stop])
        mutants = mutants.at[:, start:stop].set(
            jnp.where(chosen(start, stop), transfer_share(random, own), own)
        )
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


def transfer_share(random: Random, own: Array) -> Array:
    """Move some of one share to another. One time in four that is all, which reaches a face."""
    rows, size = own.shape
    source = jnp.argmax((own > 0) + random.uniform(own.shape), axis=1, keepdims=True)
    destination = (source + 1 + random.integers((rows, 1), max(size - 1, 1))) % size
    part = jnp.where(random.chance((rows, 1), 0.25), 1, random.uniform((rows, 1)) ** 2)
    given = jnp.where(indices(size)[None] == source, part * own, 0)
    return (
        own - given + jnp.where(indices(size)[None] == destination, given.sum(1, keepdims=True), 0)
    )
