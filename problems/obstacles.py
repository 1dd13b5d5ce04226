"""The infeasible regions that LIR-CMOP and DAS-CMOP share: ellipses, balls and stripes."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.problems.curves import Vector

INSIDE = 1e-12  # Boundary points move this far into the feasible region, to outweigh rounding.


class Ellipse(NamedTuple):
    """The points with (u / a)^2 + (v / b)^2 < r, where u runs from (p, q) along the diagonal."""

    p: float
    q: float
    a: float
    b: float
    r: float

    def depth(self, f1: Any, f2: Any) -> Any:
        """The constraint, in NumPy or JAX. It is positive inside."""
        along, across = f1 + f2 - (self.p + self.q), f1 - f2 - (self.p - self.q)
        return self.r - along**2 / (2 * self.a**2) - across**2 / (2 * self.b**2)

    def edge(self, t: Vector) -> tuple[Vector, Vector]:
        """The half of the outline that faces away from the origin, and can hold a front."""
        size = math.sqrt(self.r / 2) + INSIDE
        along, across = size * self.a * np.sin(np.pi * t), size * self.b * np.cos(np.pi * t)
        return self.p + along - across, self.q + along + across

    def crossing(self, points: Vector) -> tuple[Vector, Vector]:
        """The middle and the squared half-length of the g for which a point + g lies inside."""
        middle = (self.p + self.q - points.sum(axis=1)) / 2
        return middle, self.a**2 / 2 * self.depth(*(points.T + middle))


class Ball(NamedTuple):
    centre: tuple[float, ...]
    radius: float

    def depth(self, *f: Any) -> Any:
        """The constraint, in NumPy or JAX. It is positive inside."""
        return self.radius**2 - sum((a - b) ** 2 for a, b in zip(f, self.centre, strict=True))

    def crossing(self, points: Vector) -> tuple[Vector, Vector]:
        """The middle and the squared half-length of the g for which a point + g lies inside."""
        middle = (np.array(self.centre) - points).mean(axis=1)
        return middle, self.depth(*(points.T + middle)) / len(self.centre)


def stripes(x: Array, level: float, phase: float = 0) -> Array:
    """The constraint sin(20 pi x + 2 pi phase) >= level. Whole turns are taken off exactly."""
    turns = 10 * x + phase
    return level - jnp.sin(2 * np.pi * (turns - jnp.round(turns)))


def between_stripes(level: float, phase: float = 0) -> list[tuple[float, float]]:
    """The intervals of [0, 1] that `stripes` allows. Some may be single points."""
    if level <= -1:
        return [(0, 1)]
    half = math.acos(level) / (2 * math.pi)
    ends = ((np.arange(-1, 11)[:, None] + 0.25 - phase + [-half, half]) / 10).round(14)
    ends = ends[(ends[:, 1] >= 0) & (ends[:, 0] <= 1)].clip(0, 1)
    inward = np.minimum(np.diff(ends) / 2, INSIDE) * [1, -1] * ((ends > 0) & (ends < 1))
    return [(start, stop) for start, stop in ends + inward]
