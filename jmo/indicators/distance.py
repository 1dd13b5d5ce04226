"""Distances between a set and a reference front. An empty set is infinitely far away."""

import math
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np

from jmo.arrays.elementary import root
from jmo.arrays.reductions import minimum_along
from jmo.errors import unknown
from jmo.indicators.inputs import PointSets, Score, prepare

Form = Literal["mean", "root"]


def gd(
    points: Any, reference: Any, *, form: Form = "mean", normalize: bool = False, mask: Any = None
) -> Score:
    """Generational distance: from each point to the nearest point of the reference front.

    `form="mean"` is sum(d) / n. `form="root"` is sqrt(sum(d^2)) / n, which shrinks as n grows.
    `normalize` first scales each objective by the reference's range.

    Examples:
        >>> import jmo
        >>> float(jmo.indicators.gd([[0, 2]], [[0, 1], [1, 0]]))
        1.0
    """
    sets = prepare(points, reference, mask=mask, normalize=normalize)
    if not len(sets.points):
        return math.inf
    if not sets.traced:
        return float(_combine(nearest(sets.points, sets.reference), len(sets.points), form))
    distances = jnp.where(sets.mask, root(minimum_along(_squared_distances(sets), 1)), 0)
    count = sets.mask.sum().astype(distances.dtype)
    return jnp.where(count > 0, _combine(distances, jnp.maximum(count, 1), form), jnp.inf)


def igd(
    points: Any, reference: Any, *, form: Form = "mean", normalize: bool = False, mask: Any = None
) -> Score:
    """Inverted generational distance: from each reference point to the nearest point of the set.

    The options are those of `gd`.

    Examples:
        >>> from jmo.indicators import igd
        >>> igd([[0, 0]], [[0, 1], [1, 0]]), round(igd([[0, 0]], [[0, 1], [1, 0]], form="root"), 3)
        (1.0, 0.707)
    """
    sets = prepare(points, reference, mask=mask, normalize=normalize)
    if not len(sets.points):
        return math.inf
    if not sets.traced:
        return float(_combine(nearest(sets.reference, sets.points), len(sets.reference), form))
    squared = jnp.where(sets.mask[:, None], _squared_distances(sets), jnp.inf)
    return _combine(root(minimum_along(squared, 0)), len(sets.reference), form)


def front_error(points: Any, reference: Any, *, normalize: bool = False, mask: Any = None) -> Score:
    """The sum of the squared distances from each point to the nearest reference point.

    Its root over the number of points is `gd` in the root form.

    Examples:
        >>> from jmo.indicators import front_error
        >>> front_error([[0, 4], [5, 0]], [[0, 1], [1, 0]])
        25.0
    """
    sets = prepare(points, reference, mask=mask, normalize=normalize)
    if not len(sets.points):
        return math.inf
    if not sets.traced:
        return float((nearest(sets.points, sets.reference) ** 2).sum())
    total = jnp.where(sets.mask, minimum_along(_squared_distances(sets), 1), 0).sum()
    return jnp.where(sets.mask.any(), total, jnp.inf)


def nearest(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The Euclidean distance from each point to its nearest target."""
    from scipy.spatial import KDTree

    return KDTree(targets).query(points)[0]


def _squared_distances(sets: PointSets) -> Any:
    pairs = zip(sets.points.T, sets.reference.T, strict=True)
    return sum((own[:, None] - other[None]) ** 2 for own, other in pairs)


def _combine(distances: Any, count: Any, form: str) -> Any:
    if form not in ("mean", "root"):
        raise unknown("form", form, ("mean", "root"))
    if form == "mean":
        return distances.sum() / count
    squares = (distances**2).sum()
    return (squares**0.5 if isinstance(distances, np.ndarray) else root(squares)) / count
