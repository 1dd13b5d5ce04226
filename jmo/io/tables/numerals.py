"""Numbers as spreadsheets and programs in different countries write them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from jmo.errors import TableError

_NUMBER = re.compile(r"[-+]?((\d[\d.,]*\d|\d\.?|\d+\.|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I)
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\xa0\u202f\u2009]\d{3})+([.,]\d+)?")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e"})
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
}
_OTHER = {".": ",", ",": "."}


class AmbiguousMark(TableError):
    """A number such as 1,234 may have a decimal mark, or one that groups thousands."""


def _normalized(cell: str) -> str:
    cell = cell.translate(_SPELLINGS).removeprefix("'").removeprefix("=").strip('"')
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_normalized(cell)))


def parse(
    cells: Sequence[str], place: Callable[[int], str], decimal: str | None, usual: str | None
) -> np.ndarray:
    """Parse cells as finite numbers. `place` describes where a cell stands, for messages.

    `decimal` is the mark that the user named. `usual` is the one that this kind of file has when
    its numbers do not show it, or None if either is likely.
    """
    values = None
    if (decimal or usual) == "." and not any("_" in cell for cell in cells):
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = None
    if values is None:
        tidy = [_normalized(cell) for cell in cells]
        marks = [decimal] * len(tidy) if decimal else _decimal_marks(tidy, place, usual)
        values = np.array(list(map(_value, tidy, marks)))
    for i in np.flatnonzero(~np.isfinite(values)).tolist():
        found = f"{cells[i][:40]!r} is not a finite number" if cells[i] else "a value is missing"
        fault = f"{place(i)}: {found}"
        raise TableError(f"{fault}. Correct it, or start the line with # to skip it.", fault)
    return values


def require_likely_groups(
    cells: Sequence[str], values: np.ndarray, place: Callable[[int], str]
) -> None:
    """Refuse a column's 1.125 that was read as 1125, if the others are far nearer to 1.125."""
    is_grouped = np.array([_evident_mark(cell) is None for cell in cells], bool)
    is_grouped &= abs(values) >= 1000
    others = abs(values[~is_grouped & (values != 0)])
    for i in np.flatnonzero(is_grouped).tolist() if len(others) else ():
        too_large = abs(values[i]) / others.max()
        if too_large > max(10, others.min() * 1000 / abs(values[i])):
            fault = (
                f"{place(i)}: the mark in {cells[i]!r} may be a decimal one or may group thousands"
            )
            raise TableError(fault, fault)


def parse_loosely(cells: Sequence[str]) -> np.ndarray:
    """Parse cells before their columns are known. A cell that is no number becomes NaN."""
    return np.array([_value(cell, _evident_mark(cell) or ".") for cell in map(_normalized, cells)])


def _decimal_marks(cells: list[str], place: Callable[[int], str], usual: str | None) -> list[str]:
    """Each cell's decimal mark. An ambiguous cell takes that of the others, if they agree."""
    own = [_evident_mark(cell) for cell in cells]
    evident = set(own) - {None, ""}
    for i, cell in enumerate(cells):
        if own[i] is None and len(evident) != 1 and (evident or usual is None or usual not in cell):
            fault = f"{place(i)}: the mark in {cell!r} may be a decimal one or may group thousands"
            cure = "Name the decimal mark: decimal=',' or '.' (--decimal)."
            raise AmbiguousMark(f"{fault}. {cure}", fault)
    common = next(iter(evident), None) or "."
    return [mark or common for mark in own]


def _evident_mark(cell: str) -> str | None:
    """A cell's decimal mark. It is empty if there is none, and None if ambiguous, as in 1,234."""
    marks = re.findall("[.,]", cell)
    if not marks or not _NUMBER.fullmatch(cell):
        return ""
    if len(marks) > 1:
        return _OTHER[marks[0]]
    return None if _GROUPED[marks[0]].fullmatch(cell) else marks[0]


def _value(cell: str, mark: str) -> float:
    grouping = _OTHER[mark]
    if _GROUPED[grouping].fullmatch(cell):
        cell = cell.replace(grouping, "")
    if grouping in cell or cell.count(mark) > 1 or not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.replace(mark, "."))
