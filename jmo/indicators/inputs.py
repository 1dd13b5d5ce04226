"""Checking and preparing what indicators are given."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jmo.errors import JmoError
from jmo.model.variables.space import Selection, flags
from jmo.unstable.tracing import is_tracer

# A score is a float, or a JAX scalar under jit and vmap.
Score = Any


class PointSets(NamedTuple):
    """Minimized points and reference. Only traced sets have a mask; NumPy ones are filtered."""

    points: Any
    reference: Any
    mask: Any

    @property
    def traced(self) -> bool:
        return self.mask is not None


def prepare(
    points: Any,
    reference: Any,
    *,
    mask: Any = None,
    maximize: Selection | None = None,
    normalize: bool = False,
    role: str = "reference set",
) -> PointSets:
    maximize = directions(maximize, points, reference)
    reference = matrix(role, reference)
    if not reference.size:
        raise JmoError(f"The {role} is empty. Give at least one point.")
    n_obj = reference.shape[1]
    points = matrix("set", points, n_obj)
    if points.shape[1] != n_obj:
        raise JmoError(
            f"The set has {points.shape[1]} objectives and the {role} has {n_obj}. "
            "Give one point to a row in both."
        )
    mask = None if mask is None else _array(mask, bool)
    if mask is not None and mask.shape != (len(points),):
        raise JmoError(f"mask needs a flag for each of {len(points)} rows, not {mask.shape}.")
    if any(is_tracer(part) for part in (points, reference, mask)):
        mask = jnp.ones(len(points), bool) if mask is None else jnp.asarray(mask, bool)
        points = jnp.where(mask[:, None], points, 0.0)
    else:
        points, mask = points if mask is None else points[mask], None
        require_finite("set", points)
    require_finite(role, reference)

    if maximize is not False or mask is not None:  # Signs also give traced integers a float type.
        signs = np.where(flags("maximize", maximize, n_obj, "objective"), -1.0, 1.0)[None]
        points, reference = points * signs, reference * signs
    if normalize:
        low, span = reference.min(axis=0, keepdims=True), spans(reference)[None]
        points, reference = (points - low) / span, (reference - low) / span
    return PointSets(points, reference, mask)


def directions(maximize: Selection | None, *sets: Any) -> Selection:
    """The objectives to maximize: as given, or else those of the first set that is a `Result`."""
    if any(is_tracer(flag) for flag in jax.tree.leaves(maximize)):
        raise JmoError(
            "maximize cannot be traced by jit or vmap. Fix it beforehand, as in "
            "jax.jit(lambda points: hypervolume(points, corner, maximize=True))."
        )
    if maximize is not None:
        return maximize
    return next((part.maximize for part in sets if hasattr(part, "maximize")), False)


def spans(reference: Any) -> Any:
    """The reference's range in each objective. A traced one cannot be checked, so 0 becomes 1."""
    span = reference.max(axis=0) - reference.min(axis=0)
    if is_tracer(span):
        return jnp.where(span > 0, span, 1)
    for objective in np.flatnonzero(span == 0):
        raise JmoError(
            f"The reference set has no range in objective {objective}, so it cannot set a scale. "
            "Give a reference with more points, or use a score that needs no scale."
        )
    return span


def matrix(role: str, values: Any, empty_width: int = 0) -> Any:
    """Convert points or a `Result` to an array of rows. One point may come as a flat list."""
    if hasattr(values, "feasible"):
        if not values.feasible:
            raise JmoError("This result holds no feasible design, so it is not a front to score.")
        values = values.f
    try:
        values = _array(values, float)
    except (TypeError, ValueError) as error:
        raise JmoError(f"The {role} must be a table of numbers: {error}") from error
    if values.ndim > 2:
        raise JmoError(f"The {role} has shape {values.shape}. Give one point to a row.")
    if values.ndim == 2:
        return values
    return values.reshape(1, -1) if values.size else values.reshape(0, empty_width)


def _array(values: Any, dtype: type) -> Any:
    """Convert to a NumPy array, or to a JAX one if `jit` has traced any of the values."""
    if is_tracer(values):
        return values
    try:
        return np.asarray(values, dtype)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
        return jnp.asarray(values)


def require_finite(role: str, values: Any) -> None:
    if not is_tracer(values) and not np.isfinite(values).all():
        for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
            raise JmoError(f"Row {row} of the {role} is {values[row]}. Remove NaN and infinity.")
