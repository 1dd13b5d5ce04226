"""Reasons to stop before the budget is spent."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.driver.results.result import Result
from jmo.errors import JmoError, whole_number

Callback = Callable[[Result], object]


class Stopping(NamedTuple):
    time_limit: float = np.inf
    patience: int | None = None
    tolerance: float = 0
    callback: Callback | None = None

    @classmethod
    def checked(cls, time_limit: Any, patience: Any, tolerance: Any, callback: Any) -> "Stopping":
        if callback is not None and not callable(callback):
            raise JmoError(f"callback must be a function of the result so far, not {callback!r}.")
        return cls(
            np.inf if time_limit is None else not_negative("time_limit", time_limit),
            None if patience is None else whole_number("patience", patience, 1),
            not_negative("tolerance", tolerance),
            callback,
        )

    @property
    def watches_generations(self) -> bool:
        return self.patience is not None or self.callback is not None

    @property
    def is_timed(self) -> bool:
        return self.time_limit < np.inf


def not_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise JmoError(f"{name} must be a number that is 0 or more, not {value!r}.")
    return float(value)


class Stagnation(NamedTuple):
    """The front when it last improved. Small gains add up, since they are measured from there."""

    generation: int = 0
    violation: float = np.inf
    f: NDArray[np.float64] = np.empty((0, 0))  # minimized

    def after(
        self, generation: int, f: NDArray[np.float64], violation: float, tolerance: float
    ) -> "Stagnation":
        if not len(self.f) or not len(f):
            improved = True  # A run without a design has nothing to stall at.
        elif violation != self.violation:
            improved = violation < self.violation * (1 - tolerance) or violation == 0
        else:
            improved = advance(self.f, f) > tolerance
        return Stagnation(generation, violation, f) if improved else self


def advance(old: NDArray[np.float64], new: NDArray[np.float64]) -> float:
    """How far `new` is ahead of `old`, less how far it is behind, as a share of their range.

    Both distances are IGD+. Points that only shuffle along a front make them cancel.
    """
    import moocore

    both = np.vstack([old, new])
    low, span = both.min(axis=0), np.ptp(both, axis=0)
    padding = (0, 0), (0, int(len(low) == 1))  # moocore needs two objectives.
    old, new = (np.pad((f - low) / np.where(span > 0, span, 1), padding) for f in (old, new))
    return float(moocore.igd_plus(old, new) - moocore.igd_plus(new, old))
