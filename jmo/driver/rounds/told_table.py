"""From whatever a caller gives `tell` to a table of trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jmo.driver.rounds.last_ask import LastAsk
from jmo.driver.seed_run import SeedRun
from jmo.driver.trials.headings import Headings
from jmo.driver.trials.known import absent_from, row_keys
from jmo.driver.trials.matching import DOUBTFUL, is_same, matched
from jmo.driver.trials.reading import read_trials
from jmo.driver.trials.table import Trials
from jmo.errors import JmoError
from jmo.io.tables.headings import candidates, plain
from jmo.io.tables.named_table import NamedTable
from jmo.model import internals
from jmo.model.functions.labels import columns, labelled
from jmo.model.functions.values import has_records
from jmo.model.problem import Problem
from jmo.model.tell_values import told_outputs


def told_trials(
    values: Sequence[Any], rows: Any, run: SeedRun, last: LastAsk, has_ids: bool
) -> tuple[Trials, Any, Any]:
    """A table, the rows of it that count, and each one's row among the run's trials or `NEW`.

    `values` holds f, g and h. Without `has_ids`, a column called id is the user's own.
    """
    problem, trials, (f, g, h) = run.plan.problem, run.trials, values
    assert trials is not None
    table, id_heading = _as_columns(f, problem) or {}, trials.headings.of_fact("id")
    if not has_ids:
        table.pop(id_heading, None)
    elif hasattr(f, "columns") and f.index.name == id_heading:
        table[id_heading] = f.index
    found = candidates(list(table), trials.headings.names)
    named = [name for name in problem.variable_names if name in found]
    if id_heading in table and rows is None and len(named) < problem.n_var:
        table, named = _with_designs(table, table[id_heading], trials), [*problem.variable_names]
    if len(named) == problem.n_var:
        stated = None if rows is None else last.chosen(rows, trials)[1]
        return _matched(_of_designs(table, g, h, problem), stated, run)
    chosen, own = last.chosen(rows, trials)
    ordered = [_in_order_of(chosen.tolist(), part, rows is not None) for part in values]
    return _of_values(trials.x[own], ordered, named, problem), range(len(own)), own


def _as_columns(given: Any, problem: Problem) -> dict[Any, Sequence[Any]] | None:
    """Labelled values as a dict of columns, with a design's arrays spread over theirs."""
    if has_records(given):
        records = [labelled(record) or {} for record in given]
    elif (parts := labelled(given)) is None:
        return None
    elif hasattr(given, "columns"):
        if candidates(list(parts), problem.variable_names).keys() == set(problem.variable_names):
            return parts
        records = given.to_dict("records")
    elif any(
        np.ndim(cell) == 0 for cell in map(parts.get, problem.objective_names) if cell is not None
    ):
        records = [parts]
    else:
        return parts
    rows = [_flat(record, problem) for record in records]
    return {k: [row.get(k) for row in rows] for k in dict.fromkeys(k for row in rows for k in row)}


def _flat(record: dict[Any, Any], problem: Problem) -> dict[Any, Any]:
    layout, wanted = internals.layout(problem), set(Headings.of(problem).names)
    arrays = {name.rpartition("[")[0] for name in wanted}
    cells = record | columns({k: part for k, part in record.items() if k in arrays}, False)
    cells = {k: np.asarray(c).item() if getattr(c, "size", 0) == 1 else c for k, c in cells.items()}
    if layout.is_flat:
        return cells
    try:
        x = layout.row(record)[None]
    except JmoError:
        return cells
    designs = Trials(Headings.of(problem))
    return cells | {name: own[0] for name, own in designs.variables(designs.add(x)).items()}


def _of_designs(table: dict[Any, Any], g: Any, h: Any, problem: Problem) -> Trials:
    """The trials in a table that has a column for every variable."""
    outputs = internals.outputs(problem)
    for part, names in ((g, outputs.constraints), (h, outputs.equalities)):
        if part is not None and (own := _as_columns(part, problem)) is None:
            own = dict(zip(names, np.reshape(part, (-1, len(names) or 1)).T, strict=False))
        table = table if part is None else table | (own or {})
    return read_trials(NamedTable.of_columns(table, "the table"), problem, "told").trials


def _with_designs(table: dict[Any, Any], ids: Sequence[Any], trials: Trials) -> dict[Any, Any]:
    """The table, with the trials' own cells for the variables and outputs that it lacks."""
    by_id = dict(zip(trials.ids.tolist(), range(len(trials)), strict=True))
    for number in (number for number in ids if number not in by_id):
        raise JmoError(f"No trial has the id {number}. Give the variables of a new design.")
    own, names = trials.columns([by_id[number] for number in ids]), trials.headings.names
    given = candidates(list(table), names)
    if not given.keys() - set(trials.headings.variables) and "status" not in map(plain, table):
        raise JmoError(f"The table has no column for {trials.headings.outputs.names!s:.200}.")
    return table | {name: own[name] for name in names if name not in given}


def _matched(given: Trials, stated: Any, run: SeedRun) -> tuple[Trials, Any, Any]:
    """`stated` are the trials that the caller says the rows are, or None."""
    theirs, known, trials = list(range(len(given))), run.plan.known, run.trials
    assert trials is not None
    if known is not None and (copies := np.flatnonzero(given.ids < 0).tolist()):
        edited = absent_from(given, copies, row_keys(known.trials, range(len(known.trials))))
        theirs = sorted(set(theirs) - set(copies) | set(edited))
    own = matched(trials, given, theirs, run.plan.problem)
    if stated is not None:
        if len(stated) != len(own):
            raise JmoError(f"rows lists {len(stated)} rows, and the table has {len(own)}.")
        is_asked = np.isin(own, list(trials.pending)) & is_same(trials.x[own], given.x[theirs])
        own[~is_asked] = stated[~np.isin(stated, own[is_asked])][: (~is_asked).sum()]
    for i in np.flatnonzero(own == DOUBTFUL):
        raise JmoError(
            f"The trial with the id {given.ids[theirs[i]]:.0f} has another design and other "
            "values. Nothing was told. For a new trial, leave the id empty. To correct that "
            "trial, tell its design and its values in two steps."
        )
    return given, theirs, own


def _of_values(x: Any, values: Sequence[Any], named: list[str], problem: Problem) -> Trials:
    """The trials with these designs. The values come with the `named` variables, but not all."""
    trials = Trials(Headings.of(problem))
    outputs, extras = told_outputs(problem, values, len(x))
    trials.fill(rows := trials.add(x, ids=np.nan), outputs)
    trials.keep_extras(rows, extras)
    for name in (name for name in named if trials.headings.of_extra(name) in trials.extras):
        raise JmoError(
            f"The values come with a column {name!r}, which is not that of the designs as they "
            "were asked. Give a column for every variable, or for none."
        )
    return trials


def _in_order_of(rows: Any, given: Any, are_named: bool) -> Any:
    """A pandas object whose index holds these rows, put in their order. Anything else is kept.

    `are_named` says that the caller has stated the rows, and so the order.
    """
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or index.dtype.kind not in "iu":
        return given
    if index.tolist() == list(range(len(index))):
        return given
    if sorted(index) == sorted(rows):
        return given.loc[list(rows)]
    if are_named or index.is_monotonic_increasing:
        return given
    raise JmoError(
        f"The table's index, {index.tolist()!s:.100}, is out of order and does not list the "
        "pending rows, so it is unclear which design each row belongs to. Add the columns of the "
        "variables, or give rows=."
    )
