"""SPEA: the strength Pareto evolutionary algorithm (Zitzler and Thiele, 1999)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, compact, indices, take
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.clustering import representatives
from jmo.pareto.dominance import dominates
from jmo.pareto.fronts import first_front
from jmo.pareto.population import Population


class SPEAMemory(NamedTuple):
    current: Population  # P
    external: Population  # P', in its first rows


class SPEA(Algorithm):
    """An external set keeps the non-dominated designs, breeds too, and is thinned by clustering.

    1. Copy the non-dominated designs to an external set, and drop the members that they dominate.
    2. If the set is too large, merge its members by average linkage, and keep the most central of
       each cluster.
    3. A member's fitness is its strength: the number of designs in the population that it dominates
       or equals, over N + 1. Any other design's is 1 plus the strengths of the members that cover
       it.
    4. Binary tournaments among both sets pick the parents. The children replace the population.

    Reference: Zitzler and Thiele (1999). Multiobjective evolutionary algorithms: A comparative case
    study and the strength Pareto approach.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.SPEA(population=40), evaluations=2000).evaluations
        2000
    """

    name = "spea"
    source = "Zitzler and Thiele (1999)"
    suits = "Comparisons with older papers; SPEA2 replaced it"
    pairwise = True

    population: int = shared.population(2, "Number of children.")
    archive: int = setting(0, "Size of the external set; 0 for that of the population.", 0)
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(0.9)
    crossover_index: float = shared.crossover_index(20.0)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    @property
    def _most_rows(self) -> int:
        return max(self.population, self.archive)

    def begin(self, first: Population, context: Context) -> SPEAMemory:
        return SPEAMemory(first, self.external_set(first))

    def propose(self, sets: SPEAMemory, context: Context) -> tuple[SPEAMemory, Array]:
        """Binary tournaments with replacement among both sets, then crossover and mutation."""
        random, box, size = context.random, context.box, self.population
        if is_given(self.mating):
            both = sets.current.join(sets.external)
            mates = user_mates(self.mating, random, both, parents_needed(size))
        else:
            fitness, entrants = self.fitness(sets), size + sets.external.present.sum(dtype=INDEX)
            a, b = random.integers((2, parents_needed(size)), entrants)
            mates = jnp.where(take(fitness, b) < take(fitness, a), b, a)
        first, second = paired(jnp.concatenate([sets.current.x, sets.external.x]), mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return sets, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def fitness(self, sets: SPEAMemory) -> Array:
        """For P and then P', times N + 1. Lower is better.

        An external design's is its strength, the number of designs in P that it covers. One in P
        has N + 1, plus the strengths of those that cover it.
        """
        own, other = sets.external, sets.current
        f, violation = own.f[:, None], own.violation[:, None]
        covers = dominates(f, violation, other.f[None], other.violation[None])
        covers |= (violation == other.violation[None]) & (f == other.f[None]).all(axis=2)
        strength = covers.sum(axis=1, dtype=INDEX)
        covered = jnp.where(covers, strength[:, None], 0).sum(axis=0, dtype=INDEX)
        return jnp.concatenate([self.population + 1 + covered, strength])

    def select(self, sets: SPEAMemory, children: Population, context: Context) -> SPEAMemory:
        current = children
        if is_given(self.survivors):
            pool = sets.current.join(children)
            current = user_survivors(self.survivors, context.random, pool, self.population)
        return SPEAMemory(current, self.external_set(sets.external.join(children)))

    def external_set(self, pool: Population) -> Population:
        capacity = self.archive or self.population
        front = first_front(pool.f, pool.violation) & pool.present
        points = jnp.where(pool.succeeded[:, None], pool.f, 0)
        rows, size = compact(representatives(points, front, capacity))
        return pool.take(jnp.resize(rows, (capacity,))).only(indices(capacity) < size)

    def solutions(self, sets: SPEAMemory) -> Population:
        return sets.external
