"""Whether stored designs still have their stored values."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.model import internals
from jmo.model.problem import Problem


def disagreement(problem: Problem, x: Any, f: Any, g: Any, h: Any) -> str:
    """How the problem's values differ from those of a stored front, or "" if they do not.

    A problem that calls Python may be dear, so it is asked about one design only.
    """
    stored, double = np.hstack([f, g, h]), f.dtype == np.float64
    in_python = problem.simulator is not None
    rows = list(range(len(x))) if internals.is_fully_traced(problem) else [len(x) // 2]
    if in_python:
        values = problem.evaluate(x[rows])
    else:
        with jax.enable_x64(double):
            values = problem.evaluate(jnp.asarray(x[rows]))
    with np.errstate(over="ignore"):
        now = np.hstack([part for part in values if part is not None]).astype(stored.dtype)
    if now.shape[1] != stored.shape[1]:
        return f"it gives {now.shape[1]} values for a design, where {stored.shape[1]} are stored"
    # Compiled within a run, a JAX function rounds otherwise than alone.
    tolerance = (1e-9 if double else 1e-5) * (1 if in_python else 100)
    sizes = np.nan_to_num(abs(stored), posinf=0)
    slack = tolerance * (np.median(sizes, axis=0) if in_python else sizes.max(axis=0))
    if not in_python:  # A constraint that is met exactly may be nothing but rounding.
        slack[f.shape[1] :] += tolerance / 100
    with np.errstate(invalid="ignore"):
        same = np.isclose(now, stored[rows], tolerance, slack, equal_nan=True)
    names = problem.objective_names + problem.constraint_names + problem.equality_names
    for row, column in np.argwhere(~same):
        was = stored[rows[row], column]
        return f"{names[column]} of a stored design was {was:.10g}, and is {now[row, column]:.10g}"
    return ""
