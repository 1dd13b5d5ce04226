"""CMPSO: one coevolving swarm for each objective (Zhan, Li, Cao, Zhang, Chung and Shi, 2013)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import indices, take
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context, Phase
from jmo.operators.swarm import clamp_velocity, update_position
from jmo.pareto.archive import Archive
from jmo.pareto.population import Population
from jmo.pareto.scalarize import best_row, improves


class CMPSOMemory(NamedTuple):
    """The swarm of objective m takes up the m-th block of rows."""

    x: Array
    velocity: Array
    own_best: Population
    archive: Archive


class CMPSO(Algorithm):
    """Each swarm minimizes one objective, and all are drawn towards a shared archive too.

    1. Each objective has a swarm, whose own and swarm bests go by that objective alone.
    2. A particle is pulled towards its own best, its swarm's best and a random archive member.
       Inertia falls from 0.9 to 0.4.
    3. Copy each archive member, and disturb one of its variables by a Gaussian step.
    4. The new archive is the undominated part of the old one, the own bests and the copies, cut by
       one pass of crowding.

    Reference: Zhan, Li, Cao, Zhang, Chung and Shi (2013). Multiple populations for multiple
    objectives: A coevolutionary technique for solving multiobjective optimization problems.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.CMPSO(population=40), evaluations=2000).evaluations
        2000
    """

    name = "cmpso"
    source = "Zhan et al. (2013)"
    suits = "Separable problems; finds the ends of a front early"
    _carried = "x", "velocity", "own_best"

    population: int = shared.population(2, "Size of the archive.")
    swarm_size: int = setting(20, "Particles for each objective.", 1, 100_000)
    inertia_first: float = setting(0.9, "The inertia w at the start.", 0)
    inertia_last: float = setting(0.4, "The inertia w at the end of the budget.", 0)
    learning: float = setting(4 / 3, "c1 = c2 = c3.", 0)
    max_velocity: float = shared.max_velocity(0.2)
    sigma: float = setting(
        0.25, "Deviation of the elitist learning step, as a share of a range.", 0
    )
    rebound: float = shared.rebound(1.0)

    def first_designs(self, context: Context) -> Array:
        return context.box.sample(context.random, self.swarm_size * context.n_obj)

    def begin(self, first: Population, context: Context) -> CMPSOMemory:
        cap = self.max_velocity * context.box.width
        particles = first.take(indices(self.swarm_size * context.n_obj))  # A warm start has more.
        velocity = context.random.uniform(particles.x.shape, -cap, cap)
        return CMPSOMemory(
            particles.x, velocity, particles, Archive.least_crowded(first, self.population)
        )

    def phases(self) -> tuple[Phase, ...]:
        return Phase(self.move, self.land), Phase(self.learn, self.update_archive)

    def move(self, swarms: CMPSOMemory, context: Context) -> tuple[CMPSOMemory, Array]:
        random, x, by_swarm = context.random, swarms.x, (context.n_obj, self.swarm_size)
        scores = self._own_objective(swarms.own_best), swarms.own_best.violation
        best = best_row(*(score.reshape(by_swarm) for score in scores))
        swarm_best = jnp.repeat(best + self.swarm_size * indices(context.n_obj), self.swarm_size)
        shared = take(swarms.archive.members.x, random.integers(len(x), swarms.archive.size))

        inertia = self.inertia_first + (self.inertia_last - self.inertia_first) * context.progress
        velocity = inertia * swarms.velocity
        for guide in swarms.own_best.x, take(swarms.own_best.x, swarm_best), shared:
            velocity += self.learning * random.uniform(x.shape) * (guide - x)
        velocity = clamp_velocity(velocity, context.box, self.max_velocity)
        x, velocity = update_position(x, velocity, context.box, self.rebound)
        return swarms._replace(velocity=velocity), x

    def land(self, swarms: CMPSOMemory, particles: Population, context: Context) -> CMPSOMemory:
        old = swarms.own_best
        new_value, old_value = self._own_objective(particles), self._own_objective(old)
        improved = improves(new_value, particles.violation, old_value, old.violation)
        return swarms._replace(x=particles.x, own_best=old.replace_where(improved, particles))

    def learn(self, swarms: CMPSOMemory, context: Context) -> tuple[CMPSOMemory, Candidates]:
        """Elitist learning: a copy of each archive member, with one variable disturbed."""
        random, box, members = context.random, context.box, swarms.archive.members
        chosen = box.some(random, self.population)
        step = self.sigma * box.width * random.normal((self.population, 1))
        return swarms, Candidates(members.x + jnp.where(chosen, step, 0), members.present)

    def update_archive(
        self, swarms: CMPSOMemory, copies: Population, context: Context
    ) -> CMPSOMemory:
        pool = swarms.archive.members.join(swarms.own_best, copies)
        return swarms._replace(archive=Archive.least_crowded(pool, self.population))

    def solutions(self, swarms: CMPSOMemory) -> Population:
        return swarms.archive.members

    def _own_objective(self, particles: Population) -> Array:
        blocks = jnp.split(particles.f, particles.f.shape[1])
        return jnp.concatenate([block[:, m] for m, block in enumerate(blocks)])
