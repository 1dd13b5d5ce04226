"""Variables that count only while others have certain values. These functions take NumPy too."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

# Columns, each with the values that it must hold. They include the columns that those depend on.
When = tuple[tuple[int, tuple[float, ...]], ...]


class Condition(NamedTuple):
    start: int
    when: When
    fill: tuple[float, ...]  # what the variable's columns hold while it is inactive

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + len(self.fill))

    @classmethod
    def from_json(cls, stored: Any) -> "Condition":
        start, when, fill = stored
        required = tuple((int(column), tuple(values)) for column, values in when)
        return cls(int(start), required, tuple(fill))


def holds(when: When, x: Any) -> Any:
    """A flag for each row of `x`."""
    xp, found = _module_for(x), True
    for column, values in when:
        found = found & xp.isin(x[..., column], np.asarray(values, x.dtype))
    return found


def inactive(conditions: Sequence[Condition], x: Any) -> Any:
    """A flag for each cell of `x`."""
    if not conditions:
        return np.zeros(x.shape, bool)
    distinct = list(dict.fromkeys(condition.when for condition in conditions))
    sources = np.zeros(x.shape[-1], int)
    for condition in conditions:
        sources[condition.columns] = 1 + distinct.index(condition.when)
    flags = [np.zeros(x.shape[:-1], bool), *(~holds(when, x) for when in distinct)]
    return _module_for(x).stack(flags, axis=-1)[..., sources]


def with_fills(conditions: Sequence[Condition], x: Any) -> Any:
    """`x` with its inactive cells filled, so that equal designs have equal rows."""
    if not conditions:
        return x
    fills = np.zeros(x.shape[-1], x.dtype)
    for condition in conditions:
        fills[condition.columns] = condition.fill
    return _module_for(x).where(inactive(conditions, x), np.broadcast_to(fills, x.shape), x)


def with_none(conditions: Sequence[Condition], x: Any, names: Sequence[str], table: Any) -> Any:
    """`table`, which has a list of cells for some of the `names`, with None where inactive."""
    for condition in conditions:
        active = holds(condition.when, x).tolist()
        for name in (name for name in names[condition.columns] if name in table):
            pairs = zip(table[name], active, strict=True)
            table[name] = [cell if counts else None for cell, counts in pairs]
    return table


def _module_for(x: Any) -> Any:
    return np if isinstance(x, np.ndarray) else jnp
