"""Counting and listing the designs of a space that has only so many."""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jmo.model.functions.values import Table
from jmo.model.variables.space import Space

_COUNTLESS = 10**18


class Factor(NamedTuple):
    """Columns that vary apart from the others."""

    columns: slice
    size: int
    held: Iterable[Any]  # all that they can hold


def _factors(space: Space) -> list[Factor] | None:
    """None if some variable is continuous."""
    options, factors = dict(space.choices), []
    for start, stop in space.groups.permutations:
        orders = itertools.permutations(range(stop - start))
        factors.append(Factor(slice(start, stop), math.factorial(min(stop - start, 25)), orders))
    ordered = space.groups.flags(len(space.lower), "permutations")[0]
    for i, (lower, upper, integer) in enumerate(zip(*space.bounds, strict=True)):
        held: Any
        if ordered[i]:
            continue
        if i in options or lower == upper:
            held = options.get(i, (lower,))
        elif integer and upper - lower < _COUNTLESS:
            held = range(int(lower), int(upper) + 1)
        else:
            return None
        factors.append(Factor(slice(i, i + 1), len(held), held))
    return factors


def count_designs(space: Space) -> float:
    """Infinity if there are more than any run could evaluate."""
    if (factors := _factors(space)) is None:
        return math.inf
    count = 1
    for factor in factors:
        if (count := count * factor.size) >= _COUNTLESS:
            return math.inf
    return count


def all_designs(space: Space) -> Table:
    """In the user's units, and always in the same order."""
    places = np.arange(int(count_designs(space)))
    x = np.empty((len(places), len(space.lower)))
    for columns, size, held in _factors(space) or ():
        places, own = np.divmod(places, size)
        x[:, columns] = np.array(list(held), float).reshape(size, -1)[own]
    return x
