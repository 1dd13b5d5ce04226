"""The best point along each of many evenly spread directions, as in NSGA-III and RVEA."""

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import take
from jmo.arrays.reductions import first, least
from jmo.pareto.weights import weight_vectors

_THETA = 5  # the penalty on a point's distance from its direction
_MOST_OUTLIERS = 3  # points that may lie past the end of an axis
MOST_DIRECTIONS = 2000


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
    weights = (1 - inset) * weights + inset / points.shape[1]
    return weights / jnp.linalg.norm(weights, axis=1, keepdims=True)
