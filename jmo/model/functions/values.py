"""The values of designs, and how they are read from whatever a Python function returns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.errors import JmoError
from jmo.model.functions.labels import by_name, columns, labelled, unasked

Table = NDArray[np.float64]
Extras = dict[str, list[Any]]  # outputs that the problem does not name, with a cell for each design
_MISSING = {"", "na", "<na>", "n/a", "#n/a", "nan", "-nan", "nat", "none", "null", "missing"}


class Values(NamedTuple):
    """What a problem returns for a block of designs, a row for each, in the user's signs.

    Examples:
        >>> import jmo
        >>> problem = jmo.Problem(lambda x: x, [0, 0], [4, 4], constraints=lambda x: x.sum() - 1)
        >>> values = problem.evaluate([[1, 2]])
        >>> values.f.tolist(), values.g.tolist()
        ([[1.0, 2.0]], [[2.0]])
    """

    f: Any
    """Objectives."""
    g: Any = None
    """Inequality constraints: feasible where <= 0."""
    h: Any = None
    """Equality constraints: feasible where 0, within the tolerance."""


class Named(NamedTuple):
    """What a function returned, and the names of the values that it should hold."""

    returned: Any
    names: tuple[str, ...]


def numbers(role: str, given: Any) -> Table:
    """`given` as a float array, with NaN for whatever stands for a missing value.

    NumPy alone would let a text, a date or a complex number pass, and would drop a mask.
    """
    try:
        if _has_masks(given):
            given = _unmasked(given)
        array = np.asarray(given)
        if array.dtype.kind in "biuf":
            return array.astype(float)
        cells = array.ravel() if array.dtype.kind in "mM" else np.asarray(given, object).ravel()
        return np.array(list(map(_number, cells)), float).reshape(array.shape)
    except (TypeError, ValueError):
        pass
    raise JmoError(f"{role} must give real numbers, with NaN for a failure, not {given!r:.80}.")


def _has_masks(given: Any) -> bool:
    if type(given) in (list, tuple):
        return any(map(_has_masks, given))
    return isinstance(given, np.ma.MaskedArray)


def _unmasked(given: Any) -> Any:
    if type(given) in (list, tuple):
        return list(map(_unmasked, given))
    return given.tolist() if isinstance(given, np.ma.MaskedArray) else given  # None where masked


def _number(cell: Any) -> float:
    if cell is None or cell is np.ma.masked or str(cell).strip().casefold() in _MISSING:
        return np.nan
    if isinstance(cell, str | bytes | complex | np.datetime64 | np.timedelta64):
        raise TypeError
    return float(cell)


def as_row(role: str, returned: Any) -> Table:
    """One design's values, from a number, an array, or a list or tuple of those."""
    if isinstance(returned, Named):
        given = returned.returned
        if type(given) in (list, tuple) and all(isinstance(part, float) for part in given):
            return np.array(given, float)  # the usual case, and a quick one
        returned = _in_name_order(role, *returned, block=False)
    if isinstance(returned, Values):
        returned = [part for part in returned if part is not None]
    if not isinstance(returned, list | tuple) or not returned:
        return numbers(role, returned).ravel()
    return np.concatenate([as_row(role, part) for part in returned])


def as_table(role: str, returned: Any, count: int) -> Table:
    """The values of `count` designs. Arrays in a list or tuple are columns; lists are rows.

    Types decide and shapes do not, or a block that happened to be square would be misread.
    """
    if isinstance(returned, Named):
        given, names = returned
        if has_records(given):
            return as_table(role, _record_rows(role, given, names), count)
        returned = _in_name_order(role, given, names, block=True)
        if returned is not given and not isinstance(returned, Values):
            return np.hstack(
                [as_table(role, _column(role, part, count), count) for part in returned]
            )
    if isinstance(returned, Values):
        return np.hstack([as_table(role, part, count) for part in returned if part is not None])
    if isinstance(returned, list | tuple) and any(
        getattr(part, "ndim", 0) > 0 for part in returned
    ):
        return np.hstack([as_table(role, part, count) for part in returned])
    table = np.full(count, np.nan) if returned is None else numbers(role, returned)
    if table.ndim not in (1, 2) or len(table) != count:
        raise JmoError(
            f"{role} gave an array of shape {table.shape} for {count} designs. Return one array "
            "with a row for each design, or a tuple of columns."
        )
    return table[:, None] if table.ndim == 1 else table


def extra_outputs(returned: Any, count: int | None) -> Extras:
    """The labelled scalars beside the named values. `count` is that of a block's designs."""
    if not isinstance(returned, Named):
        return {}
    given, names = returned
    if type(given) in (list, tuple) and all(isinstance(part, float) for part in given):
        return {}
    if count is not None and has_records(given):
        rows = [extra_outputs(Named(record, names), None) for record in given]
        labels = dict.fromkeys(label for row in rows for label in row)
        return {label: [row.get(label, [None])[0] for row in rows] for label in labels}
    pieces = given if type(given) in (list, tuple) or isinstance(given, Values) else [given]
    found = list(map(labelled, pieces))
    parts = {label: part for cells in found for label, part in (cells or {}).items()}
    if not parts:
        return {}
    plain = (p for p, cells in zip(pieces, found, strict=True) if cells is None and p is not None)
    spare = unasked(parts, names, sum(np.size(piece) for piece in plain) // (count or 1))
    columns = {label: _scalars(part, count) for label, part in spare.items()}
    return {label: cells for label, cells in columns.items() if cells}


def _scalars(part: Any, count: int | None) -> list[Any]:
    """A cell for each design, or none if `part` holds anything but a number or a text for each."""
    size = getattr(part, "size", None)
    if isinstance(size, int) and hasattr(part, "__array__") and size in (1, count):
        part = np.ravel(part).tolist()
    cells = list(part) if type(part) in (list, tuple) else [part]
    cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    if not all(isinstance(cell, None | int | float | str) for cell in cells):
        return []
    return cells * (count or 1) if len(cells) == 1 else cells * (len(cells) == count)


def _column(role: str, part: Any, count: int) -> Table | None:
    return None if part is None else np.atleast_1d(numbers(role, part))


def has_records(given: Any) -> bool:
    """Whether this lists each design's values by name. A dict of arrays holds columns instead."""

    def is_record(part: Any) -> bool:
        cells = labelled(part)
        return cells is not None and any(np.ndim(cell) == 0 for cell in cells.values())

    return type(given) in (list, tuple) and any(map(is_record, given))


def _record_rows(role: str, records: Any, names: tuple[str, ...]) -> Table:
    """A table from each design's own values. One missing value may stand for all of a design's."""
    rows = [as_row(role, Named(record, names)) for record in records]
    rows = [np.full(len(names), np.nan) if np.isnan(row).all() else row for row in rows]
    if any(len(row) != len(names) for row in rows):
        raise JmoError(f"{role} must give {len(names)} values for each design: {names!s:.200}.")
    return np.array(rows)


def _in_name_order(role: str, returned: Any, names: tuple[str, ...], block: bool) -> Any:
    """The values in the order of `names`. Each part of a pair or triple may have its own labels."""
    if isinstance(returned, Values) or type(returned) in (list, tuple):
        parts, start = (
            [part for part in returned if part is not None or not isinstance(returned, Values)],
            0,
        )
        if not any(labelled(part) is not None for part in parts):
            return returned
        resolved = []
        for part in parts:
            if (cells := labelled(part)) is not None:
                width = len(columns(cells, block))
                found = by_name(role, part, names[start : start + width], block)
            else:
                table = numbers(role, part)
                found = [*table.reshape(len(table), -1).T] if block else [*table.ravel()]
            resolved += found
            start += len(found)
        return resolved
    return by_name(role, returned, names, block)
