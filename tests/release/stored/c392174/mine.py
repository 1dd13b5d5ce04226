"""A user's file. The stored runs are filed under fingerprints of this code: do not change it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jmo
from jmo.toolkit import Archive, Population, mutate, setting, survivors

LOWER, UPPER = [0, 0, 0], [1, 1, 1]


def _around(centres):
    return jmo.Problem(
        lambda x: ((x[None] - centres) ** 2).sum(axis=1),
        LOWER,
        UPPER,
        repair=lambda x: jnp.sort(x),
    )


repaired = _around(np.array([[0.1, 0.2, 0.3], [0.5, 0.7, 0.9]]))


def make_jax(power=1.0):
    return jmo.Problem(lambda x: [x[0], 1 - x[0] ** power + x[1] * x[2]], LOWER, UPPER)


def simulate(x):
    return x[0], 1 - np.sqrt(x[0]) + x[1] + x[2]


simulated = jmo.Problem.from_python(simulate, LOWER, UPPER)


def make_python(scale=1.0):
    def scaled(x):
        return x[0], scale * (1 - x[0]) + x[1] + x[2]

    return jmo.Problem.from_python(scaled, LOWER, UPPER)


class Memory(NamedTuple):
    parents: Population
    archive: Archive


class Differential(jmo.Algorithm):
    population: int = setting(40, "Number of parents.", low=4)
    weight: float = setting(0.5, "Scale of the difference.", low=0, high=2)
    rate: float = setting(0.3, "Share of the variables that change.", low=0, high=1)

    def begin(self, first, context):
        return Memory(first, Archive.of(first, self.population))

    def propose(self, memory, context):
        x, random = memory.parents.x, context.random
        base, plus, minus = x[random.integers((3, self.population), self.population)]
        changed = random.chance(x.shape, self.rate)
        trials = jnp.where(changed, base + self.weight * (plus - minus), x)
        trials = jnp.clip(trials, context.box.lower, context.box.upper)
        return memory, mutate(random, trials, context.box, 0.5, 20.0)

    def select(self, memory, evaluated, context):
        pool = memory.parents.join(evaluated)
        parents = pool.take(survivors(pool.f, pool.violation, self.population))
        return Memory(parents, memory.archive.add(evaluated))

    def solutions(self, memory):
        return memory.archive.members
