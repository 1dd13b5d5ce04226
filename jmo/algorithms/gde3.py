"""GDE3 (Kukkonen and Lampinen, 2005), and its forerunner DEMO (Robič and Filipič, 2005)."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import indices, take
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.differential import trial_vectors
from jmo.operators.selection import is_given, user_mates, user_survivors
from jmo.pareto.crowding import last_front
from jmo.pareto.population import Population
from jmo.pareto.survival import rank_and_crowding
from jmo.pareto.thinning import thin_by_crowding


class GDE3(Algorithm):
    """Differential evolution. A trial replaces its parent, joins it or is dropped, by dominance.

    1. Make a trial for each design by DE/rand/1/bin.
    2. A trial that weakly dominates its parent replaces it, and a dominated one is dropped.
       Otherwise both stay. Of two infeasible designs, GDE3 takes the trial only if it breaks no
       constraint by more.
    3. Cut back to N by rank. GDE3 thins the last front one design at a time, with fresh crowding
       distances; DEMO uses one pass.

    Reference: Kukkonen and Lampinen (2005). GDE3: The third evolution step of generalized
    differential evolution.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.GDE3(population=40), evaluations=2000).evaluations
        2000
    """

    name = "gde3"
    source = "Kukkonen and Lampinen (2005)"
    suits = "Continuous engineering problems; evenly spread fronts"

    population: int = shared.population(4)
    scale: float = shared.differential_scale(0.5)
    crossover_rate: float = shared.differential_rate(0.5)
    constraint_handling: str = shared.constraint_handling("deb")
    variant: str = setting(
        "gde3", "DEMO thins the last front in one crowding pass.", choices=("gde3", "demo")
    )
    survivors: Any = shared.survivors()
    mating: Any = shared.differential_mating()

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        """DE/rand/1/bin."""
        random, box, x = context.random, context.box, parents.x
        if is_given(self.mating):
            mates = jnp.split(user_mates(self.mating, random, parents, 3 * self.population), 3)
        else:
            mates = random.others(indices(self.population), self.population, 3)
        base, a, b = (take(x, rows) for rows in mates)
        return parents, trial_vectors(random, x, base, a - b, box, self.scale, self.crossover_rate)

    def select(self, parents: Population, trials: Population, context: Context) -> Population:
        """Each trial meets its parent. Rank and crowding then cut those left to the population."""
        replaces, dropped = self.duel(parents, trials, context)
        pool = parents.only(~replaces).join(trials.only(replaces | ~dropped))
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        ranking = rank_and_crowding(pool, self.constraint_handling, context.space.excess)
        if self.variant == "gde3":
            front, places = last_front(ranking.rank, self.population)
            kept = thin_by_crowding(pool.f, front, places)
            ranking = ranking._replace(crowding=kept.astype(float))
        return pool.take(ranking.best_first()[: self.population])

    def duel(
        self, parents: Population, trials: Population, context: Context
    ) -> tuple[Array, Array]:
        """Whether each trial weakly dominates its parent, and if not, whether it is dropped."""
        equal = (trials.violation == parents.violation) & (trials.f == parents.f).all(axis=1)
        replaces, dropped = trials.dominates(parents) | equal, parents.dominates(trials)
        if self.variant == "demo":
            return replaces, dropped
        # Of two infeasible designs, the trial stays only if it breaks no constraint by more.
        new, old = (context.space.excess(p.g, p.h) for p in (trials, parents))
        measured = trials.succeeded & parents.succeeded & jnp.isfinite(new + old).all(axis=1)
        infeasible = measured & (trials.violation > 0) & (parents.violation > 0)
        return jnp.where(infeasible, (new <= old).all(axis=1), replaces), dropped | infeasible
