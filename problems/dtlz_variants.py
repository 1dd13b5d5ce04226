"""Constrained and inverted DTLZ (Jain and Deb, 2014), and scaled DTLZ (Deb and Jain, 2014)."""

import numbers
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.pareto.weights import weight_vectors
from jmo.problems.curves import Vector, low_discrepancy_points
from jmo.problems.dtlz import Front, multimodal_g, sphere, sphere_g
from jmo.problems.front_sampling import candidate_count, farthest_point_sample
from jmo.problems.shapes import linear, unit_sphere


def _variant(
    name: str,
    n_var: int | None,
    n_obj: int,
    advised: int,
    objectives: Callable[[Array, Array], Array],
    front: Front,
    constraints: Callable[[Array], Any] | None = None,
    needed: int = 1,
) -> Problem:
    """Build a DTLZ variant, whose `constraints` are functions of the objectives.

    Its true front is attainable only with at least `needed` distance variables.
    """
    n_obj = whole_number("n_obj", n_obj, 2)
    n_var = n_obj - 1 + advised if n_var is None else whole_number("n_var", n_var, n_obj)

    def values(x: Array) -> Array:
        return objectives(x[: n_obj - 1], x[n_obj - 1 :])

    return Problem(
        values,
        np.zeros(n_var),
        np.ones(n_var),
        constraints=None if constraints is None else lambda x: constraints(values(x)),
        front=(lambda points: front(points, n_obj)) if n_var - n_obj + 1 >= needed else None,
        name=name,
    )


def _positive(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < np.inf
    ):
        raise JmoError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def _dtlz1(position: Array, rest: Array) -> Array:
    return 0.5 * (1 + multimodal_g(rest)) * linear(position)


def _dtlz2(position: Array, rest: Array) -> Array:
    return sphere(position, sphere_g(rest))


def _plane(points: int, n_obj: int) -> Vector:
    return weight_vectors(points, n_obj) / 2


def c1_dtlz1(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front, with only a thin wedge behind it feasible."""

    def constraint(f: Array) -> Array:
        return f[-1] / 0.6 + 2 * f[:-1].sum() - 1

    return _variant("c1_dtlz1", n_var, n_obj, 5, _dtlz1, _plane, constraint)


def c1_dtlz3(n_var: int | None = None, n_obj: int = 3, radius: float | None = None) -> Problem:
    """Spherical front behind an infeasible shell."""
    n_obj = whole_number("n_obj", n_obj, 2)
    usual = 9 if n_obj < 5 else 12.5 if n_obj < 10 else 15
    outer = usual if radius is None else _positive("radius", radius)
    if outer < 4:
        raise JmoError(f"radius must be at least 4, where the shell starts, not {radius}.")

    def objectives(position: Array, rest: Array) -> Array:
        return sphere(position, multimodal_g(rest))

    def constraint(f: Array) -> Array:
        return ((f**2).sum() - 16) * (outer**2 - (f**2).sum())

    return _variant("c1_dtlz3", n_var, n_obj, 10, objectives, unit_sphere, constraint)


def c2_dtlz2(n_var: int | None = None, n_obj: int = 3, radius: float | None = None) -> Problem:
    """Caps of a sphere, at its corners and its middle."""
    n_obj = whole_number("n_obj", n_obj, 2)
    reach = {2: 0.2, 3: 0.4}.get(n_obj, 0.5) if radius is None else _positive("radius", radius)

    def constraint(f: Any) -> Any:
        """The squared distance to the nearest centre, less the radius's. Rows may be stacked."""
        nearest = f.__array_namespace__().maximum(f.max(axis=-1), f.sum(axis=-1) / n_obj**0.5)
        return (f**2).sum(axis=-1) - 2 * nearest + 1 - reach**2

    def front(points: int, n_obj: int) -> Vector:
        centres = np.vstack([np.eye(n_obj), np.full(n_obj, n_obj**-0.5)])
        # With many objectives the caps are tiny, so candidates are drawn around their centres.
        cube = low_discrepancy_points(candidate_count(points) + 2, n_obj + 1)[1:-1]
        starts = centres[np.arange(len(cube)) % len(centres)]
        aims = _unit(np.maximum(cube[:, 1:] - 0.2 * cube[:, 1:].max(axis=1, keepdims=True), 0))
        cosines = (aims * starts).sum(axis=1, keepdims=True)
        widest = 2 * np.arcsin(min(reach / 2, 1)) * (1 - 1e-12)
        angles = np.minimum(widest * np.minimum(1.2 * cube[:, :1] ** 0.5, 1), np.arccos(cosines))
        pool = np.cos(angles) * starts + np.sin(angles) * _unit(aims - cosines * starts)
        pool = np.where(pool > 1e-12, pool, 0)
        return farthest_point_sample(centres, pool[np.isfinite(angles[:, 0])], points)

    return _variant("c2_dtlz2", n_var, n_obj, 10, _dtlz2, front, constraint)


def _unit(rows: Vector) -> Vector:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def c3_dtlz1(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front on a flat constraint for each objective."""

    def front(points: int, n_obj: int) -> Vector:
        weights = weight_vectors(points, n_obj)
        return weights / (1 + weights.min(axis=1, keepdims=True))

    return _variant("c3_dtlz1", n_var, n_obj, 5, _dtlz1, front, lambda f: 1 - f - f.sum())


def c3_dtlz4(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front on a curved constraint for each objective."""

    def objectives(position: Array, rest: Array) -> Array:
        return _dtlz2(position**100, rest)

    def constraints(f: Array) -> Array:
        return 1 + 0.75 * f**2 - (f**2).sum()

    def front(points: int, n_obj: int) -> Vector:
        rays = unit_sphere(points, n_obj)
        return rays / np.sqrt(1 - 0.75 * rays.max(axis=1, keepdims=True) ** 2)

    # The corners lie at g = 1, and each distance variable adds at most a quarter.
    return _variant("c3_dtlz4", n_var, n_obj, 5, objectives, front, constraints, needed=4)


def inverted_dtlz1(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front, upside down, behind many local ones."""

    def objectives(position: Array, rest: Array) -> Array:
        return 0.5 * (1 + multimodal_g(rest)) * (1 - linear(position))

    return _variant("inverted_dtlz1", n_var, n_obj, 5, objectives, lambda n, m: 0.5 - _plane(n, m))


def inverted_dtlz2(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front, upside down and so convex."""

    def objectives(position: Array, rest: Array) -> Array:
        return 1 + sphere_g(rest) - _dtlz2(position, rest)

    def front(points: int, n_obj: int) -> Vector:
        return 1 - unit_sphere(points, n_obj)

    return _variant("inverted_dtlz2", n_var, n_obj, 10, objectives, front)


def _scaled(
    name: str,
    n_var: int | None,
    n_obj: int,
    factor: float,
    advised: int,
    objectives: Callable[[Array, Array], Array],
    front: Front,
) -> Problem:
    scales = _positive("factor", factor) ** np.arange(whole_number("n_obj", n_obj, 2))

    def scaled(position: Array, rest: Array) -> Array:
        return objectives(position, rest) * jnp.asarray(scales, rest.dtype)

    return _variant(name, n_var, n_obj, advised, scaled, lambda n, m: front(n, m) * scales)


def scaled_dtlz1(n_var: int | None = None, n_obj: int = 3, factor: float = 10) -> Problem:
    """DTLZ1, with each objective `factor` times as large as the last."""
    return _scaled("scaled_dtlz1", n_var, n_obj, factor, 5, _dtlz1, _plane)


def scaled_dtlz2(n_var: int | None = None, n_obj: int = 3, factor: float = 10) -> Problem:
    """DTLZ2, with each objective `factor` times as large as the last."""
    return _scaled("scaled_dtlz2", n_var, n_obj, factor, 10, _dtlz2, unit_sphere)
