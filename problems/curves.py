"""Helpers for true fronts that come in pieces."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def non_dominated_intervals(curve: Callable[[Vector], Vector]) -> list[tuple[float, float]]:
    """The intervals of [0, 1] in which `curve` is lower than anywhere to their left."""
    t = np.linspace(0, 1, 200_001)
    values = curve(t)
    record = values < np.minimum.accumulate(np.r_[np.inf, values[:-1]])
    edges = np.flatnonzero(np.diff(np.r_[False, record, False])).reshape(-1, 2)
    # A piece ends at a local minimum, which the last grid point may overshoot: stop one short.
    return [(t[start], t[stop - 2] if stop < len(t) else 1.0) for start, stop in edges]


def map_to_intervals(parts: list[tuple[float, float]], shares: Vector) -> Vector:
    """Map numbers in [0, 1] evenly onto a union of intervals."""
    starts, stops = np.array(parts, dtype=float).T
    ends = np.cumsum(stops - starts)
    along = shares * ends[-1]
    part = np.minimum(np.searchsorted(ends, along), len(parts) - 1)
    return np.maximum(stops[part] - (ends[part] - along), starts[part])


def low_discrepancy_points(points: int, dimensions: int) -> Vector:
    """Evenly spread points of the unit cube, the first and last of them opposite corners."""
    if dimensions == 1:
        return np.linspace(0, 1, points)[:, None]
    # Roberts' (2018) generalised golden ratio gives an even sequence of any length.
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    cube: Vector = np.outer(np.arange(float(points)), ratio ** -np.arange(1.0, dimensions + 1)) % 1
    cube[-1] = 1
    return cube
