"""Which rows of a sheet are points to score, and which failed or are infeasible."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jmo.errors import JmoError, TableError, warn
from jmo.io.tables import numerals
from jmo.io.tables.columns import Columns
from jmo.io.tables.roles import FALSE, TRUE, by_heading, normalized_heading, outcome_role
from jmo.io.tables.sheet import Sheet
from jmo.io.tables.status import FAILED, OK, PENDING, status_of

_EQUALITY_TOLERANCE = 1e-4  # This is the default of `Problem`.
_NO_VALUE = re.compile(r"|[-+]?(nan|inf(inity)?)|n/?a|none|null|f(_.*)?", re.I)


class Rows(NamedTuple):
    points: np.ndarray  # The rows that are left out hold NaN.
    failed: np.ndarray
    infeasible: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        return ~(self.failed | self.infeasible)


def read_rows(sheet: Sheet, columns: Columns, decimal: str | None, user_named: bool) -> Rows:
    """`user_named` says that the user chose the constraints."""
    failed = _failed(sheet, columns)
    if columns.named or columns.is_own:
        columns = _without_namesakes(sheet, columns, np.flatnonzero(~failed), decimal, user_named)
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


def _lacks_value(cell: str) -> bool:
    return bool(_NO_VALUE.fullmatch(cell)) or (not cell[-1].isdigit() and bool(status_of(cell)))


def _unfinished(sheet: Sheet, columns: Columns, column: int) -> np.ndarray:
    """The rows that a column of statuses leaves out."""
    cells = [row[column] for row in sheet.rows]
    statuses = list(map(status_of, cells))
    if columns.is_own:
        for i, row in enumerate(sheet.rows):
            # A crash may have cut the last row of a record short, even within a number.
            if columns.roles["problem"] and i == len(cells) - 1 and not any(row[column + 1 :]):
                statuses[i] = statuses[i] or PENDING
            elif statuses[i] == PENDING or not cells[i]:  # People fill in values and no status.
                statuses[i] = (
                    PENDING if any(_lacks_value(row[k]) for k in columns.objectives) else OK
                )
    if None in statuses:
        i = statuses.index(None)
        fault = (
            f"{sheet.place(i)}: {columns.names[column]} is {cells[i][:40]!r}, which does not say "
            "whether the row counts"
        )
        if not columns.named:
            raise JmoError(f"{fault}. Write complete or failed.")
        if not {OK, FAILED} & set(statuses):  # A state may be "new" or "used".
            statuses = [None] * len(cells)
        lost = sum(status not in (OK, None) for status in statuses)
        warn(
            f"{fault}. Such rows were kept, and {lost:,} others left out as unfinished. Write "
            "complete or failed, or rename the column if it holds no statuses."
        )
    return np.array([status not in (OK, None) for status in statuses])


def _failed(sheet: Sheet, columns: Columns) -> np.ndarray:
    failed, roles = np.zeros(len(sheet.rows), bool), columns.roles
    for column in roles["status"]:
        failed |= _unfinished(sheet, columns, column)
    for role, meaning in (("failed", TRUE), ("succeeded", FALSE)):
        for column in roles[role]:
            failed |= [row[column].casefold() in meaning for row in sheet.rows]
    for column in {*roles["number"], *roles["label"], *roles["other"]} - {*columns.objectives}:
        name = columns.names[column]
        is_status = outcome_role(name) == "status" and not columns.is_own
        if is_status and len({row[column] for row in sheet.rows}) > 1:
            warn(
                f"{sheet.path}: {name!r} varies, but does not say which rows failed, so all were "
                "kept. Write complete or failed in it, or rename it."
            )
    is_log = columns.lists_trials or roles["failed"] or roles["succeeded"]
    if is_log:
        lacking = [any(_lacks_value(row[i]) for i in columns.objectives) for row in sheet.rows]
    else:  # Elsewhere, only a row with no value at all can be told from a damaged one.
        lacking = [not any(_is_filled(row[i]) for i in columns.objectives) for row in sheet.rows]
    if len(unmarked := np.flatnonzero(lacking & ~failed)):
        warn(
            f"{sheet.place(unmarked[0])}: a trial has no finite value, and was left out as "
            f"failed ({len(unmarked):,} in all). Mark them failed in a column called status."
        )
    return failed | lacking


def _is_filled(cell: str) -> bool:
    return bool(cell) and (cell[-1].isdigit() or not status_of(cell))


def _without_namesakes(
    sheet: Sheet, columns: Columns, rows: np.ndarray, decimal: str | None, user_named: bool
) -> Columns:
    """Drop the columns that are headed like constraints, but may be parameters or notes."""
    roles, doubtful = dict(columns.roles), list[int]()
    # g1 and h1 are constraints by the convention that calls the objectives f1 and f2.
    conventional = all(by_heading(columns.names[i]) == "objective" for i in columns.objectives)
    is_stated = bool(roles["feasible"] or roles["violation"])

    def is_namesake(role: str, column: int) -> bool:
        if role == "feasible":
            return not {sheet.rows[i][column].casefold() for i in rows.tolist()} <= TRUE | FALSE
        try:
            values = _constraint_values(sheet, rows, column, decimal)[1]
        except TableError:
            return True
        if not re.fullmatch(r"[gh]\d+|cv", normalized_heading(columns.names[column])):
            return False
        if columns.is_own:  # Its variables come before its outputs.
            return column < min(columns.objectives)
        broken = (values if role == "inequality" else abs(values)) > (
            role == "equality"
        ) * _EQUALITY_TOLERANCE
        if role == "violation":
            return bool(broken.any() and broken.all())
        return bool(not is_stated and broken.any() and (broken.all() or not conventional))

    for role in ("feasible", "violation", "inequality", "equality"):
        namesakes = [column for column in roles[role] if is_namesake(role, column)]
        roles[role] = [column for column in roles[role] if column not in namesakes]
        doubtful += namesakes
    if doubtful and not (user_named or columns.is_own):
        warn(
            f"{sheet.path}: {columns.listed(sorted(doubtful))} was taken for no constraint, so no "
            "row was left out for it. Name the columns that must be at most 0 with "
            "constraints=[...] (--constraints); an empty list means none."
        )
    return columns._replace(roles=roles)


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
