"""MOEA/D-DE: decomposition with differential evolution (Li and Zhang, 2009)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import (
    INDEX,
    in_one_kernel,
    indices,
    read,
    repeat,
    stored,
    take,
    with_derivatives_of,
    write,
)
from jmo.arrays.reductions import fold
from jmo.core import shared_settings as shared
from jmo.core.directions import DirectedAlgorithm
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.operators.user import mutate_by
from jmo.pareto.neighbours import nearest_rows
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint, improves, tchebycheff
from jmo.pareto.weights import neighbourhoods


class MOEADMemory(NamedTuple):
    best: Population  # a row for each weight vector
    ideal: IdealPoint
    local: Array  # whether each child of this generation stays in its neighbourhood


class Holders(NamedTuple):
    """The design that holds each subproblem, while children replace them."""

    best: Population
    rows: Array  # where each came from, among the old designs followed by the children
    values: Array  # These and the violations are padded to whole SIMD registers.
    violations: Array


class MOEAD(DirectedAlgorithm):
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
    directions: Any = shared.directions("weight vectors")

    @property
    def batch(self) -> int:
        return -(-self.population // self.batches)

    def begin(self, first: Population, context: Context) -> MOEADMemory:
        return MOEADMemory(first, IdealPoint.of(first), jnp.zeros(self.batch, bool))

    def breeders(self, context: Context) -> Array:
        """This step's subproblems, spread evenly. Some may lie past the last one."""
        stride = -(-self.population // self.batch)
        return context.generation % stride + stride * indices(self.batch)

    def propose(self, memory: MOEADMemory, context: Context) -> tuple[MOEADMemory, Candidates]:
        """Choose where each subproblem mates, then differential evolution and mutation."""
        random, box, x = context.random, context.box, memory.best.x
        near = self._neighbourhoods(context)

        def breed() -> tuple[Array, Array, Array]:
            breeders, size = self.breeders(context), INDEX(near.shape[1])
            own = lax.rem(breeders, INDEX(self.population))
            local = stored(random.chance(self.batch, self.delta))
            pool_size = jnp.where(local, size, INDEX(self.population))
            one = random.integers(self.batch, pool_size)
            picks = jnp.stack([one, *random.others(one, pool_size, 1)])
            neighbours = take(near.ravel(), own[None] * size + lax.min(picks, size - 1))
            rows = jnp.vstack([own, jnp.where(local[None], neighbours, picks)])
            target, a, b = (take(x, part) for part in stored(rows))

            def cross(turn: Array, mutants: Array) -> Array:
                with random.tied_to(turn):
                    crossed = box.some(random, self.batch, self.crossover_rate)
                return jnp.where(crossed, mutants, target)

            # At the paper's rate of 1 every variable is the mutant's, and the draws are skipped.
            trials = repeat(0, self.crossover_rate < 1, cross, target + self.scale * (a - b))
            return local, breeders < self.population, box.clip(trials)

        local, counted, trials = in_one_kernel(breed)
        eta_m = self.mutation_index
        children = mutate_by(self.mutation, random, trials, box, self.mutations, eta_m)
        return memory._replace(local=local), Candidates(children, counted)

    def select(self, memory: MOEADMemory, children: Population, context: Context) -> MOEADMemory:
        """Update the ideal point. Each child then replaces up to n_r designs where it mated."""
        random, near = context.random, self._neighbourhoods(context)
        weights = self._directions(context)

        def update(best: Population) -> tuple[Holders, IdealPoint]:
            orders = random.shuffled_ranges(self.batch, near.shape[1], self.population)
            sizes = jnp.where(memory.local, INDEX(near.shape[1]), INDEX(self.population))
            own = lax.rem(self.breeders(context), INDEX(self.population))
            pools = Pools(near, own, memory.local, orders, random.integers(self.batch, sizes))
            ideal = memory.ideal.update(children)
            return _replace(best, children, ideal.point, weights, pools, self.replacements), ideal

        holders, ideal = in_one_kernel(update, memory.best)
        gathered = memory.best.join(children).take(holders.rows)
        return MOEADMemory(with_derivatives_of(holders.best, gathered), ideal, memory.local)

    def solutions(self, memory: MOEADMemory) -> Population:
        return memory.best

    def _neighbourhoods(self, context: Context) -> Array:
        size = min(self.neighbours, self.population)
        if self._given_directions is None:
            return jnp.asarray(neighbourhoods(self.population, context.n_obj, size), INDEX)
        # Given directions are traced, so each step finds the rows that it reads. In float32, XLA
        # finds the nearest without sorting.
        own = self.breeders(context) % self.population
        near = nearest_rows(self._directions(context).astype(jnp.float32), own, size)
        return jnp.zeros((self.population, size), INDEX).at[own].set(near)


class Pools(NamedTuple):
    """Each child goes round its shuffled pool of subproblems, from a start of its own."""

    near: Array  # every subproblem's neighbourhood
    own: Array  # the subproblem that bred each child
    local: Array  # whether each child's pool is that neighbourhood, and not all subproblems
    orders: Array  # `shuffled_ranges` of the children, a neighbourhood and all subproblems
    starts: Array


def _replace(
    best: Population, children: Population, ideal: Array, weights: Array, pools: Pools, most: int
) -> Holders:
    """The children take turns to replace up to `most` designs of `best` that they improve on."""
    batch, (count, width) = len(pools.own), pools.near.shape
    spare = 0, -count % 16
    columns = stored(jnp.pad(weights.T, ((0, 0), spare)))

    def offer(turn: Array, holders: Holders) -> Holders:
        i = read(pools.orders, turn)
        child = jax.tree.map(lambda part: read(part, i), children)
        values = tchebycheff(child.f[None] - ideal, columns.T)
        improved = improves(values, child.violation, holders.values, holders.violations)
        improved = stored(improved.astype(INDEX))

        local, near = read(pools.local, i), read(pools.near, read(pools.own, i))
        size = lax.select(local, INDEX(width), INDEX(count))
        offset = lax.select(local, INDEX(batch), INDEX(batch + width))

        def subproblem(step: Array) -> Array:
            place = read(pools.starts, i) + step
            place = read(pools.orders, offset + lax.select(place < size, place, place - size))
            return lax.select(local, read(near, place - offset), place - offset)

        def replace_next(_: Array, state: tuple[Holders, Array]) -> tuple[Holders, Array]:
            def passes_over(step: Array) -> Array:
                return (step < size) & (read(improved, subproblem(step)) == 0)

            def store(_: Array, holders: Holders) -> Holders:
                j = subproblem(step)
                value = tchebycheff(child.f - ideal[0], read(weights, j))
                new = Holders(child, count + i, value, child.violation)
                return jax.tree.map(lambda old, row: write(old, j, row), holders, new)

            step = lax.while_loop(passes_over, lambda step: step + 1, state[1])
            return repeat(0, step < size, store, state[0]), step + 1

        # A child that improves on no design at all needs no scan.
        wanted = lax.min(fold(improved), INDEX(min(most, count)))
        return repeat(0, wanted, replace_next, (holders, jnp.zeros((), INDEX)))[0]

    values = jnp.pad(tchebycheff(best.f - ideal, weights), spare)
    violations = jnp.pad(best.violation, spare, constant_values=-1)  # No child improves on -1.
    return repeat(0, batch, offer, Holders(best, indices(count), values, violations))
