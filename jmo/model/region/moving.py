"""Moving points of the box into the region, with NumPy for Python functions or with JAX.

A point first takes Newton steps onto the boundary. If those fail, as they do where the function
jumps, it moves towards a point that is known to be allowed, by bisection.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jmo.arrays.box import Box
from jmo.arrays.groups import GroupedBox
from jmo.model.region.projection import loop, shortest_step
from jmo.model.variables.space import Space

# From points and flags for the rows that matter, to those points made legal and their values.
Measure = Callable[[Any, Any], tuple[Any, Any]]
Repair = Callable[[Any, Any], Any]  # the same, to repaired points

_NEWTON_STEPS, _BISECTIONS = 8, 14
MOST_DIFFERENCED = 100  # With more variables, finite differences cost more than they gain.
_RETREATS = 0, 0.02, 0.1, 0.4, 1  # how far towards an allowed point a repair is tried again
_GOLDEN = (5**0.5 - 1) / 2


class Region(NamedTuple):
    """What is known of the region before a run, as points of the box."""

    allowed: Any  # spread evenly over it
    probes: Any  # in it, around it and all over the box
    values: Any  # those of the probes
    jacobian: Any = None  # if the constraints are linear


def is_allowed(values: Any) -> Any:
    """A column of flags. NaN is not allowed."""
    return (values <= 0).all(axis=1, keepdims=True)


@dataclasses.dataclass(frozen=True, eq=False)
class Mover:
    """`noise` always has a uniform random number for each cell of the points."""

    xp: Any
    space: Space
    box: Box
    measure: Measure

    @classmethod
    def in_jax(cls, space: Space, values_at: Callable[[Any], Any]) -> "Mover":
        """`values_at` takes legal points."""
        box = GroupedBox.of(space.box(), space.groups)

        def measure(points: Any, wanted: Any) -> tuple[Any, Any]:
            points = box.with_whole_shares(points)
            return points, values_at(points)

        return cls(jnp, space, box, measure)

    def measure_all(self, points: Any) -> tuple[Any, Any]:
        return self.measure(points, np.ones((len(points), 1), bool))

    def into(
        self, region: Region, points: Any, noise: Any, repair: Repair | None = None
    ) -> tuple[Any, Any]:
        """Allowed points, and flags for those that may be evaluated.

        The points given are repaired already. One that moves is repaired again, and is dropped if
        the repair keeps taking it out of the region.
        """
        xp = self.xp
        points, values = self.measure_all(points)
        unmoved = is_allowed(values)
        jacobian, differences = region.jacobian, self.box.n_var <= MOST_DIFFERENCED
        if jacobian is not None or differences:
            points, values = self.projected(points, values, jacobian, noise)
        state = points, is_allowed(values)

        def bisect(_: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
            return self._bisected(*state, self._nearest(state[0], region), noise)

        points, usable = loop(xp, 1, lambda state: ~state[1].all(), bisect, state)
        if repair is None:
            return points, usable[:, 0]

        def retreat(turn: Any, state: tuple[Any, Any]) -> tuple[Any, Any]:
            best, found = state
            share = xp.asarray(_RETREATS, points.dtype)[turn]
            start = self.between(points, self._nearest(points, region), share, noise)
            repaired = repair(self.measure(start, ~found)[0], ~found)
            is_lost = xp.isnan(repaired).any(axis=1, keepdims=True)
            tried, values = self.measure(xp.where(is_lost, points, repaired), ~found)
            fits = ~found & ~is_lost & is_allowed(values)
            return xp.where(fits, tried, best), found | fits

        state = loop(xp, len(_RETREATS), lambda state: ~state[1].all(), retreat, (points, unmoved))
        return state[0], state[1][:, 0]

    def projected(
        self,
        points: Any,
        values: Any,
        jacobian: Any,
        noise: Any,
        steps: int = _NEWTON_STEPS,
        overshoot: float = 0,
    ) -> tuple[Any, Any]:
        """The points after Newton steps, and their values. `jacobian` is None unless constant."""
        xp, box, smooth = self.xp, self.box, self.space.is_continuous
        overshoot = overshoot or (1e-2 if jacobian is None else 1e-3)
        sums = (self._sums * box.width).astype(points.dtype)

        def step(turn: Any, state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            points, values, moving = state
            slopes = self._differences(points, values, moving) if jacobian is None else jacobian
            gaps = xp.where(moving & xp.isfinite(values), values, -xp.inf)
            # After the whole numbers are rounded, the others alone make up for that.
            free = self._movable & (smooth | (turn % 2 == 0) | ~smooth.any())
            scale = xp.where(free, box.width, 0)
            room = [(side - points) * box.inverse_width for side in (box.lower, box.upper)]
            slopes = slopes * (scale if slopes.ndim == 2 else scale[None])
            move = shortest_step(xp, gaps, slopes, sums, (room[0], room[1]), overshoot)
            # One number for a whole row keeps the order of whole numbers, and one for each cell
            # keeps their sum.
            thresholds = (xp.where(turn % 4 < 2, noise, noise[:, :1]) + _GOLDEN * turn) % 1
            moved = self.legal(points + move * scale, thresholds.astype(points.dtype))
            moved, found = self.measure(moved, moving)
            has_moved = (move != 0).any(axis=1, keepdims=True) | (turn % 2 == 1)
            new = xp.where(moving, moved, points), xp.where(moving, found, values)
            return *new, moving & has_moved & ~is_allowed(found)

        state = points, values, ~is_allowed(values)
        return loop(xp, steps, lambda state: state[2].any(), step, state)[:2]

    def legal(self, points: Any, thresholds: Any) -> Any:
        """The points within the bounds, with whole numbers rounded at these thresholds."""
        xp, box = self.xp, self.box
        whole = xp.floor(points)
        points = xp.where(box.integer, whole + (points - whole > thresholds), points)
        return xp.minimum(xp.maximum(points, box.lower), box.upper)

    def between(self, one: Any, other: Any, share: Any, noise: Any) -> Any:
        """Points this share of the way to the others. A choice changes at a random share."""
        mixed = self.legal(one + share * (other - one), noise)
        mixed = self.xp.where(self._unordered, self.xp.where(share > noise, other, one), mixed)
        return self.xp.where(share >= 1, other, mixed)

    def _differences(self, points: Any, values: Any, wanted: Any) -> Any:
        """A Jacobian for each point, by finite differences."""
        xp, box, columns = self.xp, self.box, np.flatnonzero(self._movable)
        if not len(columns):
            return xp.zeros((*values.shape, box.n_var), points.dtype)
        small = max(1e-4, np.finfo(points.dtype).eps ** 0.4)
        # A whole number on a log scale is continuous in the box, but changes only in steps.
        steps = xp.where(self.space.is_continuous, small * box.width, 0.1 * box.width)
        steps = xp.where(box.integer, xp.minimum(box.width, 1), steps)
        steps = xp.where(points + steps <= box.upper, steps, -steps)
        shifted = points[None] + steps[None] * np.eye(box.n_var, dtype=points.dtype)[columns, None]
        found = self.measure(shifted.reshape(-1, box.n_var), xp.tile(wanted, (len(columns), 1)))[1]
        rises = found.reshape(len(columns), *values.shape) - values[None]
        slopes = rises / xp.where(steps == 0, 1, steps).T[columns, :, None]
        slopes = xp.where(xp.isfinite(slopes) & wanted[None], slopes, 0).transpose(1, 2, 0)
        places = np.maximum(np.cumsum(self._movable) - 1, 0)
        return slopes[:, :, places] * self._movable[None].astype(points.dtype)

    def _nearest(self, points: Any, region: Region) -> Any:
        own, allowed = self.box.to_unit(points), self.box.to_unit(region.allowed)
        squares = (allowed**2).sum(axis=1)[None] - 2 * own @ allowed.T
        return self.xp.asarray(region.allowed)[squares.argmin(axis=1)]

    def _bisected(self, points: Any, done: Any, anchors: Any, noise: Any) -> tuple[Any, Any]:
        xp = self.xp

        def halve(_: Any, state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
            outside, inside, best = state
            middle = (outside + inside) / 2
            tried, values = self.measure(self.between(points, anchors, middle, noise), ~done)
            fits = is_allowed(values)
            ends = xp.where(fits, outside, middle), xp.where(fits, middle, inside)
            return *ends, xp.where(fits, tried, best)

        zeros = xp.zeros((len(points), 1), points.dtype)
        best = loop(xp, _BISECTIONS, lambda _: True, halve, (zeros, zeros + 1, anchors))[2]
        # If a choice was at fault, the continuous variables need not have moved.
        for tried in (xp.where(self.space.is_continuous, points, best), best):
            tried, values = self.measure(tried, ~done)
            points, done = xp.where(done, points, tried), done | is_allowed(values)
        return points, done

    @functools.cached_property
    def _unordered(self) -> Any:
        return self.space.groups.flags(self.box.n_var, "unordered")

    @functools.cached_property
    def _movable(self) -> Any:
        """The columns in which a small step means a small change."""
        return ~self.space.groups.flags(self.box.n_var, "unordered", "permutations")

    @functools.cached_property
    def _sums(self) -> Any:
        sums = np.zeros((len(self.space.groups.simplices), self.box.n_var), np.float32)
        for row, span in zip(sums, self.space.groups.simplices, strict=True):
            row[slice(*span)] = 1
        return sums
