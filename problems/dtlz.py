"""DTLZ1-7 (Deb, Thiele, Laumanns and Zitzler, 2005), for any number of objectives.

The first n_obj - 1 variables give the position on the front, and the rest the distance g from it.
Without `n_var`, the number of distance variables is the one that the authors advise.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jmo.errors import whole_number
from jmo.model.problem import Problem
from jmo.pareto.weights import weight_vectors
from jmo.problems.curves import low_discrepancy_points, map_to_intervals, non_dominated_intervals
from jmo.problems.shapes import linear, spherical, unit_sphere
from jmo.problems.shifting import Shiftable

Front = Callable[[int, int], NDArray[np.float64]]


def _dtlz(
    name: str,
    n_var: int | None,
    n_obj: int,
    advised: int,
    objectives: Callable[[Array, Array], Any],
    front: Front | None,
    optimum: float = 0.5,
) -> Problem:
    n_obj = whole_number("n_obj", n_obj, 2)
    n_var = n_obj - 1 + advised if n_var is None else whole_number("n_var", n_var, n_obj)
    return Shiftable(
        objectives,
        np.zeros(n_var),
        np.ones(n_var),
        n_position=n_obj - 1,
        optimum=optimum,
        front=None if front is None else lambda points: front(points, n_obj),
        name=name,
    )


def multimodal_g(rest: Array) -> Array:
    return 100 * (1 + (rest - 0.5) ** 2 - jnp.cos(20 * np.pi * (rest - 0.5))).sum()


def sphere_g(rest: Array) -> Array:
    return ((rest - 0.5) ** 2).sum()


def sphere(position: Array, g: Array) -> Array:
    return (1 + g) * spherical(position * (np.pi / 2))


def _narrowed_sphere(position: Array, g: Array) -> Array:
    """All angles but the first close in on pi/4 as g falls to 0."""
    narrowed = (1 + 2 * g * position[1:]) / (2 * (1 + g))
    return sphere(jnp.concatenate([position[:1], narrowed]), g)


def _arc(n_obj: int) -> Front | None:
    """The front of DTLZ5 and DTLZ6. Past three objectives it is no curve (Huband et al., 2006)."""

    def front(points: int, n_obj: int) -> NDArray[np.float64]:
        angle = np.linspace(0, np.pi / 2, points)
        return np.column_stack([np.cos(angle) / np.sqrt(n_obj - 1)] * (n_obj - 1) + [np.sin(angle)])

    return front if n_obj in (2, 3) else None


def dtlz1(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front behind many local ones."""

    def objectives(position: Array, rest: Array) -> Array:
        return 0.5 * (1 + multimodal_g(rest)) * linear(position)

    return _dtlz("dtlz1", n_var, n_obj, 5, objectives, lambda n, m: weight_vectors(n, m) / 2)


def dtlz2(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front."""
    return _dtlz("dtlz2", n_var, n_obj, 10, lambda p, r: sphere(p, sphere_g(r)), unit_sphere)


def dtlz3(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front behind many local ones."""
    return _dtlz("dtlz3", n_var, n_obj, 10, lambda p, r: sphere(p, multimodal_g(r)), unit_sphere)


def dtlz4(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front, with designs crowded at its edges."""
    return _dtlz("dtlz4", n_var, n_obj, 10, lambda p, r: sphere(p**100, sphere_g(r)), unit_sphere)


def dtlz5(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front that is a curve."""

    def objectives(position: Array, rest: Array) -> Array:
        return _narrowed_sphere(position, sphere_g(rest))

    return _dtlz("dtlz5", n_var, n_obj, 10, objectives, _arc(n_obj))


def dtlz6(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front that is a curve, and hard to approach."""

    def objectives(position: Array, rest: Array) -> Array:
        return _narrowed_sphere(position, (rest**0.1).sum())

    return _dtlz("dtlz6", n_var, n_obj, 10, objectives, _arc(n_obj), optimum=0)


def dtlz7(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front in 2^(n_obj - 1) pieces."""

    def dip(f: Any) -> Any:
        return -f * (1 + f.__array_namespace__().sin(3 * np.pi * f))

    def objectives(position: Array, rest: Array) -> tuple[Array, Array]:
        return position, (2 + 9 * rest.mean()) * n_obj + dip(position).sum()

    def front(points: int, n_obj: int) -> NDArray[np.float64]:
        position = map_to_intervals(
            non_dominated_intervals(dip), low_discrepancy_points(points, n_obj - 1)
        )
        return np.column_stack([position, 2 * n_obj + dip(position).sum(axis=1)])

    return _dtlz("dtlz7", n_var, n_obj, 20, objectives, front, optimum=0)
