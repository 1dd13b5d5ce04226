"""A problem's shape: its bounds, kinds of variable and numbers of values, checked."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jmo.arrays.box import Box
from jmo.errors import JmoError

# Which variables or objectives: their positions, one flag for each, or one flag for all.
Selection = bool | Sequence[int] | Sequence[bool] | NDArray[Any]


def real_dtype() -> np.dtype:
    """float64 if JAX's 64-bit mode is on, else float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Space:
    """All that an algorithm may know of a problem. Equal spaces share compiled code."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    integer: tuple[bool, ...]
    maximize: tuple[bool, ...]
    n_constraints: int
    n_equalities: int
    equality_tolerance: float
    repair: Callable[[Array], Array] | None = None

    @property
    def n_obj(self) -> int:
        return len(self.maximize)

    @property
    def signs(self) -> NDArray[np.floating]:
        """A row that turns the user's objectives into minimized ones, and back."""
        return np.where([self.maximize], -1, 1).astype(real_dtype())

    def box(self) -> Box:
        """The bounds at the current precision, rounded inwards."""
        exact_lower, exact_upper = np.array([self.lower]), np.array([self.upper])
        integer = np.array([self.integer])
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = exact_lower.astype(real_dtype()), exact_upper.astype(real_dtype())
            free = exact_lower < exact_upper
            lower = np.where(free & (lower < exact_lower), np.nextafter(lower, np.inf), lower)
            upper = np.where(free & (upper > exact_upper), np.nextafter(upper, -np.inf), upper)
            coarse = integer & (np.spacing(np.maximum(abs(lower), abs(upper))) > 1)
            lost = (free & (lower >= upper)) | coarse | ~np.isfinite(upper - lower)
        for i in np.flatnonzero(lost):
            cure = "Use float64, or shift" if lower.dtype == np.float32 else "Shift"
            raise JmoError(
                f"The range of variable {i}, {self.lower[i]!r} to {self.upper[i]!r}, collapses or "
                f"overflows in {lower.dtype}. {cure} and rescale the variable."
            )
        return Box(lower, upper, integer)

    def excess(self, g: Array, h: Array) -> Array:
        """How far each row breaks each constraint: 0 where it holds, NaN where it is NaN."""
        return jnp.maximum(jnp.concatenate([g, jnp.abs(h) - self.equality_tolerance], axis=1), 0)


def checked_bounds(
    lower: ArrayLike, upper: ArrayLike, integer: Selection
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
    """Bounds as two float vectors, with those of integer variables whole, and the integer flags."""
    low, high = _vector("lower", lower), _vector("upper", upper)
    if np.ndim(lower) == 0 or np.ndim(upper) == 0:
        low, high = (bound.copy() for bound in np.broadcast_arrays(low, high))
    if len(low) != len(high):
        missing = "upper" if len(low) > len(high) else "lower"
        raise JmoError(
            f"lower has {len(low)} values and upper has {len(high)}, so variable "
            f"{min(len(low), len(high))} has no {missing} bound. Give both for every variable."
        )

    def refuse(faulty: NDArray[np.bool_], fault: str) -> None:
        for i in np.flatnonzero(faulty):
            raise JmoError(f"The bounds of variable {i}, {low[i]} and {high[i]}, {fault}.")

    whole = flags("integer", integer, len(low), "variable")
    refuse(~np.isfinite(low) | ~np.isfinite(high), "must be finite. Choose a range to search")
    refuse(low > high, "have lower above upper. Swap them")
    refuse(whole & (np.ceil(low) > np.floor(high)), "hold no integer. Widen them")
    return np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high), whole


def _vector(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        vector = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or not len(vector):
        raise JmoError(f"{name} must be a flat list with a number for each variable.")
    return vector


def flags(name: str, selection: Selection, count: int, noun: str) -> NDArray[np.bool_]:
    """A selection as one flag for each of `count` items."""
    chosen = np.asarray(selection)
    if chosen.dtype == bool and chosen.shape in ((), (count,)):
        return np.broadcast_to(chosen, count).copy()
    positions = chosen.ravel()
    if chosen.size == 0 or (
        chosen.dtype.kind in "iu"
        and ((positions >= 0) & (positions < count)).all()
        and len(set(positions)) == len(positions)
    ):
        return np.isin(np.arange(count), positions)
    raise JmoError(
        f"{name}={selection!r} does not fit {count} {noun}s. Give True or False for each {noun}, "
        f"or distinct positions from 0 to {count - 1}."
    )
