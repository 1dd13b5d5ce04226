"""Which rows of a sheet are points to score, and which failed or are infeasible."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jmo.errors import JmoError, warn
from jmo.io.tables import numerals
from jmo.io.tables.columns import Columns
from jmo.io.tables.roles import FALSE, TRUE, outcome_role
from jmo.io.tables.sheet import Sheet
from jmo.io.tables.status import OK, status_of

_EQUALITY_TOLERANCE = 1e-4  # This is the default of `Problem`.
_NO_VALUE = re.compile(r"|[-+]?(nan|inf(inity)?)|n/?a|none|null|f(_.*)?", re.I)


class Rows(NamedTuple):
    points: np.ndarray  # The rows that are left out hold NaN.
    failed: np.ndarray
    infeasible: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return ~(self.failed | self.infeasible)


def read_rows(sheet: Sheet, columns: Columns, decimal: str | None) -> Rows:
    failed = _failed(sheet, columns)
    infeasible = _infeasible(sheet, columns, ~failed, decimal)
    kept = np.flatnonzero(~(failed | infeasible))
    points = np.full((len(sheet.rows), len(columns.objectives)), np.nan)
    points[kept] = _numbers(sheet, kept, columns.objectives, decimal)
    return Rows(points, failed, infeasible)


def _numbers(sheet: Sheet, rows: np.ndarray, chosen: list[int], decimal: str | None) -> np.ndarray:
    cells = [sheet.rows[row][i] for row in rows.tolist() for i in chosen]
    values = _parsed(sheet, cells, lambda i: rows[i // len(chosen)], decimal)
    return values.reshape(len(rows), len(chosen))


def _parsed(
    sheet: Sheet, cells: list[str], row_of: Callable[[int], int], decimal: str | None
) -> np.ndarray:
    usual = None if sheet.delimiter == ";" else "."
    return numerals.parse(cells, lambda i: sheet.place(row_of(i)), decimal, usual)


def _failed(sheet: Sheet, columns: Columns) -> np.ndarray:
    failed, roles = np.zeros(len(sheet.rows), bool), columns.roles
    for column in roles["status"]:
        for i, row in enumerate(sheet.rows):
            failed[i] |= (status := status_of(row[column])) != OK
            if status is None:
                raise JmoError(
                    f"{sheet.place(i)}: {columns.names[column]} is {row[column][:40]!r}, which "
                    "does not say whether the row counts. Write complete or failed."
                )
    for role, meaning in (("failed", TRUE), ("succeeded", FALSE)):
        for column in roles[role]:
            failed |= [row[column].casefold() in meaning for row in sheet.rows]
    for column in {*roles["number"], *roles["label"], *roles["other"]} - {*columns.objectives}:
        name = columns.names[column]
        if outcome_role(name) == "status" and len({row[column] for row in sheet.rows}) > 1:
            warn(
                f"{sheet.path}: {name!r} varies, but does not say which rows failed, so all were "
                "kept. Write complete or failed in it, or rename it."
            )
    if columns.lists_trials or roles["failed"] or roles["succeeded"]:
        lacking = [any(_NO_VALUE.fullmatch(r[i]) for i in columns.objectives) for r in sheet.rows]
        if len(unmarked := np.flatnonzero(lacking & ~failed)):
            warn(
                f"{sheet.place(unmarked[0])}: a trial has no finite value, and was left out as "
                f"failed ({len(unmarked):,} in all). Mark them failed in a column called status."
            )
        failed |= lacking
    return failed


def _infeasible(
    sheet: Sheet, columns: Columns, finished: np.ndarray, decimal: str | None
) -> np.ndarray:
    roles, rows = columns.roles, np.flatnonzero(finished)
    marked = np.zeros(len(sheet.rows), bool)
    for column in roles["feasible"]:
        for i in rows.tolist():
            if (word := sheet.rows[i][column].casefold()) not in TRUE | FALSE:
                raise JmoError(f"{sheet.place(i)}: feasible is {word!r}. Write true or false.")
            marked[i] |= word in FALSE

    def beyond(role: str, limit: float, either_sign: bool = False) -> np.ndarray:
        broken = np.zeros(len(sheet.rows), bool)
        for column in roles[role]:
            value_rows, values = _constraint_values(sheet, rows, column, decimal)
            broken[value_rows[(abs(values) if either_sign else values) > limit]] = True
        return broken

    violated = beyond("violation", 0, either_sign=True)  # jMetal writes a violation as negative.
    if violated.any() and (violated[rows].all() or (violated != beyond("violation", 0)).any()):
        warn(
            f"{sheet.path}: {violated.sum():,} of {len(rows):,} rows were left out as infeasible, "
            f"since {columns.listed(roles['violation'])} is not 0. If that is no violation, rename "
            "it, or name it among the objectives (objectives=, --objectives)."
        )
    marked |= violated | beyond("constraint", 0)
    # A column of feasibility or violation decides, since the tolerance of equalities is unknown.
    stated = bool(roles["feasible"] or roles["violation"])
    suspect = beyond("inequality", _EQUALITY_TOLERANCE * stated)
    suspect |= False if stated else beyond("equality", _EQUALITY_TOLERANCE, either_sign=True)
    if len(found := np.flatnonzero(suspect & ~marked)):
        named = columns.listed(roles["inequality"] + roles["equality"] * (not stated))
        action = "kept, as the file calls them feasible" if stated else "left out as infeasible"
        warn(
            f"{sheet.place(found[0])} breaks a constraint, if these are constraints: {named}. "
            f"{len(found):,} of {len(rows):,} rows do, and were {action}. Name the columns that "
            "must be at most 0 with constraints=[...] (--constraints); an empty list means none."
        )
    return marked if stated else marked | suspect


def _constraint_values(
    sheet: Sheet, rows: np.ndarray, column: int, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each constraint value and its row, since Optuna puts a list of values in one cell.

    A missing value counts as violated.
    """
    value_rows, cells = [], []
    for i in rows.tolist():
        cell = sheet.rows[i][column]
        parts = [cell]
        if cell.startswith(("(", "[", "array(")):
            parts = re.findall(r"[^\s,()\[\]]+", re.sub(r"(np\.\w+|array)\(", "(", cell))
        value_rows += [i] * len(parts)
        cells += [("-1" if p == "-inf" else "1") if _NO_VALUE.fullmatch(p) else p for p in parts]
    return np.array(value_rows, int), _parsed(sheet, cells, value_rows.__getitem__, decimal)
