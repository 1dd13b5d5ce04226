"""Selection by merit, a blend of hypervolume and evenness.

With objectives scaled to the front's range, a point's merit is V^(1 - e) D^e. V is the volume that
it alone dominates, and D the product of its distances to as many nearest points as there are
objectives. Merit is a product, so an outlier that adds almost no volume has almost no merit.
Past three objectives, volumes are too costly, and `shifted_density` gives the merit.

Newcomers join one at a time, each followed by the removal of the least merit. Adding a batch and
thinning it afterwards would undo a good spacing in every generation.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.elementary import exp2, log2
from jmo.arrays.loops import INDEX, compact, indices, native, read, repeat, take, write
from jmo.arrays.random import Random
from jmo.arrays.reductions import fold, least
from jmo.pareto import niches
from jmo.pareto.contributions import Contributions
from jmo.pareto.crowding import last_front
from jmo.pareto.fronts import sort_into_fronts
from jmo.pareto.merit_geometry import BruteForceNeighbours, LinkedNeighbours, PackedKeys
from jmo.pareto.population import Population
from jmo.pareto.shifted_density import insert_by_shifted_distance

_MOST_DOUBLINGS = 8  # of D over V


class MeritCriterion(NamedTuple):
    evenness: ArrayLike | None  # e, or None for 0
    margin: ArrayLike  # how far the reference point lies past the front, in ranges
    ignore_inequalities: ArrayLike = False  # whether inequalities are ignored
    excess: Any = None  # maps g and h to each constraint's violation, to ignore the inequalities
    directions: int = 0  # the number of reference directions, used past three objectives


class MeritArchive(NamedTuple):
    """A bounded set of designs, thinned by merit. They fill the first `size` rows of `members`."""

    members: Population
    merit: Array  # as last measured, or 0 if it has not been
    size: Array

    @classmethod
    def unsorted(cls, designs: Population, capacity: int) -> "MeritArchive":
        """The first designs as they come, dominated ones too. `add` then chooses among them."""
        rows, size = compact(designs.present)
        members = designs.take(jnp.resize(rows, (capacity,))).only(indices(capacity) < size)
        return cls(members, jnp.zeros(capacity), jnp.minimum(size, capacity))

    @classmethod
    def empty(cls, like: Population, capacity: int) -> "MeritArchive":
        return cls(like.absent(capacity), jnp.zeros(capacity), jnp.zeros((), INDEX))

    def add(
        self, newcomers: Population, criterion: MeritCriterion, random: Random, size: Any = None
    ) -> tuple["MeritArchive", Array]:
        """The best of the members and newcomers, and which newcomers got in.

        Whole fronts are taken in turn until there are `size` designs. Without a size, only the
        first front counts, up to the capacity. Duplicates are dropped.
        """
        pool, capacity = self.members.join(newcomers), len(self.merit)
        equality_violation = jnp.zeros_like(pool.violation)
        if criterion.excess and pool.h.size:
            equality_violation = jnp.fmin(
                criterion.excess(pool.g[:, :0], pool.h).sum(axis=1), pool.violation
            )
        violation = jnp.where(
            criterion.ignore_inequalities & pool.succeeded, equality_violation, pool.violation
        )
        fronts = sort_into_fronts(pool.f, violation)
        # From here on, rows stand in the order of `fronts`.
        values = pool._replace(x=pool.x[:, :0]).take(fronts.rows)
        distinct, old = values.present & ~fronts.repeated, fronts.rows < capacity
        rank = jnp.where(distinct, fronts.rank, len(distinct))
        if size is None:
            earlier_fronts, boundary_front, places = (
                jnp.zeros_like(distinct),
                rank == 0,
                jnp.int32(capacity),
            )
        else:
            boundary_front, places = last_front(rank, size)
            earlier_fronts, boundary_front = (
                rank < rank[boundary_front.argmax()],
                boundary_front & distinct,
            )

        # A full archive changes slowly, so it is enough to measure a few of its members anew.
        full = (size is None) & (self.size == capacity)
        known = full & random.chance(len(rank), 1 - 10 / capacity)
        merit = jnp.where(known, take(self.merit, jnp.where(old, fronts.rows, 0)), 0)
        merit = _thin_front(values.only(boundary_front), merit, ~old, places, criterion)

        kept = earlier_fronts | (merit < jnp.inf)
        places, count = compact(kept)
        members = pool.take(take(fronts.rows, places[:capacity])).only(indices(capacity) < count)
        accepted = fronts.restore(kept)[capacity:]
        return MeritArchive(members, take(merit, places[:capacity]), count), accepted


def _thin_front(
    front: Population, merit: Array, new: Array, keep: Any, criterion: MeritCriterion
) -> Array:
    """The merit of the `keep` present rows that stay, and infinity for the rest."""
    count, n_obj = front.f.shape
    # Whole SIMD registers of float32 are fastest. Past 2,048 rows, a packed row index would leave
    # float32 too few bits for the merit.
    real, spare = np.float32 if count <= 2048 else merit.dtype.type, -count % 32
    f = jnp.pad(front.scaled()[:, ::-1].astype(real), ((0, spare), (0, 0)))
    present, new, merits = (jnp.pad(part, (0, spare)) for part in (front.present, new, merit))
    merits, turns = jnp.where(present & ~new, merits, jnp.inf).astype(real), compact(present & new)
    evenness = None if criterion.evenness is None else jnp.asarray(criterion.evenness, real)
    if n_obj > 3:
        f, bonus_factor = niches.rescaled(f, present), jnp.ones_like(merits)
        if evenness is not None:
            best = niches.niche_winners(
                f, present, min(criterion.directions, niches.MOST_DIRECTIONS)
            )
            bonus_factor = jnp.where(best, exp2(20 * evenness), bonus_factor)
        merits = insert_by_shifted_distance(f.T, merits, *turns, keep, bonus_factor)
    else:
        reference = jnp.full(n_obj, jnp.add(1, criterion.margin), real)
        contributions = Contributions.of(f, present, reference, None, ascending=True)
        merits = _insert_by_merit(contributions, merits, *turns, keep, evenness)
    return merits[:count].astype(merit.dtype)


def archive_criterion(evenness: ArrayLike, capacity: int, n_obj: int) -> MeritCriterion:
    """The criterion for a front that is returned. `evenness` is e for a curve of 100 points.

    The more finely a set can cover the front, the less hypervolume an even spacing costs. So the
    odds of e grow with the capacity, up to a limit, and are lower for a surface than for a curve.
    """
    if n_obj > 3:
        return MeritCriterion(evenness, 0.1, directions=capacity)
    odds = jnp.multiply(evenness, min(12, (capacity / 100) ** 3 * (1 if n_obj <= 2 else 0.25)))
    return MeritCriterion(odds / (odds + 1 - evenness), 0.1)


@native
def _insert_by_merit(
    contributions: Contributions,
    merits: Array,
    arrivals: Array,
    count: Array,
    keep: Array,
    evenness: Any,
) -> Array:
    """The merit of each point that stays. Infinity marks an absent point, and 0 a stale one."""
    rows, packing = indices(len(merits)), PackedKeys(len(merits), merits.dtype)
    absent, integer = packing.absent, packing.integer
    unmeasured = 2 * packing.row_bits + 1  # Every key up to this one is unmeasured.

    def measure(neighbours: Any, i: Array, others: Array) -> Array:
        volume = jnp.maximum(
            neighbours.volume(contributions, i, others), jnp.finfo(merits.dtype).tiny
        )
        if evenness is None:
            return packing.of(volume, i)
        volume, spacing = log2(jnp.stack([volume, neighbours.spacing(contributions, i, others)]))
        # Past e = 1/2, distance alone would keep a far point that is all but dominated.
        bonus = jnp.minimum(spacing - volume, jnp.where(evenness > 0.5, _MOST_DOUBLINGS, jnp.inf))
        return packing.of(exp2(volume + evenness * bonus), i)

    def measure_least(state: tuple[Array, Array, Any, Array]) -> tuple[Array, Array, Any, Array]:
        """Measure the point of least key again. It leaves if it is still least and too many."""
        (keys, size, neighbours), i = state[:3], packing.row(state[3])
        keys = jnp.where(rows == i, absent, keys)
        own, runner_up = measure(neighbours, i, keys < absent), least(keys)
        leaves = (size > keep) & (own < runner_up)
        own = jnp.where(leaves, absent, own)
        return (
            write(keys, i, own),
            size - leaves,
            neighbours.without(i, leaves),
            lax.min(own, runner_up),
        )

    def insert(turn: Array, state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        """Turn -1 inserts nothing. The newcomer's nearest neighbour is measured again."""
        (before, size, neighbours), i = state, read(arrivals, lax.max(turn, INDEX(0)))
        nearest = packing.row(neighbours.nearest(contributions, i, before < absent))
        keys = jnp.where((rows == nearest) & (before < absent), nearest.astype(integer), before)
        # The newcomer is measured last, so that it can leave at once, as it most often does.
        keys = jnp.where(rows == i, i.astype(integer) + packing.row_bits + 1, keys)
        keys = jnp.where(turn >= 0, keys, before)
        start = keys, size + (turn >= 0), neighbours.with_row(i, turn >= 0), least(keys)
        keys, size, neighbours, _ = lax.while_loop(
            lambda s: (s[1] > keep) | (s[3] <= unmeasured), measure_least, start
        )
        return jnp.where((turn >= 0) & (read(keys, i) == absent), before, keys), size, neighbours

    members, kind = (
        merits < jnp.inf,
        LinkedNeighbours if len(contributions.reference) == 2 else BruteForceNeighbours,
    )
    start = packing.of(merits, rows), fold(members.astype(INDEX)), kind.of(members)
    return packing.size(repeat(-1, count, insert, start)[0])
