"""Indicators that count only the objectives in which a point is worse than its target."""

import functools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from jmo.arrays.elementary import root
from jmo.arrays.reductions import minimum_along
from jmo.indicators.inputs import PointSets, Score, prepare
from jmo.model.variables.space import Selection

_PAIRS_AT_ONCE = 2**18


def igd_plus(
    points: Any,
    reference: Any,
    *,
    normalize: bool = False,
    maximize: Selection | None = None,
    mask: Any = None,
) -> Score:
    """IGD+ (Ishibuchi et al., 2015): the mean distance to the region that the set dominates.

    Examples:
        >>> from jmo.indicators import igd_plus
        >>> igd_plus([[0, 3]], [[1, 1]])
        2.0
    """
    sets = prepare(points, reference, mask=mask, maximize=maximize, normalize=normalize)
    squared = _min_over_points(sets, lambda excess: sum(part.clip(0) ** 2 for part in excess))
    return _score(sets, (root(squared) if sets.traced else squared**0.5).mean())


def epsilon(
    points: Any,
    reference: Any,
    *,
    normalize: bool = False,
    maximize: Selection | None = None,
    mask: Any = None,
) -> Score:
    """Additive epsilon (Zitzler et al., 2003): the least gain that makes the set cover `reference`.

    It is negative if the set is better than every reference point in every objective.

    Examples:
        >>> from jmo.indicators import epsilon
        >>> epsilon([[1, 3], [4, 1]], [[0, 1], [1, 0]])
        3.0
    """
    sets = prepare(points, reference, mask=mask, maximize=maximize, normalize=normalize)
    return -minimum_along(-_epsilons(sets), 0) if sets.traced else float(_epsilons(sets).max())


def coverage(
    points: Any, reference: Any, *, maximize: Selection | None = None, mask: Any = None
) -> Score:
    """The share of `reference` that the set dominates or equals (Zitzler and Thiele, 1999).

    `reference` is often a rival's result. Ask both ways round: the shares need not sum to 1.

    Examples:
        >>> from jmo.indicators import coverage
        >>> coverage([[1, 1]], [[1, 1], [2, 2], [0, 3], [3, 0]])
        0.5
    """
    sets = prepare(points, reference, mask=mask, maximize=maximize)
    epsilons = _epsilons(sets)
    return _score(sets, (epsilons <= 0).astype(epsilons.dtype).mean())


def _epsilons(sets: PointSets) -> Any:
    """For each reference point, the least gain in all objectives with which the set covers it."""
    larger: Any = jnp.maximum if sets.traced else np.maximum
    return _min_over_points(sets, lambda excess: functools.reduce(larger, excess))


def _min_over_points(sets: PointSets, measure: Any) -> Any:
    """For each reference point, the least `measure` of a point's excess in each objective."""

    def table(targets: Any) -> Any:
        pairs = zip(sets.points.T, targets.T, strict=True)
        return measure(own[:, None] - other[None] for own, other in pairs)

    if sets.traced:
        measures = jnp.where(sets.mask[:, None], table(sets.reference), jnp.inf)
        return minimum_along(measures, 0)
    blocks = 1 + len(sets.points) * len(sets.reference) // _PAIRS_AT_ONCE
    parts = np.array_split(sets.reference, min(blocks, len(sets.reference)))
    return np.concatenate([table(part).min(axis=0, initial=math.inf) for part in parts])


def _score(sets: PointSets, value: Any) -> Score:
    return value if sets.traced else float(value)
