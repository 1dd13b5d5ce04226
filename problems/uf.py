"""UF1-10, of the CEC 2009 competition (Zhang, Zhou, Zhao, Suganthan, Liu and Tiwari, 2009).

The optimal designs lie on a curve or a surface that winds through the box. The distance variables
are assigned to the objectives in turn, and each objective grows with its variables' offsets.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import whole_number
from jmo.model.problem import Problem
from jmo.pareto.weights import weight_vectors
from jmo.problems.curves import Vector, map_to_intervals
from jmo.problems.elementary import power
from jmo.problems.shapes import spherical, unit_sphere

# Both kinds of function also get j, the number of each distance variable counting from 1.
Optimum = Callable[[Array, Array], Array]
Penalty = Callable[[Array, Array], Array]


def _uf(
    name: str,
    n_var: int,
    n_obj: int,
    bounds: tuple[float, float],
    shape: Callable[[Array], Any],
    optimum: Optimum,
    penalty: Penalty,
    front: Callable[[int], Vector],
) -> Problem:
    free = n_obj - 1
    n_var = whole_number("n_var", n_var, free + n_obj)

    def objectives(x: Array) -> Array:
        j = jnp.arange(n_obj, n_var + 1, dtype=x.dtype)
        offsets = x[free:] - optimum(x, j)
        turns = (slice((m + 1) % n_obj, None, n_obj) for m in range(n_obj))
        penalties = [2 * penalty(offsets[own], j[own]) / len(j[own]) for own in turns]
        return jnp.stack(shape(x)) + jnp.stack(penalties)

    lower, upper = ([end] * free + [rest] * (n_var - free) for end, rest in enumerate(bounds))
    return Problem(objectives, lower, upper, front=front, name=name)


def _phase(x: Array, j: Array) -> Array:
    return np.pi * (6 * x[0] + j / len(x))


def _wave(x: Array, j: Array) -> Array:
    return jnp.sin(_phase(x, j))


def _sheet(x: Array, j: Array) -> Array:
    return 2 * x[1] * jnp.sin(np.pi * (2 * x[0] + j / len(x)))


def _squares(y: Array, j: Array) -> Array:
    return (y**2).sum()


def _ripples(y: Array, j: Array) -> Array:
    return 4 * (y**2).sum() - 2 * jnp.cos(20 * np.pi * y / jnp.sqrt(j)).prod() + 2


def _convex(x: Array) -> list[Array]:
    return [x[0], 1 - power(x[0], 0.5)]


def _octant(x: Array) -> list[Array]:
    return list(spherical(np.pi / 2 * x[:2]))


def _curve(exponent: float) -> Callable[[int], Vector]:
    def front(points: int) -> Vector:
        first = np.linspace(0, 1, points)
        return np.column_stack([first, 1 - first**exponent])

    return front


def uf1(n_var: int = 30) -> Problem:
    """Convex front, from designs along a wave."""
    return _uf("uf1", n_var, 2, (-1, 1), _convex, _wave, _squares, _curve(0.5))


def uf2(n_var: int = 30) -> Problem:
    """Convex front, from designs along a widening spiral."""

    def optimum(x: Array, j: Array) -> Array:
        phase = _phase(x, j)
        width = 0.3 * x[0] ** 2 * jnp.cos(4 * phase) + 0.6 * x[0]
        return width * jnp.where(j % 2 == 1, jnp.cos(phase), jnp.sin(phase))

    return _uf("uf2", n_var, 2, (-1, 1), _convex, optimum, _squares, _curve(0.5))


def uf3(n_var: int = 30) -> Problem:
    """Convex front behind many local ones."""

    def optimum(x: Array, j: Array) -> Array:
        return power(x[0], 0.5 + 1.5 * (j - 2) / (len(x) - 2))

    return _uf("uf3", n_var, 2, (0, 1), _convex, optimum, _ripples, _curve(0.5))


def uf4(n_var: int = 30) -> Problem:
    """Concave front, with slopes that lead away from it."""

    def penalty(y: Array, j: Array) -> Array:
        return (abs(y) / (1 + jnp.exp(2 * abs(y)))).sum()

    return _uf("uf4", n_var, 2, (-2, 2), lambda x: [x[0], 1 - x[0] ** 2], _wave, penalty, _curve(2))


def uf5(n_var: int = 30) -> Problem:
    """Front of 21 points, behind many local ones."""

    def shape(x: Array) -> list[Array]:
        bump = 0.15 * abs(jnp.sin(20 * np.pi * x[0]))
        return [x[0] + bump, 1 - x[0] + bump]

    def penalty(y: Array, j: Array) -> Array:
        return (2 * y**2 - jnp.cos(4 * np.pi * y) + 1).sum()

    def front(points: int) -> Vector:
        return _curve(1)(21)[np.linspace(0, 20, min(points, 21)).round().astype(int)]

    return _uf("uf5", n_var, 2, (-1, 1), shape, _wave, penalty, front)


def uf6(n_var: int = 30) -> Problem:
    """Front in two pieces and a lone point, behind many local ones."""

    def shape(x: Array) -> list[Array]:
        bump = jnp.maximum(0.7 * jnp.sin(4 * np.pi * x[0]), 0)
        return [x[0] + bump, 1 - x[0] + bump]

    def front(points: int) -> Vector:
        left = (points - 1) // 2
        first = np.r_[
            0, np.linspace(0.25, 0.5, left), np.linspace(1, 0.75, points - 1 - left)[::-1]
        ]
        return np.column_stack([first, 1 - first])

    return _uf("uf6", n_var, 2, (-1, 1), shape, _wave, _ripples, front)


def uf7(n_var: int = 30) -> Problem:
    """Straight front, unevenly populated."""

    def shape(x: Array) -> list[Array]:
        return [power(x[0], 0.2), 1 - power(x[0], 0.2)]

    return _uf("uf7", n_var, 2, (-1, 1), shape, _wave, _squares, _curve(1))


def uf8(n_var: int = 30) -> Problem:
    """Spherical front, from designs on a twisted sheet."""
    return _uf("uf8", n_var, 3, (-2, 2), _octant, _sheet, _squares, lambda n: unit_sphere(n, 3))


def uf9(n_var: int = 30) -> Problem:
    """Flat front in two pieces."""

    def shape(x: Array) -> list[Array]:
        bump = jnp.maximum(0.55 * (1 - 4 * (2 * x[0] - 1) ** 2), 0)
        return [(bump + x[0]) * x[1], (bump + 1 - x[0]) * x[1], 1 - x[1]]

    def front(points: int) -> Vector:
        first, second, third = weight_vectors(points, 3).T
        share = map_to_intervals([(0, 0.25), (0.75, 1)], first / np.maximum(first + second, 1e-300))
        return np.column_stack([share * (1 - third), (1 - share) * (1 - third), third])

    return _uf("uf9", n_var, 3, (-2, 2), shape, _sheet, _squares, front)


def uf10(n_var: int = 30) -> Problem:
    """Spherical front behind many local ones."""

    def penalty(y: Array, j: Array) -> Array:
        return (4 * y**2 - jnp.cos(8 * np.pi * y) + 1).sum()

    return _uf("uf10", n_var, 3, (-2, 2), _octant, _sheet, penalty, lambda n: unit_sphere(n, 3))
