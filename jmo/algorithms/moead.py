"""MOEA/D-DE: decomposition with differential evolution (Li and Zhang, 2009)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, take, write
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.operators.differential import trial_vectors
from jmo.operators.user import mutate_by
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint, improves, tchebycheff
from jmo.pareto.weights import even_weights, neighbourhoods


class MOEADMemory(NamedTuple):
    best: Population  # a row for each weight vector
    ideal: IdealPoint
    local: Array  # whether each child of this generation stays in its neighbourhood


class MOEAD(Algorithm):
    """One design for each Tchebycheff subproblem; neighbours mate, and replace each other.

    1. Each weight vector holds one design, judged by its Tchebycheff value.
    2. With probability `delta` a subproblem's pool is its neighbourhood, and otherwise everyone.
    3. Its child is x + F (a - b), with a and b from the pool, followed by polynomial mutation.
    4. The child replaces at most n_r designs of the pool, in random order, that it improves on.

    Reference: Li and Zhang (2009). Multiobjective optimization problems with complicated Pareto
    sets, MOEA/D and NSGA-II.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.MOEAD(population=40), evaluations=2000).evaluations
        2000
    """

    name = "moead"
    source = "Li and Zhang (2009)"
    suits = "Linked variables; regular fronts of similar scales"

    population: int = shared.population(3, "Number of subproblems.")
    scale: float = shared.differential_scale(0.5)
    crossover_rate: float = shared.differential_rate(1.0)
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    neighbours: int = setting(20, "T, the size of a neighbourhood; at most the population.", 2)
    delta: float = setting(0.9, "Probability of staying in the neighbourhood.", 0, 1)
    replacements: int = setting(2, "n_r, the most designs that one child replaces.", 1)
    batches: int = setting(10, "Steps in which all subproblems breed once.", 1)
    mutation: Any = shared.mutation()

    @property
    def batch(self) -> int:
        return -(-self.population // self.batches)

    def begin(self, first: Population, context: Context) -> MOEADMemory:
        return MOEADMemory(first, IdealPoint.of(first), jnp.zeros(self.batch, bool))

    def breeders(self, context: Context) -> Array:
        """This step's subproblems, spread evenly. Some may lie past the last one."""
        stride = -(-self.population // self.batch)
        return context.generation % stride + stride * indices(self.batch)

    def propose(self, state: MOEADMemory, context: Context) -> tuple[MOEADMemory, Candidates]:
        """Choose where each subproblem mates, then differential evolution and mutation."""
        random, box, x = context.random, context.box, state.best.x
        near = self._neighbourhoods(context)
        local = random.chance(self.batch, self.delta)
        pool_size = jnp.where(local, near.shape[1], self.population).astype(INDEX)
        one = random.integers(self.batch, pool_size)
        a, b = (
            take(x, jnp.where(local, near[indices(self.batch), pick % near.shape[1]], pick))
            for pick in (one, *random.others(one, pool_size, 1))
        )
        breeders = self.breeders(context)
        own = take(x, breeders % self.population)
        trials = box.clip(
            trial_vectors(random, own, own, a - b, box, self.scale, self.crossover_rate)
        )
        children = mutate_by(
            self.mutation, random, trials, box, self.mutations, self.mutation_index
        )
        return state._replace(local=local), Candidates(children, breeders < self.population)

    def select(self, state: MOEADMemory, children: Population, context: Context) -> MOEADMemory:
        """Update the ideal point. Each child then replaces up to n_r designs where it mated."""
        random, near = context.random, self._neighbourhoods(context)
        turns, places, everyone = (
            random.permutations(1, count)[0] for count in (*near.shape, self.population)
        )
        starts = random.integers(self.batch, jnp.where(state.local, len(places), len(everyone)))
        scan = Scan(turns, state.local, take(near.T, places).T, everyone, starts)
        pool, ideal = state.best.join(children), state.ideal.update(children)
        shifted, weights = pool.f - ideal.point, even_weights(self.population, context.n_obj)
        rows = _replace(shifted, pool.violation, weights, scan, most=self.replacements)
        return MOEADMemory(pool.take(rows), ideal, state.local)

    def solutions(self, state: MOEADMemory) -> Population:
        return state.best

    def _neighbourhoods(self, context: Context) -> Array:
        size = min(self.neighbours, self.population)
        table = jnp.asarray(neighbourhoods(self.population, context.n_obj, size), INDEX)
        return take(table, self.breeders(context) % self.population)


class Scan(NamedTuple):
    """Random orders. Each child goes round its own shuffled pool, from a start of its own."""

    turns: Array
    local: Array
    near: Array
    everyone: Array
    starts: Array


@native
def _replace(shifted: Array, violation: Array, weights: Array, scan: Scan, *, most: int) -> Array:
    """Children, the last rows, take turns to replace designs that they improve on."""
    count = len(weights)

    def offer(turn: Array, holders: Array) -> Array:
        i = read(scan.turns, turn)
        child, local = count + i, read(scan.local, i)
        size = jnp.where(local, scan.near.shape[1], count).astype(INDEX)

        def subproblem(step: Array) -> Array:
            place = read(scan.starts, i) + step
            place = lax.select(place < size, place, place - size)
            return lax.select(local, read(read(scan.near, i), place), read(scan.everyone, place))

        def score(row: Array, j: Array) -> tuple[Array, Array]:
            return tchebycheff(read(shifted, row), read(weights, j)), read(violation, row)

        def replace_next(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            holders, step, left = state

            def passes_over(step: Array) -> Array:
                j = subproblem(step)
                return (step < size) & ~improves(*score(child, j), *score(read(holders, j), j))

            step = lax.while_loop(passes_over, lambda step: step + 1, step)
            j = jnp.where(step < size, subproblem(step), count)  # else a spare entry
            return write(holders, j, child), step + 1, left - 1

        start = holders, jnp.zeros((), INDEX), jnp.asarray(most, INDEX)
        return lax.while_loop(lambda s: (s[1] < size) & (s[2] > 0), replace_next, start)[0]

    return repeat(0, len(scan.turns), offer, indices(count + 1))[:count]
