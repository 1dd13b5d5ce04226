"""The many forms in which `tell` takes labelled values, as one dict of columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jmo.driver.trials.headings import Headings
from jmo.driver.trials.table import Trials
from jmo.errors import JmoError
from jmo.io.tables.headings import candidates, plain
from jmo.model import internals
from jmo.model.functions.labels import columns, labelled
from jmo.model.functions.values import has_records
from jmo.model.problem import Problem

Columns = dict[Any, Any]


def as_columns(given: Any, problem: Problem) -> Columns | None:
    """A design's arrays are spread over their columns. None if the values have no labels."""
    headings = Headings.of(problem)
    telling = {*map(plain, headings.names), headings.of_fact("id")}
    if hasattr(given, "columns") and telling & set(map(plain, given.index.names)) - set(
        map(plain, given)
    ):
        given = given.reset_index()
    if has_records(given):
        records = [labelled(record) or {} for record in given]
    elif (parts := labelled(given)) is None:
        return None
    elif hasattr(given, "columns"):
        if len(candidates(list(parts), problem.variable_names)) == problem.n_var:
            return {label: column.to_numpy() for label, column in parts.items()}
        records = given.to_dict("records")
    elif all(np.ndim(cell) == 0 for label, cell in parts.items() if plain(label) in telling):
        records = [parts]
    else:
        return parts
    rows = [_flat(record, problem, headings) for record in records]
    return {k: [row.get(k) for row in rows] for k in dict.fromkeys(k for row in rows for k in row)}


def _flat(record: Columns, problem: Problem, headings: Headings) -> Columns:
    layout, arrays = internals.layout(problem), {name.rpartition("[")[0] for name in headings.names}
    cells = record | columns({k: part for k, part in record.items() if k in arrays}, False)
    cells = {k: np.asarray(c).item() if getattr(c, "size", 0) == 1 else c for k, c in cells.items()}
    if layout.is_flat:
        return cells
    try:
        x = layout.row(record)[None]
    except JmoError:
        return cells
    designs = Trials(headings)
    return cells | {name: own[0] for name, own in designs.variables(designs.add(x)).items()}


def heading_of(fact: str, table: Columns, headings: Headings) -> Any:
    """The table's heading for one of jmo's own columns, or None."""
    return next((label for label in table if plain(label) == headings.of_fact(fact)), None)


def joined(table: Columns, values: Sequence[Any], problem: Problem) -> Columns:
    """The table of f, with the columns of g and h. A pandas object is aligned by its index."""
    (f, *others), outputs = values, internals.outputs(problem)
    for part, names in zip(others, (outputs.constraints, outputs.equalities), strict=True):
        if part is None:
            continue
        if hasattr(f, "iloc") and hasattr(part, "iloc") and not f.index.equals(part.index):
            if not (f.index.is_unique and part.index.sort_values().equals(f.index.sort_values())):
                raise JmoError("The tables of f, g and h differ in their index. Give one table.")
            part = part.loc[f.index]
        by_position = (
            dict(zip(names, np.reshape(part, (-1, len(names) or 1)).T, strict=False))
            if labelled(part) is None and not has_records(part)
            else None
        )
        table = table | (by_position or as_columns(part, problem) or {})
    return table


def in_order_of(rows: list[int], given: Any, are_named: bool) -> Any:
    """A pandas object whose index holds these rows, put in their order. Anything else is kept.

    `are_named` says that the caller has stated the rows, and so the order.
    """
    index: Any = getattr(given, "index", None)
    if not hasattr(index, "dtype") or index.dtype.kind not in "iu":
        return given
    # Tables that were stacked count from 0 in each part.
    counts = all(now in (0, before + 1) for before, now in zip([-1, *index], index, strict=False))
    if counts:
        return given
    if sorted(index) == sorted(rows):
        return given.loc[rows]
    if are_named or index.is_monotonic_increasing:
        return given
    raise JmoError(
        f"The table's index, {index.tolist()!s:.100}, is out of order and does not list the "
        "pending rows, so it is unclear which design each row belongs to. Add the columns of the "
        "variables, or give rows=."
    )
