"""The true fronts of DAS-CMOP1-9, for any difficulty.

The distance g moves a point along the diagonal. So only the least feasible g at each position can
be on the front, and that is the band's lower end or the far side of an obstacle.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jmo.errors import JmoError
from jmo.problems.curves import Vector, low_discrepancy_points, map_to_intervals
from jmo.problems.front_sampling import (
    SPARSE,
    Curve,
    allowed_parts,
    candidate_count,
    crowded_at_ends,
    farthest_point_sample,
    sample_curves,
)
from jmo.problems.obstacles import INSIDE, Ball, Ellipse

Intervals = list[tuple[float, float]]

_CUSPS = 0.2, 0.4, 0.6, 0.8  # Pieces of DAS-CMOP3 and 6 end here, so samples must not miss them.
_RIVALS = 600  # So many positions along each axis test the points on a ball for dominance.


class Region(NamedTuple):
    """What is feasible: intervals for each position variable, a band for g, and no obstacle."""

    shape: Callable[..., Any]
    positions: list[Intervals]
    least: float
    most: float
    obstacles: Sequence[Ellipse | Ball]

    def best(self, *position: Vector) -> tuple[Vector, Any]:
        """The best point at each position, and the obstacle that it lies on, counted from 1.

        That number is 0 for a point on no obstacle, and -1 where no g is feasible.
        """
        base = np.column_stack(self.shape(*position))
        g, on = np.full(len(base), self.least + INSIDE * (self.least > 0)), np.zeros(len(base), int)
        crossings = [obstacle.crossing(base) for obstacle in self.obstacles]
        moved = True
        while moved:  # Obstacles may overlap, so leaving one can mean entering another.
            moved = False
            for number, (middle, square) in enumerate(crossings, 1):
                if (inside := (g - middle) ** 2 < square).any():
                    g[inside] = middle[inside] + np.sqrt(square[inside]) + INSIDE
                    on[inside], moved = number, True
        return base + g[:, None], np.where(g <= self.most, on, -1)


def _nothing_feasible() -> JmoError:
    return JmoError(
        "No design is feasible at this difficulty, so there is no front. Lower one of its numbers."
    )


def curve(region: Region, points: int) -> Vector:
    """A front of two objectives."""
    pieces: list[Curve] = []
    for start, stop in region.positions[0]:
        knots = [start, *(x for x in _CUSPS if start < x < stop), stop]
        for ends in itertools.pairwise(knots):
            pieces += _unbroken_pieces(region, *ends)
    if not pieces:
        raise _nothing_feasible()
    return sample_curves(pieces, points, SPARSE)


def _unbroken_pieces(region: Region, start: float, stop: float) -> Iterator[Curve]:
    """The best points between two positions, split where they pass to another obstacle."""

    def best(t: Vector) -> tuple[Vector, Any]:
        return region.best(crowded_at_ends(t, start, stop))

    def objectives(part: Curve) -> Curve:
        return lambda t: part(t)[0].T

    def lying_on(number: int) -> Callable[[Vector, Any], Any]:
        return lambda _, on: on == number

    for number in sorted(set(best(np.linspace(0, 1, 5001))[1]) - {-1}):
        yield from map(objectives, allowed_parts(best, lying_on(number)))


def surface(region: Region, points: int) -> Vector:
    """A front of three objectives. It has fewer points only if the stripes allow no more."""
    is_finite = all(start == stop for start, stop in region.positions[0])
    count = candidate_count(points)
    pool = _optimal_points(region, count)
    while len(pool) < 2 * points and not is_finite:
        count *= 2
        pool = _optimal_points(region, count)
    corners = pool[np.unique(pool.argmax(axis=0))]
    return farthest_point_sample(corners, pool, min(points, len(pool)))


def _optimal_points(region: Region, count: int) -> Vector:
    """The distinct optimal points among `count` positions and those along the stripes' edges."""
    import moocore

    first, second = region.positions
    spread = low_discrepancy_points(count, 2)
    inner = map_to_intervals(first, spread[:, 0]), map_to_intervals(second, spread[:, 1])
    along = [_samples(intervals, int(count**0.5)) for intervals in region.positions]
    edges = _grid(np.unique(first), along[1]), _grid(along[0], np.unique(second))
    found, on = region.best(*np.hstack([inner, *edges]))
    optimal = on == 0  # The unobstructed surface is non-dominated, and all else lies behind it.
    if (raised := on > 0).any():
        rivals, under = region.best(*_grid(*(_samples(own, _RIVALS) for own in region.positions)))
        # The margin makes a sample of that surface stand for its neighbours too.
        rivals[under == 0] -= np.pi / 2 / _RIVALS
        field = np.vstack([found[raised], rivals[under >= 0]])
        optimal[raised] = moocore.is_nondominated(field, keep_weakly=True)[: raised.sum()]
    if not optimal.any():
        raise _nothing_feasible()
    return np.unique(found[optimal], axis=0)


def _samples(intervals: Intervals, count: int) -> Vector:
    return np.union1d(map_to_intervals(intervals, np.linspace(0, 1, count)), np.ravel(intervals))


def _grid(first: Vector, second: Vector) -> Vector:
    return np.reshape(np.meshgrid(first, second), (2, -1))
