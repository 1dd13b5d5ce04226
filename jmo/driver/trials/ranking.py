"""Ranking any number of evaluated designs in NumPy, where their number compiles nothing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.fronts import best_of
from jmo.driver.trials.table import Trials, keys_of
from jmo.model.calls.simulator import split_values
from jmo.model.functions.values import Table
from jmo.model.variables.space import Space
from jmo.pareto.population import Population, violation_levels

_MOST_FRONTS = 30
_CANDIDATES_PER_PLACE = 50


def judged(x: Table, values: Table, space: Space, dtype: np.dtype) -> Population:
    """As `Population.judged` classifies them, but in the user's signs."""
    with np.errstate(over="ignore", invalid="ignore"):
        f, g, h = split_values(values.astype(dtype), space.widths)
        violation = space.excess(g, h).sum(axis=1)
    unknown, failure = violation_levels(dtype)
    violation = np.where(np.isnan(violation), unknown, np.minimum(violation, unknown / 2))
    violation = np.where(np.isfinite(f).all(axis=1), violation, failure).astype(dtype)
    return Population(x.astype(dtype), f, g, h, violation)  # type: ignore[arg-type]


def measured(tables: Sequence[Trials], dtype: np.dtype) -> tuple[Table, Table]:
    """Each design that has succeeded, once, with the mean of its values."""
    rows = [np.array(t.finished, int)[t.succeeded(t.finished)] for t in tables]
    x = np.vstack([table.x[own] for table, own in zip(tables, rows, strict=True)])
    values = np.vstack([table.values(own) for table, own in zip(tables, rows, strict=True)])
    firsts: dict[bytes, int] = {}
    first = np.array(
        [firsts.setdefault(key, row) for row, key in enumerate(keys_of(x, dtype))], int
    )
    # Summing the differences leaves equal values exactly as they are.
    sums, kept = np.zeros_like(values), np.array(list(firsts.values()), int)
    with np.errstate(invalid="ignore", over="ignore"):
        np.add.at(sums, first, np.where(values == values[first], 0, values - values[first]))
    return x[kept], values[kept] + sums[kept] / np.bincount(first)[kept, None]


def front_of(x: Table, values: Table, space: Space, dtype: np.dtype) -> Population:
    return best_of([judged(x, values, space, dtype)], space.maximize)


def best_rows(designs: Population, maximize: tuple[bool, ...], count: int) -> NDArray[np.intp]:
    """Up to `count` rows that succeeded: feasible ones front by front, then the least violating.

    Each front is in an order of which any beginning is well spread.
    """
    import moocore

    f, violation = np.asarray(designs.f) * np.where(maximize, -1.0, 1.0), designs.violation
    usable = np.isfinite(f).all(axis=1)
    left, chosen = np.flatnonzero(usable & (violation == 0)), list[int]()
    for _ in range(_MOST_FRONTS if len(maximize) > 1 else 0):
        if len(chosen) >= count or not len(left):
            break
        first = moocore.is_nondominated(f[left], keep_weakly=True)
        chosen += left[first][_spread(f[left[first]], count - len(chosen))].tolist()
        left = left[~first]
    # With so many thin fronts, a sum of objectives ranks as well.
    if len(chosen) < count and len(left):
        chosen += left[np.argsort(_scaled(f[left]).sum(axis=1), kind="stable")][:count].tolist()
    infeasible = np.flatnonzero(usable & (violation > 0))
    chosen += infeasible[np.argsort(violation[infeasible], kind="stable")][:count].tolist()
    return np.array(chosen[:count], np.intp)


def _scaled(f: Table) -> Table:
    halved = f / 2 - f.min(axis=0) / 2  # A range of finite numbers can overflow.
    return halved / np.where(halved.max(axis=0) > 0, halved.max(axis=0), 1)


def _spread(f: Table, count: int) -> NDArray[np.intp]:
    """The best of each objective, and then always the point farthest from those before it."""
    stride = len(f) // (_CANDIDATES_PER_PLACE * count) + 1
    ends = list(dict.fromkeys(f.argmin(axis=0).tolist()))
    rows = np.array(list(dict.fromkeys([*ends, *np.argsort(f[:, 0])[::stride].tolist()])))
    points, distance, order = _scaled(f)[rows], np.full(len(rows), np.inf), []
    for turn in range(min(count, len(rows))):
        order.append(turn if turn < len(ends) else int(distance.argmax()))
        distance = np.minimum(distance, ((points - points[order[-1]]) ** 2).sum(axis=1))
        distance[order[-1]] = -1
    return rows[order]
