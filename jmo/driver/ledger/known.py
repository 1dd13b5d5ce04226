"""Designs that were evaluated before a run: which of them count, and which it starts from."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.driver.ledger.known_columns import KnownColumns, read_known
from jmo.driver.ledger.ledger import keys_of
from jmo.driver.ledger.ranking import best_rows, judged
from jmo.driver.results.evaluations import Headings
from jmo.driver.results.fronts import best_of
from jmo.errors import JmoError, warn
from jmo.model.functions.values import Table
from jmo.model.problem import Problem
from jmo.model.variables.space import Space
from jmo.pareto.population import Population

_LOST_DIGITS = 1e-14  # A spreadsheet keeps 15 digits.


class Known(NamedTuple):
    keys: frozenset[bytes]
    front: Population
    x: Table  # the best designs, best first
    values: Table

    @property
    def words(self) -> NDArray[np.uint32]:
        """These change the run's random numbers. Those of the same seed would otherwise lead to
        the same designs as before, which a table with rounded numbers could not show."""
        return np.frombuffer(hashlib.sha256(self.x.tobytes()).digest()[:8], np.uint32)

    def at_most(self, count: int) -> "Known":
        return self._replace(x=self.x[:count], values=self.values[:count])


def checked_known(given: Any, problem: Problem, dtype: np.dtype, most: int) -> Known | None:
    """`most` is how many designs the algorithm can start from. None if the table is empty."""
    space, table = problem.space, read_known(given, Headings.of(problem))
    rows = _legal_rows(table, problem)
    if not len(rows):
        return None
    succeeded = np.isfinite(table.values[:, : space.n_obj]).all(axis=1) & ~table.failed
    if len(blank := rows[~succeeded[rows] & ~table.failed[rows]]):
        warn(
            f"{_some(blank, table)} no value for some objective. They count as designs that "
            "failed, and are not evaluated again. Give them as initial= to have them evaluated."
        )
    table.values[~succeeded] = np.nan
    rows = rows[np.argsort(~succeeded[rows], kind="stable")]
    firsts: dict[bytes, int] = {}
    pairs = zip(keys_of(table.x[rows], dtype), rows.tolist(), strict=True)
    first = np.array([firsts.setdefault(key, row) for key, row in pairs])
    agree = np.isclose(table.values[rows], table.values[first], 1e-9, 0, equal_nan=True).all(axis=1)
    if len(others := rows[~agree & succeeded[rows]]) and not problem.noisy:
        warn(f"{_some(others, table)} an earlier row's design with other values. The first counts.")
    rows = rows[first == rows]
    designs = judged(table.x[rows], table.values[rows], space, dtype)
    best = rows[best_rows(designs, space.maximize, most)]
    front = best_of([designs], space.maximize)
    return Known(frozenset(firsts), front, table.x[best], table.values[best])


def _some(rows: Sequence[int] | NDArray[np.intp], table: KnownColumns) -> str:
    return f"{len(rows):,} of {len(table.x):,} known rows (first: {table.place(rows[0])}) have"


def _legal_rows(table: KnownColumns, problem: Problem) -> NDArray[np.intp]:
    """The others are left out with a warning."""
    faults = _faults(table.x, problem.space)
    empty = np.isnan(table.x).all(axis=1) & np.isnan(table.values).all(axis=1)
    illegal = np.any([cells.any(axis=1) for cells in faults.values()], axis=0)
    if len(rows := np.flatnonzero(illegal & ~empty)):
        fault, cells = next(item for item in faults.items() if item[1][rows[0]].any())
        name = problem.variable_names[cells[rows[0]].argmax()]
        fault = "not one of its options" if name in problem.labels else fault
        text = f"{_some(rows, table)} a design that the problem does not allow: {name} is {fault}."
        if illegal.all():
            raise JmoError(f"{text} Check the columns and their units.")
        warn(f"{text} They are left out.")
    return np.flatnonzero(~illegal)


def _faults(x: Table, space: Space) -> dict[str, NDArray[np.bool_]]:
    """Which cells have each fault. A number that was only rounded is first put right, in place."""

    def restore(column: Any, exact: Any) -> None:
        with np.errstate(over="ignore"):
            close = np.isclose(column, exact, _LOST_DIGITS, 0) | (column == np.float32(exact))
        np.copyto(column, exact, where=close)

    missing, stray = ~np.isfinite(x), np.zeros(x.shape, bool)
    restore(x, np.clip(x, space.lower, space.upper))
    for i, options in space.choices:
        midpoints = np.add(options[:-1], options[1:]) / 2
        restore(x[:, i], np.take(options, np.searchsorted(midpoints, x[:, i])))
        stray[:, i] = ~np.isin(x[:, i], options)
    disordered, uneven = np.zeros((2, *x.shape), bool)
    for start, stop in space.groups.permutations:
        disordered[:, start] = (np.sort(x[:, start:stop]) != np.arange(stop - start)).any(axis=1)
    for start, stop in space.groups.simplices:
        # A table rounds its shares.
        uneven[:, start] = abs(x[:, start:stop].sum(axis=1) - 1) > 1e-3
    return {
        "not one of its options": stray,
        "missing": missing,
        "outside its bounds": (x < space.lower) | (x > space.upper),
        "not a whole number": np.array(space.integer) & (np.floor(x) != x),
        "the start of an order that lacks an item": disordered,
        "the first of some shares that do not sum to 1": uneven,
    }
