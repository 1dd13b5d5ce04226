"""VEGA: the vector evaluated genetic algorithm (Schaffer, 1985)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import take
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.archive import Archive
from jmo.pareto.population import Population


class VEGAMemory(NamedTuple):
    parents: Population
    archive: Archive  # It holds the result, and takes no part in the search.


class VEGA(Algorithm):
    """Each objective alone selects an equal share of the parents, which then mate at random.

    1. For each objective, select an equal share of the parents by a roulette on that objective
       alone.
    2. Shuffle the parents, cross and mutate them. The children replace the population.

    Reference: Schaffer (1985). Multiple objective optimization with vector evaluated genetic
    algorithms.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.VEGA(population=40), evaluations=2000).evaluations
        2000
    """

    name = "vega"
    source = "Schaffer (1985)"
    suits = "A historical baseline; it favours the ends of a front"
    pairwise = True

    population: int = shared.population(2, "Number of designs, and the most that are returned.")
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(0.9)
    crossover_index: float = shared.crossover_index(20.0)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    def begin(self, first: Population, context: Context) -> VEGAMemory:
        return VEGAMemory(first, Archive.of(first, self.population))

    def propose(self, memory: VEGAMemory, context: Context) -> tuple[VEGAMemory, Array]:
        random, box, size = context.random, context.box, self.population
        if is_given(self.mating):
            mates = user_mates(self.mating, random, memory.parents, parents_needed(size))
        else:
            mates = self.mating_pool(memory.parents, context)
            mates = take(mates, random.permutations(1, len(mates))[0])
        first, second = paired(memory.parents.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return memory, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def mating_pool(self, parents: Population, context: Context) -> Array:
        """For each objective in turn, a roulette by how far a design is ahead of the worst."""
        eligible = parents.violation == parents.violation.min()
        scaled, column = parents.only(eligible).scaled(), eligible[:, None]
        lead = jnp.where(column, scaled.max(axis=0, keepdims=True) - scaled, 0)
        chances = jnp.where(lead.sum(axis=0, keepdims=True) > 0, lead, column)
        shares = np.array_split(range(parents_needed(self.population)), context.n_obj)
        spins = zip(shares, chances.T, strict=True)
        return jnp.concatenate([context.random.roulette(len(s), chance) for s, chance in spins])

    def select(self, memory: VEGAMemory, children: Population, context: Context) -> VEGAMemory:
        """The children replace their parents."""
        parents = children
        if is_given(self.survivors):
            pool = memory.parents.join(children)
            parents = user_survivors(self.survivors, context.random, pool, self.population)
        return VEGAMemory(parents, memory.archive.add(children))

    def solutions(self, memory: VEGAMemory) -> Population:
        return memory.archive.members
