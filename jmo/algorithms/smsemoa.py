"""SMS-EMOA: selection by hypervolume contribution (Beume, Naujoks and Emmerich, 2007).

Its memory is the population of parents, sorted best first.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed, tournament
from jmo.operators.selection import is_given, mating_by, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.contributions import thin_by_hypervolume
from jmo.pareto.crowding import RankAndCrowding, crowded_ranking, last_front
from jmo.pareto.population import Population


class SMSEMOA(Algorithm):
    """The worst front loses, one at a time, the design that adds least hypervolume.

    1. Breed from parents chosen by tournaments on rank and crowding.
    2. Keep whole fronts while they fit.
    3. From the next front, drop the design that contributes least hypervolume, one at a time,
       measuring again after each.

    Reference: Beume, Naujoks and Emmerich (2007). SMS-EMOA: Multiobjective selection based on
    dominated hypervolume.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.SMSEMOA(population=40), evaluations=2000).evaluations
        2000
    """

    name = "smsemoa"
    source = "Beume et al. (2007)"
    suits = "Two or three objectives, when hypervolume is the aim"

    population: int = shared.population(2)
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(0.9)
    crossover_index: float = shared.crossover_index(20.0)
    offset: float = setting(1.0, "The reference point's distance past the front, in ranges.", 1e-6)
    samples: int = setting(256, "Samples that estimate a contribution past three objectives.", 1)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    def begin(self, first: Population, context: Context) -> Population:
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, first, self.population)
        return first.take(crowded_ranking(first.f, first.violation).best_first())

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        """Binary tournaments, crossover and mutation, for a whole generation at a time."""
        random, box, size = context.random, context.box, self.population
        count = parents_needed(size)
        mates = mating_by(
            self.mating, random, parents, count, lambda: tournament(random, count, size)
        )
        first, second = paired(parents.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return parents, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def select(self, parents: Population, children: Population, context: Context) -> Population:
        """Whole fronts in turn. The first that does not fit loses its least contributors."""
        pool = parents.join(children)
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        rank, crowding = crowded_ranking(pool.f, pool.violation)
        front, places = last_front(rank, self.population)
        # With two objectives the paper keeps both ends, as a very distant reference point does.
        reference = jnp.full(context.n_obj, 1e9 if context.n_obj == 2 else 1 + self.offset, float)
        samples = context.random.uniform((context.n_obj, self.samples))
        kept = thin_by_hypervolume(pool.only(front).scaled(), front, places, reference, samples)
        # Crowding only orders the survivors, for the tournaments.
        order = RankAndCrowding(rank, jnp.where(front & ~kept, -1, crowding)).best_first()
        return pool.take(order[: self.population])
