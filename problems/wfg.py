"""WFG1-9 (Huband, Hingston, Barone and While, 2006), for any number of objectives.

The first k variables give the position on the front, and the rest the distance from it. The
paper's transformations are written here piece by piece, where it uses floor(): that form rounds to
just below 0, which WFG1 then raises to a power.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.problems import wfg_fronts
from jmo.problems.elementary import cos_pi, power, sin_pi
from jmo.problems.shapes import linear, nested_products

_BEST = 0.35

# A transform maps variables in [0, 1], their offsets from _BEST, and k to the values to reduce.
Transform = Callable[[Array, Array, int], tuple[Array, Array]]


def _shift_linear(offset: Array) -> Array:
    return jnp.where(offset < 0, offset / -_BEST, offset / (1 - _BEST))


def _shift_deceptive(offset: Array) -> Array:
    aperture, away = 0.001, abs(offset)
    slope = jnp.where(offset < 0, 0.95 / (_BEST - aperture), 0.95 / (1 - _BEST - aperture))
    return jnp.where(away < aperture, away / aperture, 1 - slope * (away - aperture))


def _shift_multimodal(offset: Array, hills: float) -> Array:
    away = _shift_linear(offset)
    return (1 - cos_pi(61 * away) + hills * away**2) / (hills + 2)


def _bias_flat(y: Array) -> Array:
    return jnp.minimum(y * (0.8 / 0.75), 0.8) + jnp.maximum(y - 0.85, 0) * (0.2 / 0.15)


def _bias_by(y: Array, others: Array) -> Array:
    """Raise `y` to a power that goes from 0.02 through 1 to 50 with the mean of other variables."""
    return power(y, jnp.where(others < 0.5, 0.02 + 1.96 * others, 98 * others - 48))


def _means_before(y: Array) -> Array:
    """For each variable but the first, the mean of those before it."""
    return jnp.cumsum(y[:-1]) / np.arange(1, len(y), dtype=y.dtype)


def _means_after(y: Array) -> Array:
    """For each variable but the last, the mean of those after it."""
    return _means_before(y[::-1])[::-1]


def _mean(groups: Array, first: int) -> Array:
    return groups.mean(axis=1)


def _weighted_mean(groups: Array, first: int) -> Array:
    """Each variable weighs as much as its number. `first` variables come before these."""
    weights = first + 1 + np.arange(groups.size).reshape(groups.shape)
    return (groups * (weights / weights.sum(axis=1, keepdims=True)).astype(groups.dtype)).sum(
        axis=1
    )


def _nonseparable(groups: Array, first: int) -> Array:
    size, half = groups.shape[1], math.ceil(groups.shape[1] / 2)
    if size <= 128:
        differences = abs(groups[:, :, None] - groups[:, None]).sum(axis=1).sum(axis=1)
    else:  # Sorting gives the same sum over all pairs in O(n log n).
        differences = jnp.sort(groups) @ (4 * np.arange(size) + 2 - 2 * size).astype(groups.dtype)
    return (groups.sum(axis=1) + differences) / (half * (1 + 2 * size - 2 * half))


def _paired(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
    first, second = _shift_linear(offset[k:]).reshape(-1, 2).T
    return y[:k], (first + second + 2 * abs(first - second)) / 3


def _concave(position: Array, distance: Array) -> Array:
    return nested_products(sin_pi(position / 2), sin_pi((1 - position) / 2))


def _convex(position: Array, last: Array) -> Array:
    shape = nested_products(1 - sin_pi((1 - position) / 2), 1 - sin_pi(position / 2))
    return jnp.append(shape[:-1], last)


def _mixed(position: Array, distance: Array) -> Array:
    return _convex(position, 1 - position[0] + cos_pi(10 * position[0] - 0.5) / (10 * math.pi))


def _disconnected(position: Array, distance: Array) -> Array:
    return _convex(position, 1 - position[0] * cos_pi(5 * position[0]) ** 2)


def _narrowed(position: Array, distance: Array) -> Array:
    """All positions but the first close in on 1/2 as the distance falls to 0."""
    return linear(jnp.concatenate([position[:1], 0.5 + distance * (position[1:] - 0.5)]))


def _wfg(
    name: str,
    sizes: tuple[int | None, int, int | None],
    transform: Transform,
    reduce: Callable[[Array, int], Array] = _mean,
    shape: Callable[[Array, Array], Array] = _concave,
    front: Callable[[int, int], Any] | None = wfg_fronts.concave,
) -> Problem:
    n_obj = whole_number("n_obj", sizes[1], 2)
    k = max(4, 2 * (n_obj - 1)) if sizes[2] is None else whole_number("k", sizes[2], n_obj - 1)
    n_var = k + 20 if sizes[0] is None else whole_number("n_var", sizes[0], 2)
    if k % (n_obj - 1):
        raise JmoError(f"k must be a multiple of n_obj - 1 = {n_obj - 1}, not {k}.")
    if n_var <= k:
        raise JmoError(f"n_var must be more than k = {k}, not {n_var}. Raise n_var or lower k.")
    if transform is _paired and (n_var - k) % 2:
        raise JmoError(
            f"{name} pairs its distance variables: make n_var - k even, not {n_var - k}."
        )
    upper = 2.0 * np.arange(1, n_var + 1)

    def objectives(x: Array) -> Array:
        # Subtract before scaling, so that x = 0.35 * upper has an offset of exactly 0. WFG1 would
        # turn a rounding error of 1e-16 into a distance of 0.48.
        offset = (x - (_BEST * upper).astype(x.dtype)) / upper.astype(x.dtype)
        head, tail = transform(x / upper.astype(x.dtype), offset, k)
        position, distance = reduce(head.reshape(n_obj - 1, -1), 0), reduce(tail[None], k)[0]
        return distance + wfg_fronts.scales(n_obj).astype(x.dtype) * shape(position, distance)

    known = None if front is None else functools.partial(front, n_obj)
    return Problem(objectives, np.zeros(n_var), upper, front=known, name=name)


def _split(values: Array, k: int) -> tuple[Array, Array]:
    return values[:k], values[k:]


def wfg1(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Convex and concave by turns, with flat regions and a strong bias."""

    def transform(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
        return power(y[:k], 0.02), power(_bias_flat(_shift_linear(offset[k:])), 0.02)

    return _wfg("wfg1", (n_var, n_obj, k), transform, _weighted_mean, _mixed, wfg_fronts.mixed)


def wfg2(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Convex front in six pieces, not separable."""
    return _wfg("wfg2", (n_var, n_obj, k), _paired, _mean, _disconnected, wfg_fronts.disconnected)


def wfg3(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Straight front, not separable."""
    front = wfg_fronts.line_and_flag if n_obj in (2, 3) else None
    return _wfg("wfg3", (n_var, n_obj, k), _paired, _mean, _narrowed, front)


def wfg4(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front behind many local ones."""
    return _wfg("wfg4", (n_var, n_obj, k), lambda y, o, k: _split(_shift_multimodal(o, 10), k))


def wfg5(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front, deceptive."""
    return _wfg("wfg5", (n_var, n_obj, k), lambda y, o, k: _split(_shift_deceptive(o), k))


def wfg6(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front, not separable."""

    def transform(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
        return y[:k], _shift_linear(offset[k:])

    return _wfg("wfg6", (n_var, n_obj, k), transform, _nonseparable)


def wfg7(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front, with positions biased by the distance variables."""

    def transform(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
        return _bias_by(y[:k], _means_after(y)[:k]), _shift_linear(offset[k:])

    return _wfg("wfg7", (n_var, n_obj, k), transform)


def wfg8(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front, whose best distance variables depend on the position."""

    def transform(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
        return y[:k], _shift_linear(_bias_by(y[k:], _means_before(y)[k - 1 :]) - _BEST)

    return _wfg("wfg8", (n_var, n_obj, k), transform)


def wfg9(n_var: int | None = None, n_obj: int = 2, k: int | None = None) -> Problem:
    """Concave front: biased, deceptive, multimodal and not separable."""

    def transform(y: Array, offset: Array, k: int) -> tuple[Array, Array]:
        offset = jnp.append(_bias_by(y[:-1], _means_after(y)) - _BEST, offset[-1])
        return _shift_deceptive(offset[:k]), _shift_multimodal(offset[k:], 95)

    return _wfg("wfg9", (n_var, n_obj, k), transform, _nonseparable)
