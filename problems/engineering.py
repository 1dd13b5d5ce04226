"""Two design problems from mechanical engineering.

Formulas that also compute a true front take one JAX design, or a NumPy row for each variable.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from jmo.model.problem import Problem
from jmo.problems.curves import Vector
from jmo.problems.front_sampling import path_curve, sample_curves, stored_paths

_LOAD, _OVERHANG = 6000, 14  # pounds and inches


def beam_objectives(x: Any) -> tuple[Any, Any]:
    weld, length, height, width = x
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (_OVERHANG + length)
    return cost, 2.1952 / (height**3 * width)


def beam_constraints(x: Any) -> list[Any]:
    """Shear in the weld, bending stress, a weld no wider than the bar, and buckling."""
    xp = x.__array_namespace__()
    weld, length, height, width = x
    throat = math.sqrt(2) * weld * length
    radius = xp.sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = throat * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsion = _LOAD / throat, _LOAD * (_OVERHANG + length / 2) * radius / inertia
    shear = xp.sqrt(direct**2 + torsion**2 + length * direct * torsion / radius)
    stress = 6 * _LOAD * _OVERHANG / (height**2 * width)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    return [shear / 13600 - 1, stress / 30000 - 1, (weld - width) / 4.875, 1 - buckling / _LOAD]


def welded_beam() -> Problem:
    """Cost against deflection of a welded cantilever."""

    def front(points: int) -> Vector:
        return sample_curves(
            [path_curve(beam_objectives, p) for p in stored_paths("welded_beam")], points
        )

    return Problem(
        beam_objectives,
        [0.125, 0.1, 0.1, 0.125],
        [5, 10, 10, 5],
        constraints=beam_constraints,
        front=front,
        name="welded_beam",
    )


def _lever(inner: Any, outer: Any) -> Any:
    """(R^3 - r^3) / (R^2 - r^2), cancelled so that equal radii give no 0 / 0."""
    return (outer**2 + outer * inner + inner**2) / (outer + inner)


def disc_brake() -> Problem:
    """Mass against stopping time, with a whole number of surfaces."""

    def objectives(x: Any) -> tuple[Any, Any]:
        inner, outer, force, surfaces = x
        mass = 4.9e-5 * (outer - inner) * (outer + inner) * (surfaces - 1)
        return mass, 9.82e6 / (force * surfaces * _lever(inner, outer))

    def constraints(x: Array) -> list[Array]:
        """The gap between the radii, length, pressure, temperature and torque."""
        inner, outer, force, surfaces = x
        lever = _lever(inner, outer)
        ring = jnp.where(outer == inner, 1e-6, (outer - inner) * (outer + inner))
        return [
            20 - (outer - inner),
            2.5 * (surfaces + 1) - 30,
            force / (3.14 * ring) - 0.4,
            0.00222 * force * lever / ring - 1,
            900 - 0.0266 * force * surfaces * lever,
        ]

    def front(points: int) -> Vector:
        # The full force is always allowed, and for a given mass the best ring lies as far out as
        # it can: 20 wide until the inner radius reaches its bound, and then wider.
        radii = [(55, 75), (80, 100), (80, 110)]
        paths = [[(*ring, 3000, surfaces) for ring in radii] for surfaces in range(2, 12)]
        return sample_curves([path_curve(objectives, path) for path in paths], points)

    return Problem(
        objectives,
        [55, 75, 1000, 2],
        [80, 110, 3000, 20],
        constraints=constraints,
        integer=[3],
        front=front,
        name="disc_brake",
    )
