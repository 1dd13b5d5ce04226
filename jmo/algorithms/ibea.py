"""IBEA: the adaptive indicator-based evolutionary algorithm (Zitzler and Künzli, 2004).

Its memory is the population of parents, sorted best first.
"""

import functools
import math
import operator
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.elementary import exp2
from jmo.arrays.loops import INDEX, indices, native, read, repeat
from jmo.arrays.reductions import first, fold, least, sum_rows
from jmo.arrays.sorting import sort_order
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.population import Population

REFERENCE = 2  # the hypervolume's reference point, in scaled objectives


class IBEA(Algorithm):
    """A design's fitness sums how nearly each other design beats it, by a binary indicator.

    1. Scale the objectives to [0, 1]. For each pair, I(a, b) is how far a is from dominating b, by
       additive epsilon or by hypervolume up to the point 2.
    2. A design's fitness is the sum over the others of -exp(-I(other, design) / (c kappa)), where c
       is the largest |I|.
    3. Remove the least fit and update the rest, until N are left.
    4. Binary tournaments by fitness pick the parents.

    Reference: Zitzler and Künzli (2004). Indicator-based selection in multiobjective search.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.IBEA(population=40), evaluations=2000).evaluations
        2000
    """

    name = "ibea"
    source = "Zitzler and Künzli (2004)"
    suits = "Fast convergence with any number of objectives; uneven fronts"
    pairwise = True

    population: int = shared.population(2)
    indicator: str = setting(
        "epsilon",
        "Additive epsilon, or the difference in hypervolume.",
        choices=("epsilon", "hypervolume"),
    )
    kappa: float = setting(0.05, "The fitness scaling factor.", 0.02)  # exp(1 / kappa) must fit
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(1.0)
    crossover_index: float = shared.crossover_index(20.0)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    def begin(self, first: Population, context: Context) -> Population:
        return self._kept(first, context)

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        """Binary tournaments with replacement, then crossover and mutation."""
        random, box, size = context.random, context.box, self.population
        if is_given(self.mating):
            mates = user_mates(self.mating, random, parents, parents_needed(size))
        else:
            mates = jnp.minimum(*random.integers((2, parents_needed(size)), size))
        first, second = paired(parents.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return parents, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def select(self, parents: Population, children: Population, context: Context) -> Population:
        return self._kept(parents.join(children), context)

    def _kept(self, pool: Population, context: Context) -> Population:
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        return self.survival(pool)

    def survival(self, pool: Population) -> Population:
        """Steps 2 and 3. Violation decides first, and fitness among the designs that it ties."""
        limit = lax.sort(pool.violation)[self.population - 1]
        tied, places = pool.violation == limit, self.population - (pool.violation < limit).sum()
        candidates = pool.only(pool.violation <= limit)
        values = self.indicator_values(candidates.scaled())
        paired_up = (pool.violation[:, None] == pool.violation[None]) & candidates.succeeded[None]
        paired_up &= ~jnp.eye(len(values), dtype=bool)
        largest = jnp.where(paired_up, abs(values), 0).max()
        scale = jnp.where(largest > 0, largest, 1) * self.kappa * math.log(2)
        kept, loss = _thin(jnp.where(paired_up, exp2(-values / scale), 0), tied, places)
        order = sort_order([pool.violation, jnp.where(tied & ~kept, jnp.inf, loss)])
        return pool.take(order[: self.population])

    def indicator_values(self, f: Array) -> Array:
        """Entry (i, j) is I({i}, {j}), which is negative if i dominates j."""
        pairs = [(column[:, None], column[None]) for column in f.T]
        epsilon = functools.reduce(jnp.maximum, (own - other for own, other in pairs))
        if self.indicator == "epsilon":
            return epsilon
        volume = (REFERENCE - f).prod(axis=1)
        both = functools.reduce(operator.mul, (REFERENCE - jnp.maximum(*pair) for pair in pairs))
        return volume[None] - jnp.where(epsilon <= 0, volume[:, None], both)


@native
def _thin(losses: Array, members: Array, keep: Array) -> tuple[Array, Array]:
    """Drop the member that loses most, one at a time. Row i is what design i costs each other."""
    rows = indices(len(members))

    def drop(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        members, loss = state
        fitness = jnp.where(members, -loss, jnp.inf)
        worst = first(fitness == least(fitness))
        return members & (rows != worst), loss - read(losses, worst)

    return repeat(keep, fold(members.astype(INDEX)), drop, (members, sum_rows(losses)))
