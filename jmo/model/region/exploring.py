"""Finding the region before a run, and points that are spread evenly over it. This is NumPy.

Random points are enough if many of them are allowed. Otherwise some are moved into the region, and
Markov chains spread out from there by differential evolution (ter Braak, 2006).
"""

import dataclasses
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.model.region.moving import Mover, Region, is_allowed
from jmo.model.region.on_host import random_points

_ALLOWED, _CHAINS, _PROBES = 512, 256, 144
_MOST_DRAWS = 4
_LINEAR = 1e-5  # the most that a plane may miss, as a share of the values' range
_GENERATIONS, _CHILDREN = 200, 128
_MOST_STEPS, _MOST_WORK = 2500, 4e8  # of the chains, and their products of numbers
_FEW_STEPS, _STEPS_IN_PYTHON = 30, 150


def explored(mover: Mover, is_cheap: bool) -> Region:
    """`is_cheap` says that a call measures many points."""
    with np.errstate(all="ignore"):
        return _Explorer(mover, is_cheap).region()


class _Explorer:
    def __init__(self, mover: Mover, is_cheap: bool) -> None:
        self._mover, self._box, self._is_cheap = mover, mover.box, is_cheap
        self._random = np.random.default_rng(0)

    def region(self) -> Region:
        points, values = self._mover.measure_all(random_points(self._mover.space, 0))
        plane, inside = _plane(self._mover, points, values), points[is_allowed(values)[:, 0]]
        for turn in range(1, _MOST_DRAWS if len(inside) else 0):
            if len(inside) < _ALLOWED:
                inside = np.vstack([inside, self._kept(random_points(self._mover.space, turn))])
        allowed = inside[:_ALLOWED]
        # A function may be linear nearly everywhere, but not in the region.
        for guess in dict.fromkeys([plane, None]) if len(inside) < _ALLOWED else ():
            seeds = self._seeds(inside, points, values, plane := guess)
            allowed = self._kept(
                self._spread(seeds, points, plane, self._steps(plane, len(inside)))
            )
            if len(allowed) >= 0.9 * _ALLOWED:
                break
            allowed = np.vstack([allowed, seeds])
        allowed = np.resize(allowed, (_ALLOWED, self._box.n_var))
        count = _PROBES // 3
        one, other, third = (self._some(allowed, count) for _ in range(3))
        around = self._legal(one + self._random.random((count, 1)) * (other - third))
        probes = self._mover.measure_all(np.vstack([allowed[:count], around, points[:count]]))
        is_linear = plane is not None and plane.fits(*probes)
        return Region(allowed, *probes, plane.slopes.T if plane and is_linear else None)

    def _kept(self, points: Any) -> Any:
        points, values = self._mover.measure_all(points)
        return points[is_allowed(values)[:, 0]]

    def _some(self, points: Any, count: int) -> Any:
        return points[self._random.integers(len(points), size=count)]

    def _legal(self, points: Any) -> Any:
        return self._mover.legal(points, self._random.random(points.shape))

    def _seeds(self, inside: Any, points: Any, values: Any, plane: "_Plane | None") -> Any:
        """Allowed points to start the chains from, as far apart as they can be found."""
        if len(inside) >= _CHAINS // 4:
            return inside
        if len(ordered := self._kept(self._sorted(points[: 2 * _CHAINS]))) >= _CHAINS // 2:
            return ordered
        found = np.vstack(
            [inside, ordered, self._searched(points, values, plane, len(inside) + len(ordered))]
        )
        return self._off_the_boundary(self._some(found, _CHAINS))

    def _sorted(self, points: Any) -> Any:
        """Many rules ask for an order. Each run of columns with one range ascends or descends."""
        box, points = self._box, points.copy()
        is_new = (np.diff(box.lower[0]) != 0) | (np.diff(box.upper[0]) != 0)
        for run in np.split(points, np.flatnonzero(is_new) + 1, axis=1):
            ascends = self._random.random((len(points), 1)) < 0.5
            run[:] = np.where(ascends, np.sort(run), -np.sort(-run))
        return points

    def _searched(self, points: Any, values: Any, plane: "_Plane | None", known: int) -> Any:
        """Allowed points from ever more costly searches. With some `known`, one is enough."""
        uniform, sizes, n_var = points, typical_sizes(values), self._box.n_var

        def best(count: int) -> Any:
            violations = np.nan_to_num(np.maximum(values / sizes, 0).sum(axis=1), nan=np.inf)
            return np.argsort(violations, kind="stable")[:count]

        def stepped(rows: Any, steps: int, overshoot: float) -> tuple[Any, Any]:
            start, noise = (points[rows], values[rows]), self._random.random((len(rows), n_var))
            return self._mover.projected(*start, plane and plane.slopes.T, noise, steps, overshoot)

        def shrunk() -> tuple[Any, Any]:
            ends = np.vstack([self._box.lower, self._box.upper, uniform.mean(axis=0)])
            shares = 1 - self._random.random((2 * _CHAINS, 1)) ** 4
            own, noise = uniform[: len(shares)], self._random.random((len(shares), n_var))
            return self._mover.measure_all(
                self._mover.between(own, self._some(ends, len(own)), shares, noise)
            )

        def evolved() -> tuple[Any, Any]:
            parents = points[best(_CHILDREN // 2)]
            children = self._moves(self._some(parents, _CHILDREN), parents, uniform)
            return self._mover.measure_all(self._legal(children))

        count = _CHAINS if plane else int(np.clip(1000 / n_var, 2, 64))
        searches = [
            lambda: stepped(np.arange(count), 24, 0),
            shrunk,
            # Steps that are nearly reflections end inside a convex region, even if the function
            # shows only its worst fault (Motzkin and Schoenberg, 1954).
            lambda: stepped(best(2), 1 if plane else max(24, min(400, 20_000 // n_var)), 0.9),
            *[evolved] * _GENERATIONS,
            lambda: stepped(best(count), 24, 0),
        ]
        for search in searches:
            kept = best(len(uniform))
            points, values = map(
                np.vstack, zip(search(), (points[kept], values[kept]), strict=True)
            )
            if known or is_allowed(values).any():
                return points[is_allowed(values)[:, 0]]
        raise NothingAllowed(points[best(1)[0]], values[best(1)[0]])

    def _off_the_boundary(self, points: Any) -> Any:
        """From a corner of the region, nearly every direction leads out of it."""
        for _ in range(4):
            others, noise = self._random.permutation(points), self._random.random(points.shape)
            middles, values = self._mover.measure_all(
                self._mover.between(points, others, 0.5, noise)
            )
            points = np.where(is_allowed(values), middles, points)
        return points

    def _moves(self, points: Any, others: Any, uniform: Any, plane: "_Plane | None" = None) -> Any:
        """Symmetric proposals: along a difference, in one variable, or a swap of two variables."""
        random, box, (count, n_var) = self._random, self._box, points.shape
        kind, size = random.random((count, 1)), random.random((count, 1))
        # A step along a chain's own difference to another would draw the chains together.
        pairs = (np.arange(count) + random.integers(1, len(others), (2, count))) % len(others)
        difference = others[pairs[0]] - others[pairs[1]]
        difference *= self._on_chord(points, difference, plane, size) if plane else 50 ** (size - 1)
        rows, (one, other) = np.arange(count), random.integers(n_var, size=(2, count))
        step = 10 ** (-4 * size[:, 0]) * random.normal(size=count) * box.width[0, one]
        drawn = uniform[random.integers(len(uniform), size=count), one]
        changed, swapped = points.copy(), points.copy()
        changed[rows, one] = np.where(kind[:, 0] < 0.75, points[rows, one] + step, drawn)
        alike = (box.lower[0, one] == box.lower[0, other]) & (
            box.upper[0, one] == box.upper[0, other]
        )
        swapped[rows, one], swapped[rows, other] = points[rows, other], points[rows, one]
        single = np.where((kind > 0.9) & alike[:, None], swapped, changed)
        return np.where(kind < 0.6, points + difference, single)

    def _on_chord(self, points: Any, direction: Any, plane: "_Plane", share: Any) -> Any:
        """The length of a step to this share of the region's chord: hit and run (Smith, 1984)."""
        box, rise = self._box, direction @ plane.slopes
        gaps = np.hstack([-plane.at(points), box.upper - points, points - box.lower])
        rates = np.hstack([rise, direction, -direction]) / (gaps + 1e-300)
        ahead, behind = (
            1 / np.maximum(own.max(axis=1, keepdims=True), 1e-3) for own in (rates, -rates)
        )
        return share * (ahead + behind) - behind

    def _steps(self, plane: "_Plane | None", hits: int) -> int:
        """Chains that start from many random hits are uniform already, and need only part."""
        n_var = self._box.n_var
        if hits >= _CHAINS // 2 or not (plane or self._is_cheap):
            return _FEW_STEPS if hits >= _CHAINS // 2 else _STEPS_IN_PYTHON
        work = _CHAINS * n_var * (20 + (plane.slopes.shape[1] / 10 if plane else 0))
        return int(np.clip(4 * n_var**2, _STEPS_IN_PYTHON, min(_MOST_STEPS, _MOST_WORK / work)))

    def _spread(self, seeds: Any, uniform: Any, plane: "_Plane | None", steps: int) -> Any:
        """Metropolis steps. Their target is uniform, but normal in a variable without bounds."""
        box, groups = self._box, self._mover.space.groups
        scaled, points = groups.flags(box.n_var, "scaled"), np.resize(seeds, (_CHAINS, box.n_var))
        halfway = points
        for step in range(steps):
            moved = self._moves(points, points, uniform, plane)
            half = box.integer / 2
            wanted = ((moved >= box.lower - half) & (moved <= box.upper + half)).all(axis=1)
            fall = ((moved**2 - points**2) * scaled).sum(axis=1) / 2 if groups.scaled else 0
            wanted = (wanted & (fall <= self._random.exponential(size=_CHAINS)))[:, None]
            if plane:
                moved = self._mover.measure(self._legal(moved), wanted & False)[0]
                values = plane.at(moved)
            else:
                moved, values = self._mover.measure(self._legal(moved), wanted)
            points = np.where(wanted & is_allowed(values), moved, points)
            halfway = points if step == 2 * steps // 3 else halfway
        return np.vstack([points, halfway])


@dataclasses.dataclass(frozen=True, eq=False)
class _Plane:
    slopes: Any  # a row for each variable
    centre: Any
    heights: Any  # the values at the centre
    ranges: Any

    def at(self, points: Any) -> Any:
        """A whole number on the boundary must not count as outside for the fit's rounding."""
        return (points - self.centre) @ self.slopes + self.heights - 1e-12 * self.ranges

    def fits(self, points: Any, values: Any) -> bool:
        if values.shape[1:] != self.heights.shape:
            return False
        return bool((abs(self.at(points) - values) <= _LINEAR * self.ranges).all())


def _plane(mover: Mover, points: Any, values: Any) -> _Plane | None:
    """The constraints as a linear function of the points, if they are one."""
    if not np.isfinite(values).all():
        return None
    centre, heights, units = points.mean(axis=0), values.mean(axis=0), mover.box.inverse_width
    slopes = np.linalg.lstsq((points - centre) * units, values - heights, rcond=1e-10)[0]
    ranges = np.ptp(values, axis=0) + 1e-9 * abs(heights)
    slopes = np.where(abs(slopes) > 1e-11 * ranges, slopes, 0)
    plane = _Plane(slopes * units.T, centre, heights, ranges)
    return plane if plane.fits(points, values) else None


def typical_sizes(values: Any) -> Any:
    """For each constraint, the median size of its values that are finite and not 0."""
    columns = (abs(own[np.isfinite(own) & (own != 0)]) for own in values.T)
    return np.array([np.median(own) if len(own) else 1.0 for own in columns])


class NothingAllowed(JmoError):
    """It holds the point that came closest, and that point's values."""
