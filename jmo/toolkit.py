"""What the author of an algorithm needs, besides `jmo.Algorithm`.

`f` has a row of minimized objectives for each point. `violation` has a number for each: 0 if it is
feasible, and infinity if the row is absent. A row with a NaN objective has failed. The functions
that score a whole set are for choosing rows, and a derivative of their scores is an error.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.elementary import root
from jmo.arrays.loops import INDEX, indices
from jmo.arrays.random import Random
from jmo.arrays.sorting import sort_order
from jmo.core.settings import setting
from jmo.core.state import Context, Phase
from jmo.errors import JmoError
from jmo.operators.differential import trial_vectors
from jmo.operators.genetic import tournament
from jmo.operators.user import crossover_by, mutate_by
from jmo.pareto import arguments, fronts, neighbours, niches, replacement, scalarize
from jmo.pareto.angle_penalty import best_of_vectors
from jmo.pareto.archive import Archive
from jmo.pareto.contributions import each_contribution
from jmo.pareto.crowding import crowded_ranking, last_front
from jmo.pareto.dominance import dominates
from jmo.pareto.population import Population
from jmo.pareto.strength import fittest
from jmo.pareto.weights import checked_directions, even_weights
from jmo.unstable.derivatives import without_derivative

__all__ = [
    "Archive",
    "Context",
    "Phase",
    "Population",
    "angle_survivors",
    "crossover",
    "crowding",
    "differential",
    "dominance",
    "hypervolume_contributions",
    "mutate",
    "nearest_directions",
    "neighbour_distances",
    "neighbourhoods",
    "niching",
    "normalize",
    "pbi",
    "ranks",
    "reference_directions",
    "replacements",
    "setting",
    "strength_survivors",
    "survivors",
    "tchebycheff",
    "tournament",
    "truncate",
]


def dominance(f: Any, violation: Any = None) -> Array:
    """The matrix whose entry (i, j) says that row i dominates row j. The smaller violation wins.

    An absent row is in no such pair.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.dominance([[0, 2], [1, 1], [2, 2]]).sum(axis=0).tolist()
        [0, 0, 2]
    """
    *_, violation = points = arguments.points(f, violation)
    beats = dominates(points.f[:, None], violation[:, None], points.f[None], violation[None])
    return beats & points.present[None]


def ranks(f: Any, violation: Any = None) -> Array:
    """Each row's front in non-dominated sorting, from 0. The smaller violation comes first.

    Examples:
        >>> from jmo import toolkit
        >>> f = [[0, 2], [1, 1], [2, 2]]
        >>> toolkit.ranks(f).tolist(), toolkit.ranks(f, [0.5, 0, 0]).tolist()
        ([0, 0, 1], [2, 0, 1])
    """
    points = arguments.points(f, violation)
    return fronts.ranks(points.f, points.violation)


def crowding(f: Any, violation: Any = None) -> Array:
    """Each row's crowding distance within its front (Deb et al., 2002): infinite at the ends.

    A repeat of an earlier row has 0, and so has a row that is alone in its front.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.crowding([[0, 4], [1, 3], [2, 2], [4, 0]]).tolist()
        [inf, 1.0, 1.5, inf]
    """

    def distances(points: Population) -> Array:
        return jnp.where(points.succeeded, crowded_ranking(points.f, points.violation).crowding, 0)

    return without_derivative("crowding", distances, arguments.points(f, violation))


def survivors(f: Any, violation: Any, count: int) -> Array:
    """The `count` rows that NSGA-II's selection keeps, best first.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.survivors([[0, 2], [1, 1], [2, 2]], None, 2).tolist()
        [0, 1]
    """
    points = arguments.points(f, violation)
    return crowded_ranking(points.f, points.violation).best_first()[
        : arguments.size("count", count, 0)
    ]


def strength_survivors(f: Any, violation: Any, count: int) -> Array:
    """The `count` rows that SPEA2's selection keeps, best first.

    Examples:
        >>> from jmo import toolkit
        >>> sorted(toolkit.strength_survivors([[0, 9], [1, 8], [3, 6], [9, 0]], None, 3).tolist())
        [0, 2, 3]
    """
    points = arguments.points(f, violation)
    count = arguments.size("count", count, 1, len(points.f))
    return fittest(lax.stop_gradient(points), count)


def angle_survivors(f: Any, violation: Any, directions: Any, penalty: ArrayLike) -> Array:
    """Flags for the rows that RVEA's selection keeps: at most one for each direction.

    Of the rows nearest to it in angle, a direction keeps the least violating, and then the one
    nearest to the least values. `penalty`, from 0 to 1, adds the angle to that distance.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.angle_survivors([[0, 2], [0, 3], [2, 0]], None, [[0, 1], [1, 0]], 1).tolist()
        [True, False, True]
    """
    points = arguments.points(f, violation)
    lines = arguments.table("directions", checked_directions(directions), points.f.shape[1])
    rows, count = best_of_vectors(points, lines.astype(points.f.dtype), points.frame()[0], penalty)
    return jnp.zeros(len(points.f), bool).at[rows].max(indices(len(rows)) < count)


def neighbour_distances(f: Any, violation: Any = None, k: int = 1) -> Array:
    """Each row's distance to its `k`-th nearest other row, which SPEA2 takes for its density.

    Failed and absent rows are nobody's neighbours. Where there is no such row, it is infinite.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.neighbour_distances([[0, 0], [0, 1], [3, 5]]).tolist()
        [1.0, 1.0, 5.0]
    """
    points, k = arguments.points(f, violation), arguments.size("k", k, 1)

    def distances(points: Population) -> Array:
        rows, counted = indices(len(points.f)), arguments.measurable(points)
        count = jnp.asarray(len(rows), INDEX)
        return jnp.sqrt(neighbours.kth_nearest(points.f, counted, rows, count, k))

    return without_derivative("neighbour_distances", distances, points)


def truncate(f: Any, members: Any, count: ArrayLike) -> Array:
    """Flags for the `count` members that stay, as the one nearest to another leaves (SPEA2).

    `members` flags the rows that take part, or is None for all. A row that is not finite leaves.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.truncate([[0, 9], [1, 8], [3, 6], [9, 0]], None, 3).tolist()
        [True, False, True, True]
    """
    f = arguments.table("f", f)
    members = arguments.flags("members", members, (len(f),)) & jnp.isfinite(f).all(axis=1)
    return neighbours.truncated(f, members, jnp.maximum(arguments.integers("count", count, ()), 0))


def hypervolume_contributions(f: Any, violation: Any, reference_point: Any) -> Array:
    """The hypervolume that the first front would lose with each row. Other rows have 0.

    It is exact, and takes up to three objectives.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.hypervolume_contributions([[0, 3], [1, 1], [2, 2]], None, [4, 4]).tolist()
        [1.0, 6.0, 0.0]
    """
    points = arguments.points(f, violation)
    if points.f.shape[1] > 3:
        raise JmoError(
            f"hypervolume_contributions takes up to three objectives, not {points.f.shape[1]}. "
            "For more, choose by niching, or use jmo.SMSEMOA, which estimates them."
        )
    corner = arguments.numbers("reference_point", reference_point).astype(points.f.dtype)
    corner = arguments.shaped("reference_point", corner, points.f.shape[1:])

    def contributions(given: tuple[Population, Array]) -> Array:
        points, corner = given
        members = arguments.measurable(points) & (fronts.ranks(points.f, points.violation) == 0)
        return each_contribution(points.f, members & (points.f < corner[None]).all(axis=1), corner)

    return without_derivative("hypervolume_contributions", contributions, (points, corner))


def reference_directions(count: int, n_obj: int) -> Array:
    """`count` evenly spread rows that sum to 1: Das and Dennis's lattice, if one has that size.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.reference_directions(3, 2).tolist()
        [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    return even_weights(arguments.size("count", count, 1), arguments.size("n_obj", n_obj, 1))


def neighbourhoods(directions: Any, size: int) -> Array:
    """For each row of `directions`, the `size` nearest rows, from itself outwards.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.neighbourhoods([[0, 1], [0.2, 0.8], [1, 0]], 2).tolist()
        [[0, 1], [1, 0], [2, 1]]
    """
    points = arguments.table("directions", directions)
    size = arguments.size("size", size, 1, len(points))
    return neighbours.nearest_rows(points, indices(len(points)), size)


def tchebycheff(f: Any, weights: Any, ideal: Any) -> Array:
    """The largest weighted distance from the `ideal` point in any objective. Lower is better.

    The leading axes broadcast. A weight counts as at least 0.0001. A failed row has infinity.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.tchebycheff([[3, 5], [5, 1]], [0.75, 0.25], ideal=[1, 1]).tolist()
        [1.5, 3.0]
    """
    f, weights, ideal = arguments.with_objectives(f=f, weights=weights, ideal=ideal)
    value = scalarize.tchebycheff(f - ideal, weights)
    return jnp.where(jnp.isnan(value), jnp.inf, value)


def pbi(f: Any, weights: Any, ideal: Any, theta: ArrayLike = 5.0) -> Array:
    """The distance from `ideal` along the weights' line, plus `theta` times that from the line.

    This penalty boundary intersection (Zhang and Li, 2007) is used as `tchebycheff` is.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.pbi([[3, 1], [3, 2]], [1, 0], ideal=[1, 1]).tolist()
        [2.0, 7.0]
    """
    f, weights, ideal = arguments.with_objectives(f=f, weights=weights, ideal=ideal)
    value = scalarize.pbi(f - ideal, weights, theta)
    return jnp.where(jnp.isnan(value), jnp.inf, value)


def replacements(
    random: Random,
    old_values: Any,
    old_violation: Any,
    values: Any,
    violation: Any,
    allowed: Any,
    most: int,
) -> Array:
    """For each subproblem of MOEA/D, the row of `parents.join(children)` that holds it next.

    `old_values` has a number for each subproblem. `values` and the flags `allowed` have a row for
    each child, and a column for each subproblem. In random order, each child takes up to `most`
    random subproblems that it is allowed and improves on, by violation and then by value.

    Examples:
        >>> import jmo
        >>> from jmo.toolkit import reference_directions, replacements, tchebycheff
        >>> class Mine(jmo.NSGA2):
        ...     def select(self, parents, children, context):
        ...         weights, ideal = reference_directions(8, 2), [0, 0]
        ...         old = tchebycheff(parents.f, weights, ideal), parents.violation
        ...         new = tchebycheff(children.f[:, None], weights, ideal), children.violation
        ...         rows = replacements(context.random, *old, *new, allowed=None, most=2)
        ...         return parents.join(children).take(rows)
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """
    values = arguments.table("values", values)
    (children, count), real = values.shape, values.dtype
    old_values = arguments.shaped(
        "old_values", arguments.numbers("old_values", old_values), (count,)
    )
    old = old_values.astype(real), arguments.violations("old_violation", old_violation, count, real)
    new = values, arguments.violations("violation", violation, children, real)
    allowed = arguments.flags("allowed", allowed, values.shape)
    seed, most = arguments.stream(random).seed_for_branches(), arguments.size("most", most, 1)
    return replacement.holders(seed, old, new, allowed, most=most)


def normalize(f: Any, violation: Any = None) -> Array:
    """The objectives as NSGA-III scales them: 0 at the ideal point, and 1 at each intercept.

    The intercepts are those of the plane through the extreme points, among the rows of least
    violation. Without such a plane, the first front sets the scale. Failed rows are infinite.

    Examples:
        >>> from jmo import toolkit
        >>> toolkit.normalize([[10, 300], [11, 200], [12, 100]]).tolist()
        [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    points = arguments.points(f, violation)
    points = points.only(arguments.measurable(points))
    ideal, unknown = (
        scalarize.IdealPoint.of(points),
        jnp.zeros((0, points.f.shape[1]), points.f.dtype),
    )
    undominated = fronts.ranks(points.f, points.violation) == 0
    _, scale = niches.intercepts(points, undominated, ideal, unknown)
    return jnp.where(points.present[:, None], (points.f - ideal.point) / scale, jnp.inf)


def nearest_directions(f: Any, directions: Any) -> tuple[Array, Array]:
    """For each row, the direction whose line from the origin is nearest, and the distance to it.

    Subtract the ideal point first, as `normalize` does. A failed row is infinitely far.

    Examples:
        >>> from jmo import toolkit
        >>> niche, distance = toolkit.nearest_directions([[1, 4], [5, 2]], [[1, 0], [0, 1]])
        >>> niche.tolist(), distance.tolist()
        ([1, 0], [1.0, 2.0])
    """
    f = arguments.table("f", f)
    lines = arguments.table("directions", checked_directions(directions), f.shape[1])
    niche, squares = scalarize.nearest_directions(f, lines.astype(f.dtype))
    return niche, root(squares)


def niching(random: Random, rank: Any, f: Any, directions: Any, count: int) -> Array:
    """The `count` rows that NSGA-III keeps, given their `ranks` and their normalized objectives.

    Whole fronts come first. The next fills the rest, always for a direction that has the fewest.

    Examples:
        >>> import jmo
        >>> from jmo.toolkit import niching, normalize, ranks, reference_directions
        >>> class Mine(jmo.NSGA2):
        ...     def survival(self, pool, context):
        ...         rank, f = ranks(pool.f, pool.violation), normalize(pool.f, pool.violation)
        ...         directions = reference_directions(8, 2)
        ...         return pool.take(niching(context.random, rank, f, directions, 8))
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """
    niche, distance = nearest_directions(f, directions)
    rank = arguments.integers("rank", rank, niche.shape)
    count = arguments.size("count", count, 1, len(rank))
    front, _ = last_front(rank, count)
    accepted = rank < jnp.where(front, rank, rank.min()).max()
    random = arguments.stream(random)
    turn = niches.niching_turns(random, niche, distance, accepted, front, len(directions))
    return sort_order(
        [jnp.where(accepted, rank - rank.max() - 1, jnp.where(front, turn, jnp.inf))]
    )[:count]


def crossover(
    random: Random,
    first: Array,
    second: Array,
    box: Box,
    rate: ArrayLike,
    index: ArrayLike,
    twins: bool = True,
) -> Array:
    """The children that take after the rows of `first`, then with `twins` those of `second`.

    A pair is crossed with probability `rate`. Numbers get simulated binary crossover with the
    distribution index `index`, and choices and permutations get a crossover of their own kind.

    Examples:
        >>> import jmo
        >>> class Mine(jmo.Algorithm):
        ...     def propose(self, designs, context):
        ...         pairs, random = (designs.x[:4], designs.x[4:]), context.random
        ...         return designs, jmo.toolkit.crossover(random, *pairs, context.box, 0.9, 20.0)
        ...     def select(self, designs, evaluated, context):
        ...         return evaluated
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """
    return crossover_by(None, arguments.stream(random), first, second, box, rate, index, twins)


def mutate(random: Random, x: Array, box: Box, mutations: ArrayLike, index: ArrayLike) -> Array:
    """Mutate each of n variables with probability `mutations` / n.

    Numbers get polynomial mutation with the distribution index `index`, and an integer moves by at
    least one step. Choices and permutations get a mutation of their own kind.

    Examples:
        >>> import jmo
        >>> class Mine(jmo.Algorithm):
        ...     def propose(self, designs, context):
        ...         x = jmo.toolkit.mutate(context.random, designs.x, context.box, 1.0, 20.0)
        ...         return designs, x
        ...     def select(self, designs, evaluated, context):
        ...         return evaluated
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """
    return mutate_by(None, arguments.stream(random), x, box, mutations, index)


def differential(
    random: Random,
    target: Any,
    base: Any,
    difference: Any,
    box: Box,
    scale: ArrayLike,
    rate: ArrayLike,
) -> Array:
    """Differential evolution's trials: `target`, crossed with `base + scale * difference`.

    One variable comes from that mutant, and each other with probability `rate`. The trials are
    clipped to the box.

    Examples:
        >>> import jax.numpy as jnp
        >>> import jmo
        >>> class Mine(jmo.NSGA2):
        ...     def propose(self, parents, context):
        ...         x, random, box = parents.x, context.random, context.box
        ...         a, b, c = (x[rows] for rows in random.others(jnp.arange(8), 8, 3))
        ...         return parents, jmo.toolkit.differential(random, x, a, b - c, box, 0.5, 0.3)
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """
    target = arguments.table("target", target, box.n_var)
    base, difference = (
        arguments.shaped(name, arguments.numbers(name, given), target.shape)
        for name, given in {"base": base, "difference": difference}.items()
    )
    random = arguments.stream(random)
    if isinstance(rate, int | float) and rate >= 1:  # MOEA/D's usual rate needs no draws.
        return box.clip(base + scale * difference)
    return box.clip(trial_vectors(random, target, base, difference, box, scale, rate))
