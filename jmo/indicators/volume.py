"""Hypervolume. Larger is better."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jmo.errors import JmoError
from jmo.indicators.inputs import Score, directions, matrix, prepare, require_finite
from jmo.model.variables.space import Selection, flags

MOST_OBJECTIVES = 31  # moocore takes no more.


def hypervolume(
    points: Any, reference_point: Any, *, maximize: Selection | None = None, mask: Any = None
) -> Score:
    """The volume that the set dominates, as far as `reference_point`.

    Exact, through moocore: O(n log n) up to three objectives, O(n^(m-2)) beyond. Under `jit` and
    `vmap` it takes up to three objectives, and three cost O(n^2) time and O(n) memory. Points past
    the reference point add nothing.

    Examples:
        >>> from jmo.indicators import hypervolume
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
        return _traced_volume(sets.points, corner, sets.mask)
    if not len(sets.points):
        return 0.0
    if len(corner) == 1:
        return max(0.0, float(corner[0] - sets.points.min()))
    if len(corner) > MOST_OBJECTIVES:
        raise JmoError(
            f"Hypervolume takes at most {MOST_OBJECTIVES} objectives, not {len(corner)}. Use "
            "igd_plus or epsilon."
        )
    import moocore

    return float(moocore.hypervolume(sets.points, ref=corner))


def _traced_volume(points: Any, corner: Any, mask: Any) -> Any:
    """Sweep along the first objective. Masked rows are moved to the reference point."""
    if len(corner) > 3:
        raise JmoError(
            f"Under jit or vmap, hypervolume takes up to three objectives, not {len(corner)}. "
            "Call it outside."
        )
    inside = jnp.minimum(jnp.where(mask[:, None], points, corner[None]), corner[None])
    corner = jnp.asarray(corner, inside.dtype)
    if len(corner) == 1:
        volume = (corner[0] - inside).max(initial=0)
    else:
        first, second, *third = lax.sort(tuple(inside.T), num_keys=1)
        heights = corner[1] - second
        sections = _union_areas(heights, third[0], corner[2]) if third else lax.cummax(heights)
        volume = (jnp.diff(first, append=corner[0]) * sections).sum()
    # A traced NaN cannot raise an error, and the sweep could skip it, so the result becomes NaN.
    return jnp.where(jnp.isfinite(inside).all() & jnp.isfinite(corner).all(), volume, jnp.nan)


def _union_areas(heights: Any, starts: Any, end: Any) -> Any:
    """For each k, the area of the union of the first k rectangles [start, end] x [0, height]."""
    edges = jnp.sort(starts)
    widths = jnp.diff(edges, append=end)

    def add(skyline: Any, rectangle: tuple[Any, Any]) -> tuple[Any, Any]:
        height, start = rectangle
        skyline = jnp.where((edges >= start) & (height > skyline), height, skyline)
        return skyline, (skyline * widths).sum()

    return lax.scan(add, jnp.zeros_like(heights), (heights, starts))[1]


def relative_hypervolume(
    points: Any,
    reference: Any,
    reference_point: Any = None,
    *,
    maximize: Selection | None = None,
    mask: Any = None,
) -> Score:
    """The set's hypervolume over that of the reference set. It passes 1 if the set is better.

    Without `reference_point`, the corner is what the function of that name gives for `reference`.

    Examples:
        >>> from jmo.indicators import relative_hypervolume
        >>> relative_hypervolume([[0, 1]], [[0, 1], [1, 0]], [2, 2])
        0.6666666666666666
    """
    maximize = directions(maximize, points, reference)
    prepare(points, reference, mask=mask)  # This check names the right argument in an error.
    corner = (
        _default_reference_point(reference, maximize)
        if reference_point is None
        else reference_point
    )
    whole = hypervolume(reference, corner, maximize=maximize)
    if isinstance(whole, float) and whole == 0:
        raise JmoError(
            "The reference set has no volume up to the reference point. Choose a point that is "
            "worse in every objective, or leave it out."
        )
    return hypervolume(points, corner, maximize=maximize, mask=mask) / whole


def reference_point(front: Any, maximize: Selection = False) -> Any:
    """A corner for hypervolume: a tenth of the front's range beyond its worst in each objective.

    Where there is no range, the margin is a tenth of the value's size, and at least 0.1. A `Result`
    brings its own signs.

    Examples:
        >>> from jmo.indicators import reference_point
        >>> reference_point([[0, 20], [10, 0]], maximize=[False, True])
        array([11., -2.])
    """
    return _default_reference_point(
        front, directions(None if maximize is False else maximize, front)
    )


def _default_reference_point(front: Any, maximize: Selection) -> Any:
    front = matrix("front", front)
    if not front.size:
        raise JmoError("The front is empty. Give at least one point.")
    require_finite("front", front)
    xp, low, high = front.__array_namespace__(), front.min(axis=0), front.max(axis=0)
    margin = 0.1 * xp.where(high > low, high - low, xp.maximum(abs(high), 1))
    return xp.where(flags("maximize", maximize, len(low), "objective"), low - margin, high + margin)
