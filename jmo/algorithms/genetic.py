"""The parameters and the breeding step of algorithms that use SBX and polynomial mutation."""

import jax.numpy as jnp
from jax import Array

from jmo.algorithms.base import Algorithm, Context
from jmo.algorithms.settings import setting
from jmo.arrays.loops import take
from jmo.operators.genetic import crossover, mutate


class Mutating(Algorithm):
    """An algorithm that uses polynomial mutation."""

    mutations: float = setting(1.0, "Variables mutated per design: p_m = mutations / n_var.", 0)
    mutation_index: float = setting(20.0, "Distribution index of the mutation, eta_m.", 0)

    def mutated(self, x: Array, context: Context) -> Array:
        return mutate(context.random, x, context.box, self.mutations, self.mutation_index)


class Genetic(Mutating):
    """An algorithm that uses simulated binary crossover too."""

    crossover_rate: float = setting(0.9, "Probability that a pair is crossed, p_c.", 0, 1)
    crossover_index: float = setting(20.0, "Distribution index of the crossover, eta_c.", 0)

    @property
    def mates(self) -> int:
        """How many parents `breed` needs: the population, rounded up to whole pairs."""
        return self.population + self.population % 2

    def child(self, parent: Array, partner: Array, context: Context) -> Array:
        """For each pair, the child that keeps the uncrossed variables of `parent`."""
        rate, index = self.crossover_rate, self.crossover_index
        return crossover(context.random, parent, partner, context.box, rate, index, twins=False)

    def breed(self, x: Array, mates: Array, context: Context) -> Array:
        """A population of mutated children from the rows `mates` of `x`."""
        first, second = (take(x, half) for half in jnp.split(mates, 2))
        rate, index = self.crossover_rate, self.crossover_index
        children = crossover(context.random, first, second, context.box, rate, index)
        return self.mutated(children[: self.population], context)
