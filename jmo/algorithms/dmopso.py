"""dMOPSO: a particle swarm based on decomposition (Zapotecas Martínez and Coello Coello, 2011)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, take
from jmo.core import shared_settings as shared
from jmo.core.directions import DirectedAlgorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.swarm import clamp_velocity, update_position, update_velocity
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint, assign_by_pbi, improves_by_pbi


class DMOPSOMemory(NamedTuple):
    x: Array
    velocity: Array
    own_best: Population
    age: Array  # generations since the personal best last changed
    global_bests: Population
    ideal: IdealPoint


class DMOPSO(DirectedAlgorithm):
    """Each particle serves one weight vector, and is redrawn when it stops improving.

    1. Shuffle the global bests; each particle follows one of them, g, and its own best, p.
    2. A particle whose own best has not improved for `max_age` generations is redrawn instead, from
       a normal distribution with mean (g - p) / 2 and deviation |g - p|.
    3. The own best is replaced if the particle was redrawn, or is no worse by PBI for its weight.
    4. The weights in turn each take the best of the old global bests and the swarm that is not yet
       taken. These are the result.

    Reference: Zapotecas Martínez and Coello Coello (2011). A multi-objective particle swarm
    optimizer based on decomposition.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.DMOPSO(population=40), evaluations=2000).evaluations
        2000
    """

    name = "dmopso"
    source = "Zapotecas Martínez and Coello Coello (2011)"
    suits = "Regular fronts of similar scales; biased towards the origin"
    _carried = "x", "velocity", "own_best", "age"

    population: int = shared.population(2, "Size of the swarm, and number of weight vectors.")
    theta: float = shared.theta(5.0)
    inertia_low: float = shared.inertia(0.1, "least")
    inertia_high: float = shared.inertia(0.5, "largest")
    learning_low: float = shared.learning(1.2, "least")
    learning_high: float = shared.learning(2.0, "largest")
    draws: str = shared.draws("particle")
    rebound: float = shared.rebound(1.0)
    max_age: int = setting(2, "Generations without improvement before a particle is redrawn.", 1)
    max_velocity: float = shared.max_velocity(0.5)
    redraw_at: str = setting(
        "half_gap",
        "The mean of a redraw: (g - p) / 2 or (g + p) / 2.",
        choices=("half_gap", "middle"),
    )
    directions: Any = shared.directions("weight vectors")

    def begin(self, first: Population, context: Context) -> DMOPSOMemory:
        age = jnp.zeros(self.population, INDEX)
        return DMOPSOMemory(
            first.x, jnp.zeros_like(first.x), first, age, first, IdealPoint.of(first)
        )

    def propose(self, swarm: DMOPSOMemory, context: Context) -> tuple[DMOPSOMemory, Array]:
        """A particle follows its own best and a random global best. An old one is redrawn."""
        random, box, own = context.random, context.box, swarm.own_best.x
        guide = take(swarm.global_bests.x, random.permutations(1, self.population)[0])
        w, c = (self.inertia_low, self.inertia_high), (self.learning_low, self.learning_high)
        velocity, _ = update_velocity(
            random, swarm.x, swarm.velocity, [own, guide], w, c, self.draws
        )
        x, velocity = update_position(
            swarm.x, clamp_velocity(velocity, box, self.max_velocity), box, self.rebound
        )

        mean = (guide - own if self.redraw_at == "half_gap" else guide + own) / 2
        redrawn = mean + jnp.abs(guide - own) * random.normal(x.shape)
        old = (swarm.age >= self.max_age)[:, None]
        return swarm._replace(velocity=jnp.where(old, 0, velocity)), jnp.where(old, redrawn, x)

    def select(self, swarm: DMOPSOMemory, particles: Population, context: Context) -> DMOPSOMemory:
        """Update the personal bests. Each weight then takes a global best from old and new."""
        ideal, weights = swarm.ideal.update(particles), self._directions(context)
        no_worse = ~improves_by_pbi(swarm.own_best, particles, ideal.point, weights, self.theta)
        renewed = particles.present & (no_worse | (swarm.age >= self.max_age))
        own_best = swarm.own_best.replace_where(renewed, particles)
        age = jnp.where(renewed, 0, swarm.age + 1)

        pool = swarm.global_bests.join(particles)
        rows = assign_by_pbi(pool.f - ideal.point, pool.violation, weights, self.theta)
        return DMOPSOMemory(particles.x, swarm.velocity, own_best, age, pool.take(rows), ideal)

    def solutions(self, swarm: DMOPSOMemory) -> Population:
        return swarm.global_bests
