"""SPEA2, NSGA-III and MOEA/D as a user would write them, from `jmo.toolkit` and the manual alone.

Each has the default parameters of the built-in one.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

import jmo
from jmo import toolkit


def offspring(x, mates, context, rate, index):
    first, second = jnp.split(x[mates], 2)
    children = toolkit.crossover(context.random, first, second, context.box, rate, index)
    return toolkit.mutate(context.random, children, context.box, 1.0, 20.0)


class SPEA2(jmo.Algorithm):
    def begin(self, first, context):
        return self.best_of(first)

    def propose(self, archive, context):
        mates = toolkit.tournament(context.random, self.population, self.population)
        return archive, offspring(archive.x, mates, context, 0.9, 20.0)

    def select(self, archive, children, context):
        return self.best_of(archive.join(children))

    def best_of(self, pool):
        beats = toolkit.dominance(pool.f, pool.violation).astype(jnp.float32)
        raw = beats.sum(axis=1) @ beats
        distance = toolkit.neighbour_distances(pool.f, pool.violation, math.isqrt(len(raw)))
        front = (raw == 0) & pool.succeeded
        dropped = front & ~toolkit.truncate(pool.f, front, self.population)
        fitness = jnp.where(dropped | ~pool.present, jnp.inf, raw + 1 / (distance + 2))
        return pool.take(jnp.argsort(fitness)[: self.population])


class NSGA3(jmo.Algorithm):
    def propose(self, parents, context):
        a, b = context.random.integers((2, self.population), self.population)
        mates = jnp.where(parents.violation[b] < parents.violation[a], b, a)
        return parents, offspring(parents.x, mates, context, 1.0, 30.0)

    def select(self, parents, children, context):
        pool = parents.join(children)
        directions = toolkit.reference_directions(self.population, context.n_obj)
        rank, f = toolkit.ranks(pool.f, pool.violation), toolkit.normalize(pool.f, pool.violation)
        return pool.take(toolkit.niching(context.random, rank, f, directions, self.population))


class Subproblems(NamedTuple):
    best: toolkit.Population
    ideal: jax.Array
    near: jax.Array  # each subproblem's neighbours
    is_near: jax.Array  # the same, as flags
    allowed: jax.Array  # for each child under way, the subproblems that it may take


class MOEAD(jmo.Algorithm):
    batches: int = toolkit.setting(10, "Steps in which all subproblems breed once.", low=1)
    neighbours: int = toolkit.setting(20, "Size of a neighbourhood.", low=2)

    def begin(self, first, context):
        size = self.population
        weights = toolkit.reference_directions(size, context.n_obj)
        near = toolkit.neighbourhoods(weights, self.neighbours)
        is_near = jnp.zeros((size, size), bool).at[jnp.arange(size)[:, None], near].set(True)
        return Subproblems(first, first.f.min(axis=0), near, is_near, is_near[:: self.batches])

    def propose(self, memory, context):
        x, random, box = memory.best.x, context.random, context.box
        own = jnp.arange(0, self.population, self.batches) + context.generation % self.batches
        local = random.chance(own.shape, 0.9)
        pool_size = jnp.where(local, self.neighbours, self.population)
        one = random.integers(own.shape, pool_size)
        picks = jnp.stack([one, *random.others(one, pool_size, 1)])
        a, b = x[jnp.where(local, memory.near[own, picks], picks)]
        trials = toolkit.differential(random, x[own], x[own], a - b, box, 0.5, 1.0)
        allowed = memory.is_near[own] | ~local[:, None]
        return memory._replace(allowed=allowed), toolkit.mutate(random, trials, box, 1.0, 20.0)

    def select(self, memory, children, context):
        best, ideal = memory.best, jnp.minimum(memory.ideal, children.f.min(axis=0))
        weights = toolkit.reference_directions(self.population, context.n_obj)
        old = toolkit.tchebycheff(best.f, weights, ideal), best.violation
        new = toolkit.tchebycheff(children.f[:, None], weights, ideal), children.violation
        rows = toolkit.replacements(context.random, *old, *new, memory.allowed, 2)
        return memory._replace(best=best.join(children).take(rows), ideal=ideal)

    def solutions(self, memory):
        return memory.best


BY_NAME = {"spea2": SPEA2, "nsga3": NSGA3, "moead": MOEAD}
