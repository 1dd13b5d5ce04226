"""The one description of a problem's variables, into which both of their spellings are parsed."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.arrays.groups import Groups
from jmo.errors import JmoError
from jmo.model.variables.layout import Layout
from jmo.model.variables.space import Space, TracedSpace
from jmo.unstable.tracing import has_tracers

Vector = NDArray[np.float64]


class Variables(NamedTuple):
    """The columns of a design's row, and the layout that leads back to the user's design."""

    names: tuple[str, ...]
    lower: Any  # a vector, which JAX may be tracing
    upper: Any
    integer: tuple[bool, ...]
    log: tuple[int, ...]
    choices: tuple[tuple[int, tuple[float, ...]], ...]
    labels: dict[str, tuple[str, ...]]  # options that are text; a design holds the position of one
    groups: Groups
    layout: Layout

    def space(self) -> Space:
        """The kinds of variable, as a space without bounds or values."""
        return Space((), (), self.integer, (), 0, 0, 0.0, None, self.log, self.choices, self.groups)


def checked_bounds(
    low: Vector, high: Vector, whole: Any, log: Any, names: Sequence[str], groups: Groups
) -> tuple[Vector, Vector]:
    """The bounds, with those of an integer moved inwards to whole numbers."""
    free = groups.flags(len(low), "scaled")[0] & (low < np.inf) & (high > -np.inf)
    infinite = ~(np.isfinite(low) & np.isfinite(high)) & ~free
    faults = {
        "must be finite. Choose a range to search, or use jmo.Real(scale=...)": infinite,
        "have lower above upper. Swap them": low > high,
        "hold no integer. Widen them": whole & (np.ceil(low) > np.floor(high)),
        "must be above 0 on a log scale. Raise the lower one": log & (low <= 0),
    }
    for fault, faulty in faults.items():
        for i in np.flatnonzero(faulty):
            raise bad_bounds(i, low, high, names, fault)
    return np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)


def bounded(kinds: Space, lower: Any, upper: Any, names: Sequence[str]) -> Space:
    """The space of these kinds of variable within these bounds, which JAX may be tracing."""
    if np.shape(lower) != (len(names),) or np.shape(upper) != (len(names),):
        raise JmoError(
            f"The bounds have the shape {np.shape(lower)}, as those of a stack of problems do. "
            "Map over it with jax.vmap, or give minimize_many a list of problems."
        )
    if has_tracers((lower, upper)):
        return TracedSpace.of(kinds, lower, upper)
    low, high = np.array(lower, float), np.array(upper, float)
    for i, options in kinds.choices:  # JAX may have rounded these bounds to float32.
        low[i], high[i] = options[0], options[-1]
    log = np.isin(np.arange(len(names)), kinds.log)
    low, high = checked_bounds(low, high, np.array(kinds.integer), log, names, kinds.groups)
    return dataclasses.replace(kinds, lower=tuple(low.tolist()), upper=tuple(high.tolist()))


def bad_bounds(i: Any, low: Vector, high: Vector, names: Sequence[str], fault: str) -> JmoError:
    called = f" ({names[i]})" if names else ""
    return JmoError(f"The bounds of variable {i}{called}, {low[i]} and {high[i]}, {fault}.")
