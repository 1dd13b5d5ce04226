"""SPEA2: the strength Pareto evolutionary algorithm (Zitzler, Laumanns and Thiele, 2001).

Its memory is the archive, in order of fitness.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, native, read, repeat, take
from jmo.arrays.sorting import sort_order
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed, tournament
from jmo.operators.selection import is_given, mating_by, user_survivors
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.dominance import dominates
from jmo.pareto.neighbours import kth_nearest, squared_distances, truncate
from jmo.pareto.population import Population


class SPEA2(Algorithm):
    """Fitness counts how strong a design's dominators are; nearest neighbours thin the archive.

    1. A design's strength is the number that it dominates, and its raw fitness the summed strength
       of its dominators.
    2. Add the density 1 / (d + 2), where d is the distance to the k-th nearest design and k is the
       root of their number.
    3. The archive takes all undominated designs, and the others of best fitness if there is room.
       If there are too many, the one nearest to another leaves, one at a time, with ties decided by
       the next nearest.
    4. Breed from the archive by binary tournaments.

    Reference: Zitzler, Laumanns and Thiele (2001). SPEA2: Improving the strength Pareto
    evolutionary algorithm.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.SPEA2(population=40), evaluations=2000).evaluations
        2000
    """

    name = "spea2"
    source = "Zitzler et al. (2001)"
    suits = "Three objectives; evenly spread fronts"
    pairwise = True

    population: int = shared.population(2, "Size of the archive, and number of children.")
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(0.9)
    crossover_index: float = shared.crossover_index(20.0)
    normalize: bool = setting(False, "Scale objectives by their range before taking distances.")
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()
    survivors: Any = shared.survivors()
    mating: Any = shared.mating()

    def begin(self, first: Population, context: Context) -> Population:
        return self._kept(first, context)

    def propose(self, archive: Population, context: Context) -> tuple[Population, Array]:
        """Binary tournaments within the archive, then crossover and mutation."""
        random, box, size = context.random, context.box, self.population
        count = parents_needed(size)
        mates = mating_by(
            self.mating, random, archive, count, lambda: tournament(random, count, size)
        )
        first, second = paired(archive.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return archive, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def select(self, archive: Population, children: Population, context: Context) -> Population:
        return self._kept(archive.join(children), context)

    def _kept(self, pool: Population, context: Context) -> Population:
        if is_given(self.survivors):
            return user_survivors(self.survivors, context.random, pool, self.population)
        return self.survival(pool, context)

    def survival(self, pool: Population, context: Context) -> Population:
        """Fitness assignment and environmental selection. The lower a fitness, the better."""
        k, pool = math.isqrt(len(pool.f)), pool.padded()
        f, violation, count = pool.f, pool.violation, len(pool.f)
        raw = _raw_fitness(f.T, violation)

        points = pool.scaled() if self.normalize else jnp.where(pool.succeeded[:, None], f, 0)
        apart = pool.succeeded[:, None] & pool.succeeded[None] & ~jnp.eye(count, dtype=bool)
        distances = jnp.where(apart, squared_distances(points), jnp.inf)

        # Too many non-dominated designs are truncated. Too few are joined by the best others.
        front = (raw == 0) & pool.succeeded
        dropped = front & ~truncate(distances, front, jnp.asarray(self.population, INDEX))
        raw = jnp.where(dropped | ~pool.present, jnp.inf, raw)

        # Density is below 1, so it counts only for those whose raw fitness could win a place.
        rows = sort_order([raw])
        raw = take(raw, rows)
        contenders = ((raw <= raw[self.population - 1]) & (raw < jnp.inf)).sum(dtype=INDEX)
        density = 1 / (jnp.sqrt(kth_nearest(points, pool.succeeded, rows, contenders, k)) + 2)
        return pool.take(take(rows, sort_order([raw + density])[: self.population]))


@native
def _raw_fitness(columns: Array, violation: Array) -> Array:
    """The strengths of each design's dominators. A strength is how many designs it dominates."""
    f, present, nothing = columns.T, violation < jnp.inf, jnp.zeros_like(violation)

    def add_beaten(i: Array, strength: Array) -> Array:
        beaten = dominates(f, violation, read(f, i)[None], read(violation, i))
        return strength + (beaten & read(present, i))

    def add_dominator(i: Array, raw: Array) -> Array:
        beats = dominates(read(f, i)[None], read(violation, i), f, violation)
        return raw + jnp.where(beats, read(strength, i), 0)

    strength = repeat(0, len(f), add_beaten, nothing)
    return repeat(0, len(f), add_dominator, nothing)
