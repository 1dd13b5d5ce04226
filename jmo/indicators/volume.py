"""Hypervolume. Larger is better."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jmo.errors import JmoError
from jmo.indicators.inputs import Score, prepare
from jmo.space import Selection


def hypervolume(
    points: Any, reference_point: Any, *, maximize: Selection | None = None, mask: Any = None
) -> Score:
    """The volume that the set dominates, as far as `reference_point`.

    Exact, through moocore: O(n log n) up to three objectives, O(n^(m-2)) beyond. Under `jit` and
    `vmap` it takes two objectives. Points past the reference point add nothing.

    >>> hypervolume([[1, 3], [2, 2], [3, 1]], [4.5, 4.5])
    9.25
    >>> hypervolume([[40, 300]], [0, 600], maximize=[True, False])
    12000.0
    """
    sets = prepare(points, reference_point, mask=mask, maximize=maximize, role="reference point")
    if len(sets.reference) != 1:
        raise JmoError("hypervolume takes one reference point, such as [1.1, 1.1], not a set.")
    corner = sets.reference[0]
    if sets.traced:
        if len(corner) != 2:
            raise JmoError("Under jit or vmap, hypervolume takes two objectives. Call it outside.")
        inside = jnp.minimum(jnp.where(sets.mask[:, None], sets.points, corner[None]), corner[None])
        first, second = lax.sort(tuple(inside.T), num_keys=1)
        return (jnp.diff(first, append=corner[0]) * (corner[1] - lax.cummin(second))).sum()
    if not len(sets.points):
        return 0.0
    if len(corner) == 1:
        return max(0.0, float(corner[0] - sets.points.min()))
    import moocore

    return float(moocore.hypervolume(sets.points, ref=corner))
