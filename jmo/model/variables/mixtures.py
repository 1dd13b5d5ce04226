"""The names and the bounds of a simplex's shares, and the sums that rounded shares may have."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.errors import JmoError, unknown
from jmo.model.variables.kinds import Simplex

_NO_ROOM = 1e-9
_ALWAYS_ROUNDING, _NEVER_ROUNDING = 1e-3, 0.1  # how far from 1 a sum may be


def share_names(simplex: Simplex) -> tuple[str, ...]:
    """Empty if it has only a size."""
    if isinstance(simplex.size, str) or not isinstance(simplex.size, Iterable):
        return ()
    if getattr(simplex.size, "ndim", 1) == 0:
        return ()
    names = tuple(simplex.size) if not isinstance(simplex.size, set | frozenset) else ()
    if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise JmoError("give the number of shares, or a list of distinct names.")
    return tuple(map(str, names))


def share_bounds(simplex: Simplex, size: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    lower, upper = (_side(simplex, role, size) for role in ("lower", "upper"))
    if not ((lower >= 0) & (lower <= upper) & (upper <= 1)).all():
        raise JmoError(
            "each share needs 0 <= lower <= upper <= 1. Give shares of 1, and not percentages."
        )
    least, most = math.fsum(lower), math.fsum(upper)
    if least > 1 - _NO_ROOM or most < 1 + _NO_ROOM or (lower < upper).sum() < 2:
        raise JmoError(
            f"its lower bounds sum to {least:g} and its upper bounds to {most:g}, which leaves no "
            "choice of shares that sum to 1. Widen the bounds."
        )
    return lower, upper


def _side(simplex: Simplex, role: str, size: int) -> NDArray[np.float64]:
    given, usual = getattr(simplex, role), float(role == "upper")
    if isinstance(given, Mapping):
        names = share_names(simplex)
        for name in (name for name in given if name not in names):
            raise unknown(f"share in {role}:", name, names)
        given = [given.get(name) for name in names]
    if isinstance(given, list | tuple):
        given = [usual if bound is None else bound for bound in given]
    try:
        return np.broadcast_to(np.asarray(usual if given is None else given, float), size)
    except (TypeError, ValueError):
        raise JmoError(
            f"{role} must be one number, or one for each of its {size} shares."
        ) from None


def is_uneven(shares: Any) -> NDArray[np.bool_]:
    """For each row, whether its sum is further from 1 than its printed digits can explain."""
    gap, allowed = abs(shares.sum(axis=1) - 1), np.full(len(shares), _ALWAYS_ROUNDING)
    for digits in range(6, 0, -1):
        is_printed_so = np.isclose(shares, shares.round(digits), 0, 1e-7).all(axis=1)
        reach = np.clip(shares.shape[1] * 10.0**-digits / 2, _ALWAYS_ROUNDING, None) * (1 - 1e-6)
        allowed[is_printed_so] = min(reach, _NEVER_ROUNDING * (1 + 1e-6))
    return gap > allowed
