"""The true fronts of the WFG problems."""

from collections.abc import Callable

import numpy as np

from jmo.problems.curves import (
    Vector,
    low_discrepancy_points,
    map_to_intervals,
    non_dominated_intervals,
)
from jmo.problems.front_sampling import candidate_count, farthest_point_sample, sample_curves
from jmo.problems.shapes import unit_sphere


def scales(n_obj: int) -> Vector:
    """The largest value of each objective on the front."""
    return np.arange(2, 2 * n_obj + 1, 2, dtype=np.float64)


def concave(n_obj: int, points: int) -> Vector:
    """The front of WFG4-9, which is part of an ellipsoid."""
    if n_obj > 2:
        return scales(n_obj) * unit_sphere(points, n_obj)
    share = np.linspace(0, 1, points)
    return scales(2) * np.sin(np.pi / 2 * np.column_stack([share, 1 - share]))


def mixed(n_obj: int, points: int) -> Vector:
    """The front of WFG1."""
    return _convex(n_obj, points, lambda t: 1 - t + np.sin(10 * np.pi * t) / (10 * np.pi), False)


def disconnected(n_obj: int, points: int) -> Vector:
    """The front of WFG2."""
    return _convex(n_obj, points, lambda t: 1 - t * np.cos(5 * np.pi * t) ** 2, True)


def _convex(n_obj: int, points: int, last: Callable[[Vector], Vector], pieces: bool) -> Vector:
    """A convex surface whose last objective is `last` of the first position."""

    def surface(position: Vector) -> Vector:
        kept, closing = (1 - np.sin(np.pi / 2 * side) for side in (1 - position, position))
        products = np.cumprod(kept, axis=1)
        middle = (products[:, :-1] * closing[:, 1:])[:, ::-1]
        height = np.maximum(last(position[:, 0]), 0)
        return scales(n_obj) * np.column_stack([products[:, -1], middle, height])

    if n_obj == 2:
        return sample_curves([lambda t: surface(t[:, None]).T], points)
    position = _cube_with_faces(candidate_count(points), n_obj - 1)
    # The surface is widest where the leading positions are near 1, so put more candidates there.
    position[:, :-1] **= 0.5
    if pieces:
        position[:, 0] = map_to_intervals(non_dominated_intervals(last), position[:, 0])
    return farthest_point_sample(
        np.diag(scales(n_obj)), surface(position[position[:, 0] > 0]), points
    )


def line_and_flag(n_obj: int, points: int) -> Vector:
    """The front of WFG3. It was meant as a line, but three objectives add a surface to it."""
    if n_obj == 2:
        share = np.linspace(0, 1, points)
        return scales(2) * np.column_stack([share, 1 - share])

    def surface(first: Vector, distance: Vector) -> Vector:
        """The objectives where the second position is largest, which minimizes f2."""
        shape = [first * (1 + distance), 2 * first * (1 - distance), 6 * (1 - first)]
        return distance[:, None] + np.column_stack(shape)

    # The line dominates this surface exactly where the first position is 2/3 or less.
    across, distance = _cube_with_faces(candidate_count(points), 2).T
    flag = surface(0.6667 + (1 - 0.6667) * across, distance)[distance > 0]
    first = np.linspace(0, 1, 40 * int(points**0.5) + 100)
    corners = surface(np.array([0.0, 1, 1]), np.array([0.0, 0, 1]))
    return farthest_point_sample(corners, np.vstack([surface(first, 0 * first), flag]), points)


def _cube_with_faces(count: int, dimensions: int) -> Vector:
    """Points that fill the unit cube, with some on its faces, which map to the front's edges."""
    return np.clip(1.02 * low_discrepancy_points(count, dimensions) - 0.01, 0, 1)
