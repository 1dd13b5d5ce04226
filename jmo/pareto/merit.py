"""Selection by merit, a blend of hypervolume and evenness.

With objectives scaled to the front's range, a point's merit is V^(1 - e) D^e. V is the volume that
it alone dominates, and D the product of its distances to as many nearest points as there are
objectives. A product, so that a point far out that adds next to no volume has next to no merit.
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
from jmo.pareto.contributions import Volumes
from jmo.pareto.crowding import last_front
from jmo.pareto.fronts import sort_into_fronts
from jmo.pareto.population import Population
from jmo.pareto.shifted_density import feed_by_lead
from jmo.pareto.surroundings import Chain, Cloud, Tags

_MOST_DOUBLINGS = 8  # of D over V


class Criterion(NamedTuple):
    evenness: ArrayLike | None  # e, or None for 0
    margin: ArrayLike  # how far the reference point lies past the front, in ranges
    lenient: ArrayLike = False  # whether inequalities are ignored
    excess: Any = None  # from g and h to the violation of each constraint; needed for that
    directions: int = 0  # past three objectives, along how many the best designs are favoured


class Chosen(NamedTuple):
    """Designs in the first `size` rows of `members`."""

    members: Population
    merit: Array  # as last measured, or 0 if it has not been
    size: Array

    @classmethod
    def unsorted(cls, designs: Population, capacity: int) -> "Chosen":
        """The first designs as they come, dominated ones too. `add` then chooses among them."""
        rows, size = compact(designs.present)
        members = designs.take(jnp.resize(rows, (capacity,))).only(indices(capacity) < size)
        return cls(members, jnp.zeros(capacity), jnp.minimum(size, capacity))

    @classmethod
    def none(cls, like: Population, capacity: int) -> "Chosen":
        return cls(like.absent(capacity), jnp.zeros(capacity), jnp.zeros((), INDEX))

    def add(
        self, newcomers: Population, criterion: Criterion, random: Random, size: Any = None
    ) -> tuple["Chosen", Array]:
        """The best of both, and which newcomers are among them. Repeats are dropped.

        Whole fronts are taken in turn until there are `size` designs. Without a size, only the
        first front counts, up to the capacity.
        """
        pool, capacity = self.members.join(newcomers), len(self.merit)
        excused = jnp.zeros_like(pool.violation)
        if criterion.excess and pool.h.size:
            excused = jnp.fmin(criterion.excess(pool.g[:, :0], pool.h).sum(axis=1), pool.violation)
        violation = jnp.where(criterion.lenient & pool.succeeded, excused, pool.violation)
        fronts = sort_into_fronts(pool.f, violation)
        # From here on, rows stand in the order of `fronts`.
        values = pool._replace(x=pool.x[:, :0]).take(fronts.rows)
        distinct, old = values.present & ~fronts.repeated, fronts.rows < capacity
        rank = jnp.where(distinct, fronts.rank, len(distinct))
        if size is None:
            ahead, contested, places = jnp.zeros_like(distinct), rank == 0, jnp.int32(capacity)
        else:
            contested, places = last_front(rank, size)
            ahead, contested = rank < rank[contested.argmax()], contested & distinct

        # A full archive changes slowly, so it is enough to measure a few of its members anew.
        full = (size is None) & (self.size == capacity)
        known = full & random.chance(len(rank), 1 - 10 / capacity)
        merit = jnp.where(known, take(self.merit, jnp.where(old, fronts.rows, 0)), 0)
        merit = _contest(values.only(contested), merit, ~old, places, criterion)

        kept = ahead | (merit < jnp.inf)
        places, count = compact(kept)
        members = pool.take(take(fronts.rows, places[:capacity])).only(indices(capacity) < count)
        accepted = fronts.restore(kept)[capacity:]
        return Chosen(members, take(merit, places[:capacity]), count), accepted


def _contest(front: Population, merit: Array, new: Array, keep: Any, criterion: Criterion) -> Array:
    """The merit of the `keep` present rows that stay, and infinity for the rest."""
    count, n_obj = front.f.shape
    # Whole SIMD registers of float32 are fastest. Many rows leave it too few bits beside the row's.
    real, spare = np.float32 if count <= 2048 else merit.dtype.type, -count % 32
    f = jnp.pad(front.scaled()[:, ::-1].astype(real), ((0, spare), (0, 0)))
    present, new, merits = (jnp.pad(part, (0, spare)) for part in (front.present, new, merit))
    merits, turns = jnp.where(present & ~new, merits, jnp.inf).astype(real), compact(present & new)
    evenness = None if criterion.evenness is None else jnp.asarray(criterion.evenness, real)
    if n_obj > 3:
        f, favour = niches.rescaled(f, present), jnp.ones_like(merits)
        if evenness is not None:
            best = niches.champions(f, present, min(criterion.directions, niches.MOST_DIRECTIONS))
            favour = jnp.where(best, exp2(20 * evenness), favour)
        merits = feed_by_lead(f.T, merits, *turns, keep, favour)
    else:
        corner = jnp.full(n_obj, jnp.add(1, criterion.margin), real)
        volumes = Volumes.of(f, present, corner, None, ascending=True)
        merits = _feed(volumes, merits, *turns, keep, evenness)
    return merits[:count].astype(merit.dtype)


def archive_criterion(evenness: ArrayLike, capacity: int, n_obj: int) -> Criterion:
    """The criterion for a front that is returned. `evenness` is e for a curve of 100 points.

    The more finely a set can cover the front, the less hypervolume an even spacing costs. So the
    odds of e grow with the capacity, up to a limit, and are lower for a surface than for a curve.
    """
    if n_obj > 3:
        return Criterion(evenness, 0.1, directions=capacity)
    odds = jnp.multiply(evenness, min(12, (capacity / 100) ** 3 * (1 if n_obj <= 2 else 0.25)))
    return Criterion(odds / (odds + 1 - evenness), 0.1)


@native
def _feed(
    volumes: Volumes, merits: Array, waiting: Array, count: Array, keep: Array, evenness: Any
) -> Array:
    """The merit of each point that stays. Infinity marks an absent one, and 0 one to measure."""
    rows, tagging = indices(len(merits)), Tags(len(merits), merits.dtype)
    absent, whole = tagging.absent, tagging.whole
    unmeasured = 2 * tagging.row_bits + 1  # and any tag below it

    def measure(around: Any, i: Array, others: Array) -> Array:
        volume = jnp.maximum(around.volume(volumes, i, others), jnp.finfo(merits.dtype).tiny)
        if evenness is None:
            return tagging.of(volume, i)
        volume, room = log2(jnp.stack([volume, around.room(volumes, i, others)]))
        # Past e = 1/2, distance alone would keep a far point that is all but dominated.
        bonus = jnp.minimum(room - volume, jnp.where(evenness > 0.5, _MOST_DOUBLINGS, jnp.inf))
        return tagging.of(exp2(volume + evenness * bonus), i)

    def settle(state: tuple[Array, Array, Any, Array]) -> tuple[Array, Array, Any, Array]:
        """Measure the point that seems least. It leaves if it is, and there are too many."""
        (tags, size, around), i = state[:3], tagging.row(state[3])
        tags = jnp.where(rows == i, absent, tags)
        own, rival = measure(around, i, tags < absent), least(tags)
        leaves = (size > keep) & (own < rival)
        own = jnp.where(leaves, absent, own)
        return write(tags, i, own), size - leaves, around.without(i, leaves), lax.min(own, rival)

    def admit(turn: Array, state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        """Turn -1 admits nobody. A newcomer takes most from its nearest, which is measured anew."""
        (before, size, around), i = state, read(waiting, lax.max(turn, INDEX(0)))
        nearest = tagging.row(around.nearest(volumes, i, before < absent))
        tags = jnp.where((rows == nearest) & (before < absent), nearest.astype(whole), before)
        # The newcomer is measured second. It is most often the one to leave, and then can at once.
        tags = jnp.where(rows == i, i.astype(whole) + tagging.row_bits + 1, tags)
        tags = jnp.where(turn >= 0, tags, before)
        start = tags, size + (turn >= 0), around.joined(i, turn >= 0), least(tags)
        tags, size, around, _ = lax.while_loop(
            lambda s: (s[1] > keep) | (s[3] <= unmeasured), settle, start
        )
        return jnp.where((turn >= 0) & (read(tags, i) == absent), before, tags), size, around

    members, kind = merits < jnp.inf, Chain if len(volumes.corner) == 2 else Cloud
    start = tagging.of(merits, rows), fold(members.astype(INDEX)), kind.of(members)
    return tagging.size(repeat(-1, count, admit, start)[0])
