"""MW1-14 (Ma and Wang, 2019), whose feasible regions are small, narrow or in pieces.

The first n_obj - 1 variables give a position, and the rest a distance g, which is 1 at best. The
constraints depend only on the objectives. Formulas that also compute a front take JAX or NumPy.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import whole_number
from jmo.model.problem import Problem
from jmo.pareto.weights import weight_vectors
from jmo.problems import mw_fronts
from jmo.problems.curves import Vector
from jmo.problems.elementary import power
from jmo.problems.front_sampling import Curve
from jmo.problems.shapes import linear, spherical

Distance = Callable[[Array, int], Array]  # It takes a design and the number of objectives.
_ROOT2 = math.sqrt(2)


def _biased(x: Array, n_obj: int) -> Array:
    best = 0.5 + jnp.arange(n_obj - 1, len(x), dtype=x.dtype) / (2 * len(x))
    return 1 + (1 - jnp.exp(-10 * (x[n_obj - 1 :] ** (len(x) - n_obj) - best) ** 2)).sum()


def _multimodal(x: Array, n_obj: int) -> Array:
    best = jnp.arange(n_obj - 1, len(x), dtype=x.dtype) / len(x)
    z = 1 - jnp.exp(-10 * (x[n_obj - 1 :] - best) ** 2)
    return 1 + (0.1 / len(x) * z**2 + 1.5 - 1.5 * jnp.cos(2 * np.pi * z)).sum()


def _linked(x: Array, n_obj: int) -> Array:
    return 1 + 2 * ((x[n_obj - 1 :] + (x[n_obj - 2 : -1] - 0.5) ** 2 - 1) ** 2).sum()


def _sin(x: Any) -> Any:
    return x.__array_namespace__().sin(x)


def _exp(x: Any) -> Any:
    return x.__array_namespace__().exp(x)


def _angle(f1: Any, f2: Any) -> Any:
    return f1.__array_namespace__().atan2(f2, f1)


def _mw(
    name: str,
    n_var: int | None,
    n_obj: int,
    distance: Distance,
    objectives: Callable[[Array, Array], Any],
    constraints: Callable[[Array, Any], Any],
    front: Callable[[int], Vector],
    upper: float = 1,
) -> Problem:
    """`objectives` takes the position and g, and `constraints` the position and the objectives."""
    n_var = n_obj + 12 if n_var is None else whole_number("n_var", n_var, n_obj + 1)

    def values(x: Array) -> Any:
        return objectives(x[: n_obj - 1], distance(x, n_obj))

    return Problem(
        values,
        np.zeros(n_var),
        np.full(n_var, upper),
        constraints=lambda x: constraints(x[: n_obj - 1], values(x)),
        front=front,
        name=name,
    )


def _sloping(
    name: str, n_var: int, distance: Distance, slope: float, constraints: Any, *edges: Curve
) -> Problem:
    """Build a problem with the two objectives x and g - slope * x."""

    def objectives(position: Array, g: Array) -> list[Array]:
        return [position[0], g - slope * position[0]]

    front = functools.partial(mw_fronts.traced, lambda x: 1 - slope * x, 1, constraints, edges)
    return _mw(name, n_var, 2, distance, objectives, lambda _, f: constraints(*f), front)


def _radial(
    name: str,
    n_var: int,
    distance: Distance,
    height: Callable[[Any], Any],
    constraints: Any,
    *edges: Curve,
    upper: float = 1,
    bias: int = 1,
    front: Callable[[int], Vector] | None = None,
) -> Problem:
    """Build a problem with the objectives g (x, height(x)). `edges` bound its feasible region."""

    def objectives(position: Array, g: Array) -> list[Array]:
        x = position[0] ** bias
        return [g * x, g * height(x)]

    front = front or functools.partial(mw_fronts.traced, height, upper, constraints, edges)
    return _mw(name, n_var, 2, distance, objectives, lambda _, f: constraints(*f), front, upper)


def _circle(square: float) -> Callable[[Any], Any]:
    return lambda x: power(square - x**2, 0.5)


def _teeth(frequency: float) -> Callable[[Any, Any], list[Any]]:
    return lambda f1, f2: [f1 + f2 - 1 - 0.5 * _sin(frequency * np.pi * _ROOT2 * (f2 - f1)) ** 8]


def mw1(n_var: int = 15) -> Problem:
    """Straight front, cut into pieces."""
    return _sloping("mw1", n_var, _biased, 0.85, _teeth(2))


def mw2(n_var: int = 15) -> Problem:
    """Straight front, with narrow feasible teeth behind it."""
    return _sloping("mw2", n_var, _multimodal, 1, _teeth(3))


def mw3(n_var: int = 15) -> Problem:
    """Front that is straight and on a constraint by turns."""

    def wave(gap: Any) -> Any:
        return _sin(0.75 * np.pi * _ROOT2 * gap) ** 2

    def constraints(f1: Any, f2: Any) -> list[Any]:
        swell = wave(f2 - f1)
        return [f1 + f2 - 1.05 - 0.45 * swell**3, 0.85 + 0.3 * swell - f1 - f2]

    def edge(t: Vector) -> tuple[Vector, Vector]:
        gap = 1 - 2 * t
        total = 0.85 + 0.3 * wave(gap)
        return (total - gap) / 2, (total + gap) / 2

    return _sloping("mw3", n_var, _linked, 1, constraints, edge)


def mw4(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front, with narrow feasible ridges behind it."""
    n_obj = whole_number("n_obj", n_obj, 2)

    def constraint(_: Array, f: Array) -> Array:
        return f.sum() - 1 - 0.4 * jnp.sin(2.5 * np.pi * (f[-1] - f[:-1].sum())) ** 8

    front = functools.partial(weight_vectors, n_obj=n_obj)
    return _mw("mw4", n_var, n_obj, _biased, lambda p, g: g * linear(1 - p), constraint, front)


def mw5(n_var: int = 15) -> Problem:
    """Front of 14 lone points and two short arcs."""

    def constraints(f1: Array, f2: Array) -> list[Array]:
        angle, square = _angle(f1, f2), f1**2 + f2**2
        wave = jnp.sin(6 * (np.pi / 2 - 2 * abs(angle - np.pi / 4)) ** 3)
        outer = 1.7 - 0.2 * jnp.sin(2 * angle)
        return [square - outer**2, (1 + 0.5 * wave) ** 2 - square, (1 - 0.45 * wave) ** 2 - square]

    return _radial("mw5", n_var, _biased, _circle(1), constraints, front=mw_fronts.mw5)


def mw6(n_var: int = 15) -> Problem:
    """Concave front, cut into pieces."""

    def constraints(f1: Any, f2: Any) -> list[Any]:
        wave = f1.__array_namespace__().cos(6 * _angle(f1, f2) ** 4) ** 10
        return [(f1 / (1 + 0.15 * wave)) ** 2 + (f2 / (1 + 0.75 * wave)) ** 2 - 1]

    return _radial("mw6", n_var, _multimodal, _circle(1.1 * 1.1), constraints, upper=1.1)


def mw7(n_var: int = 15) -> Problem:
    """Front in pieces, on the inside of a narrow band."""

    def inner(angle: Any) -> Any:
        return 1.15 - 0.2 * _sin(4 * angle) ** 8

    def constraints(f1: Any, f2: Any) -> list[Any]:
        angle, square = _angle(f1, f2), f1**2 + f2**2
        return [square - (1.2 + 0.4 * _sin(4 * angle) ** 16) ** 2, inner(angle) ** 2 - square]

    return _radial("mw7", n_var, _linked, _circle(1), constraints, mw_fronts.polar(inner))


def mw8(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front, cut into four bands."""
    n_obj = whole_number("n_obj", n_obj, 2)

    def objectives(position: Array, g: Array) -> Array:
        return g * spherical(np.pi / 2 * position)

    def constraint(position: Array, f: Array) -> Array:
        # The paper's arcsin(f[-1] / |f|) is the first angle, whose gradient stays finite.
        return (f**2).sum() - (1.25 - 0.5 * jnp.sin(3 * np.pi * position[0]) ** 2) ** 2

    front = functools.partial(mw_fronts.mw8, n_obj=n_obj)
    return _mw("mw8", n_var, n_obj, _multimodal, objectives, constraint, front)


def mw9(n_var: int = 15) -> Problem:
    """Concave front, on the edges of two thin crescents."""

    def levels(f1: Any) -> list[Any]:
        return [
            *(1 - bend * f1**2 for bend in (0.64, 0.36)),
            *((1 + shift) ** 2 - (f1 + shift) ** 2 for shift in (0.35, 0.15)),
        ]

    def constraints(f1: Any, f2: Any) -> list[Any]:
        a, b, c, d = (level - f2 for level in levels(f1))
        return [f1.__array_namespace__().minimum(a * b, c * d)]

    edges = mw_fronts.graphs(levels, 1)
    return _radial("mw9", n_var, _biased, lambda x: 1 - power(x, 0.6), constraints, *edges)


def _between_parabolas(
    *pairs: tuple[int, tuple[float, float], tuple[float, float]], reach: float
) -> tuple[Any, ...]:
    """A function for the constraints, followed by the curves that bound them.

    Each constraint keeps f2 between (1) or outside (-1) two parabolas a - b f1^2.
    """

    def constraints(f1: Any, f2: Any) -> list[Any]:
        return [
            side * (a - b * f1**2 - f2) * (c - d * f1**2 - f2) for side, (a, b), (c, d) in pairs
        ]

    def levels(f1: Vector) -> list[Vector]:
        return [a - b * f1**2 for _, *both in pairs for a, b in both]

    return constraints, *mw_fronts.graphs(levels, reach)


def mw10(n_var: int = 15) -> Problem:
    """Front in pieces, on small islands, with a strong bias."""
    n_var = whole_number("n_var", n_var, 3)
    bands = _between_parabolas(
        (-1, (2, 4), (2, 8)), (1, (2, 2), (2, 16)), (1, (1, 1), (1.2, 1.2)), reach=1
    )
    return _radial("mw10", n_var, _multimodal, lambda x: 1 - x**2, *bands, bias=n_var)


def mw11(n_var: int = 15) -> Problem:
    """Front on the edges of islands, and a lone point."""
    bands = _between_parabolas(
        (-1, (3, 1), (3, 2)),
        (1, (3, 0.625), (3, 7)),
        (-1, (1.62, 0.18), (1.125, 0.125)),
        (1, (2.07, 0.23), (0.63, 0.07)),
        reach=3,
    )
    front = functools.partial(
        mw_fronts.traced, _circle(2), _ROOT2, bands[0], bands[1:], lone=[1, 1]
    )
    return _radial("mw11", n_var, _linked, _circle(2), bands[0], upper=_ROOT2, front=front)


def mw12(n_var: int = 15) -> Problem:
    """Wavy front, on the edge of a thin band."""

    def height(x: Any) -> Any:
        return 0.85 - 0.8 * x - 0.08 * abs(_sin(3.2 * np.pi * x))

    def constraints(f1: Any, f2: Any) -> list[Any]:
        def below(top: float, slope: float, period: float) -> Any:
            return top - slope * f1 - f2 + 0.08 * _sin(2 * np.pi * (f2 / top - f1 / period))

        return [
            -below(1, 0.625, 1.6) * below(1.4, 0.875, 1.6),
            below(1, 0.8, 1.5) * below(1.8, 1.125, 1.6),
        ]

    def edge(t: Vector) -> tuple[Vector, Vector]:
        """Solve below(1, 0.8, 1.5) = 0, which is linear once the phase is given."""
        phase = 1 - 2 * t
        f1 = np.maximum(1 - phase + 0.08 * np.sin(2 * np.pi * phase), 0) / (0.8 + 1 / 1.5)
        return f1, phase + f1 / 1.5

    return _radial("mw12", n_var, _biased, height, constraints, edge)


def mw13(n_var: int = 15) -> Problem:
    """Wavy front in three pieces, partly on a constraint."""

    def height(x: Any) -> Any:
        return 5 - _exp(x) - 0.5 * abs(_sin(3 * np.pi * x))

    def levels(f1: Any) -> list[Any]:
        falls = 1 + f1 + 0.5 * f1**2, 1 + 0.7 * f1, _exp(f1), 1 + 0.4 * f1
        return [5 - fall - 0.5 * _sin(3 * np.pi * f1) for fall in falls]

    def constraints(f1: Any, f2: Any) -> list[Any]:
        a, b, c, d = (level - f2 for level in levels(f1))
        return [-a * b, c * d]

    edges = mw_fronts.graphs(levels, 2)
    return _radial("mw13", n_var, _multimodal, height, constraints, *edges, upper=1.5)


def mw14(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front in 2^(n_obj - 1) pieces, with a thin feasible layer behind it."""
    n_obj = whole_number("n_obj", n_obj, 2)

    def wave(x: Any) -> Any:
        return 1.5 * _sin(1.1 * np.pi * x**2)

    def height(x: Any) -> Any:
        return 6 - _exp(x) - wave(x)

    def objectives(position: Array, g: Array) -> tuple[Array, Array]:
        return position, g * height(position).mean()

    def constraint(x: Array, f: Any) -> Array:
        return f[1] - (5.1 - x - 0.5 * x**2 - wave(x)).mean()

    front = functools.partial(mw_fronts.separable, height, 1.5, n_obj)
    return _mw("mw14", n_var, n_obj, _linked, objectives, constraint, front, 1.5)
