"""SMS-EMOA: selection by hypervolume contribution (Beume, Naujoks and Emmerich, 2007)."""

import jax.numpy as jnp
from jax import Array

from jmo.algorithms.base import Context
from jmo.algorithms.genetic import Genetic
from jmo.algorithms.settings import setting
from jmo.pareto.contributions import thin_by_hypervolume
from jmo.pareto.crowding import Standing, last_front
from jmo.pareto.fronts import ranks
from jmo.pareto.population import Population


class SMSEMOA(Genetic):
    """The worst front loses, one at a time, the design that adds least hypervolume."""

    name = "smsemoa"
    source = "Beume et al. (2007)"
    suits = "Two or three objectives, when hypervolume is the aim"

    offset: float = setting(1.0, "The reference point's distance past the front, in ranges.", 1e-6)
    samples: int = setting(256, "Samples that estimate a contribution past three objectives.", 1)

    def propose(self, parents: Population, context: Context) -> tuple[Population, Array]:
        mates = context.random.integers(self.mates, self.population)
        return parents, self.breed(parents.x, mates, context)

    def select(self, parents: Population, children: Population, context: Context) -> Population:
        pool = parents.join(children)
        rank = ranks(pool.f, pool.violation)
        front, places = last_front(rank, self.population)
        # With two objectives the paper always keeps both ends, as a very distant corner does.
        corner = jnp.full(context.n_obj, 1e9 if context.n_obj == 2 else 1 + self.offset, float)
        samples = context.random.uniform((context.n_obj, self.samples))
        kept = thin_by_hypervolume(pool.only(front).scaled(), front, places, corner, samples)
        return pool.take(Standing(rank, kept.astype(float)).best_first()[: self.population])
