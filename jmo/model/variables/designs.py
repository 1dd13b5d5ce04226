"""Turns the designs that a user gives, as pytrees, tables or rows, into checked flat rows."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jmo.arrays.conditions import with_fills
from jmo.arrays.grids import Grid
from jmo.arrays.groups import Groups
from jmo.errors import JmoError
from jmo.model.variables.layout import Layout, position_of
from jmo.model.variables.mixtures import is_uneven
from jmo.model.variables.space import Space
from jmo.unstable.tracing import has_tracers

_LOST_DIGITS = 1e-14  # A spreadsheet keeps 15 digits.
_OFF_A_STEP = 1e-3  # the share of a step that rounding may explain


def rows_of(given: Any, problem: Any, role: str) -> Any:
    """One row for one design, and a block for several. Their values are not checked here."""
    layout: Layout = problem._layout
    if hasattr(given, "variable_names") and hasattr(given, "x"):
        return _of_result(given, problem, role)
    if hasattr(given, "keys") and (layout.is_flat or _is_table(given, layout, problem)):
        rows = _of_table(given, problem, role)
        return rows if np.ndim(given[problem.variable_names[0]]) else rows[0]
    if layout.is_flat:
        records = type(given) in (list, tuple) and given and all(hasattr(r, "keys") for r in given)
        return [_of_table(r, problem, role)[0] for r in given] if records else given
    if isinstance(given, np.ndarray | jax.Array) and given.shape[-1:] == (problem.n_var,):
        return given
    if has_tracers(given):
        return layout.traced_row(given, jnp.zeros(problem.n_var))
    if hasattr(given, "columns"):  # a table whose cells hold whole arrays
        given = given.to_dict("records")
    return _of_pytrees(given, layout, problem, role)


def rows_to_evaluate(given: Any, problem: Any) -> Any:
    """Unlike `rows_of`, this reads a table of flat variables without their names by position."""
    by_name = hasattr(given, "keys") and all(name in given for name in problem.variable_names)
    as_given = isinstance(given, jax.Array) or (problem._layout.is_flat and not by_name)
    return given if as_given else rows_of(given, problem, "evaluate's designs")


def _is_table(given: Any, layout: Layout, problem: Any) -> bool:
    """Whether a dict holds a column for each variable, and is not one design."""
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
    """A result's rows. Its columns are matched by name if their order or options differ."""
    same = (result.variable_names, dict(result.labels)) == (problem.variable_names, problem.labels)
    if same or set(result.variable_names) != set(problem.variable_names):
        return result.x
    return _of_table(result.to_dict(), problem, role)


def _of_table(table: Any, problem: Any, role: str) -> Any:
    slots = problem._layout.slots
    options = {name: slot.options for slot in slots for name in slot.column_names if slot.options}
    optional = {name for slot in slots if slot.condition for name in slot.column_names}
    columns = []
    for name in problem.variable_names:
        if name not in table:
            raise JmoError(f"{role} has no column {name!r}. Give one for each variable, or rows.")
        cells = table[name]
        column = list(cells) if type(cells) is list else np.atleast_1d(cells).tolist()
        texts = problem.labels.get(name, ())
        for row, cell in enumerate(column if texts or name in optional else ()):
            if _is_empty(cell) and "None" in texts and "" not in texts:  # pandas makes None a NaN.
                column[row] = texts.index("None")
            elif name in optional and _is_empty(cell) and "" not in texts:
                column[row] = np.nan
            elif not texts:
                continue
            elif isinstance(cell, str) and cell in texts:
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


def _is_empty(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_nan or type(cell).__name__ == "NAType" or str(cell) == ""


def require_meaningful(x: Any, layout: Layout, groups: Groups) -> None:
    """Refuse rows that stand for no design. A number beyond its bounds does stand for one."""
    for slot in layout.slots:
        own, fault = x[:, slot.columns], "it must be whole"
        if slot.kind in ("Real", "Simplex"):
            continue
        with np.errstate(invalid="ignore"):
            faulty = (own % 1 != 0).any(axis=1)
        if slot.kind == "Permutation":
            faulty = (np.sort(own) != np.arange(own.shape[1])).any(axis=1)
            fault = f"an order holds each of 0 to {own.shape[1] - 1} once"
        elif slot.kind != "Integer":
            last = len(slot.options) - 1 if slot.options else 1
            faulty |= ((own < 0) | (own > last)).any(axis=1)
            fault = f"it must be the position of an option, from 0 to {last}"
        for row in np.flatnonzero(faulty):
            raise JmoError(
                f"Design {row} has {own[row].tolist()!s:.100} for {slot.name}, but {fault}."
            )
    for start, stop in groups.simplices:
        for row in np.flatnonzero(is_uneven(x[:, start:stop])):
            shares = x[row, start:stop].tolist()
            raise JmoError(f"Design {row} has the shares {shares!s:.100}, but they must sum to 1.")


def _off_grid(x: NDArray[np.float64], space: Space) -> NDArray[np.bool_]:
    """Which cells lie between two steps. One that is only rounded is put right, in place."""
    stray = np.zeros(x.shape, bool)
    if space.groups.stepped:
        grid = Grid.stacked(space.groups.stepped, float)
        own = x[:, grid.column]
        nearest = grid.value(grid.position(own))
        with np.errstate(over="ignore"):
            is_close = (abs(own - nearest) <= _OFF_A_STEP * grid.step) | (
                own == np.float32(nearest)
            )
        x[:, grid.column], stray[:, grid.column] = np.where(is_close, nearest, own), ~is_close
    return stray


def checked_designs(
    given: Any, space: Space, most: int, names: Sequence[str] = ()
) -> NDArray[np.float64]:
    """Starting designs as legal rows, each once: a search cannot spread from copies of a point."""
    x = checked_rows(given, space, names, "initial")
    x = x[np.sort(np.unique(x + 0, axis=0, return_index=True)[1])]
    if len(x) > most:
        raise JmoError(
            f"initial has {len(x):,} designs, more than the population of {most:,}. "
            "Raise the population, give fewer, or give designs with their values as known=."
        )
    return x


def checked_rows(
    given: Any, space: Space, names: Sequence[str], role: str, may_be_empty: bool = False
) -> NDArray[np.float64]:
    """Legal rows, or an error that calls them `role`. An empty row is all NaN."""
    n_var = len(space.lower)
    if space.is_traced:  # `ask` brings the designs within the bounds
        free: dict[str, Any] = {"lower": (-np.inf,) * n_var, "upper": (np.inf,) * n_var}
        space = Space(**vars(space) | free)
    try:
        x = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise JmoError(f"{role} must be a table of numbers, a design to a row: {error}") from error
    x = x if x.size else x.reshape(0, n_var)
    if x.shape[1:] != (n_var,):
        raise JmoError(f"{role} needs a row of {n_var} variables for each design, not {x.shape}.")

    is_empty = np.isnan(x).all(axis=1, keepdims=True) & may_be_empty

    def refuse(faulty: NDArray[np.bool_], fault: str) -> None:
        for row, i in np.argwhere(faulty & ~is_empty)[:1]:
            variable = f"variable {i}" + (f" ({names[i]})" if names else "")
            reason = fault.format(space.lower[i], space.upper[i])
            raise JmoError(
                f"Row {row} of {role} has {x[row, i]} for {variable}, which is {reason}. "
                "Correct the row or leave it out."
            )

    x = with_fills(space.groups.conditions, x)
    refuse(np.isnan(x), "not a number")
    between_steps = _off_grid(x, space)
    # A float32 result holds each option and each bound only to its own precision.
    with np.errstate(over="ignore"):
        for i, options in space.choices:
            nearest = np.take(options, abs(x[:, i, None] - options).argmin(axis=1))
            matches = (x[:, i] == nearest) | (x[:, i] == nearest.astype(np.float32))
            refuse(~matches[:, None] & (np.arange(n_var) == i), "not one of its options")
            x[:, i] = nearest
        nearest = np.clip(x, space.lower, space.upper)
        x = np.where(x == nearest.astype(np.float32), nearest, x)
    refuse((x < space.lower) | (x > space.upper), "outside its bounds, {} to {}")
    refuse(np.isinf(x), "not finite")
    refuse(np.array(space.integer) & (x % 1 != 0), "not a whole number")
    refuse(between_steps, "between two of its steps")
    for start, stop in space.groups.permutations:
        repeated = np.zeros(x.shape, bool)
        repeated[:, start] = (np.sort(x[:, start:stop]) != np.arange(stop - start)).any(axis=1)
        refuse(repeated, f"the start of an order that lacks one of 0 to {stop - start - 1}")
    for start, stop in space.groups.simplices:
        uneven = np.zeros(x.shape, bool)
        uneven[:, start] = is_uneven(x[:, start:stop])
        refuse(uneven, "the first of some shares that do not sum to 1")
    return np.where(is_empty, np.nan, x)


def design_faults(x: NDArray[np.float64], space: Space) -> dict[str, NDArray[np.bool_]]:
    """Which cells have each fault. Rounded numbers and inactive cells are put right, in place."""

    def restore(column: Any, exact: Any) -> None:
        with np.errstate(over="ignore"):
            close = np.isclose(column, exact, _LOST_DIGITS, 0) | (column == np.float32(exact))
        np.copyto(column, exact, where=close)

    x[:] = with_fills(space.groups.conditions, x)
    between_steps = _off_grid(x, space)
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
        uneven[:, start] = is_uneven(x[:, start:stop])
    return {
        "not one of its options": stray,
        "missing": missing,
        "outside its bounds": (x < space.lower) | (x > space.upper),
        "not a whole number": np.array(space.integer) & (np.floor(x) != x),
        "between two of its steps": between_steps,
        "the start of an order that lacks an item": disordered,
        "the first of some shares that do not sum to 1": uneven,
    }
