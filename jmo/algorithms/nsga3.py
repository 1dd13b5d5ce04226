"""NSGA-III: selection by reference directions (Deb and Jain, 2014; Jain and Deb, 2014)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, take
from jmo.arrays.sorting import as_integers, inverse_permutation, sort_order
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.state import Context
from jmo.operators.genetic import paired, parents_needed
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto.crowding import last_front
from jmo.pareto.fronts import ranks
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint, nearest_directions
from jmo.pareto.weights import even_weights


class NSGA3Memory(NamedTuple):
    parents: Population
    ideal: IdealPoint
    extremes: Array  # (M, M): the point found so far that lies closest to each axis


class NSGA3(Algorithm):
    """The last front that fits is chosen so that every reference direction gets its share.

    1. Breed from random parents; the smaller violation wins a tournament.
    2. Take whole fronts of parents and children while they fit.
    3. Scale objectives by the ideal point and the plane through the extreme points, and tie each
       design to its nearest reference direction.
    4. Fill the remaining places from the next front, always for a direction that has the fewest
       designs.

    Reference: Deb and Jain (2014). An evolutionary many-objective optimization algorithm using
    reference-point-based nondominated sorting approach, part I: Solving problems with box
    constraints.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.NSGA3(population=40), evaluations=2000).evaluations
        2000
    """

    name = "nsga3"
    source = "Deb and Jain (2014)"
    suits = "Three or more objectives, of any scales"

    population: int = shared.population(2, "Number of designs, and of reference directions.")
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    crossover_rate: float = shared.crossover_rate(1.0)
    crossover_index: float = shared.crossover_index(30.0)
    crossover: Any = shared.crossover()
    mutation: Any = shared.mutation()

    def begin(self, first: Population, context: Context) -> NSGA3Memory:
        return NSGA3Memory(
            first, IdealPoint.of(first), jnp.full((context.n_obj,) * 2, jnp.inf, float)
        )

    def propose(self, memory: NSGA3Memory, context: Context) -> tuple[NSGA3Memory, Array]:
        """Parents are random, except that the smaller violation wins a tournament."""
        random, box, size = context.random, context.box, self.population
        a, b = random.integers((2, parents_needed(size)), size)
        violation = memory.parents.violation
        mates = jnp.where(take(violation, b) < take(violation, a), b, a)
        first, second = paired(memory.parents.x, mates)
        rate, eta_c, eta_m = self.crossover_rate, self.crossover_index, self.mutation_index
        children = crossover_by(self.crossover, random, first, second, box, rate, eta_c)[:size]
        return memory, mutate_by(self.mutation, random, children, box, self.mutations, eta_m)

    def select(self, memory: NSGA3Memory, children: Population, context: Context) -> NSGA3Memory:
        """Algorithm 1."""
        pool, ideal = memory.parents.join(children), memory.ideal.update(children)
        rank = ranks(pool.f, pool.violation)
        front, _ = last_front(rank, self.population)
        accepted = rank < jnp.where(front, rank, 0).max()
        # Extremes from before the violation last fell say nothing about the present front.
        extremes = jnp.where(ideal.violation < memory.ideal.violation, jnp.inf, memory.extremes)
        extremes, scale = self.normalize(pool.only(accepted | front), rank == 0, ideal, extremes)

        shifted = jnp.where(pool.succeeded[:, None], (pool.f - ideal.point) / scale, 0)
        directions = even_weights(self.population, context.n_obj)
        niche, distance = nearest_directions(shifted, directions)  # Algorithm 3
        turn = self.niching_turns(niche, distance, accepted, front, context)
        order = sort_order([jnp.where(accepted, -1, jnp.where(front, turn, jnp.inf))])
        return NSGA3Memory(pool.take(order[: self.population]), ideal, extremes)

    def normalize(
        self, pool: Population, undominated: Array, ideal: IdealPoint, extremes: Array
    ) -> tuple[Array, Array]:
        """Algorithm 2: the extreme points, and the intercepts of the plane through them."""
        n_obj = pool.f.shape[1]
        shifted = pool.f - ideal.point
        usable = pool.succeeded & (pool.violation == ideal.violation)
        worst = jnp.where((usable & undominated)[:, None], shifted, 0).max(axis=0, keepdims=True)
        widest = jnp.where(usable[:, None], shifted, 0).max(axis=0, keepdims=True)
        worst = jnp.where(worst > 1e-6 * widest, worst, jnp.where(widest > 0, widest, 1))

        points = jnp.concatenate([extremes, jnp.where(usable[:, None], pool.f, jnp.inf)])
        scaled = (points - ideal.point) / worst
        # As in pymoo, a value near 0 counts as 0, so that convergence decides among such points.
        achievement = (
            jnp.where(scaled < 1e-3, 0, scaled)[None] * (1e6 - (1e6 - 1) * jnp.eye(n_obj))[:, None]
        )
        chosen = jnp.nan_to_num(achievement.max(axis=2), nan=jnp.inf).argmin(axis=1)
        intercepts = worst / jnp.linalg.solve(scaled[chosen], jnp.ones(n_obj))[None]
        sound = (jnp.isfinite(intercepts) & (intercepts > 1e-6 * worst)).all()
        return points[chosen], jnp.where(sound, intercepts, worst)

    def niching_turns(
        self, niche: Array, distance: Array, accepted: Array, front: Array, context: Context
    ) -> Array:
        """Algorithm 4 at once: the order in which it would take the members of `front`.

        It always serves a least filled niche, so a member's turn is its niche's count by then, with
        a random fraction for ties. An empty niche takes its nearest member, others a random one.
        """
        count, random = self.population, context.random
        filled = take(jnp.zeros(count, INDEX).at[niche].add(accepted), niche)
        nearest = jnp.full(count, jnp.inf).at[niche].min(jnp.where(front, distance, jnp.inf))
        first = (filled == 0) & (distance == take(nearest, niche))
        group = jnp.where(front, niche, count)
        draws = jnp.where(first, 0, random.uniform(len(niche)))
        order = sort_order([group, draws], as_integers(group + draws))
        place = inverse_permutation(order)
        place -= take(jnp.full(count + 1, len(order), INDEX).at[group].min(place), group)
        return filled + place + random.uniform(len(niche))

    def solutions(self, memory: NSGA3Memory) -> Population:
        return memory.parents
