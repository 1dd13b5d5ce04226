"""Rosenbrock's function, and its least value under upper bounds, which LSMOP's fronts need."""

import itertools
from typing import Any

import numpy as np

from jmo.problems.curves import Vector

_LEVELS = np.r_[np.linspace(-1, -0.05, 20), np.linspace(0, 1, 101)]
_MOST_SOLVED = 128
_LEAD = 30  # A bound's pull halves with each variable before it, and is lost after so many.


def _link(y: Any, following: Any) -> Any:
    return 100 * (y**2 - following) ** 2 + (y - 1) ** 2


def rosenbrock(y: Any) -> Any:
    """The function of each row, in NumPy or JAX."""
    return _link(y[..., :-1], y[..., 1:]).sum(axis=-1)


def least_rosenbrock(ceiling: Vector, drops: Vector) -> Vector:
    """For each of `drops`, the least value where y is at most `ceiling` less that drop.

    If many different drops put the optimum out of reach, some values are interpolated.
    """
    harmless = ceiling.min() - 1
    knots = np.unique(drops[drops > harmless])
    if len(knots) > _MOST_SOLVED:
        knots = np.linspace(harmless, knots[-1], _MOST_SOLVED + 1)[1:]
    values = [rosenbrock(bounded_minimum(ceiling - drop)) for drop in knots]
    return np.interp(drops, [harmless, *knots], [0, *values])


def bounded_minimum(upper: Vector) -> Vector:
    """The best y that is at most `upper`."""
    from scipy.optimize import minimize, rosen_der

    y, bound = np.minimum(upper, 1), np.flatnonzero(upper < 1)
    if len(bound) and len(y) > 1:
        own = slice(max(bound[0] - _LEAD, 0), None)
        y[own] = minimize(
            rosenbrock,
            _best_on_grid(upper[own]),
            jac=rosen_der,
            method="L-BFGS-B",
            bounds=[(None, most) for most in upper[own]],
            options={"ftol": 1e-14, "gtol": 1e-9},
        ).x
    return y


def _best_on_grid(upper: Vector) -> Vector:
    """There are many local minima. Only neighbours interact, so dynamic programming picks one."""
    levels = np.minimum(_LEVELS, upper[:, None])
    cost, choices = np.zeros(len(_LEVELS)), []
    for here, following in itertools.pairwise(levels):
        totals = cost + _link(here, following[:, None])
        choices.append(totals.argmin(axis=1))
        cost = totals.min(axis=1)
    path = [cost.argmin()]
    for choice in reversed(choices):
        path.append(choice[path[-1]])
    return levels[np.arange(len(upper)), path[::-1]]
