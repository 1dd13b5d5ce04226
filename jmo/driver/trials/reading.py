"""From a table in which a problem's columns are found by name to its trials."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.headings import FACTS, SHEET_FACTS, Headings
from jmo.driver.trials.statuses import read_statuses
from jmo.driver.trials.table import NOT_FINITE, Trials
from jmo.errors import JmoError, warn
from jmo.io.tables.headings import candidates, plain
from jmo.io.tables.named_table import NamedTable
from jmo.io.tables.numerals import AmbiguousMark
from jmo.io.tables.status import (
    FAILED,
    OK,
    PENDING,
    STATUSES,
    holds_statuses,
    is_status_heading,
)
from jmo.model import internals
from jmo.model.functions.values import Table
from jmo.model.problem import Problem
from jmo.model.variables.designs import design_faults
from jmo.model.variables.layout import option_text


class Read(NamedTuple):
    trials: Trials
    lines: list[int]  # where each trial stands in the source
    facts: dict[str, list[str]]  # the cells of jmo's own columns, for each trial
    left_out: list[float]  # the ids of the rows whose designs the problem does not allow


def fact_columns(table: NamedTable, headings: Headings) -> dict[str, int]:
    """Where jmo's own columns are. The problem may have had other names when they were written."""
    places = {plain(heading): i for i, heading in reversed(list(enumerate(table.header)))}
    found, names = {}, set(map(plain, headings.names))
    for fact in FACTS:
        heading = fact
        while f"jmo_{heading}" in places and f"jmo_{heading}" not in names:
            heading = f"jmo_{heading}"
        if heading in places and (heading not in names or f"{heading} (output)" in places):
            found[fact] = places[heading]
    if "format" in found and not ("fingerprint" in found or {"seed", "algorithm"} <= found.keys()):
        return {fact: i for fact, i in found.items() if fact in SHEET_FACTS}
    return found


def named_columns(table: NamedTable, headings: Headings, is_kept: bool = True) -> dict[str, int]:
    """A table that jmo keeps needs every column, also one that is empty so far."""
    facts = fact_columns(table, headings).values()
    header = [None if i in facts else heading for i, heading in enumerate(table.header)]
    absent = (
        set() if is_kept else set(headings.conditional) - set(candidates(header, headings.names))
    )
    return table.find([name for name in headings.names if name not in absent], header)


def read_trials(table: NamedTable, problem: Problem, kind: str) -> Read:
    """`kind` is "sheet" for a table that jmo keeps, "told" for one told, or else "foreign".

    A row whose design the problem does not allow is left out with a warning, unless it is told.
    """
    headings = Headings.of(problem)
    found, facts = named_columns(table, headings, kind == "sheet"), fact_columns(table, headings)
    try:
        x, outputs = _numbers(table, found, headings)
    except AmbiguousMark:
        if (mark := _mark_within_bounds(table, found, headings, problem)) is None:
            raise
        x, outputs = _numbers(table, found, headings, mark)
    used = {*found.values(), *facts.values()}
    columns = [facts["status"]] if "status" in facts else []
    if kind == "foreign" and not {"status", "seconds", "error"} <= facts.keys():
        others = (i for i in range(len(table.header)) if i not in found.values())
        columns = [i for i in others if _holds_statuses(table, i)]
    objectives = headings.outputs.objectives
    named = {name: found[name] for name in headings.outputs.names}
    statuses = read_statuses(table, columns, named, len(objectives), outputs, kind)
    if kind != "foreign" and "error" in facts:  # jmo called these failed for lack of a value.
        is_mended = np.array(table.texts(facts["error"]), object) == NOT_FINITE
        is_mended &= np.isfinite(outputs[:, : len(objectives)]).all(axis=1)
        statuses[is_mended & (statuses == STATUSES.index(FAILED))] = STATUSES.index(OK)
    if kind == "told" and "id" in facts and not columns:  # These rows are still to be filled in.
        statuses[np.isnan(outputs).all(axis=1)] = STATUSES.index(PENDING)
    is_campaign = "fingerprint" not in facts and "format" in facts
    is_proven = is_campaign and any(table.texts(facts["format"]))
    rows = _legal_rows(table, found, x, outputs, problem, kind, is_proven)

    texts = {k: table.texts(i) for k, i in facts.items() if len(table.column(i)) == len(table)}
    ids = np.array([_id_of(cell) for cell in texts.get("id", [""] * len(table))], float)
    trials, is_own = Trials(headings), kind != "foreign" or "error" in facts
    trials.add(x[rows], ids=ids[rows])
    seconds = table.anything(facts["seconds"]) if "seconds" in facts else {}
    for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(statuses[rows])) + 1):
        if len(own := rows[part]):
            spent = [s if isinstance(s := seconds.get(row), float) else np.nan for row in own]
            trials.fill(part.tolist(), outputs[own], STATUSES[statuses[own[0]]], spent)
    places = dict(zip(rows.tolist(), range(len(rows)), strict=True))

    def by_trial(i: int) -> dict[int, Any]:
        return {places[row]: cell for row, cell in table.anything(i).items() if row in places}

    if is_own and "error" in facts:
        errors = by_trial(facts["error"]).items()
        trials.errors = {k: str(error) for k, error in errors if statuses[rows[k]]}
    for i, heading in enumerate(map(str, table.header)):
        is_unnamed = re.fullmatch(r"|Unnamed: \d+|feasible", heading)
        if not (i in used or i in columns or is_unnamed) and (cells := by_trial(i)):
            trials.extras[headings.of_extra(heading.removeprefix("'"))] = cells
    own_facts = {fact: [cells[row] for row in places] for fact, cells in texts.items()}
    lines = [table.rows[row] for row in places]
    return Read(trials, lines, own_facts, np.delete(ids, rows).tolist())


def _id_of(cell: str) -> float:
    found = re.fullmatch(r"(-?\d{1,15})([.,]0+)?", cell)
    return float(found[1]) if found else np.nan


def _holds_statuses(table: NamedTable, i: int) -> bool:
    heading = str(table.header[i])
    fits = is_status_heading(heading) and len(table.column(i)) == len(table)
    return fits and holds_statuses(heading, table.texts(i))


def _numbers(
    table: NamedTable, found: dict[str, int], headings: Headings, mark: str | None = None
) -> tuple[Table, Table]:
    """The designs and the outputs, with NaN where a cell is empty or names no option."""
    columns = table.numbers({n: i for n, i in found.items() if n not in headings.labels}, mark)
    for name in found.keys() & headings.labels.keys():
        columns[name] = table.positions(found[name], headings.labels[name], option_text)
    empty = np.full(len(table), np.nan)
    numbers = np.column_stack([columns.get(name, empty) for name in headings.names])
    return numbers[:, : len(headings.variables)], numbers[:, len(headings.variables) :]


def _mark_within_bounds(
    table: NamedTable, found: dict[str, int], headings: Headings, problem: Problem
) -> str | None:
    """The decimal mark, if the designs are allowed with one and not with the other."""
    fitting = []
    for mark in ",.":
        with contextlib.suppress(JmoError):
            faults = design_faults(_numbers(table, found, headings, mark)[0], problem.space)
            fitting += [mark] * (not faults["outside its bounds"].any())
    return fitting[0] if len(fitting) == 1 else None


def _legal_rows(
    table: NamedTable,
    found: dict[str, int],
    x: Table,
    outputs: Table,
    problem: Problem,
    kind: str,
    is_proven: bool,
) -> NDArray[np.intp]:
    """`is_proven` says that jmo has read the table before, so its columns are the right ones."""
    empty = np.isnan(x).all(axis=1) & np.isnan(outputs).all(axis=1)
    faults = design_faults(x, problem.space)
    faulty = np.any([cells.any(axis=1) for cells in faults.values()], axis=0)
    illegal = faulty.copy()
    illegal[~faulty] = internals.breaks_input_constraints(problem, x[~faulty])
    if len(rows := np.flatnonzero(illegal & (~empty | (kind == "told")))):
        fault = _first_fault(table, found, faults, rows[0], problem)
        text = f"{table.some(rows)} a design that the problem does not allow: {fault}."
        if kind == "told":
            raise JmoError(f"{text} Nothing was told. Correct the row, or leave it out.")
        if faulty.all() and not is_proven:
            raise JmoError(f"{text} Check the columns and their units.")
        warn(f"{text} They are left out.")
    return np.flatnonzero(~illegal)


def _first_fault(
    table: NamedTable, found: dict[str, int], faults: dict[str, Any], row: int, problem: Problem
) -> str:
    for fault, cells in (item for item in faults.items() if item[1][row].any()):
        name = problem.variable_names[cells[row].argmax()]
        if name not in problem.labels or name not in found:
            return f"{name} is {fault}"
        cell = table.texts(found[name])[row]
        return f"{name} is {cell!r:.40}, and not one of its options {problem.labels[name]!s:.200}"
    return "it breaks input_constraints"
