"""Moving designs into the region from Python, between the compiled steps of a run."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jmo.arrays.groups import GroupedBox
from jmo.arrays.random import Random, seed_of
from jmo.model.region.moving import Mover, Region, Repair
from jmo.model.variables.space import Space
from jmo.unstable.device import on_target
from jmo.unstable.tracing import outside_any_trace

_ROWS_AT_A_TIME = 256  # Blocks have one size, so that each function compiles once.
_SAMPLE = 2048


class PythonConstraints(NamedTuple):
    """Input constraints that only Python can run."""

    mover: Mover
    region: Region

    def applied(
        self, points: Any, x: Any, rows: Any, entropy: Any, repair: Repair | None
    ) -> tuple[Any, Any]:
        """Copies of the points and their designs, with these rows moved into the region.

        A design is NaN if its point did not get there.
        """
        points, x = np.array(points), np.array(x, float)
        if not rows.any():
            return points, x
        noise = np.random.default_rng(entropy).random(points[rows].shape, points.dtype)
        with np.errstate(all="ignore"):
            points[rows], usable = self.mover.into(self.region, points[rows], noise, repair)
        x[rows] = np.where(usable[:, None], designs_of(self.mover.space, points[rows]), np.nan)
        return points, x


def host_mover(space: Space, values_of: Callable[[Any], Any], dtype: Any, width: int = 0) -> Mover:
    """`values_of` takes designs. The values get `width` columns, or else as many as at first."""

    def measure(points: Any, wanted: Any) -> tuple[Any, Any]:
        nonlocal width
        x = points = points.astype(dtype)
        if space.is_encoded or space.groups.simplices:
            points, x = in_blocks(functools.partial(_decoded, space), points)
        rows = np.flatnonzero(wanted)
        found = values_of(x[rows]) if len(rows) else np.zeros((0, 1))
        width = width or found.shape[1]
        values = np.full((len(points), width), np.nan, dtype)
        values[rows] = with_width(found, width, dtype)
        return points, values

    with scope(dtype):
        return Mover(np, space, space.box(), measure)


def with_width(values: Any, width: int, dtype: Any) -> Any:
    """A Python function may return more values for one design than for another."""
    if values.shape[1] != width:
        values = np.pad(values, ((0, 0), (0, width)), constant_values=-1)
        values = np.column_stack([values[:, : width - 1], values[:, width - 1 :].max(axis=1)])
    with np.errstate(over="ignore"):
        return np.where(values > 0, np.maximum(values, np.finfo(dtype).tiny), values).astype(dtype)


def designs_of(space: Space, points: Any) -> Any:
    """`space.decode` in NumPy, with the bits that the constraints were given."""
    if not space.is_encoded:
        return points.copy()
    return in_blocks(functools.partial(_decoded, space), points)[1]


def random_points(space: Space, turn: int) -> Any:
    """More of them than there are variables, so that a plane can be fitted."""
    with scope(np.float64):
        return np.asarray(_sampled(space, np.uint32(turn)))


@contextlib.contextmanager
def scope(dtype: Any) -> Iterator[None]:
    with jax.enable_x64(dtype == np.float64), on_target(), outside_any_trace():
        yield


def in_blocks(function: Callable[[Any], Any], rows: Any) -> Any:
    """A compiled function of these rows, at their precision."""
    shape, parts = (_ROWS_AT_A_TIME, rows.shape[1]), []
    with scope(rows.dtype):
        for start in range(0, len(rows), _ROWS_AT_A_TIME):
            parts.append(function(np.resize(rows[start : start + _ROWS_AT_A_TIME], shape)))
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[: len(rows)], *parts)


@jax.jit
def _decoded(space: Space, points: Array) -> tuple[Array, Array]:
    """Legal points, and their designs."""
    points = GroupedBox.of(space.box(), space.groups).with_whole_shares(points)
    return points, space.decode(points)


@jax.jit
def _sampled(space: Space, turn: Array) -> Array:
    random = Random(seed_of(jax.random.key(0, impl="threefry2x32"))).branch(turn)
    return space.box().sample(random, _SAMPLE + len(space.integer))
