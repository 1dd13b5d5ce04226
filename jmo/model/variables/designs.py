"""Designs as a user gives them, as flat rows: pytrees, tables with named columns, or rows."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.errors import JmoError
from jmo.model.tracing import has_tracers
from jmo.model.variables.layout import Layout, position_of


def rows_of(given: Any, problem: Any, role: str) -> Any:
    """One row for one design, and a block for several. Their values are not checked here."""
    layout: Layout | None = problem._layout
    if hasattr(given, "variable_names") and hasattr(given, "x"):
        return _of_result(given, problem, role)
    if hasattr(given, "keys") and (layout is None or _is_table(given, layout, problem)):
        rows = _of_table(given, problem, role)
        return rows if np.ndim(given[problem.variable_names[0]]) else rows[0]
    if layout is None:
        records = type(given) in (list, tuple) and given and all(hasattr(r, "keys") for r in given)
        return [_of_table(r, problem, role)[0] for r in given] if records else given
    if isinstance(given, np.ndarray | jax.Array) and given.shape[-1:] == (problem.n_var,):
        return given
    if has_tracers(given):
        return layout.traced_row(given, jnp.zeros(problem.n_var))
    if hasattr(given, "columns"):  # a table whose cells hold whole arrays
        given = given.to_dict("records")
    return _of_pytrees(given, layout, problem, role)


def _is_table(given: Any, layout: Layout, problem: Any) -> bool:
    """A dict may be one design, or hold a column for each variable."""
    return all(name in given for name in problem.variable_names) and not _fits(layout, given)


def _fits(layout: Layout, design: Any) -> bool:
    try:
        layout.row(design)
    except JmoError:
        return False
    return True


def _of_pytrees(given: Any, layout: Layout, problem: Any, role: str) -> Any:
    if _fits(layout, given) or not isinstance(given, list | tuple | np.ndarray):
        given, single = [given], True
    else:
        single = False
    rows = []
    for number, design in enumerate(given):
        design = getattr(design, "variables", design)  # what `pick` gives
        try:
            rows.append(layout.row(design))
        except JmoError as error:
            if _is_flat(design, problem.n_var):
                rows.append(np.asarray(design, float))
            elif not number and _is_flat(given, problem.n_var):
                return np.asarray(given, float)
            else:
                raise JmoError(f"Design {number} of {role}: {error}") from None
    return rows[0] if single else np.reshape(rows, (len(rows), problem.n_var))


def _is_flat(design: Any, n_var: int) -> bool:
    listed = isinstance(design, list | tuple | np.ndarray) and len(design) == n_var
    return listed and all(isinstance(cell, int | float | np.number) for cell in design)


def _of_result(result: Any, problem: Any, role: str) -> Any:
    """By name, if the result has the same variables in another order or with other options."""
    same = (result.variable_names, dict(result.labels)) == (problem.variable_names, problem.labels)
    if same or set(result.variable_names) != set(problem.variable_names):
        return result.x
    return _of_table(result.to_dict(), problem, role)


def _of_table(table: Any, problem: Any, role: str) -> Any:
    slots = [] if problem._layout is None else problem._layout.slots
    options = {name: slot.options for slot in slots for name in slot.column_names if slot.options}
    columns = []
    for name in problem.variable_names:
        if name not in table:
            raise JmoError(f"{role} has no column {name!r}. Give one for each variable, or rows.")
        cells = table[name]
        column = list(cells) if type(cells) is list else np.atleast_1d(cells).tolist()
        texts = problem.labels.get(name, ())
        for row, cell in enumerate(column if texts else ()):
            if isinstance(cell, str) and cell in texts:
                column[row] = texts.index(cell)
            elif name in options or isinstance(cell, str):
                try:
                    column[row] = position_of(name, options.get(name, texts), cell)
                except JmoError:
                    raise JmoError(
                        f"Row {row} of {role} has {cell!r} for {name}. Use one of {texts}."
                    ) from None
        columns.append(column)
    if len(set(map(len, columns))) > 1:
        raise JmoError(f"The columns of {role} differ in length. Give a value for each design.")
    return list(zip(*columns, strict=True))
