"""Crowding distance (Deb et al., 2002), and survival by rank and crowding.

Where the definition is silent: an objective that is flat across a front adds nothing, not even at
its ends; a repeat of an earlier point has distance 0 and is nobody's neighbour; points that tie in
an objective stand in lexicographic order; an infinity counts as a very large number.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, native, native_if_few, read, repeat, take, write
from jmo.arrays.sorting import as_integers, sort_order
from jmo.pareto.fronts import sort_into_fronts


class RankAndCrowding(NamedTuple):
    """Each point's front, from 0, and its crowding distance within that front."""

    rank: Array
    crowding: Array

    @native_if_few
    def best_first(self) -> Array:
        """The rows by rank, then by falling crowding distance, then by index."""
        score = self.rank.astype(self.crowding.dtype) + 1 / (2 + self.crowding)
        return sort_order([self.rank, -self.crowding], as_integers(score))


@native_if_few
def crowded_ranking(
    f: Array, violation: Array, *, count_dominators: bool = False
) -> RankAndCrowding:
    """Rank and crowding distance of every row of `f`."""
    fronts = sort_into_fronts(f, violation, count_dominators=count_dominators)
    crowding = _crowding(fronts.columns, fronts.by_objective, fronts.rank, fronts.repeated)
    return RankAndCrowding(fronts.restore(fronts.rank), fronts.restore(crowding))


def survivors(f: Array, violation: Array, count: int) -> Array:
    """The `count` rows that NSGA-II's selection keeps, best first."""
    return crowded_ranking(f, violation).best_first()[:count]


def last_front(rank: Array, count: Array | int) -> tuple[Array, Array]:
    """When whole fronts fill `count` places: the last front's rows, and the places left for it."""
    boundary = lax.sort(rank, is_stable=False)[count - 1]
    return rank == boundary, count - (rank < boundary).sum(dtype=INDEX)


def clip_to_finite(values: Array) -> Array:
    """`values`, clipped so that the difference of any two is finite."""
    limit = float(jnp.finfo(values.dtype).max) / 4
    return jnp.clip(values, -limit, limit)


def normalized_gap(gap: Array, span: Array) -> Array:
    """What one objective adds to the crowding distance."""
    # XLA would multiply by the inverse of a shared divisor, which rounds and breaks ties.
    return jnp.where(span > 0, gap / jnp.where(gap > 0, span, 1), 0)


@native
def _crowding(columns: Array, by_objective: Array, rank: Array, repeated: Array) -> Array:
    count = len(rank)
    front = jnp.where(repeated, count, rank)  # Duplicates go to a spare front.

    def add_objective(total: Array, objective: tuple[Array, Array]) -> tuple[Array, None]:
        column, order = clip_to_finite(objective[0]), objective[1]

        def sweep(order: Array, end: float) -> tuple[Array, Array]:
            """Each point's predecessor in its front, and each front's last value."""

            def visit(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
                passed, point = read(order, i), read(order, lax.min(i + 1, INDEX(count - 1)))
                latest = write(state[1], read(front, passed), read(column, passed))
                place = jnp.where(i + 1 < count, point, count)
                return write(state[0], place, read(latest, read(front, point))), latest

            blank = jnp.full(count + 1, end, column.dtype)
            neighbour, latest = repeat(0, count, visit, (blank, blank))
            return neighbour[:count], latest

        (below, highest), (above, lowest) = sweep(order, -jnp.inf), sweep(order[::-1], jnp.inf)
        return total + normalized_gap(above - below, take(highest - lowest, front)), None

    total, _ = lax.scan(add_objective, jnp.zeros(count, columns.dtype), (columns, by_objective))
    return jnp.where(repeated, 0, total)
