"""LIR-CMOP1-14 (Fan et al., 2019), whose fronts lie behind or beside large infeasible regions.

With two objectives the first variable gives a position. The later odd variables, counted from 1,
give the first objective's distance from its best value, and the even ones the second's.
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
from jmo.problems import lircmop_fronts
from jmo.problems.curves import Vector
from jmo.problems.elementary import cos_pi, sin_pi
from jmo.problems.obstacles import INSIDE, Ellipse, between_stripes, stripes
from jmo.problems.shapes import Height, concave, convex, spherical, unit_sphere

_OFFSET, _SCALE = 0.7057, 1.7057


def _problem(
    name: str,
    n_var: int,
    objectives: Callable[[Array], Any],
    constraints: Callable[[Array], Any],
    front: Callable[[int], Vector],
) -> Problem:
    lower, upper = np.zeros(n_var), np.ones(n_var)
    return Problem(objectives, lower, upper, constraints=constraints, front=front, name=name)


def _distances(x: Array, graded: bool) -> tuple[Array, Array]:
    """If `graded`, each variable follows the position at its own pace."""
    pace = np.arange(1, len(x) + 1) / len(x) if graded else np.ones(len(x))
    angle = x[0] * (pace / 2).astype(x.dtype)
    odd, even = x[2::2] - sin_pi(angle[2::2]), x[1::2] - cos_pi(angle[1::2])
    return (odd**2).sum(), (even**2).sum()


def _narrow(name: str, n_var: int, height: Height, striped: bool = False) -> Problem:
    """Build a problem whose two distances must both lie between 0.5 and 0.51."""
    # With fewer variables a distance cannot reach 0.5 at every position.
    n_var = whole_number("n_var", n_var, 5)

    def objectives(x: Array) -> list[Array]:
        g1, g2 = _distances(x, graded=False)
        return [x[0] + g1, height(x[0]) + g2]

    def constraints(x: Array) -> list[Array]:
        bands = [(g - 0.5) * (g - 0.51) for g in _distances(x, graded=False)]
        return [*bands, stripes(x[0], 0.5)] if striped else bands

    positions = between_stripes(0.5 if striped else -1)
    front = functools.partial(lircmop_fronts.narrow, height, positions)
    return _problem(name, n_var, objectives, constraints, front)


def _blocked(name: str, n_var: int, height: Height, *shapes: tuple[float, float, float]) -> Problem:
    """Build a problem with ellipses on the diagonal. Each of `shapes` is a centre, a and b."""
    n_var = whole_number("n_var", n_var, 3)
    ellipses = [Ellipse(centre, centre, a, b, 0.1) for centre, a, b in shapes]

    def objectives(x: Array) -> list[Array]:
        g1, g2 = _distances(x, graded=True)
        return [x[0] + 10 * g1 + _OFFSET, height(x[0]) + 10 * g2 + _OFFSET]

    def limits(f1: Any, f2: Any) -> list[Any]:
        return [ellipse.depth(f1, f2) for ellipse in ellipses]

    edges = [ellipses[0].edge]
    front = functools.partial(lircmop_fronts.traced, height, _OFFSET, 1, limits, edges)
    return _problem(name, n_var, objectives, lambda x: limits(*objectives(x)), front)


def _wavy(name: str, n_var: int, height: Height, ellipse: Ellipse, level: float) -> Problem:
    """Build a problem that is feasible outside an ellipse, and beyond a wave around `level`."""
    n_var = whole_number("n_var", n_var, 3)
    root = math.sqrt(2)

    def objectives(x: Array) -> list[Array]:
        g1, g2 = _distances(x, graded=True)
        return [_SCALE * x[0] * (1 + 10 * g1), _SCALE * height(x[0]) * (1 + 10 * g2)]

    def wave(across: Any) -> Any:
        return level + across.__array_namespace__().sin(4 * np.pi * across)

    def limits(f1: Any, f2: Any) -> list[Any]:
        return [ellipse.depth(f1, f2), wave((f1 - f2) / root) - (f1 + f2) / root]

    def crest(t: Vector) -> tuple[Vector, Vector]:
        across = 2.5 * (2 * t - 1)
        along = wave(across) + INSIDE
        return (along + across) / root, (along - across) / root

    edges = [ellipse.edge, crest]
    front = functools.partial(lircmop_fronts.traced, height, 0, _SCALE, limits, edges)
    return _problem(name, n_var, objectives, lambda x: limits(*objectives(x)), front)


def _shelled(name: str, n_var: int, best: float, *shells: tuple[float, float]) -> Problem:
    """Build a problem that is infeasible between each pair of radii, with a front at `best`."""
    n_var = whole_number("n_var", n_var, 3)

    def radius(x: Array) -> Array:
        return _SCALE + 10 * ((x[2:] - 0.5) ** 2).sum()

    def objectives(x: Array) -> Array:
        return radius(x) * spherical(np.pi / 2 * x[:2])

    def constraints(x: Array) -> list[Array]:
        square = jnp.square(radius(x))
        return [(square - inner**2) * (outer**2 - square) for inner, outer in shells]

    return _problem(name, n_var, objectives, constraints, lambda n: best * unit_sphere(n, 3))


def lircmop1(n_var: int = 30) -> Problem:
    """Concave front, in a thin feasible band."""
    return _narrow("lircmop1", n_var, concave)


def lircmop2(n_var: int = 30) -> Problem:
    """Convex front, in a thin feasible band."""
    return _narrow("lircmop2", n_var, convex)


def lircmop3(n_var: int = 30) -> Problem:
    """Concave front in ten pieces, in a thin feasible band."""
    return _narrow("lircmop3", n_var, concave, striped=True)


def lircmop4(n_var: int = 30) -> Problem:
    """Convex front in ten pieces, in a thin feasible band."""
    return _narrow("lircmop4", n_var, convex, striped=True)


def lircmop5(n_var: int = 30) -> Problem:
    """Convex front behind two infeasible ellipses."""
    return _blocked("lircmop5", n_var, convex, (1.6, 2, 4), (2.5, 2, 8))


def lircmop6(n_var: int = 30) -> Problem:
    """Concave front behind two infeasible ellipses."""
    return _blocked("lircmop6", n_var, concave, (1.8, 2, 8), (2.8, 2, 8))


_THREE_ELLIPSES = (1.2, 2, 6), (2.25, 2.5, 12), (3.5, 2.5, 10)


def lircmop7(n_var: int = 30) -> Problem:
    """Front on an ellipse that covers a convex one, behind two more ellipses."""
    return _blocked("lircmop7", n_var, convex, *_THREE_ELLIPSES)


def lircmop8(n_var: int = 30) -> Problem:
    """Front on an ellipse that covers a concave one, behind two more ellipses."""
    return _blocked("lircmop8", n_var, concave, *_THREE_ELLIPSES)


def lircmop9(n_var: int = 30) -> Problem:
    """Concave front, cut into pieces by a wave, behind an ellipse."""
    return _wavy("lircmop9", n_var, concave, Ellipse(1.4, 1.4, 1.5, 6, 0.1), 2)


def lircmop10(n_var: int = 30) -> Problem:
    """Convex front, cut into pieces by a wave, behind an ellipse."""
    return _wavy("lircmop10", n_var, convex, Ellipse(1.1, 1.2, 2, 4, 0.1), 1)


def lircmop11(n_var: int = 30) -> Problem:
    """Front of five tiny arcs and two lone points, mostly behind an ellipse."""
    return _wavy("lircmop11", n_var, convex, Ellipse(1.2, 1.2, 1.5, 5, 0.1), 2.1)


def lircmop12(n_var: int = 30) -> Problem:
    """Front of six tiny arcs and two lone points, mostly behind an ellipse."""
    return _wavy("lircmop12", n_var, concave, Ellipse(1.6, 1.6, 1.5, 6, 0.1), 2.5)


def lircmop13(n_var: int = 30) -> Problem:
    """Spherical front behind two infeasible shells."""
    return _shelled("lircmop13", n_var, _SCALE, (2, 3), (1.8, 1.9))


def lircmop14(n_var: int = 30) -> Problem:
    """Spherical front on an infeasible shell, behind two more."""
    best = 1.75 + INSIDE
    return _shelled("lircmop14", n_var, best, (2, 3), (1.8, 1.9), (1.6, 1.75))
