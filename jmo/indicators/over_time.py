"""Scores for a problem that changes, which take a set and a true front for each time."""

from typing import Any

import jax
import numpy as np

from jmo.errors import JmoError
from jmo.indicators.distance import Form, igd
from jmo.indicators.inputs import Score
from jmo.unstable.tracing import has_tracers


def mean_igd(
    sets: Any, references: Any, *, form: Form = "mean", normalize: bool = False, masks: Any = None
) -> Score:
    """The mean over time of `igd` (MIGD), given a set and a reference front for each time.

    Each argument is a list, or an array whose first axis is the time. A set may be a `Result`.

    Examples:
        >>> from jmo.indicators import mean_igd
        >>> mean_igd([[[0, 1]], [[0, 1]]], [[[0, 0]], [[0, 4]]])
        2.0
    """
    given = {"sets": sets, "references": references} | ({} if masks is None else {"masks": masks})
    counts = {name: _times(name, part) for name, part in given.items()}
    if len(set(counts.values())) > 1 or not counts["sets"]:
        found = ", ".join(f"{count} {name}" for name, count in counts.items())
        raise JmoError(f"mean_igd got {found}. Give one of each for every time, and at least one.")

    def score(points: Any, reference: Any, mask: Any = None) -> Score:
        return igd(points, reference, form=form, normalize=normalize, mask=mask)

    parts = list(given.values())
    if all(hasattr(part, "shape") for part in parts) and has_tracers(parts):
        return jax.lax.map(lambda one: score(*one), parts).mean()
    return sum(map(score, *parts)) / counts["sets"]


def _times(name: str, parts: Any) -> int:
    """`igd` would take each row of a lone set for a set of one point."""
    axes = 1 if name == "masks" else 2

    def fits(part: Any) -> bool:
        if isinstance(part, list | tuple):
            return not part or np.ndim(part[0]) == axes - 1
        return hasattr(part, "feasible") or np.ndim(part) == axes

    is_stack = getattr(parts, "ndim", 0) == axes + 1
    if not (is_stack or (isinstance(parts, list | tuple) and all(map(fits, parts)))):
        raise JmoError(
            f"{name} must have {'a table' if axes == 2 else 'a row of flags'} for each time, as a "
            f"list or as an array with {axes + 1} axes. For a single time, use igd."
        )
    return len(parts)
