"""Small constrained problems.

Formulas that also compute a true front take one JAX design, or a NumPy row for each variable.
"""

import itertools
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.model.problem import Problem
from jmo.problems.curves import Vector, low_discrepancy_points
from jmo.problems.front_sampling import (
    candidate_count,
    farthest_point_sample,
    path_curve,
    sample_curves,
)

# The optimal designs lie on five segments with these ends (Deb, 2001). Two of them overlap.
_OSYCZKA2_PATHS: list[list[list[float]]] = [
    [[5, 1, 5, 0, 5, 0], [5, 1, 1, 0, 5, 0]],
    [[5, 1, 5, 0, 1, 0], [5, 1, 1, 0, 1, 0]],
    [[5, 1, 1, 0, 1, 0], [3.5, 0.5, 1, 0, 1, 0]],
    [[0, 2, 5, 0, 1, 0], [0, 2, 1, 0, 1, 0]],
    [[0, 2, 1, 0, 1, 0], [1, 1, 1, 0, 1, 0]],
]


def osyczka2() -> Problem:
    """Front in five stretches, each on other constraints."""

    def objectives(x: Any) -> tuple[Any, Any]:
        rest = (x[1] - 2) ** 2 + (x[2] - 1) ** 2 + (x[3] - 4) ** 2 + (x[4] - 1) ** 2
        return -25 * (x[0] - 2) ** 2 - rest, (x**2).sum(axis=0)

    def constraints(x: Array) -> list[Array]:
        return [
            1 - (x[0] + x[1]) / 2,
            (x[0] + x[1]) / 6 - 1,
            (x[1] - x[0]) / 2 - 1,
            (x[0] - 3 * x[1]) / 2 - 1,
            ((x[2] - 3) ** 2 + x[3]) / 4 - 1,
            1 - ((x[4] - 3) ** 2 + x[5]) / 4,
        ]

    def front(points: int) -> Vector:
        return sample_curves([path_curve(objectives, path) for path in _OSYCZKA2_PATHS], points)

    lower, upper = [0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]
    return Problem(objectives, lower, upper, constraints=constraints, front=front, name="osyczka2")


def tanaka() -> Problem:
    """Front in pieces, on a wavy constraint."""

    def constraints(x: Array) -> list[Array]:
        square = (x**2).sum()
        # Doubling the angle gives cos(16 atan(x0 / x1)), and also holds where x1 is 0.
        wave = (x[1] ** 2 - x[0] ** 2) / jnp.where(square > 0, square, 1)
        for _ in range(3):
            wave = 2 * wave**2 - 1
        return [1 + 0.1 * wave - square, 2 * ((x - 0.5) ** 2).sum() - 1]

    def front(points: int) -> Vector:
        least = 0.0  # This converges to the angle at which the two constraints meet
        for _ in range(60):
            least = math.asin(0.1 * math.cos(16 * least)) / 2

        def boundary(t: Vector) -> tuple[Vector, Vector]:
            angle = least + t * (np.pi / 2 - 2 * least)
            radius = np.sqrt(1 + 0.1 * np.cos(16 * angle))
            return radius * np.sin(angle), radius * np.cos(angle)

        return sample_curves([boundary], points)

    upper = [math.pi] * 2
    return Problem(lambda x: x, [0, 0], upper, constraints=constraints, front=front, name="tanaka")


# Each objective is a constant plus two terms (a x + b y + c)^2 / d. These are a, b, c and d.
_VIENNET4_TERMS = [
    [(1, 0, -2, 2), (0, 1, 1, 13)],
    [(1, 1, -3, 175), (-1, 2, 0, 17)],
    [(3, -2, 4, 8), (1, -1, 1, 27)],
]
_VIENNET4_FEASIBLE_CORNERS = [(0, 4), (1.2, -0.8), (-1, -3), (-1, 4)]


def _viennet4_objectives(x: Any) -> list[Any]:
    return [
        sum((a * x[0] + b * x[1] + c) ** 2 / d for a, b, c, d in terms) + constant
        for terms, constant in zip(_VIENNET4_TERMS, (3, -13, 15), strict=True)
    ]


def _viennet4_constraints(x: Any) -> list[Any]:
    return [4 * x[0] + x[1] - 4, -1 - x[0], x[0] - x[1] - 2]


def _viennet4_forms() -> Vector:
    """Each objective, less its constant, as a quadratic form in (x, y, 1)."""
    terms = np.array(_VIENNET4_TERMS, dtype=float)
    return np.einsum("mti,mtj,mt->mij", terms[..., :3], terms[..., :3], 1 / terms[..., 3])


def _viennet4_weights(count: int) -> Vector:
    """Weights whose optima are spread evenly: those that balance the gradients at even designs."""
    designs = np.column_stack([4 * low_discrepancy_points(count, 2) - [2, 2], np.ones(count)])
    gradients = _viennet4_forms()[:, :2] @ designs.T
    weights = np.cross(gradients[:, 0].T, gradients[:, 1].T)
    weights = weights[(weights > 0).all(axis=1) | (weights < 0).all(axis=1)]
    return weights / weights.sum(axis=1, keepdims=True)


def _viennet4_optima(weights: Vector) -> Vector:
    """Minimize each weighted sum. The problem is convex, so the minima cover its whole front."""
    form = np.tensordot(weights, _viennet4_forms(), 1)
    curvature, slope = form[:, :2, :2], form[:, :2, 2]
    options = [np.linalg.solve(curvature, -slope[..., None])[..., 0]]
    for start, stop in itertools.pairwise(np.array(_VIENNET4_FEASIBLE_CORNERS, dtype=float)):
        edge = stop - start
        share = -(curvature @ start + slope) @ edge / (curvature @ edge @ edge)
        options.append(start + np.clip(share, 0, 1)[:, None] * edge)
    values = np.array([_viennet4_objectives(option.T) for option in options])
    sums = (values * weights.T).sum(axis=1)
    sums[0, np.max(_viennet4_constraints(options[0].T), axis=0) > 0] = np.inf
    return values[sums.argmin(axis=0), :, np.arange(len(weights))]


def viennet4() -> Problem:
    """Convex surface, cut by linear constraints."""

    def front(points: int) -> Vector:
        share = np.linspace(0, 1, 100 * int(points**0.5) + 100)[1:-1]
        rim = np.column_stack([share, 1 - share, 0 * share])
        weights = [np.roll(rim, turn, axis=1) for turn in range(3)]
        weights.append(_viennet4_weights(4 * candidate_count(points)))
        return farthest_point_sample(
            _viennet4_optima(np.eye(3)), _viennet4_optima(np.vstack(weights)), points
        )

    return Problem(
        _viennet4_objectives,
        [-4, -4],
        [4, 4],
        constraints=_viennet4_constraints,
        front=front,
        name="viennet4",
    )
