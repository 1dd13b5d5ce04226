"""Counting and listing the designs of a space that has only so many."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jmo.arrays.conditions import When, holds
from jmo.model.functions.values import Table
from jmo.model.variables.space import Space

_COUNTLESS = 10**18
_MOST_BRANCHES = 100_000


class Factor(NamedTuple):
    """Columns that vary together."""

    columns: slice
    size: float  # infinite for a continuous variable
    held: Iterable[Any]  # all that they can hold
    when: When = ()


def _factors(space: Space) -> list[Factor]:
    groups, options, factors = space.groups, dict(space.choices), []
    grids = {grid.column: grid for grid in groups.stepped}
    for start, stop in groups.permutations:
        orders = itertools.permutations(range(stop - start))
        factors.append(Factor(slice(start, stop), math.factorial(min(stop - start, 25)), orders))
    ordered = groups.flags(len(space.lower), "permutations")[0]
    for i, (lower, upper, integer) in enumerate(zip(*space.bounds, strict=True)):
        size: float
        held: Any
        if ordered[i]:
            continue
        if i in options or lower == upper:
            size = len(held := options.get(i, (lower,)))
        elif i in grids:
            size, held = grids[i].last + 1, map(grids[i].value, range(grids[i].last + 1))
        elif integer and upper - lower < _COUNTLESS:
            size = len(held := range(int(lower), int(upper) + 1))
        else:
            return [Factor(slice(i, i + 1), math.inf, ())]
        factors.append(Factor(slice(i, i + 1), size, held))
    whens = {i: own.when for own in groups.conditions for i in range(own.start, own.columns.stop)}
    return [factor._replace(when=whens.get(factor.columns.start, ())) for factor in factors]


def _in_order(factors: list[Factor]) -> list[Factor]:
    """A variable's conditions include its parents' own, so it has more than any of them."""
    return sorted(factors, key=lambda factor: len(factor.when))


def _linked(factors: list[Factor]) -> Iterator[list[Factor]]:
    """Sets of factors, none of which has a condition on another set."""
    sets = {factor.columns.start: [factor] for factor in factors}
    for factor in factors:
        for column, _ in factor.when:
            if (own := sets[factor.columns.start]) is not (other := sets[column]):
                other += own
                sets |= {member.columns.start: other for member in own}
    return map(_in_order, {id(members): members for members in sets.values()}.values())


def _count(factors: list[Factor]) -> float:
    """Designs are counted by branch: the conditions that the values so far have broken."""
    whens = list(dict.fromkeys(factor.when for factor in factors))
    branches: dict[frozenset[When], float] = {frozenset(): 1}
    for factor in factors:
        asking = [(w, set(own)) for w in whens for i, own in w if i == factor.columns.start]
        named = set[float]().union(*(own for _, own in asking))
        cases = [(frozenset(w for w, own in asking if v not in own), 1.0) for v in named]
        cases.append((all_broken := frozenset(w for w, _ in asking), factor.size - len(named)))
        before, branches = branches, {}
        for broken, count in before.items():
            for more, ways in [(all_broken, 1)] if factor.when in broken else cases:
                branches[broken | more] = branches.get(broken | more, 0) + count * ways
        if len(branches) > _MOST_BRANCHES:
            return math.inf
    return sum(branches.values())


def count_designs(space: Space) -> float:
    """Infinity if there are more than any run could evaluate. Input constraints do not count."""
    count = 1.0
    for factors in _linked(_factors(space)):
        if not (count := count * _count(factors)) < _COUNTLESS:
            return math.inf
    return round(count)


def all_designs(space: Space) -> Table:
    """In the user's units, and always in the same order."""
    x = np.zeros((1, len(space.lower)))
    for condition in space.groups.conditions:
        x[:, condition.columns] = condition.fill
    for columns, size, held, when in _in_order(_factors(space)):
        is_active = np.broadcast_to(holds(when, x), len(x))
        active = np.tile(x[is_active], (int(size), 1))
        values = np.array(list(held), float).reshape(int(size), -1)
        active[:, columns] = np.repeat(values, is_active.sum(), axis=0)
        x = np.vstack([x[~is_active], active])
    return x
