"""NSGA-III: selection by reference directions (Deb and Jain, 2014; Jain and Deb, 2014)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import take
from jmo.arrays.sorting import sort_order
from jmo.core import shared_settings as shared
from jmo.core.directions import DirectedAlgorithm
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.crowding import last_front
from jmo.pareto.fronts import ranks
from jmo.pareto.niches import intercepts, niching_turns
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint, nearest_directions


class NSGA3Memory(NamedTuple):
    parents: Population
    ideal: IdealPoint
    extremes: Array  # (M, M): the point found so far that lies closest to each axis


class NSGA3(DirectedAlgorithm):
    """The last front that fits is chosen so that every reference direction gets its share.

    1. Breed from random parents; the smaller violation wins a tournament.
    2. Take whole fronts of parents and children while they fit.
    3. Scale objectives by the ideal point and the plane through the extreme points, and tie each
       design to its nearest reference direction.
    4. Fill the remaining places from the next front, always for a direction that has the fewest
       designs.

    Reference: Deb and Jain (2014). An evolutionary many-objective optimization algorithm using
    reference-point-based nondominated sorting approach, part I: Solving problems with box
    constraints.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.NSGA3(population=40), evaluations=2000).evaluations
        2000
    """

    name = "nsga3"
    source = "Deb and Jain (2014)"
    suits = "Three or more objectives, of any scales"

    population: int = shared.population(2, "Number of designs, and of reference directions.")
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(1.0)
    crossover_index: float = shared.crossover_index(30.0)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()
    directions: Any = shared.directions()

    def _suits_directions(self, count: int) -> bool:
        return True

    def begin(self, first: Population, context: Context) -> NSGA3Memory:
        return NSGA3Memory(
            first, IdealPoint.of(first), jnp.full((context.n_obj,) * 2, jnp.inf, float)
        )

    def propose(self, memory: NSGA3Memory, context: Context) -> tuple[NSGA3Memory, Array]:
        """Parents are random, except that the smaller violation wins a tournament."""
        random, box, size = context.random, context.box, self.population
        if is_given(self.mating):
            mates = user_mates(self.mating, random, memory.parents, parents_needed(size))
        else:
            a, b = random.integers((2, parents_needed(size)), size)
            violation = memory.parents.violation
            mates = jnp.where(take(violation, b) < take(violation, a), b, a)
        first, second = paired(memory.parents.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return memory, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def select(self, memory: NSGA3Memory, children: Population, context: Context) -> NSGA3Memory:
        """Algorithm 1."""
        pool, ideal = memory.parents.join(children), memory.ideal.update(children)
        if is_given(self.survivors):
            parents = user_survivors(self.survivors, context.random, pool, self.population)
            return NSGA3Memory(parents, ideal, memory.extremes)
        rank = ranks(pool.f, pool.violation)
        front, _ = last_front(rank, self.population)
        accepted = rank < jnp.where(front, rank, 0).max()
        # Extremes from before the violation last fell say nothing about the present front.
        extremes = jnp.where(ideal.violation < memory.ideal.violation, jnp.inf, memory.extremes)
        extremes, scale = self.normalize(pool.only(accepted | front), rank == 0, ideal, extremes)

        shifted = jnp.where(pool.succeeded[:, None], (pool.f - ideal.point) / scale, 0)
        directions = self._directions(context)
        niche, distance = nearest_directions(shifted, directions)  # Algorithm 3
        turn = self.niching_turns(niche, distance, accepted, front, context)
        order = sort_order([jnp.where(accepted, -1, jnp.where(front, turn, jnp.inf))])
        return NSGA3Memory(pool.take(order[: self.population]), ideal, extremes)

    def normalize(
        self, pool: Population, undominated: Array, ideal: IdealPoint, extremes: Array
    ) -> tuple[Array, Array]:
        """Algorithm 2: the extreme points, and the intercepts of the plane through them."""
        return intercepts(pool, undominated, ideal, extremes)

    def niching_turns(
        self, niche: Array, distance: Array, accepted: Array, front: Array, context: Context
    ) -> Array:
        """Algorithm 4 at once: the order in which it would take the members of `front`."""
        given = self._given_directions
        count = self.population if given is None else len(given)
        return niching_turns(context.random, niche, distance, accepted, front, count)

    def solutions(self, memory: NSGA3Memory) -> Population:
        return memory.parents
