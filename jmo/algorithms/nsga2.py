"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002).

Its memory is the population of parents, sorted best first.
"""

from typing import Any

import numpy as np
from jax import Array

from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.state import Context
from jmo.model.variables.space import Space
from jmo.operators.genetic import paired, parents_needed, tournament
from jmo.operators.selection import is_given, mating_by, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.population import Population
from jmo.pareto.survival import rank_and_crowding


class NSGA2(Algorithm):
    """Elitist genetic algorithm that selects by non-dominated rank, then crowding distance.

    1. Sort the population by non-dominated rank, then by falling crowding distance.
    2. Pick parents by binary tournaments in that order.
    3. Cross and mutate them into as many children.
    4. Keep the best half of parents and children together.

    Reference: Deb, Pratap, Agarwal and Meyarivan (2002). A fast and elitist multiobjective genetic
    algorithm: NSGA-II.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.NSGA2(population=40), evaluations=2000).evaluations
        2000
    """

    name = "nsga2"
    source = "Deb et al. (2002)"
    suits = "Two or three objectives; the usual baseline"

    population: int = shared.population(2)
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(0.9)
    crossover_index: float = shared.crossover_index(20.0)
    constraint_handling: str = shared.constraint_handling("deb")
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    def begin(self, first: Population, context: Context) -> Population:
        return self._kept(first, context)

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        """Binary tournaments by the crowded comparison, then crossover and mutation."""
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
        """Parents and children compete together, so the best are never lost."""
        return self._kept(parents.join(children), context)

    def _kept(self, pool: Population, context: Context) -> Population:
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        return self.survival(pool, context)

    def survival(self, pool: Population, context: Context) -> Population:
        """Whole fronts in turn, and then the least crowded of the first that does not fit."""
        ranking = rank_and_crowding(pool, self.constraint_handling, context.space.excess)
        return pool.take(ranking.best_first()[: self.population])

    def _memory_before_first(self, space: Space, dtype: np.dtype) -> Population | None:
        """Absent parents lose to every design. A user's code may select otherwise."""
        is_patched = (NSGA2.begin, NSGA2.select, NSGA2.survival) != _STEPS
        if type(self) is not NSGA2 or is_patched or is_given(self.survivors):
            return None
        shapes = [(self.population, n) for n in (len(space.integer), *space.widths)]
        return Population._make(np.full(s, np.inf, dtype) for s in (*shapes, self.population))


_STEPS = NSGA2.begin, NSGA2.select, NSGA2.survival
