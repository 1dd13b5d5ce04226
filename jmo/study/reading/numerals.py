"""Numbers as spreadsheets and programs in different countries write them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from jmo.errors import JmoError

_NUMBER = re.compile(r"[-+]?((\d[\d.,]*\d|\d\.?|\d+\.|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I)
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\xa0\u202f\u2009]\d{3})+([.,]\d+)?")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e"})
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
}
_OTHER = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    cell = cell.translate(_SPELLINGS).removeprefix("'").removeprefix("=").strip('"')
    return re.sub(r"[^-+\d.,]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_tidy(cell)))


def parse(
    cells: Sequence[str], place: Callable[[int], str], decimal: str | None, usual: str | None
) -> np.ndarray:
    """Finite numbers. `place` describes where a cell stands, for messages.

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
        tidy = [_tidy(cell) for cell in cells]
        mark = decimal or _decimal_mark(tidy, place, usual)
        values = np.array([_value(cell, mark) for cell in tidy])
    for i in np.flatnonzero(~np.isfinite(values)).tolist():
        found = f"{cells[i][:40]!r} is not a finite number" if cells[i] else "a value is missing"
        raise JmoError(f"{place(i)}: {found}. Correct it, or start the line with # to skip it.")
    return values


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], usual: str | None) -> str:
    """The mark of the first cell that can be read in only one way."""
    doubtful = None
    for i, cell in enumerate(cells):
        marks = [character for character in cell if character in _OTHER]
        if not marks or not _NUMBER.fullmatch(cell):
            continue
        if len(marks) > 1:
            return _OTHER[marks[0]]
        if not _GROUPED[marks[0]].fullmatch(cell):
            return marks[0]
        if doubtful is None and marks[0] != usual:
            doubtful = i
    if doubtful is not None:
        raise JmoError(
            f"{place(doubtful)}: the mark in {cells[doubtful]!r} may be a decimal one or may group "
            "thousands. Name the decimal mark: decimal=',' or '.' (--decimal)."
        )
    return "."


def _value(cell: str, mark: str) -> float:
    grouping = _OTHER[mark]
    if _GROUPED[grouping].fullmatch(cell):
        cell = cell.replace(grouping, "")
    if grouping in cell or cell.count(mark) > 1 or not _NUMBER.fullmatch(cell):
        return np.nan
    return float(cell.replace(mark, "."))
