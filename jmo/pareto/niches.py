"""Selection along many reference directions, as in NSGA-III (Deb and Jain, 2014) and RVEA."""

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, take
from jmo.arrays.random import Random
from jmo.arrays.reductions import first, least
from jmo.arrays.sorting import as_integers, inverse_permutation, sort_order
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint
from jmo.pareto.weights import weight_vectors

_THETA = 5  # the penalty on a point's distance from its direction
_MOST_OUTLIERS = 3  # points that may lie past the end of an axis
MOST_DIRECTIONS = 2000


def intercepts(
    pool: Population, undominated: Array, ideal: IdealPoint, extremes: Array
) -> tuple[Array, Array]:
    """The extreme points among the pool and the earlier ones, and their plane's intercepts."""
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
    lengths = worst / jnp.linalg.solve(scaled[chosen], jnp.ones(n_obj))[None]
    sound = (jnp.isfinite(lengths) & (lengths > 1e-6 * worst)).all()
    return points[chosen], jnp.where(sound, lengths, worst)


def niching_turns(
    random: Random, niche: Array, distance: Array, accepted: Array, front: Array, count: int
) -> Array:
    """The order in which NSGA-III's niching would take the members of `front`, in `count` niches.

    It always serves a least filled niche, so a member's turn is its niche's count by then, with
    a random fraction for ties. An empty niche takes its nearest member, others a random one.
    """
    filled = take(jnp.zeros(count, INDEX).at[niche].add(accepted), niche)
    nearest = jnp.full(count, jnp.inf).at[niche].min(jnp.where(front, distance, jnp.inf))
    is_first = (filled == 0) & (distance == take(nearest, niche))
    group = jnp.where(front, niche, count)
    draws = jnp.where(is_first, 0, random.uniform(len(niche)))
    order = sort_order([group, draws], as_integers(group + draws))
    place = inverse_permutation(order)
    place -= take(jnp.full(count + 1, len(order), INDEX).at[group].min(place), group)
    return filled + place + random.uniform(len(niche))


def rescaled(points: Array, present: Array) -> Array:
    """Scale each objective by the best point on its axis, since an outlier can stretch a range."""
    means = jnp.sqrt(points).sum(axis=0, keepdims=True) ** 2  # An outlier hardly moves this mean.
    rough = points / jnp.where(means > 0, means, 1)
    others = rough.sum(axis=1, keepdims=True) - rough
    costs = jnp.where(present[:, None], rough + 10 * others, jnp.inf).T
    rows = first(costs == least(costs)[:, None]) % len(points)
    ends = jnp.linalg.norm(take(rough, rows), axis=1)
    # An objective in which few points are high would be stretched until those were dropped too.
    reached = lax.top_k(rough.T, _MOST_OUTLIERS + 1)[0][:, -1]
    scaled = rough / jnp.maximum(ends, reached)[None]
    return jnp.minimum(jnp.where((ends > 1e-20).all(), scaled, points), 1e6)


def niche_winners(points: Array, present: Array, count: int) -> Array:
    """Which points are the best of those that are nearest to one of `count` directions."""
    directions = _directions(points, present, count)
    along = points @ directions.T
    niche = first(-along == least(-along)[:, None]) % count
    line = take(directions, niche)
    length = (points * line).sum(axis=1)
    off = jnp.linalg.norm(points - length[:, None] * line, axis=1)
    cost = jnp.where(present, length + _THETA * off, jnp.inf)
    return present & (cost == take(jnp.full(count, jnp.inf, cost.dtype).at[niche].min(cost), niche))


def _directions(points: Array, present: Array, count: int) -> Array:
    """A lattice lies mostly on the edges. That suits a concave front, but a flat one is better
    covered from further in, so there all directions but the axes are drawn towards the middle."""
    weights = weight_vectors(count, points.shape[1]).astype(points.dtype)
    sums, lengths = points.sum(axis=1), jnp.linalg.norm(points, axis=1)
    # The curvature is 0 on a plane, and 1 on a sphere.
    curvature = (present * (sums - 1)).sum() / (
        (present * (sums / (lengths + 1e-9) - 1)).sum() + 1e-9
    )
    # The more objectives, the further in lie the points that cover a simplex best by IGD+.
    most = min(max(points.shape[1] / 30, 0.2), 0.5)
    inset = most * jnp.clip(1.5 - 2 * curvature, 0, 1) * (weights.max(axis=1, keepdims=True) < 1)
    drawn_in = (1 - inset) * weights + inset / points.shape[1]
    return drawn_in / jnp.linalg.norm(drawn_in, axis=1, keepdims=True)
