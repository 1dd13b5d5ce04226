"""The true fronts of LIR-CMOP1-12: the best of what is both attainable and feasible."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jmo.problems.curves import Vector
from jmo.problems.front_sampling import SPARSE, Curve, allowed_parts, graph, sample_curves
from jmo.problems.obstacles import INSIDE
from jmo.problems.shapes import Height


def narrow(height: Height, positions: list[tuple[float, float]], points: int) -> Vector:
    """The curve (x, height(x)) over the allowed positions, at the least allowed distances."""
    return sample_curves([graph(height, *ends) for ends in positions], points) + 0.5 + INSIDE


def traced(
    height: Height,
    offset: float,
    scale: float,
    constraints: Callable[[Vector, Vector], list[Vector]],
    edges: Sequence[Curve],
    points: int,
) -> Vector:
    """A front on the curve offset + scale (x, height(x)), or on the constraints' `edges`.

    Each objective has its own distance, so whatever that curve dominates is attainable.
    """

    def best(t: Vector) -> Any:
        return offset + scale * np.array(graph(height, 0, 1)(t))

    def feasible(f1: Vector, f2: Vector) -> Any:
        return np.max(constraints(f1, f2), axis=0) <= 0

    def usable(f1: Vector, f2: Vector) -> Any:
        x, y = (f1 - offset) / scale, (f2 - offset) / scale
        return feasible(f1, f2) & (x >= 0) & (y >= height(x.clip(0, 1)))

    def upward(t: Vector) -> Any:
        """The ray where the first objective is least. Its first feasible point ends the front."""
        return offset + scale * np.array([0 * t, 1 + t])

    pieces = list(allowed_parts(best, feasible))
    for edge in (*edges, upward, lambda t: upward(t)[::-1]):
        pieces += allowed_parts(edge, usable)
    return sample_curves(pieces, points, SPARSE)
