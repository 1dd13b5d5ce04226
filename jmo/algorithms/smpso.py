"""SMPSO: speed-constrained multi-objective particle swarm (Nebro et al., 2009)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays import elementary
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.swarm import (
    clamp_velocity,
    leaders_by_crowding,
    update_position,
    update_velocity,
)
from jmo.operators.user import mutate_by
from jmo.pareto.archive import Archive
from jmo.pareto.population import Population


class SMPSOMemory(NamedTuple):
    x: Array
    velocity: Array
    own_best: Population
    archive: Archive


class SMPSO(Algorithm):
    """A swarm led from a crowding archive, with a constriction factor and polynomial mutation.

    1. Each particle's leader is the less crowded of two random archive members.
    2. v = chi (w v + c1 r1 (own best - x) + c2 r2 (leader - x)), capped at half of each range. With
       s = c1 + c2, chi is 1 up to s = 4, and then 2 / (2 - s - sqrt(s² - 4s)).
    3. Every sixth particle gets polynomial mutation.
    4. The own best is replaced unless it dominates the new position. The crowding archive takes
       particles one at a time.

    Reference: Nebro, Durillo, García-Nieto, Coello Coello, Luna and Alba (2009). SMPSO: A new
    PSO-based metaheuristic for multi-objective optimization.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.SMPSO(population=40), evaluations=2000).evaluations
        2000
    """

    name = "smpso"
    source = "Nebro et al. (2009)"
    suits = "Two objectives; optima at a bound or at the centre"
    _carried = "x", "velocity", "own_best"

    population: int = shared.population(2, "Size of the swarm, and of the archive.")
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    inertia_low: float = shared.inertia(0.1, "least")
    inertia_high: float = shared.inertia(0.1, "largest")
    learning_low: float = shared.learning(1.5, "least")
    learning_high: float = shared.learning(2.5, "largest")
    draws: str = shared.draws("particle")
    rebound: float = shared.rebound(1.0)
    max_velocity: float = shared.max_velocity(0.5)
    mutate_every: int = setting(6, "Every so many particles, one is mutated.", 1)
    mutation: Any = shared.mutation()

    def begin(self, first: Population, context: Context) -> SMPSOMemory:
        return SMPSOMemory(
            first.x, jnp.zeros_like(first.x), first, Archive.of(first, self.population)
        )

    def propose(self, swarm: SMPSOMemory, context: Context) -> tuple[SMPSOMemory, Array]:
        """Choose leaders, constrict and cap the velocity, fly, and mutate."""
        random, box = context.random, context.box
        guides = [swarm.own_best.x, leaders_by_crowding(random, swarm.archive, self.population)]
        w, c = (self.inertia_low, self.inertia_high), (self.learning_low, self.learning_high)
        velocity, phi = update_velocity(random, swarm.x, swarm.velocity, guides, w, c, self.draws)
        velocity = clamp_velocity(_constriction(phi) * velocity, box, self.max_velocity)
        x, velocity = update_position(swarm.x, velocity, box, self.rebound)
        return swarm._replace(velocity=velocity), self.mutated(x, context)

    def mutated(self, x: Array, context: Context) -> Array:
        random, box, chosen = context.random, context.box.plain, x[:: self.mutate_every]
        mutants = mutate_by(self.mutation, random, chosen, box, self.mutations, self.mutation_index)
        return x.at[:: self.mutate_every].set(mutants)

    def select(self, swarm: SMPSOMemory, particles: Population, context: Context) -> SMPSOMemory:
        """A personal best stays only if it dominates the new position."""
        own_best = particles.replace_where(swarm.own_best.dominates(particles), swarm.own_best)
        return SMPSOMemory(particles.x, swarm.velocity, own_best, swarm.archive.add(particles))

    def solutions(self, swarm: SMPSOMemory) -> Population:
        return swarm.archive.members


def _constriction(phi: Array) -> Array:
    """chi, for phi = c1 + c2. It is negative past 4, as published: the particle then backs away."""
    root = elementary.root(jnp.maximum(phi * (phi - 4), 0))
    return jnp.where(phi > 4, 2 / (2 - phi - root), 1)
