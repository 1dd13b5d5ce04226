"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from jax import Array

from jmo.algorithms.base import Context
from jmo.algorithms.genetic import Genetic
from jmo.operators.genetic import tournament
from jmo.pareto.crowding import survivors
from jmo.pareto.population import Population


class NSGA2(Genetic):
    """Elitist genetic algorithm that selects by non-dominated rank, then crowding distance.

    Its memory is the population, sorted best first.
    """

    name = "nsga2"
    source = "Deb et al. (2002)"
    suits = "Two or three objectives; the usual baseline"

    def begin(self, first: Population, context: Context) -> Population:
        return self._fittest(first)

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        # Rows are in crowded-comparison order, so the lower row wins a tournament.
        mates = tournament(context.random, self.mates, self.population)
        return parents, self.breed(parents.x, mates, context)

    def select(self, parents: Population, children: Population, context: Context) -> Population:
        return self._fittest(parents.join(children))

    def _fittest(self, pool: Population) -> Population:
        return pool.take(survivors(pool.f, pool.violation, self.population))
