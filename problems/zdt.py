"""ZDT1-4 and ZDT6 (Zitzler, Deb and Thiele, 2000): two objectives, f2 = g * h(f1, g)."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jmo.errors import whole_number
from jmo.model.problem import Problem
from jmo.problems.curves import map_to_intervals, non_dominated_intervals
from jmo.problems.shifting import Shiftable


def _linear_g(rest: Array) -> Array:
    return 1 + 9 * rest.mean()


def _convex(f1: Any, g: Any) -> Any:
    return 1 - f1.__array_namespace__().sqrt(f1 / g)


def _concave(f1: Any, g: Any) -> Any:
    return 1 - (f1 / g) ** 2


def _zdt(
    name: str,
    n_var: int,
    h: Callable[[Any, Any], Any],
    g: Callable[[Array], Array] = _linear_g,
    f1: Callable[[Array], Array] = lambda x0: x0,
    parts: Callable[[], list[tuple[float, float]]] = lambda: [(0, 1)],
    bounds: tuple[float, float] = (0, 1),
) -> Problem:
    rest = whole_number("n_var", n_var, 2) - 1

    def objectives(position: Array, others: Array) -> tuple[Array, Array]:
        first, distance = f1(position[0]), g(others)
        return first, distance * h(first, distance)

    def front(points: int) -> NDArray[np.float64]:
        first = map_to_intervals(parts(), np.linspace(0, 1, points))
        return np.column_stack([first, h(first, 1)])

    lower, upper = [0] + [bounds[0]] * rest, [1] + [bounds[1]] * rest
    return Shiftable(objectives, lower, upper, n_position=1, optimum=0, front=front, name=name)


def zdt1(n_var: int = 30) -> Problem:
    """Convex front."""
    return _zdt("zdt1", n_var, _convex)


def zdt2(n_var: int = 30) -> Problem:
    """Concave front."""
    return _zdt("zdt2", n_var, _concave)


def zdt3(n_var: int = 30) -> Problem:
    """Front in five pieces."""

    def h(f1: Any, g: Any) -> Any:
        return _convex(f1, g) - f1 / g * f1.__array_namespace__().sin(10 * np.pi * f1)

    return _zdt("zdt3", n_var, h, parts=lambda: non_dominated_intervals(lambda f1: h(f1, 1)))


def zdt4(n_var: int = 10) -> Problem:
    """Convex front behind many local ones."""

    def g(rest: Array) -> Array:
        return 1 + (10 + rest**2 - 10 * jnp.cos(4 * np.pi * rest)).sum()

    return _zdt("zdt4", n_var, _convex, g, bounds=(-5, 5))


def zdt6(n_var: int = 10) -> Problem:
    """Concave front, unevenly populated."""

    def f1(x0: Any) -> Any:
        xp = x0.__array_namespace__()
        return 1 - xp.exp(-4 * x0) * xp.sin(6 * np.pi * x0) ** 6

    def g(rest: Array) -> Array:
        return 1 + 9 * rest.mean() ** 0.25

    least_f1 = f1(np.arctan(9 * np.pi) / (6 * np.pi))  # where its derivative first vanishes
    return _zdt("zdt6", n_var, _concave, g, f1, parts=lambda: [(least_f1, 1)])
