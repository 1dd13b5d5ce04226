"""MODE: Pareto-based multi-objective differential evolution (Xue, Sanderson and Graves, 2003).

Its memory is the population of parents.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices, take
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.differential import trial_vectors
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.pareto.crowding import RankAndCrowding, crowded_ranking
from jmo.pareto.dominance import dominates
from jmo.pareto.neighbours import squared_distances
from jmo.pareto.population import Population


class MODE(Algorithm):
    """A dominated design is drawn towards a non-dominated one that beats it, and is perturbed.

    1. A dominated design moves the share gamma of the way to a random non-dominated design that
       dominates it.
    2. Every design gets F times the sum of K difference vectors. Each variable takes its new value
       with probability CR.
    3. Keep the best N of parents and trials by rank and crowding, but a design within sigma_crowd
       of a better one goes last.

    Reference: Xue, Sanderson and Graves (2003). Pareto-based multi-objective differential
    evolution.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.MODE(population=40), evaluations=2000).evaluations
        2000
    """

    name = "mode"
    source = "Xue et al. (2003)"
    suits = "Continuous problems without many local fronts"
    pairwise = True

    population: int = shared.population(4)
    scale: float = shared.differential_scale(0.5)
    crossover_rate: float = shared.differential_rate(0.3)
    greediness: float = setting(0.7, "gamma: the share of the way to the dominating design.", 0, 1)
    differences: int = setting(2, "K: the number of difference vectors.", 1, 10)
    least_distance: float = setting(
        0.001, "sigma_crowd: a design this near a better one goes last, in ranges.", 0, 1
    )
    survivors: Any = shared.survivors()
    mating: Any = shared.mating("N guides, then N tips and N tails for each difference.")

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        random, box, x = context.random, context.box, parents.x
        size, mates = self.population, None
        if is_given(self.mating):
            count = (1 + 2 * self.differences) * size
            mates = user_mates(self.mating, random, parents, count).reshape(-1, size)
        guides = self.guides(parents, context) if mates is None else mates[0]
        base = x + self.greediness * (take(x, guides) - x)
        difference = jnp.zeros_like(x)
        for k in range(1, 2 * self.differences, 2):
            a, b = random.others(indices(size), size, 2) if mates is None else mates[k : k + 2]
            difference += take(x, a) - take(x, b)
        rate = self.crossover_rate
        return parents, trial_vectors(random, x, base, difference, box, self.scale, rate)

    def guides(self, parents: Population, context: Context) -> Array:
        """For each design, a random non-dominated one that dominates it, or else itself."""
        f, violation = parents.f, parents.violation
        beats = dominates(f[:, None], violation[:, None], f[None], violation[None])
        beaten = beats.any(axis=0)
        draws = jnp.where(beats & ~beaten[:, None], context.random.uniform(beats.shape), -1)
        return jnp.where(beaten, draws.argmax(axis=0).astype(INDEX), indices(len(f)))

    def select(self, parents: Population, trials: Population, context: Context) -> Population:
        """NSGA-II's survival, but of two nearly equal designs the worse one goes last."""
        pool = parents.join(trials)
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        pool = pool.take(crowded_ranking(pool.f, pool.violation).best_first())
        place, violation = indices(len(pool.f)), pool.violation
        near = squared_distances(pool.only(violation == violation[0]).scaled())
        near = (near < self.least_distance**2) & (place[:, None] < place[None])
        # Only the least violating are compared, and they stay ahead of the others.
        tier = jnp.where(violation > violation[0], 2, near.any(axis=0).astype(INDEX))
        order = RankAndCrowding(tier, jnp.zeros_like(violation)).best_first()
        return pool.take(order[: self.population])
