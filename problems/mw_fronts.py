"""The true fronts of MW1-14: the best of what is both attainable and feasible."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jmo.problems.curves import (
    Vector,
    low_discrepancy_points,
    map_to_intervals,
    non_dominated_intervals,
)
from jmo.problems.front_sampling import Curve, allowed_parts, graph, sample_curves
from jmo.problems.shapes import Height, unit_sphere

_GRID = np.linspace(0, 1, 20_001)
_INSIDE = 1e-12  # Boundary points move this far into the feasible region, to outweigh rounding.
_ROUNDING = 1e-15


def polar(radius: Callable[[Vector], Vector]) -> Curve:
    def curve(t: Vector) -> tuple[Vector, Vector]:
        length = radius(np.pi / 2 * t) + _INSIDE
        return length * np.sin(np.pi / 2 * (1 - t)), length * np.sin(np.pi / 2 * t)

    return curve


def graphs(levels: Callable[[Vector], list[Vector]], reach: float) -> list[Curve]:
    """A curve for each of the values of f2 that `levels` gives, as f1 goes from 0 to `reach`."""

    def graph(index: int) -> Curve:
        return lambda t: (reach * t, levels(reach * t)[index])

    return [graph(index) for index in range(len(levels(np.zeros(1))))]


def traced(
    height: Height,
    upper: float,
    constraints: Callable[[Vector, Vector], list[Vector]],
    edges: Sequence[Curve],
    points: int,
    lone: Sequence[float] = (),
) -> Vector:
    """A front of two objectives: on (x, height(x)), where g is 1, or on an edge above that."""
    places = np.maximum(upper * _GRID, 1e-100)
    flattest = np.minimum.accumulate(height(places) / places)

    def feasible(f1: Vector, f2: Vector) -> Any:
        return np.max(constraints(f1, f2), axis=0) <= _ROUNDING

    def usable(f1: Vector, f2: Vector) -> Any:
        # A larger g moves a point out along its ray, so some x <= f1 must have as flat a ray.
        x = f1.clip(1e-100, upper)
        least = np.minimum(flattest[np.searchsorted(places, x, side="right") - 1], height(x) / x)
        apart = abs(f2 - height(x)) > 1e-9  # An edge may coincide with the curve g = 1.
        return feasible(f1, f2) & (f2 >= least * np.maximum(f1, x)) & apart

    pieces = list(allowed_parts(graph(height, 0, upper), feasible))
    for edge in edges:
        pieces += allowed_parts(_lifted(edge), usable)
    if lone:
        pieces.append(lambda t: (0 * t + lone[0], 0 * t + lone[1]))
    return sample_curves(pieces, points)


def _lifted(edge: Curve) -> Curve:
    return lambda t: np.add(edge(t), np.array([[0], [_INSIDE]]))


def mw5(points: int) -> Vector:
    """The 16 pieces get equal shares, or the two arcs, of length 0.014, would decide IGD alone.

    So a lone point comes as a cluster: the feasible sliver that lies 1e-10 behind it.
    """
    pieces = np.linspace(0, 15.999, points).astype(int)
    counts = np.bincount(pieces)[pieces]
    share = (np.arange(points) - np.searchsorted(pieces, pieces)) / np.maximum(counts - 1, 1)
    cusp = np.minimum(pieces, 15 - pieces)
    # An arc ends where the boundary, r = 1 + sin(48 angle^3) / 2, turns away: at about 1/72.
    angle = np.where(cusp > 0, np.cbrt(cusp * np.pi / 6) / 2 + 2e-12 * share, 0.01388 * share)
    radius = np.where(cusp > 0, 1 + 1e-10, 1 + 0.5 * np.sin(48 * angle**3) + _INSIDE)
    near, far = radius * np.sin(angle), radius * np.cos(angle)
    upper_half = np.column_stack([near, far])
    return np.where((pieces < 8)[:, None], upper_half, upper_half[:, ::-1])


def mw8(points: int, n_obj: int) -> Vector:
    """Points of the unit sphere, squeezed into the latitudes at which sin(6 l)^2 <= 1/2."""
    sphere = unit_sphere(points, n_obj)
    ring = np.linalg.norm(sphere[:, :-1], axis=1, keepdims=True)
    bands = [(max(k - 1 + _INSIDE, 0), min(k + 1 - _INSIDE, 12)) for k in (0, 4, 8, 12)]
    twelfths = map_to_intervals(bands, np.arctan2(sphere[:, -1:], ring) / (np.pi / 2))
    around = sphere[:, :-1] / np.maximum(ring, 1e-300) * np.sin((12 - twelfths) * np.pi / 24)
    return np.hstack([around, np.sin(twelfths * np.pi / 24)])


def separable(height: Height, upper: float, n_obj: int, points: int) -> Vector:
    """Sample a front whose last objective is the mean `height` of the other objectives."""
    parts = non_dominated_intervals(lambda t: height(upper * t))
    position = upper * map_to_intervals(parts, low_discrepancy_points(points, n_obj - 1))
    return np.column_stack([position, height(position).mean(axis=1)])
