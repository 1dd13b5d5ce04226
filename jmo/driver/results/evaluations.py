"""The table of a run's evaluations, with a row for each."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jmo.model import internals
from jmo.model.calls.queue import FAILED, OK
from jmo.model.functions.values import Table
from jmo.model.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

FACTS = "status", "seconds", "error", "seed", "algorithm", "problem", "fingerprint", "format"
NOT_FINITE = "an objective is NaN or infinite"

Fault = tuple[str, str]  # a status, and the error


class Headings(NamedTuple):
    """How a problem's evaluations are laid out in columns."""

    variables: tuple[str, ...]
    values: tuple[str, ...]  # objectives, constraints and equalities
    n_obj: int
    whole: tuple[bool, ...]
    labels: Mapping[str, tuple[Any, ...]]  # the texts or numbers of which a design holds the place

    @classmethod
    def of(cls, problem: Problem) -> "Headings":
        values = *problem.objective_names, *problem.constraint_names, *problem.equality_names
        labels: dict[str, tuple[Any, ...]] = dict(problem.labels)
        for slot in internals.layout(problem).slots:
            if slot.options and all(type(option) in (int, float) for option in slot.options):
                labels |= dict.fromkeys(slot.column_names, slot.options)
        return cls(problem.variable_names, values, problem.n_obj, problem.space.integer, labels)

    @property
    def facts(self) -> dict[str, str]:
        """The heading of each of jmo's own columns. It gives way to a name that the user chose."""
        taken, headings = {*self.variables, *self.values}, {}
        for fact in FACTS:
            headings[fact] = fact
            while headings[fact] in taken:
                headings[fact] = f"jmo_{headings[fact]}"
        return headings


class Evaluations:
    """Rows are only ever added, so a result needs to remember no more than their number."""

    def __init__(self, headings: Headings) -> None:
        self.headings, self._count = headings, 0
        self._numbers = np.empty((0, len(headings.variables) + len(headings.values) + 1))
        self.faults: dict[int, Fault] = {}  # of the rows that came with an error

    def __len__(self) -> int:
        return self._count

    @property
    def numbers(self) -> Table:
        """The designs, their values and the seconds, side by side."""
        return self._numbers[: self._count]

    @property
    def x(self) -> Table:
        return self.numbers[:, : len(self.headings.variables)]

    @property
    def values(self) -> Table:
        return self.numbers[:, len(self.headings.variables) : -1]

    def add(self, x: Table, values: Any, seconds: Any, fault: Fault | None = None) -> None:
        first, end, n_var = self._count, self._count + len(x), x.shape[1]
        if end > len(self._numbers):
            spare = np.empty((max(end, 16), self._numbers.shape[1]))
            self._numbers = np.concatenate([self.numbers, spare])
        rows = self._numbers[first:end]
        rows[:, :n_var], rows[:, n_var:-1], rows[:, -1] = x, values, seconds
        if fault is not None:
            self.faults |= dict.fromkeys(range(first, end), fault)
        self._count = end

    def copy_row(self, other: "Evaluations", row: int) -> None:
        seconds, fault = other.numbers[row, -1], other.faults.get(row)
        self.add(other.x[row, None], other.values[row], seconds, fault)

    def columns(self, rows: range) -> dict[str, Sequence[Any]]:
        """Variables, values, status, seconds and error, with texts for such choices."""
        headings, block = self.headings, self.numbers[rows.start : rows.stop]
        names = *headings.variables, *headings.values
        columns: dict[str, Any] = dict(zip(names, block.T.tolist(), strict=False))
        for name, whole in zip(headings.variables, headings.whole, strict=True):
            if name in headings.labels:
                columns[name] = [headings.labels[name][int(cell)] for cell in columns[name]]
            elif whole:
                columns[name] = [int(cell) if cell % 1 == 0 else cell for cell in columns[name]]
        objectives = block[:, len(headings.variables) :][:, : headings.n_obj]
        faults = [
            self.faults.get(row, (OK, "") if finite else (FAILED, NOT_FINITE))
            for row, finite in zip(rows, np.ravel(np.isfinite(objectives).all(axis=1)), strict=True)
        ]
        facts = headings.facts
        return columns | {
            facts["status"]: [status for status, _ in faults],
            facts["seconds"]: block[:, -1].tolist(),
            facts["error"]: [error for _, error in faults],
        }

    def to_frame(self, count: int, **constants: object) -> "DataFrame":
        import pandas

        facts = self.headings.facts
        same = {facts[fact]: [value] * count for fact, value in constants.items()}
        return pandas.DataFrame(self.columns(range(count)) | same)
