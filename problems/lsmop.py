"""LSMOP1-9 (Cheng, Jin, Olhofer and Sendhoff, 2017), for hundreds or thousands of variables.

The first n_obj - 1 variables give a position. The rest are linked to the first, and then form a
group of uneven size for each objective. Each of a group's five blocks is scored by a landscape,
and the group's distance g is the total divided by its size.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import whole_number
from jmo.model import limits
from jmo.model.problem import Problem
from jmo.pareto.weights import weight_vectors
from jmo.problems.curves import Vector
from jmo.problems.dtlz import dtlz7
from jmo.problems.elementary import cos_pi, power, versine_pi
from jmo.problems.rosenbrock import least_rosenbrock, rosenbrock
from jmo.problems.shapes import linear, spherical, unit_sphere
from jmo.problems.shifting import Shiftable

Landscape = Callable[[Array], Array]  # It scores each row, and its least value is 0.
_BLOCKS = 5


def _sphere(y: Array) -> Array:
    return (y**2).sum(axis=1)


def _schwefel(y: Array) -> Array:
    return abs(y).max(axis=1)


def _rastrigin(y: Array) -> Array:
    return (y**2 + 10 * versine_pi(2 * y)).sum(axis=1)


def _griewank(y: Array) -> Array:
    periods = np.pi * np.sqrt(np.arange(1, y.shape[1] + 1))
    return _sphere(y) / 4000 + (1 - cos_pi(y / periods.astype(y.dtype)).prod(axis=1))


def _ackley(y: Array) -> Array:
    spread, ripple = power((y**2).mean(axis=1), 0.5), versine_pi(2 * y).mean(axis=1)
    return -20 * jnp.expm1(-0.2 * spread) - math.e * jnp.expm1(-ripple)


def _groups(n_var: int | None, n_obj: int) -> tuple[int, list[slice]]:
    """The number of variables, and each group's place among those past the position."""
    chaos = [0.1]
    for _ in range(n_obj):
        chaos.append(3.8 * chaos[-1] * (1 - chaos[-1]))
    shares = np.array(chaos[1:]) / sum(chaos[1:])
    fewest = n_obj - 1 + math.ceil(_BLOCKS / shares.min())
    name = f"With {n_obj} objectives, n_var"
    n_var = 100 * n_obj if n_var is None else whole_number(name, n_var, fewest)
    limits.check_count("variables", n_var)
    sizes = _BLOCKS * np.floor(shares * (n_var - n_obj + 1) / _BLOCKS).astype(int)
    return n_var, [
        slice(int(end - n), int(end)) for n, end in zip(sizes, sizes.cumsum(), strict=True)
    ]


def _lsmop(name: str, n_var: int | None, n_obj: int, form: str, *pair: Landscape) -> Problem:
    """`form` is a key of `_FORMS`. The groups take the two landscapes in turn."""
    n_obj = whole_number("n_obj", n_obj, 2)
    n_var, groups = _groups(n_var, n_obj)
    scored = [(group, pair[index % 2]) for index, group in enumerate(groups)]
    place = np.arange(n_obj, n_var + 1) / n_var
    gains = 1 + (place if form == "flat" else np.cos(np.pi / 2 * place))
    combined, front = _FORMS[form]

    def objectives(position: Array, rest: Array) -> Any:
        y = gains.astype(rest.dtype) * rest - 10 * position[0]
        g = [score(y[own].reshape(_BLOCKS, -1)).sum() / len(y[own]) for own, score in scored]
        return combined(position, jnp.stack(g))

    def least_distances(first: Vector) -> Vector:
        """Rosenbrock's landscape is 0 where y is 1, which the upper bound can put out of reach."""
        g = np.zeros((len(first), n_obj))
        for index, (own, score) in enumerate(scored):
            for block in gains[own].reshape(_BLOCKS, -1) if score is rosenbrock else ():
                g[:, index] += least_rosenbrock(10 * block, 10 * first) / len(gains[own])
        return g

    return Shiftable(
        objectives,
        np.zeros(n_var),
        np.r_[np.ones(n_obj - 1), np.full(len(gains), 10)],
        n_position=n_obj - 1,
        optimum=0,
        front=functools.partial(front, least_distances, n_obj),
        name=name,
    )


def _flat(position: Array, g: Array) -> Array:
    return (1 + g) * linear(position)


def _flat_front(least: Callable[[Vector], Vector], n_obj: int, points: int) -> Vector:
    plane = weight_vectors(points, n_obj)
    return plane * (1 + least(1 - plane[:, -1]))


def _round(position: Array, g: Array) -> Array:
    return (1 + g + jnp.pad(g[1:], (0, 1))) * spherical(np.pi / 2 * position)


def _round_front(least: Callable[[Vector], Vector], n_obj: int, points: int) -> Vector:
    sphere = unit_sphere(points, n_obj)
    g = least(np.arcsin(sphere[:, -1]) / (np.pi / 2))
    return sphere * (1 + g + np.pad(g[:, 1:], [(0, 0), (0, 1)]))


def _broken(position: Array, g: Array) -> tuple[Array, Array]:
    dips = position * (1 + jnp.sin(3 * np.pi * position))
    return position, (2 + g.sum()) * len(g) - dips.sum()


def _broken_front(_: Callable[[Vector], Vector], n_obj: int, points: int) -> Vector:
    return dtlz7(n_obj=n_obj).pareto_front(points)


# Each form has its objectives, from the position and the distances, and its front.
_FORMS: dict[str, tuple[Callable[[Array, Array], Any], Callable[..., Vector]]] = {
    "flat": (_flat, _flat_front),
    "round": (_round, _round_front),
    "broken": (_broken, _broken_front),
}


def lsmop1(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front; a bowl for every group."""
    return _lsmop("lsmop1", n_var, n_obj, "flat", _sphere, _sphere)


def lsmop2(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front; Griewank's and Schwefel's landscapes."""
    return _lsmop("lsmop2", n_var, n_obj, "flat", _griewank, _schwefel)


def lsmop3(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front; Rastrigin's and Rosenbrock's landscapes."""
    return _lsmop("lsmop3", n_var, n_obj, "flat", _rastrigin, rosenbrock)


def lsmop4(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Flat front; Ackley's and Griewank's landscapes."""
    return _lsmop("lsmop4", n_var, n_obj, "flat", _ackley, _griewank)


def lsmop5(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front; a bowl for every group."""
    return _lsmop("lsmop5", n_var, n_obj, "round", _sphere, _sphere)


def lsmop6(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front; Rosenbrock's and Schwefel's landscapes."""
    return _lsmop("lsmop6", n_var, n_obj, "round", rosenbrock, _schwefel)


def lsmop7(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front; Ackley's and Rosenbrock's landscapes."""
    return _lsmop("lsmop7", n_var, n_obj, "round", _ackley, rosenbrock)


def lsmop8(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Spherical front; Griewank's landscape and a bowl."""
    return _lsmop("lsmop8", n_var, n_obj, "round", _griewank, _sphere)


def lsmop9(n_var: int | None = None, n_obj: int = 3) -> Problem:
    """Front in 2^(n_obj - 1) pieces; a bowl and Ackley's landscape."""
    return _lsmop("lsmop9", n_var, n_obj, "broken", _sphere, _ackley)
