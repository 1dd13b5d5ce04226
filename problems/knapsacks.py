"""Knapsack problems: the 0/1 problem with several profits, and the bounded problem."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jmo.errors import JmoError, unknown
from jmo.model.problem import Problem
from jmo.problems.curves import Vector
from jmo.problems.front_sampling import farthest_point_sample

Form = Literal["weight", "overload"]

_MOST_PACKINGS = 10_000_000


def knapsack(
    profits: ArrayLike,
    weights: ArrayLike,
    capacity: ArrayLike,
    *,
    front: ArrayLike | Callable[[], ArrayLike] | None = None,
    name: str = "knapsack",
) -> Problem:
    """Take or leave each item, to maximize several profits (Zitzler and Thiele, 1999).

    An overfull design is repaired by dropping the items of least profit per weight until it fits.
    `evaluate` does not repair: it gives the load less the capacity as constraints.

    Args:
        profits: A row for each objective, and a column for each item.
        weights: A weight for each item, or a row of them for each capacity.
        capacity: One number for each row of weights.
        front: The points of the true front, or a function that finds them, if it is known.
        name: For tables and plots.

    Examples:
        >>> from jmo.problems import knapsack
        >>> values = knapsack([[4, 1, 3], [1, 5, 3]], [2, 2, 3], 4).evaluate([1, 0, 1])
        >>> values.f, values.g
        (array([7., 4.]), array([1.]))
    """
    gains, loads = _amounts("profits", profits, 2), _amounts("weights", weights, 2)
    room, (n_obj, n_items) = _amounts("capacity", capacity, 1), gains.shape
    if loads.shape[1] != n_items:
        raise JmoError(
            f"profits has shape {gains.shape} and weights has {loads.shape}. Give both a column "
            "for each item."
        )
    if len(room) != len(loads):
        raise JmoError(
            f"Give a capacity for each of {len(loads)} rows of weights, not {len(room)}."
        )
    order = np.argsort(-_profit_per_weight(gains, loads, room), kind="stable")

    def allowed(dtype: Any, margins: int) -> Vector:
        """The capacity, with a margin for rounding unless sums of the weights are exact."""
        eps = np.finfo(dtype).eps
        exact = (loads % 1 == 0).all(axis=1) & (loads.sum(axis=1) < 1 / eps)
        margin = np.where(exact, 0, eps * (2 + np.sqrt(n_items)))
        return (room * (1 + margins * margin)).astype(dtype)

    def repair(x: Array) -> Array:
        running = jnp.cumsum(x[order][None] * loads[:, order].astype(x.dtype), axis=1)
        fits = (running <= allowed(x.dtype, 1)[:, None]).all(axis=0)
        return jnp.where(fits[np.argsort(order)], x, 0)

    if front is not None and not callable(front):
        front = _amounts("front", front, 2, columns=n_obj).copy
    return Problem(
        lambda x: gains.astype(x.dtype) @ x,
        np.zeros(n_items),
        np.ones(n_items),
        constraints=lambda x: loads.astype(x.dtype) @ x - allowed(x.dtype, 2),
        integer=True,
        maximize=True,
        repair=repair,
        front=None if front is None else _finite_front(front, maximize=True),
        name=name,
    )


def bounded_knapsack(
    values: ArrayLike,
    weights: ArrayLike,
    limits: ArrayLike,
    capacity: float | None = None,
    *,
    form: Form = "weight",
) -> Problem:
    """Take a whole number of each item, up to its limit. Both objectives are minimized.

    The first is the value left behind. The second is the weight taken, or with `form="overload"`
    the share by which it passes `capacity`: max(weight / capacity - 1, 0). There is no constraint.

    Examples:
        >>> from jmo.problems import bounded_knapsack
        >>> bounded_knapsack([5, 3], [4, 1], [1, 2], 4, form="overload").pareto_front().tolist()
        [[0.0, 0.5], [3.0, 0.25], [5.0, 0.0]]
    """
    if form not in ("weight", "overload"):
        raise unknown("form", form, ("weight", "overload"))
    worth = _amounts("values", values, 1)
    load = _amounts("weights", weights, 1, columns=len(worth))
    most = _amounts("limits", limits, 1, columns=len(worth))
    if (most % 1).any():
        raise JmoError(f"limits must be whole numbers, not {most[most % 1 > 0][0]}.")
    room = _amounts("capacity", 0 if capacity is None else capacity, 1, columns=1).item()
    if form == "overload" and room == 0:
        raise JmoError('form="overload" is a share of the capacity. Give a capacity above 0.')

    def burden(weight: Any) -> Any:
        return weight if form == "weight" else (weight - room).clip(0) / room

    def objectives(x: Array) -> tuple[Array, Array]:
        return worth.astype(x.dtype) @ (most.astype(x.dtype) - x), burden(load.astype(x.dtype) @ x)

    def front() -> Vector:
        # Bundles of 1, 2, 4, ... and the rest make up every count of an item.
        bundles = [
            min(2**bit, limit + 1 - 2**bit) * item
            for item, limit in zip(np.column_stack([load, worth]), most, strict=True)
            for bit in range(int(limit).bit_length())
        ]
        weight, value = best_packings(np.reshape(bundles, (-1, 2)), np.inf).T
        return np.column_stack([(worth @ most - value).clip(0), burden(weight)])

    known = _finite_front(front, maximize=False)
    return Problem(objectives, 0 * most, most, integer=True, front=known, name="bounded_knapsack")


def best_packings(items: Vector, capacity: float) -> Vector:
    """The totals of all packings that none beats in both weight and profits.

    Each row is a weight and then profits. The method is that of Nemhauser and Ullmann (1969).
    """
    import moocore

    totals, maximize = np.zeros((1, items.shape[1])), [False] + [True] * (items.shape[1] - 1)
    tried = 0
    for item in items:
        totals = np.vstack([totals, totals[totals[:, 0] + item[0] <= capacity] + item])
        tried += len(totals)
        if tried > _MOST_PACKINGS:
            raise JmoError(
                f"The exact front needs more than {_MOST_PACKINGS:,} packings. Use fewer items or "
                "rounder weights, or score results by hypervolume."
            )
        totals = moocore.filter_dominated(totals, maximise=maximize)
    return totals


def _finite_front(find: Callable[[], ArrayLike], maximize: bool) -> Callable[[int], Vector]:
    @functools.cache
    def whole() -> Vector:
        import moocore

        found = np.unique(np.asarray(find(), dtype=float), axis=0)
        if found.shape[1] == 1:
            return found[-1:] if maximize else found[:1]
        return moocore.filter_dominated(found, maximise=maximize)

    def front(points: int) -> Vector:
        found = whole()
        if len(found) <= points:
            return found
        ends = np.unique(found.argmax(axis=0) if maximize else found.argmin(axis=0))
        return np.unique(
            farthest_point_sample(found[ends], np.delete(found, ends, axis=0), points), axis=0
        )

    return front


def _profit_per_weight(gains: Vector, loads: Vector, room: Vector) -> Vector:
    """Each item's best ratio. Unless each profit has weights of its own, the loads are pooled."""
    if len(loads) != len(gains):
        loads = (loads / np.where(room > 0, room, 1)[:, None]).sum(axis=0, keepdims=True)
    return np.divide(gains, loads, out=np.where(gains > 0, np.inf, 0), where=loads > 0).max(axis=0)


def _amounts(name: str, values: ArrayLike, ndim: int, columns: int | None = None) -> Vector:
    try:
        array = np.array(values, dtype=float, ndmin=ndim)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != ndim or not array.size:
        shape = "a flat list of numbers" if ndim == 1 else "rows of numbers, all of one length"
        raise JmoError(f"{name} must be {shape}.")
    if columns is not None and array.shape[-1] != columns:
        raise JmoError(f"{name} needs {columns} numbers to a row, not {array.shape[-1]}.")
    for value in array[~(np.isfinite(array) & (array >= 0))]:
        raise JmoError(f"{name} holds {value}. Give finite numbers that are 0 or more.")
    return array
