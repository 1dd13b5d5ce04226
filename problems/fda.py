"""FDA1-5 (Farina, Deb and Amato, 2004): problems that change, with the time t as their data."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.problems.curves import Vector
from jmo.problems.dtlz import sphere
from jmo.problems.elementary import power
from jmo.problems.shapes import unit_sphere
from jmo.unstable.tracing import is_tracer


class Dynamic(Problem):
    """A problem whose data is the time, and which knows its true front at every time."""

    def __init__(
        self,
        objectives: Callable[[Array, Array], Any],
        lower: Any,
        front_at: Callable[[int, float], Vector],
        time: float,
        name: str,
    ) -> None:
        if np.ndim(time := _checked_time(time)):
            raise JmoError(f"time must be one number, not {time!r:.80}.")
        super().__init__(objectives, lower, np.ones(len(lower)), data=time, name=name)
        self._front_at = front_at

    def with_data(self, data: Any, *, front: Callable[[int], ArrayLike] | None = None) -> Self:
        """The problem at another time, with the true front of that time."""
        return super().with_data(_checked_time(data), front=front)

    @property
    def has_front(self) -> bool:
        return True

    def pareto_front(self, points: int = 1000) -> Vector:
        if super().has_front:
            return super().pareto_front(points)
        if is_tracer(self.data) or np.ndim(self.data):
            raise JmoError(
                "pareto_front needs one time that JAX does not trace. Make the fronts beforehand, "
                "with problem.with_data(t).pareto_front() for each t."
            )
        return self._front_at(whole_number("points", points, 1, 10**7), float(self.data))


def _checked_time(time: Any) -> Any:
    """As floats, whole times share the compiled code of the others. `vmap` takes a vector apart."""
    if is_tracer(time):
        return time.astype(float)
    try:
        times = np.asarray(time, float)
    except (TypeError, ValueError):
        times = np.asarray(np.nan)
    if isinstance(time, str) or not np.isfinite(times).all():
        raise JmoError(f"The time must be a finite number, not {time!r:.80}.")
    return times if times.ndim else float(times)


def _wave(time: Any) -> Any:
    """sin(pi t / 2), from which every change follows."""
    return (jnp if isinstance(time, Array) else np).sin(np.pi / 2 * time)


def _convex(f1: Any, g: Any) -> Any:
    return g * (1 - power(f1 / g, 0.5))


def fda1(n_var: int = 20, time: float = 0.0) -> Problem:
    """Convex front that stays, while the best designs move."""

    def objectives(x: Array, t: Array) -> tuple[Array, Array]:
        return x[0], _convex(x[0], 1 + ((x[1:] - _wave(t)) ** 2).sum())

    def front(points: int, t: float) -> Vector:
        f1 = np.linspace(0, 1, points)
        return np.column_stack([f1, 1 - np.sqrt(f1)])

    lower = [0] + [-1] * (whole_number("n_var", n_var, 2) - 1)
    return Dynamic(objectives, lower, front, time, "fda1")


def fda2(n_var: int = 31, time: float = 0.0) -> Problem:
    """Front that changes its curvature, while the best designs stay."""
    n_var = whole_number("n_var", n_var, 3)
    split = 1 + n_var // 2

    def root(shaping: Any, t: Any) -> Any:
        height = 0.75 + 0.7 * _wave(t)
        return height + ((shaping - height) ** 2).sum()

    def objectives(x: Array, t: Array) -> tuple[Array, Array]:
        g = 1 + (x[1:split] ** 2).sum()
        return x[0], g * (1 - power(x[0] / g, 1 / root(x[split:], t)))

    def front(points: int, t: float) -> Vector:
        # The highest root gives the least f2. The curve is so steep that its points are spaced
        # along it, from where f1 no longer rounds to 0.
        highest = root(-np.ones(n_var - split), t)
        fall = np.linspace(1e-300 ** (1 / highest), 1, 100_001)
        along = fall + fall**highest
        fall = np.r_[0, np.interp(np.linspace(along[0], 2, points)[1:], along, fall)]
        return np.column_stack([fall**highest, 1 - fall])

    return Dynamic(objectives, [0] + [-1] * (n_var - 1), front, time, "fda2")


def fda3(n_var: int = 30, k: int = 5, time: float = 0.0) -> Problem:
    """Convex front that moves, as do the best designs and their density."""
    k = whole_number("k", k, 1)
    rest = whole_number("n_var", n_var, k + 1) - k

    def objectives(x: Array, t: Array) -> tuple[Array, Array]:
        f1, centre = power(x[:k], 10 ** (2 * _wave(t))).sum(), abs(_wave(t))
        return f1, _convex(f1, 1 + centre + ((x[k:] - centre) ** 2).sum())

    def front(points: int, t: float) -> Vector:
        f1, least = np.linspace(0, k, points), 1 + abs(_wave(t))
        # f2 is least at g = f1 / 4, so past f1 = 4 the least g need not be the best.
        g = np.clip(f1 / 4, least, least + rest * least**2)
        return np.column_stack([f1, g - np.sqrt(f1 * g)])

    return Dynamic(objectives, [0] * k + [-1] * rest, front, time, "fda3")


def _spherical(name: str, n_var: int | None, n_obj: int, time: float, swells: bool) -> Problem:
    n_obj = whole_number("n_obj", n_obj, 2)
    n_var = n_obj + 9 if n_var is None else whole_number("n_var", n_var, n_obj)

    def objectives(x: Array, t: Array) -> Array:
        position, centre = x[: n_obj - 1], abs(_wave(t))
        g = ((x[n_obj - 1 :] - centre) ** 2).sum()
        if swells:
            return sphere(power(position, 1 + 100 * centre**4), centre + g)
        return sphere(position, g)

    def front(points: int, t: float) -> Vector:
        return (1 + swells * abs(_wave(t))) * unit_sphere(points, n_obj)

    return Dynamic(objectives, [0] * n_var, front, time, name)


def fda4(n_var: int | None = None, n_obj: int = 3, time: float = 0.0) -> Problem:
    """Spherical front that stays, while the best designs move."""
    return _spherical("fda4", n_var, n_obj, time, swells=False)


def fda5(n_var: int | None = None, n_obj: int = 3, time: float = 0.0) -> Problem:
    """Spherical front that swells and shrinks, while the best designs and their density move."""
    return _spherical("fda5", n_var, n_obj, time, swells=True)
