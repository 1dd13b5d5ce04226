"""Spending evaluations on repeats, so that a noisy run returns estimates that can be trusted.

While the run searches, repeats go to the designs that may belong on the front. Then finalists are
chosen, and the rest of the budget measures them afresh. Those values played no part in the choice,
so the luck that got a design chosen is not in its estimate.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jmo.algorithms.auto.measurements import Measurements, values_of, with_values
from jmo.arrays.loops import INDEX, compact, indices, repeat, take, write
from jmo.core.state import Context, Estimates
from jmo.pareto.dominance import dominance_margins
from jmo.pareto.merit import MeritArchive
from jmo.pareto.population import Population

_LEAST_FINAL = 4  # With fewer evaluations for the finalists, there are none.
_NEGLIGIBLE = 0.1  # noise, in spacings of the front
_RESOLUTION = 0.35  # the variance of a finalist's mean, in squared spacings of the finalists
_AMPLE = 18  # If each finalist can have so many repeats, some may come from behind the front.
_MARGIN = 2.0  # by which the search keeps inside a constraint, in a finalist's standard errors
_MARGIN_COST = 1.3  # what a constraint's noise counts for, beside that of an objective
_CONTENDER_HANDICAP = 0.5  # standard errors
_POOLED_FREEDOM = 4  # A design's own variance is averaged with the pooled one, of this weight.


class Schedule(NamedTuple):
    """How the run will end, as it follows from the noise and the front so far."""

    search_end: Array  # the evaluations after which the finalists are chosen
    finalists: Array
    margins: Array  # a row to add to the values, which is 0 but for the inequalities
    is_negligible: Array  # whether the noise is too small to bias the choice of designs


class Repeats(NamedTuple):
    table: Measurements  # every design of the search, as far as there is room
    reported: Measurements  # the search's front, or the finalists
    schedule: Schedule
    start: Array  # the evaluations at the end of the first round
    given: Measurements  # designs that the user had repeated
    is_confirming: Array

    @classmethod
    def of(cls, first: Population, rows: int, population: int, context: Context) -> "Repeats":
        table, reported = (Measurements.of(first.absent(count)) for count in (rows, population))
        no, margins = jnp.array(False), jnp.zeros_like(table.squares[:1])
        schedule = Schedule(context.budget, jnp.ones((), INDEX), margins, no)
        return cls(table, reported, schedule, context.evaluations, reported, no)

    def search_end(self, share: Any, context: Context) -> Array:
        """The search goes on again if the budget is raised by enough."""
        earliest = context.budget - self._most_final(share, context)
        return jnp.maximum(self.schedule.search_end, earliest)

    def _most_final(self, share: Any, context: Context) -> Array:
        most = (share * (context.budget - self.start)).astype(INDEX)
        return jnp.where(most < _LEAST_FINAL, 0, most)

    def with_margins(self, context: Context, errors: float = 0) -> Population:
        """The designs as the search should see them, made worse by so many standard `errors`."""
        table = self.table
        worse = errors * jnp.sqrt(table.pooled_variance() / jnp.maximum(table.counts, 1)[:, None])
        worse *= indices(worse.shape[1])[None] < _inequalities(context).stop
        values = values_of(table.designs) + self.schedule.margins + worse
        return with_values(table.designs, values, context.space)

    def _noise(self, front: MeritArchive) -> Array:
        """The greatest deviation among the objectives, in ranges of the front."""
        span = jnp.where(front.size > 2, front.members.frame()[1], self.table.designs.frame()[1])
        return (jnp.sqrt(self.table.pooled_variance()[:, : span.shape[1]]) / span).max()

    def scheduled(self, front: MeritArchive, share: Any, size: Array, context: Context) -> Schedule:
        """The schedule from the next round on. This round has `size` evaluations."""
        table, n_obj, most = self.table, context.n_obj, self._most_final(share, context)
        columns = _inequalities(context)
        deviations, dimension = jnp.sqrt(table.pooled_variance()[:, columns]), max(n_obj - 1, 1)
        is_near = front.members.present[:, None] & (front.members.g > -2 * deviations)
        binds = is_near.any(axis=0, keepdims=True) & (deviations > 0)
        # A margin costs more of the front where a constraint has little slack to give.
        slacks = -jnp.where(table.counts[:, None] > 0, table.designs.g, jnp.inf).min(axis=0)[None]
        shares = jnp.where(binds, deviations / jnp.maximum(slacks, deviations), 0)
        narrowness = shares.max(initial=0)
        noise = jnp.maximum(self._noise(front), _MARGIN_COST * narrowness)
        crowding = noise * front.size ** (1 / dimension)
        is_negligible = (crowding < _NEGLIGIBLE) & ~binds.any() & (table.freedom.sum() >= 2)
        # Once the time for the finalists has passed, it is too late to begin with them.
        is_negligible |= self.schedule.is_negligible & (context.evaluations > context.budget - most)

        wanted = front.size * jnp.ceil(jnp.minimum(crowding**2 / _RESOLUTION, most))
        final = jnp.where(binds.any(), most, jnp.clip(wanted, most / 3, most)) * ~is_negligible
        # However great the noise, there are a few, as long as their margins leave half the slack.
        few = jnp.minimum(0.6 * jnp.sqrt(most), most / (2 * _MARGIN * narrowness + 1e-6) ** 2)
        count = jnp.maximum(few, _resolved(noise, most, dimension))
        each = jnp.clip(jnp.ceil(crowding / 0.25), 1, jnp.where(most < 18, 2, 3))
        count = jnp.minimum(count, most / each)
        count = jnp.minimum(count, jnp.maximum(front.size, most / _AMPLE))
        count = jnp.clip(count, 1, len(self.reported.counts))
        errors = deviations / jnp.sqrt(jnp.maximum(most / count, 1))
        margins = self.schedule.margins.at[:, columns].set(_MARGIN * errors)
        # The search ends with a whole round, so a look ahead from a part of one has no finalists.
        end = jnp.maximum(context.budget - final.astype(INDEX), context.evaluations + size)
        return Schedule(end, count.astype(INDEX), margins, is_negligible)

    def contenders(self, front: MeritArchive, context: Context) -> tuple[Array, Array]:
        """The rows that may belong on the front, and how many more repeats they could use."""
        table, members = self.table, front.members
        hopeful = self.with_margins(context, _CONTENDER_HANDICAP)
        lead = dominance_margins(
            hopeful.f, hopeful.violation, members.f, members.violation, members.frame()[1][0]
        )
        chosen = (table.counts > 0) & (lead >= 0) & (hopeful.violation <= members.violation[0])
        chosen = jnp.where(chosen.any(), chosen, table.counts > 0)
        is_undecided = (self.with_margins(context, 2.5).violation > hopeful.violation) & chosen
        enough = self._noise(front) ** 2 * context.budget / 2
        enough = jnp.maximum(enough, is_undecided * jnp.sqrt(context.budget) / 3)
        wanted = (chosen * jnp.maximum(enough - table.tries, 0)).sum()
        # The noise itself is known only from repeats.
        is_unknown = table.freedom.sum() < jnp.clip(context.budget // 20, 2, 20)
        return chosen, jnp.maximum(wanted, is_unknown)

    def with_finalists(self, finalists: Population, context: Context) -> "Repeats":
        """Of the earlier evaluations, only the user's own repeats go on counting."""
        searched, given = (_rows_for(own, finalists, context) for own in (self.table, self.given))
        designs = searched.designs.replace_where(given.designs.present, given.designs)
        return self._replace(reported=given._replace(designs=designs))

    def reporting(self, front: Population, context: Context) -> "Repeats":
        """While the run searches, it reports this front."""
        both = self.reported, _rows_for(self.table, front, context)
        reported = jax.tree.map(lambda *parts: jnp.where(self.is_confirming, *parts), *both)
        return self._replace(reported=reported)

    def with_given(self) -> "Repeats":
        """The repeats so far were not made to order, and so are the user's."""
        rows, count = compact(self.table.counts > 1)
        size = len(self.given.counts)
        return self._replace(given=self.table.take(rows[:size]).only(indices(size) < count))

    def estimates(self, confidence: Any, context: Context) -> Estimates:
        """A design is feasible if each inequality holds with this `confidence`."""
        own, freedom = self.reported, self.table.freedom.sum()
        pooled = own.squares.sum(axis=0)[None] + _POOLED_FREEDOM * self.table.pooled_variance()
        pooled /= own.freedom.sum() + _POOLED_FREEDOM
        variances = (own.squares + _POOLED_FREEDOM * pooled) / (own.freedom + _POOLED_FREEDOM)[
            :, None
        ]
        errors = jnp.sqrt(variances / jnp.maximum(own.counts, 1)[:, None])
        # This is Student's quantile, to the second order in one over the degrees of freedom.
        z, inverse = ndtri(confidence), 1 / jnp.maximum(freedom, 1)
        z *= 1 + (z**2 + 1) / 4 * inverse + (5 * z**4 + 16 * z**2 + 3) / 96 * inverse**2
        designs = own.designs.only(own.designs.present & ((own.counts > 0) | (own.tries == 0)))
        bounds = designs.g + z * errors[:, _inequalities(context)]
        violation = context.space.excess(bounds, designs.h).sum(axis=1)
        designs = Population.judged(*designs[:4], violation, designs.present)
        is_measured = (~own.designs.present | (own.tries > 0)).all() & designs.present.any()
        is_unbiased = jnp.where(self.is_confirming, is_measured, self.schedule.is_negligible)
        return Estimates(designs, errors, own.counts, is_unbiased & (freedom > 0))


def _inequalities(context: Context) -> slice:
    """Their columns among the values."""
    return slice(context.n_obj, context.n_obj + context.space.n_constraints)


def _resolved(noise: Array, evaluations: Array, dimension: int) -> Array:
    """With more finalists, each has so few repeats that chance decides which one dominates."""
    return (_RESOLUTION * evaluations / (noise**2 + 1e-12)) ** (dimension / (dimension + 2))


def repeated(table: Measurements, among: Array, count: Array, rows: int, context: Context) -> Array:
    """A block whose first `count` rows are those designs `among` the table's with fewest tries."""
    tries = jnp.where(among, table.tries + context.random.uniform(len(among)), jnp.inf)

    def deal(i: Array, dealt: tuple[Array, Array]) -> tuple[Array, Array]:
        row = dealt[1].argmin().astype(INDEX)
        return write(dealt[0], i, row), dealt[1].at[row].add(1)

    return take(table.designs.x, repeat(0, count, deal, (jnp.zeros(rows, INDEX), tries))[0])


def _rows_for(table: Measurements, designs: Population, context: Context) -> Measurements:
    matches = table.matches(designs.x, context.space)
    return table.take(matches.argmax(axis=1)).only(matches.any(axis=1) & designs.present)
