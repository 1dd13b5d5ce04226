"""Non-dominated sorting under constrained dominance, in O(N) memory.

In lexicographic order of (violation, objectives) a point can be dominated only by earlier ones, so
one pass ranks all points: O(N log N) for two objectives, and N short SIMD loops for more.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import (
    INDEX,
    indices,
    native,
    native_if_few,
    placed,
    read,
    repeat,
    take,
    write,
)
from jmo.arrays.sorting import as_integers, inverse_permutation, sort_order


class Fronts(NamedTuple):
    """A set of points in lexicographic order, ranked. Only `rows` refers to the original order."""

    rows: Array  # (N,) where each point came from
    columns: Array  # (M, N) its objectives
    rank: Array  # (N,) 0 for the non-dominated front
    repeated: Array  # (N,) whether it equals the point before it
    by_objective: Array  # (M, N) orders in which every front ascends in that objective

    def restore(self, values: Array) -> Array:
        """Per-point values, back in the original order."""
        return placed(values, self.rows)


@native_if_few
def ranks(f: Array, violation: Array) -> Array:
    """Each point's front, counted from 0. Equal points share a front. No input may be NaN."""
    fronts = sort_into_fronts(f, violation)
    return fronts.restore(fronts.rank)


@native_if_few
def first_front(f: Array, violation: Array) -> Array:
    """Which points nothing dominates, leaving out repeats of earlier ones."""
    fronts = sort_into_fronts(f, violation)
    return fronts.restore((fronts.rank == 0) & ~fronts.repeated)


@native_if_few
def sort_into_fronts(f: Array, violation: Array, *, count_dominators: bool = False) -> Fronts:
    """Rank the rows of `f`, and keep the orders found on the way, which crowding needs too.

    With `count_dominators`, a point's rank is the number of points that dominate it.
    """
    count, n_obj = f.shape
    first, excess = as_integers(f[:, 0]) >> 1, as_integers(violation) >> 1
    hint = jnp.where(violation > 0, excess + jnp.iinfo(excess.dtype).max // 2, first)
    rows = sort_order([violation, *f.T], hint)
    columns, levels = take(f, rows).T, take(violation, rows)

    def differs(values: Array) -> Array:
        return jnp.concatenate([jnp.ones(1, bool), values[1:] != values[:-1]])

    new_level = distinct = differs(levels)
    for column in columns:
        distinct |= differs(column)

    forward = indices(count)
    if n_obj <= 2:
        # Along a two-objective front, the second objective falls as the first rises.
        by_objective = jnp.stack([forward, forward[::-1]][:n_obj])
    else:
        later = lax.map(lambda column: sort_order([column]), columns[1:])
        by_objective = jnp.concatenate([forward[None], later])
    if count_dominators:
        rank = _count_dominators(columns[min(1, n_obj - 1) :], new_level, distinct)
    elif n_obj <= 2:
        rank = _rank_by_bisection(columns[-1], new_level, distinct)
    else:
        rank = _rank_by_places(by_objective[1:], new_level, distinct)
    return Fronts(rows, columns, rank, ~distinct, by_objective)


@native
def _count_dominators(later_columns: Array, new_level: Array, distinct: Array) -> Array:
    """All points of an earlier level count, and earlier ones of its own that are no worse."""

    def starts(flags: Array) -> Array:
        """For each point, the latest place up to its own that is flagged."""
        places = jnp.where(flags, indices(len(flags)), 0)
        return lax.scan(lambda last, place: (lax.max(last, place),) * 2, places[0], places)[1]

    level_start, own_start = starts(new_level), starts(distinct)

    # Each point adds one to those that it dominates, which needs no sum for each.
    def visit(i: Array, counts: Array) -> Array:
        beaten = (level_start <= i) & (i < own_start)
        for column in later_columns:
            beaten &= column >= read(column, i)
        return counts + beaten.astype(INDEX)

    return repeat(0, len(distinct), visit, level_start)


class _RankingState(NamedTuple):
    rank: Array
    latest: Array  # the rank of the point before
    floor: Array  # the number of fronts with a smaller violation
    fronts: Array  # the number of fronts so far

    @classmethod
    def start(cls, count: int) -> "_RankingState":
        zero = jnp.zeros((), INDEX)
        return cls(jnp.zeros(count, INDEX), zero, zero, zero)

    def enter(self, new_level: Array) -> "_RankingState":
        return self._replace(floor=lax.select(new_level, self.fronts, self.floor))

    def assign(self, i: Array, rank: Array, distinct: Array) -> "_RankingState":
        rank = lax.select(distinct, rank, self.latest)
        return _RankingState(
            write(self.rank, i, rank), rank, self.floor, lax.max(self.fronts, rank + 1)
        )


@native
def _rank_by_bisection(last_objective: Array, new_level: Array, distinct: Array) -> Array:
    """A point joins the first front whose latest member is worse in the last objective."""

    def visit(i: Array, carry: tuple[_RankingState, Array]) -> tuple[_RankingState, Array]:
        state, tails = carry[0].enter(read(new_level, i)), carry[1]
        value = read(last_objective, i)

        def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bounds
            middle = (low + high) >> 1
            beaten = read(tails, middle) <= value
            return lax.select(beaten, middle + 1, low), lax.select(beaten, high, middle)

        front, _ = lax.while_loop(lambda b: b[0] < b[1], halve, (state.floor, state.fronts))
        state = state.assign(i, front, read(distinct, i))
        return state, write(tails, state.latest, value)

    count = len(distinct)
    return repeat(0, count, visit, (_RankingState.start(count), jnp.zeros_like(last_objective)))[
        0
    ].rank


@native
def _rank_by_places(orders: Array, new_level: Array, distinct: Array) -> Array:
    """Each point pushes the points that follow it in every order past its own front."""
    count = len(distinct)
    narrow = np.int16 if count < 2**15 else INDEX  # A SIMD register holds twice as many.
    places = list(lax.map(lambda order: inverse_permutation(order, narrow), orders))

    def visit(
        i: Array, carry: tuple[_RankingState, Array, Array]
    ) -> tuple[_RankingState, Array, Array]:
        state, at_least, own = carry
        state = state.enter(read(new_level, i))
        state = state.assign(i, lax.max(own.astype(INDEX), state.floor), read(distinct, i))
        pushed = lax.broadcast((state.latest + 1).astype(narrow), (count,))
        for place in places:
            pushed = jnp.where(place > read(place, i), pushed, 0)
        at_least = lax.max(at_least, pushed)
        return state, at_least, read(at_least, i + 1)

    start = _RankingState.start(count), jnp.zeros(count, narrow), jnp.zeros((), narrow)
    return repeat(0, count, visit, start)[0].rank
