"""DAS-CMOP1-9 (Fan et al., 2020), whose constraints are as hard as a triplet of numbers says.

The first n_obj - 1 variables give a position, and the rest a distance g, which is added to every
objective. The triplet sets stripes across the positions, a band for g, and obstacles among the
objectives, in that order.
"""

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.problems import dascmop_fronts
from jmo.problems.elementary import cos_pi, sin_pi, versine_pi
from jmo.problems.obstacles import Ball, Ellipse, between_stripes, stripes
from jmo.problems.shapes import Height, concave, convex

Difficulty = int | Sequence[float]
Distance = Callable[[Array, int], Array]  # It takes a design and the number of position variables.

_TRIPLETS = (
    *((0.25, 0, 0), (0, 0.25, 0), (0, 0, 0.25), (0.25, 0.25, 0.25)),
    *((0.5, 0, 0), (0, 0.5, 0), (0, 0, 0.5), (0.5, 0.5, 0.5)),
    *((0.75, 0, 0), (0, 0.75, 0), (0, 0, 0.75), (0.75, 0.75, 0.75)),
    *((0, 1, 0), (0.5, 1, 0), (0, 1, 0.5), (0.5, 1, 0.5)),
)
_ELLIPSE_CENTRES = tuple((p, total - p) for total in (1.5, 2.5, 3.5) for p in range(int(total) + 1))
_BALL_CENTRES = (1, 0, 0), (0, 1, 0), (0, 0, 1), (3**-0.5,) * 3
_TOLERANCE = 1e-4  # A band of no width is an equality, which holds within this distance.
_ENOUGH_VARIABLES = 10  # With these, g can pass every obstacle at every position.


def _triplet(difficulty: Any) -> list[float]:
    def is_number(value: Any) -> bool:
        return isinstance(value, numbers.Real) and not isinstance(value, bool)

    given = difficulty.tolist() if isinstance(difficulty, np.ndarray) else difficulty
    if is_number(given) and given in range(1, len(_TRIPLETS) + 1):
        given = _TRIPLETS[int(given) - 1]
    is_triplet = isinstance(given, list | tuple) and len(given) == 3
    if not (is_triplet and all(is_number(value) and 0 <= value <= 1 for value in given)):
        raise JmoError(
            "difficulty must be a whole number from 1 to 16, or three numbers from 0 to 1 such as "
            f"[0.5, 0, 0.25], not {difficulty!r}."
        )
    return [float(value) for value in given]


def _band(zeta: float) -> tuple[float, float]:
    """The least and the greatest feasible g."""
    if zeta == 1:
        return 0.5 - _TOLERANCE, 0.5 + _TOLERANCE
    return (0.5, 0.5 - math.log(zeta)) if zeta else (0, math.inf)


def _outside_band(g: Array, zeta: float) -> Array:
    if zeta == 1:
        return abs(g - 0.5) - _TOLERANCE
    least, most = _band(zeta)
    return (g - least) * (g - most) if zeta else -g


def _dascmop(
    name: str,
    n_var: int,
    n_obj: int,
    difficulty: Difficulty,
    distance: Distance,
    shape: Callable[..., Any],
) -> Problem:
    """`shape` takes the position variables, and gives the objectives where g is 0."""
    n_var, free = whole_number("n_var", n_var, n_obj), n_obj - 1
    eta, zeta, gamma = _triplet(difficulty)
    level, phases = 2 * eta - 1, (0, 0.25)[:free]
    obstacles: list[Ellipse] | list[Ball] = (
        [Ellipse(p, q, 0.3**0.5, 1.2**0.5, gamma / 2) for p, q in _ELLIPSE_CENTRES]
        if n_obj == 2
        else [Ball(centre, gamma / 2) for centre in _BALL_CENTRES]
    )

    def objectives(x: Array) -> Array:
        return jnp.stack(shape(*x[:free])) + distance(x, free)

    def constraints(x: Array) -> list[Array]:
        f = list(objectives(x))
        return [
            *(stripes(x[index], level, phase) for index, phase in enumerate(phases)),
            _outside_band(distance(x, free), zeta),
            *(obstacle.depth(*f) for obstacle in obstacles),
        ]

    positions = [between_stripes(level, phase) for phase in phases]
    region = dascmop_fronts.Region(shape, positions, *_band(zeta), obstacles)
    front = functools.partial(
        dascmop_fronts.curve if n_obj == 2 else dascmop_fronts.surface, region
    )
    return Problem(
        objectives,
        np.zeros(n_var),
        np.ones(n_var),
        constraints=constraints,
        front=front if n_var >= _ENOUGH_VARIABLES else None,
        name=name,
    )


def _linked(x: Array, free: int) -> Array:
    return ((x[free:] - sin_pi(x[0] / 2)) ** 2).sum()


def _multimodal(x: Array, free: int) -> Array:
    offset = x[free:] - 0.5
    return (offset**2 + versine_pi(20 * offset)).sum()


def _graded(x: Array, free: int) -> Array:
    pace = np.arange(free + 1, len(x) + 1) / (4 * len(x))
    return ((x[free:] - cos_pi(pace.astype(x.dtype) * (x[0] + x[1]))) ** 2).sum()


def _over(height: Height) -> Callable[[Any], list[Any]]:
    return lambda x: [x, height(x)]


def _arches(x: Any) -> Any:
    return convex(x) + 0.5 * abs(x.__array_namespace__().sin(5 * np.pi * x))


def _triangle(x1: Any, x2: Any) -> list[Any]:
    return [x1 * x2, x2 * (1 - x1), 1 - x2]


def _octant(x1: Any, x2: Any) -> list[Any]:
    def sine(x: Any) -> Any:
        return x.__array_namespace__().sin(np.pi / 2 * x)

    # Written as a sine, a cosine is exactly 0 at the bound, in float32 too.
    return [sine(1 - x1) * sine(1 - x2), sine(1 - x1) * sine(x2), sine(x1)]


def dascmop1(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Concave front among ellipses, with linked variables."""
    return _dascmop("dascmop1", n_var, 2, difficulty, _linked, _over(concave))


def dascmop2(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Convex front among ellipses, with linked variables."""
    return _dascmop("dascmop2", n_var, 2, difficulty, _linked, _over(convex))


def dascmop3(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Front in pieces among ellipses, with linked variables."""
    return _dascmop("dascmop3", n_var, 2, difficulty, _linked, _over(_arches))


def dascmop4(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Concave front among ellipses, behind many local ones."""
    return _dascmop("dascmop4", n_var, 2, difficulty, _multimodal, _over(concave))


def dascmop5(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Convex front among ellipses, behind many local ones."""
    return _dascmop("dascmop5", n_var, 2, difficulty, _multimodal, _over(convex))


def dascmop6(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Front in pieces among ellipses, behind many local ones."""
    return _dascmop("dascmop6", n_var, 2, difficulty, _multimodal, _over(_arches))


def dascmop7(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Flat front among balls, behind many local ones."""
    return _dascmop("dascmop7", n_var, 3, difficulty, _multimodal, _triangle)


def dascmop8(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Spherical front among balls, behind many local ones."""
    return _dascmop("dascmop8", n_var, 3, difficulty, _multimodal, _octant)


def dascmop9(n_var: int = 30, difficulty: Difficulty = 8) -> Problem:
    """Spherical front among balls, with linked variables."""
    return _dascmop("dascmop9", n_var, 3, difficulty, _graded, _octant)
