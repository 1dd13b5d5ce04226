"""The default's evolution, which every run of more than a few hundred evaluations has.

A small population drives towards the front, and an archive holds the designs to return. Both
select by merit (`jmo.pareto.merit`). A child comes from one of five moves, applied to a parent from
one of the two sets. These ten operators share the budget by how far they have advanced the archive.

The moves and their constants are in `_children`. `sifting` guards against the local fronts that
WFG6 and WFG9 have at the bounds.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.algorithms.auto.focus import within_limit
from jmo.arrays.elementary import power
from jmo.arrays.groups import groups_of
from jmo.arrays.loops import INDEX, in_one_kernel, indices, native, put, stored, take
from jmo.arrays.reductions import fold
from jmo.core import shared_settings as shared
from jmo.core.algorithm import MOST_EVALUATIONS, Algorithm
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.errors import JmoError, whole_number
from jmo.operators.mixed_moves import (
    BLEND,
    CROSS,
    LEAP,
    MOVES,
    MUTATE,
    PUSH,
    Parents,
    change_one_by_kind,
    move_by_kind,
    move_weights,
)
from jmo.operators.user import UserOperator, crossover_by, user_mutation
from jmo.pareto.dominance import dominance_margins
from jmo.pareto.merit import MeritArchive, MeritCriterion, archive_criterion
from jmo.pareto.population import Population


class EvolutionState(NamedTuple):
    leaders: MeritArchive  # the small population
    archive: MeritArchive
    past: Array  # designs of about a dozen generations ago
    gains: Array  # each operator's recent rewards
    tries: Array  # each operator's recent number of children
    operators: Array  # the operator that made each pending child, or -1 for none
    allowance: Any = None  # See `niches`.


def _share(default: float, move: str) -> float:
    return setting(default, f"Initial share of {move}.", 0)


class Evolution(Algorithm):
    """The evolution's parameters and steps, on which `Auto` builds."""

    population: int = shared.population(2, "The most designs to return.")
    batch: int = setting(0, "Designs evaluated at a time; 0 takes 2 to 48, by the budget.", 0)
    leaders: int = setting(0, "Number of leaders; 0 takes 6 to 32, by the budget.", 0)
    cross: float = _share(0.45, "simulated binary crossover")
    blend: float = _share(0.2, "blends with two neighbours")
    push: float = _share(0.15, "steps away from past designs")
    leap: float = _share(0.1, "long differential steps")
    mutate: float = _share(0.1, "changes to one variable")
    from_archive: float = setting(0.4, "Initial share of parents from the archive.", 0, 1)
    adaptation: float = setting(0.65, "Share of children allotted by the moves' success.", 0, 1)
    lenience: float = setting(0.25, "Share of the run before leaders heed inequalities.", 0, 1)
    caution: float = setting(0.15, "Share of the run in which steps stop short of bounds.", 0, 1)
    sifting: float = setting(
        0.06,
        "Share of the budget beyond 5,000 without `push` or outward blends.",
        0,
        1,
        released=0.0,
    )
    evenness: float = shared.evenness(0.5)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation("the change to one variable")

    def check(self) -> None:
        shares = self.cross, self.blend, self.push, self.leap, self.mutate
        if all(isinstance(share, float) and share == 0 for share in shares):
            raise JmoError("Every move has a share of 0. Raise cross, blend, push, leap or mutate.")

    @property
    def _most_rows(self) -> int:
        return max(self.population, self._rows + self._most_leaders)

    def checked_budget(self, evaluations: object) -> int:
        """Its population is only the most designs to return, and so needs no budget."""
        return whole_number("evaluations", evaluations, 2, MOST_EVALUATIONS)

    @property
    def _rows(self) -> int:
        return self.batch or 48

    @property
    def _rows_at_a_time(self) -> int:
        return self._rows

    @property
    def _most_leaders(self) -> int:
        return self.leaders or 32

    def _first_state(self, first: Population, context: Context) -> EvolutionState:
        leaders = MeritArchive.unsorted(first, self._most_leaders)
        past = take(leaders.members.x, indices(self._rows) % leaders.size)
        nothing, operators = jnp.zeros(2 * len(MOVES)), jnp.zeros(self._rows, INDEX)
        return EvolutionState(
            leaders,
            MeritArchive.unsorted(first, self.population),
            past,
            nothing,
            nothing,
            operators,
        )

    def _breed(
        self, memory: EvolutionState, context: Context
    ) -> tuple[EvolutionState, Candidates, Population]:
        """The memory, the children, and their parents."""
        random = context.random
        operators = in_one_kernel(
            lambda: random.roulette(self._rows, self._shares(memory, context))
        )
        archived, move = operators // len(MOVES) == 1, operators % len(MOVES)
        x, parents = self._children(memory, archived, move, context)
        sampled = indices(self._rows) < self._sample_size(context) - context.evaluations
        x = context.box.resample(random, x, sampled)
        counted = sampled | (indices(self._rows) < self._batch(context))
        memory = memory._replace(operators=jnp.where(sampled, -1, operators))
        return memory, Candidates(x, counted), parents

    def _sample_size(self, context: Context) -> Array:
        """How many of the run's first designs are random."""
        return jnp.minimum(context.budget // 20, 100)

    def _batch(self, context: Context) -> Array | int:
        """Small batches use evaluations best and large ones run fastest, so the budget decides."""
        return self.batch or self.chunk * jnp.clip((context.budget + 2000) // 4000, 1, 6)

    def _move_shares(self, context: Context) -> Array:
        moves = jnp.array([self.cross, self.blend, self.push, self.leap, self.mutate])
        moves *= move_weights(context.box)
        is_avoided = self._avoids_outward_steps(context) & np.isin(MOVES, [PUSH])
        return moves * jnp.where(is_avoided, 1e-6, 1)

    def _shares(self, memory: EvolutionState, context: Context) -> Array:
        """Each operator's probability: the five moves on a leader, then on an archive member."""
        moves = self._move_shares(context)
        prior = jnp.concatenate([moves * (1 - self.from_archive), moves * self.from_archive])
        learnt = prior * jnp.sqrt(memory.gains / (memory.tries + 1) + 1e-30)
        return (1 - self.adaptation) * prior / prior.sum() + self.adaptation * learnt / learnt.sum()

    def _avoids_outward_steps(self, context: Context) -> Array:
        """Steps away from other designs drive all variables to the bounds, which can be a trap.

        A long run can afford to do without them at first.
        """
        return context.evaluations < self.sifting * (context.budget - 5000)

    def _children(
        self, memory: EvolutionState, archived: Array, move: Array, context: Context
    ) -> tuple[Array, Population]:
        random, box, rows = context.random, context.box, self._rows
        leaders, archive = memory.leaders, memory.archive
        pool, first_archived = leaders.members.join(archive.members), len(leaders.merit)

        def choose_parents() -> tuple[Array, ...]:
            # With many objectives, the most merit marks the oddest design and not the best.
            shape = rows, 10 if context.n_obj <= 3 else 1
            entrants = stored(random.integers(shape, archive.size))
            winner = first_archived + _least_costly(entrants, -take(archive.merit, entrants))
            own = stored(jnp.where(archived, winner, random.integers(rows, leaders.size)))
            in_archive = (archived & (archive.size >= 4))[:, None]
            start = jnp.where(in_archive, INDEX(first_archived), 0)
            size = jnp.where(in_archive, archive.size, leaders.size)
            candidates = start + random.integers((rows, 16), size)
            past = stored(random.integers(rows, self._batch(context)))
            return own, candidates, take(pool.x, own), take(memory.past, past)

        def three_leaders() -> list[Array]:
            return [take(pool.x, part) for part in stored(random.integers((3, rows), leaders.size))]

        # Without `stored`, XLA would repeat a move's draws for every variable.
        def scaled(direction: Array, low: float, high: float) -> Array:
            return stored(random.uniform((rows, 1), low, high)) * direction

        def blended(neighbour: Array) -> Array:
            share = random.uniform((rows, 1), -1.0, 1.0)
            inward = jnp.where(self._avoids_outward_steps(context), abs(share) / 2, share)
            return stored(inward) * (neighbour - parent)

        own, candidates, parent, past = in_one_kernel(choose_parents)
        near, nearby = _neighbours(pool, own, candidates, archive.members.frame()[1])
        weights = leaders.members.present / leaders.size
        centre = (weights[:, None] * leaders.members.x).sum(axis=0, keepdims=True)
        leap = scaled(centre - parent, 0, 4.5)
        one, other, mate = in_one_kernel(three_leaders)
        leap += 1.3 * (one - other)
        crossed = crossover_by(self.crossover, random, parent, mate, box, 1.0, 40.0, twins=False)

        moved = {
            CROSS: crossed,
            BLEND: parent + blended(near) + blended(nearby),
            PUSH: parent + scaled(parent - past, 0, 0.75),
            LEAP: jnp.where(random.chance(parent.shape, 0.7), parent + leap, parent),
        }
        x = jnp.select([(move == m)[:, None] for m in moved], list(moved.values()), parent)
        x = move_by_kind(random, x, move, Parents(parent, mate, near), box)
        mutating = (move == MUTATE) | ((move == CROSS) & random.chance(rows, 0.5))
        x = self._mutated(x, mutating, context)
        # Designs that all reach a bound early have no differences left with which to leave it.
        inside, cautious = box.clip(x), (context.progress < self.caution) & ~box.integer
        cautious &= ~groups_of(box).flags(box.n_var, "simplices")  # Their faces trap no design.
        return jnp.where(cautious & (inside != x), (inside + parent) / 2, x), pool.take(own)

    def _mutated(self, x: Array, chosen: Array, context: Context) -> Array:
        if not isinstance(self.mutation, UserOperator):
            changed = _one_variable_changed(x, chosen, context)
            return change_one_by_kind(context.random, changed, x, context.box)
        return jnp.where(
            chosen[:, None], user_mutation(self.mutation, context.random, x, context.box), x
        )

    def _select_survivors(
        self,
        memory: EvolutionState,
        children: Population,
        limit: Array | None,
        spent: Any,
        context: Context,
    ) -> EvolutionState:
        """The archive keeps no values beyond `limit`. Local searches used `spent` evaluations."""
        random, scale = context.random, context.budget.astype(float) / 2000
        archive, accepted = self._update_archive(memory.archive, children, limit, context)
        after = self._with_new_leaders(memory, children, spent, context)

        renewed = random.chance(self._rows, 1 / 12) & children.present
        past = jnp.where(renewed[:, None], children.x, memory.past)
        reward = _rewards(children, accepted, memory.archive.members, archive.members)
        gains, tries = in_one_kernel(
            lambda: _assign_credit(memory, reward, children.present, 600 * jnp.sqrt(scale))
        )
        return after._replace(archive=archive, past=past, gains=gains, tries=tries)

    def _with_new_leaders(
        self, memory: EvolutionState, new: Population, spent: Any, context: Context
    ) -> EvolutionState:
        return memory._replace(leaders=self._update_leaders(memory.leaders, new, spent, context))

    def _leader_count(self, context: Context) -> Any:
        scale = context.budget.astype(float) / 2000
        return self.leaders or jnp.clip(15 * power(scale, 0.25), 6, 32).astype(INDEX)

    def _update_leaders(
        self, leaders: MeritArchive, new: Population, spent: Any, context: Context
    ) -> MeritArchive:
        criterion = MeritCriterion(
            None, 1.0, self._ignores_inequalities(spent, context), context.space.excess
        )
        return leaders.add(new, criterion, context.random, self._leader_count(context))[0]

    def _ignores_inequalities(self, spent: Any, context: Context) -> Array:
        """Ignoring the inequalities at first lets the leaders cross infeasible regions."""
        return context.evaluations - spent < self.lenience * (context.budget - spent)

    def _update_archive(
        self, archive: MeritArchive, new: Population, limit: Array | None, context: Context
    ) -> tuple[MeritArchive, Array]:
        if limit is not None:
            archive, new = (
                archive._replace(members=within_limit(archive.members, limit)),
                within_limit(new, limit),
            )
        criterion = archive_criterion(self.evenness, self.population, context.n_obj)
        return archive.add(new, criterion, context.random)


def _neighbours(pool: Population, own: Array, candidates: Array, span: Array) -> list[Array]:
    """For each parent, the designs of the two candidates that are nearest to it in objectives."""
    columns = pool.f.T / span.T
    squares = sum((take(f, candidates) - take(f, own)[:, None]) ** 2 for f in columns)
    return _two_nearest(pool.x, candidates, jnp.where(squares > 0, squares, jnp.inf))


@native
def _two_nearest(x: Array, candidates: Array, squares: Array) -> list[Array]:
    near = stored(_least_costly(candidates, squares))
    nearby = _least_costly(candidates, jnp.where(candidates == near[:, None], jnp.inf, squares))
    return [take(x, near), take(x, stored(nearby))]


def _least_costly(rows: Array, costs: Array) -> Array:
    """From each line of `rows`, the one of least cost."""
    count, width = rows.shape
    place = lax.argmin(costs, 1, INDEX)
    return take(rows.ravel(), indices(count) * width + place)


def _one_variable_changed(x: Array, chosen: Array, context: Context) -> Array:
    """In the chosen rows one variable is drawn anew or, as often, takes a normal step."""
    random, box, count = context.random, context.box, len(x)
    variable = box.free_variables(random, count)
    lower, upper, integer = (take(jnp.asarray(part[0]), variable) for part in box)
    places = indices(count) * box.n_var + variable
    old = take(x.ravel(), places)
    step = 0.1 * random.normal(count) * (upper - lower)
    step = jnp.where(integer, jnp.sign(step) * jnp.maximum(abs(step), 1), step)
    step = jnp.where(jnp.where(step < 0, old <= lower, old >= upper), -step, step)
    redrawn = random.chance(count, 0.5) & ~(integer & (upper - lower == 1))  # A bit always flips.
    new = jnp.where(redrawn, random.uniform(count, lower, upper), old + step)
    return put(x.ravel(), places, jnp.where(chosen, new, old)).reshape(x.shape)


def _rewards(children: Population, accepted: Array, old: Population, new: Population) -> Array:
    """The cube of each accepted child's margin over the old archive."""
    margin = dominance_margins(
        children.f, children.violation, old.f, old.violation, new.frame()[1][0]
    )
    return jnp.where(accepted & (margin > 0), margin**3, 0)


def _assign_credit(
    memory: EvolutionState, reward: Array, evaluated: Array, window: Array
) -> tuple[Array, Array]:
    """Credit each child to the operator that made it.

    Rewards are scaled to average 1, and credit decays over `window` tries.
    """
    reward = jnp.where(reward > 0, reward / fold(reward) * fold((reward > 0).astype(INDEX)), 0)
    made = evaluated[:, None] & (memory.operators[:, None] == indices(len(memory.gains))[None])
    tries = fold(made.T.astype(INDEX))
    decay = jnp.exp(-fold(tries).astype(float) / window)
    gains = decay * (memory.gains + fold(made.T * reward[None]))
    return gains, decay * (memory.tries + tries)
