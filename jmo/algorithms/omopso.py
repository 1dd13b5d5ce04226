"""OMOPSO (Reyes-Sierra and Coello Coello, 2005)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.elementary import power
from jmo.arrays.loops import indices
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.swarm import leaders_by_crowding, update_position, update_velocity
from jmo.pareto.archive import Archive
from jmo.pareto.population import Population


class OMOPSOMemory(NamedTuple):
    x: Array
    velocity: Array
    own_best: Population
    archive: Archive


class OMOPSO(Algorithm):
    """A swarm led from a crowding archive, in thirds: non-uniform, uniform and no mutation.

    1. Leaders, own bests and the archive are those of SMPSO. The velocity has no constriction and
       no cap.
    2. A third of the swarm mutates towards a random bound, by the share 1 - u^((1 - progress)^b) of
       the way.
    3. A third mutates uniformly, and a third not at all.

    Reference: Reyes-Sierra and Coello Coello (2005). Improving PSO-based multi-objective
    optimization using crowding, mutation and epsilon-dominance.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.OMOPSO(population=40), evaluations=2000).evaluations
        2000
    """

    name = "omopso"
    source = "Reyes-Sierra and Coello Coello (2005)"
    suits = "Two objectives, without many local fronts"
    _carried = "x", "velocity", "own_best"

    population: int = shared.population(2, "Size of the swarm, and of the archive.")
    inertia_low: float = shared.inertia(0.1, "least")
    inertia_high: float = shared.inertia(0.5, "largest")
    learning_low: float = shared.learning(1.5, "least")
    learning_high: float = shared.learning(2.0, "largest")
    draws: str = shared.draws("particle")
    rebound: float = shared.rebound(1.0)
    mutations: float = shared.mutations(1.0)
    perturbation: float = setting(0.5, "Width of the uniform mutation, as a share of a range.", 0)
    cooling: float = setting(0.5, "b, the power with which the non-uniform mutation shrinks.", 0)

    def begin(self, first: Population, context: Context) -> OMOPSOMemory:
        return OMOPSOMemory(
            first.x, jnp.zeros_like(first.x), first, Archive.of(first, self.population)
        )

    def propose(self, swarm: OMOPSOMemory, context: Context) -> tuple[OMOPSOMemory, Array]:
        """Choose leaders, fly, and mutate."""
        random, box = context.random, context.box
        guides = [swarm.own_best.x, leaders_by_crowding(random, swarm.archive, self.population)]
        w, c = (self.inertia_low, self.inertia_high), (self.learning_low, self.learning_high)
        velocity, _ = update_velocity(random, swarm.x, swarm.velocity, guides, w, c, self.draws)
        x, velocity = update_position(swarm.x, velocity, box, self.rebound)
        return swarm._replace(velocity=velocity), self.mutated(x, context)

    def mutated(self, x: Array, context: Context) -> Array:
        """Of every three particles, the first mutates non-uniformly and the second uniformly."""
        random, box = context.random, context.box
        u = random.uniform(x.shape)
        bound = jnp.where(random.chance(x.shape, 0.5), box.upper, box.lower)
        non_uniform = (bound - x) * (1 - power(u, (1 - context.progress) ** self.cooling))
        uniform = self.perturbation * box.width * (u - 0.5)
        third = indices(self.population)[:, None] % 3
        mutated = random.chance(x.shape, self.mutations / box.n_var) & (third < 2)
        return jnp.where(mutated, x + jnp.where(third == 0, non_uniform, uniform), x)

    def select(self, swarm: OMOPSOMemory, particles: Population, context: Context) -> OMOPSOMemory:
        """A personal best stays only if it dominates the new position."""
        own_best = particles.replace_where(swarm.own_best.dominates(particles), swarm.own_best)
        return OMOPSOMemory(particles.x, swarm.velocity, own_best, swarm.archive.add(particles))

    def solutions(self, swarm: OMOPSOMemory) -> Population:
        return swarm.archive.members
