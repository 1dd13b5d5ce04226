"""Small unconstrained problems with two objectives.

Formulas that also compute a true front take one JAX design, or a NumPy row for each variable.
"""

import math
import numbers
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.problems.curves import Vector
from jmo.problems.elementary import cos_pi, power
from jmo.problems.front_sampling import path_curve, sample_curves, stored_paths


def schaffer(bound: float = 1000.0) -> Problem:
    """Convex front, from a small part of a wide range."""
    # Past 1e18 the objectives overflow in float32.
    if not isinstance(bound, numbers.Real) or not 2 <= bound <= 1e18:
        raise JmoError(f"bound must be a number from 2 to 1e18, such as 1e5, not {bound!r}.")

    def objectives(x: Any) -> tuple[Any, Any]:
        return x[0] ** 2, (x[0] - 2) ** 2

    def front(points: int) -> Vector:
        return sample_curves([path_curve(objectives, [[0], [2]])], points)

    return Problem(objectives, [-bound], [bound], front=front, name="schaffer")


def fonseca(n_var: int = 3) -> Problem:
    """Concave front, in a plateau."""
    n_var = whole_number("n_var", n_var, 1)
    centre = n_var**-0.5

    def objectives(x: Array) -> list[Array]:
        return [1 - jnp.exp(-((x - well) ** 2).sum()) for well in (centre, -centre)]

    def front(points: int) -> Vector:
        # The minima of the two objectives are 2 apart, and the optimal designs lie between them.
        return sample_curves(
            [lambda t: [1 - np.exp(-((2 * way) ** 2)) for way in (t, 1 - t)]], points
        )

    return Problem(objectives, [-4] * n_var, [4] * n_var, front=front, name="fonseca")


def kursawe_objectives(x: Any) -> tuple[Any, Any]:
    xp = x.__array_namespace__()
    squares = x[:-1] ** 2 + x[1:] ** 2
    # The gradient of sqrt is infinite at 0, where much of the front lies, so 0 is masked out.
    radii = xp.where(squares == 0, 0, xp.sqrt(xp.where(squares == 0, 1, squares)))
    ripples = power(abs(x), 0.8) + 5 * xp.sin(x**3)
    return -10 * xp.exp(-0.2 * radii).sum(axis=0), ripples.sum(axis=0)


def kursawe(n_var: int = 3) -> Problem:
    """Front in three pieces and a lone point."""
    n_var = whole_number("n_var", n_var, 2)

    def front(points: int) -> Vector:
        return sample_curves(
            [path_curve(kursawe_objectives, path) for path in stored_paths("kursawe")], points
        )

    known = front if n_var == 3 else None
    return Problem(kursawe_objectives, [-5] * n_var, [5] * n_var, front=known, name="kursawe")


def oka1() -> Problem:
    """Convex front, from designs along a narrow wave."""
    cos, sin, span = math.cos(math.pi / 12), math.sin(math.pi / 12), 2 * math.pi

    def objectives(x: Array) -> tuple[Array, Array]:
        u, v = cos * x[0] - sin * x[1], sin * x[0] + cos * x[1]
        off_curve = power(abs(v - 3 * cos_pi(u / math.pi) - 3), 1 / 3)
        return u, math.sqrt(span) - power(abs(u), 0.5) + 2 * off_curve

    def front(points: int) -> Vector:
        return sample_curves([lambda t: (span * t**2, math.sqrt(span) * (1 - t))], points)

    lower, upper = [6 * sin, -span * sin], [6 * sin + span * cos, 6 * cos]
    return Problem(objectives, lower, upper, front=front, name="oka1")


def oka2() -> Problem:
    """Concave front, from designs along a narrow helix."""

    def objectives(x: Array) -> tuple[Array, Array]:
        turn = x[0] / math.pi
        helix = 5 * cos_pi(jnp.stack([turn, turn - 0.5]))
        return x[0], 1 - (turn + 1) ** 2 / 4 + power(abs(x[1:] - helix), 1 / 3).sum()

    def front(points: int) -> Vector:
        return sample_curves([lambda t: (math.pi * (2 * t - 1), 1 - t**2)], points)

    return Problem(objectives, [-math.pi, -5, -5], [math.pi, 5, 5], front=front, name="oka2")
