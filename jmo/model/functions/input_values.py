"""What a function of input constraints returns, as numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jmo.errors import JmoError

ROLE = "input_constraints"
MOST_VALUES = 2000


def row_values(returned: Any, xp: Any) -> Any:
    """One design's values as a vector. Without any, it has one that holds."""
    parts = [xp.ravel(part) for part in _parts(returned, xp)]
    values = xp.concatenate(parts) if parts else xp.zeros(0)
    _require_few(len(values))
    return values if len(values) else xp.full(1, -1.0)


def side_by_side(returned: Sequence[Any]) -> Any:
    """A row for each design. Short rows are padded with a value that holds."""
    row_values(returned[0], np)  # NumPy would hide a truth among numbers.
    try:
        if (block := np.asarray(returned)).dtype.kind in "iuf" and block.size:
            return block.reshape(len(returned), -1).astype(float)
    except ValueError:
        pass
    rows = [row_values(own, np) for own in returned]
    block = np.full((len(rows), max(map(len, rows))), -1.0)
    for row, values in zip(block, rows, strict=True):
        row[: len(values)] = values
    return block


def block_values(returned: Any, rows: int) -> Any:
    """The same from one vectorized call."""
    parts = _parts(returned, np)
    for shape in (part.shape for part in parts if part.shape[:1] != (rows,)):
        raise JmoError(
            f"{ROLE} gave an array of shape {shape} for {rows} designs. With vectorized=True, "
            "return one array with a row for each design, or a tuple of columns."
        )
    block = np.hstack([part.reshape(rows, -1) for part in parts] or [np.full((rows, 1), -1.0)])
    _require_few(block.shape[1])
    return block.astype(float)


def _parts(returned: Any, xp: Any) -> list[Any]:
    if returned is None:
        raise JmoError(f"{ROLE} returned None. Return numbers that are 0 or less where allowed.")
    if isinstance(returned, Mapping | list | tuple):
        listed = returned.values() if isinstance(returned, Mapping) else returned
        return [part for own in listed if own is not None for part in _parts(own, xp)]
    part = returned if hasattr(returned, "aval") else np.asarray(returned)
    if part.dtype.kind not in "iuf":
        cure = 'Write "a - b" for a <= b.' if part.dtype == bool else "Return a list of them."
        raise JmoError(
            f"{ROLE} must return numbers that are 0 or less for an allowed design, not "
            f"{'True or False' if part.dtype == bool else repr(returned)[:80]}. {cure}"
        )
    return [xp.asarray(part)]


def _require_few(count: int) -> None:
    if count > MOST_VALUES:
        raise JmoError(
            f"{ROLE} returned {count:,} values, and the limit is {MOST_VALUES:,}. Combine some of "
            "them, for example by their maximum."
        )
