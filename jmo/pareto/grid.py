"""A grid over the objectives' ranges, whose fullest cells an archive thins first."""

import functools
import operator

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices
from jmo.arrays.random import Random
from jmo.arrays.sorting import sort_order
from jmo.pareto.fronts import first_front
from jmo.pareto.population import Population


def cells(members: Population, divisions: int) -> Array:
    """Each row's cell, as a whole number for each objective."""
    return jnp.minimum(jnp.floor(members.scaled() * divisions), divisions - 1)


def same_cell(members: Population, divisions: int) -> Array:
    """Entry (i, j) says that row i is present and in the cell of row j."""
    same = (column[:, None] == column[None] for column in cells(members, divisions).T)
    return functools.reduce(operator.and_, same, members.present[:, None])


def grid_archive(random: Random, pool: Population, capacity: int, divisions: int) -> Population:
    """The non-dominated rows, less random members of the fullest cells if they are too many."""
    pool = pool.only(first_front(pool.f, pool.violation))
    draws = random.uniform(len(pool.f))
    # Always removing from the fullest cell keeps every cell's first member, then its second, etc.
    # Between equally full cells, the older member stays.
    place = (same_cell(pool, divisions) & (draws[:, None] < draws[None])).sum(axis=0, dtype=INDEX)
    turn = jnp.where(pool.present, place + indices(len(draws)) / len(draws), jnp.inf)
    return pool.take(sort_order([turn])[:capacity])
