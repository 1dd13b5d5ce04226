"""The record as text: a CSV file in UTF-8 with a header, and a line for each evaluation.

Programs that open CSV know no comments, so the format's version is the last cell of every row.
"""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.io.text import too_large
from jmo.io.writing import escape_formula

# Raise this when old code could misread a new file, and go on reading every earlier one.
FORMAT = 1
MARK = "jmo-record-"
MOST_BYTES = 2 * 10**9
_ROWS_AT_A_TIME = 5000
_NEEDS_QUOTES = re.compile(r'[,";\t\r\n]|^\s|\s$')
_LAST_HEADINGS = re.compile(rb",(jmo_)*fingerprint,(jmo_)*format\r?\n")
_WHOLE_ROW = re.compile(rb",%s\d+(\r?\n|\r?\Z)" % MARK.encode())


def lines_of(rows: Iterable[Sequence[object]]) -> bytes:
    text = "".join(",".join(map(_cell, row)) + "\n" for row in rows)
    return text.encode("utf-8", "backslashreplace")


def _cell(cell: object) -> str:
    if not isinstance(cell, str):
        return repr(cell) if cell == cell else ""
    text = str(escape_formula(cell))
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def is_record(path: Path) -> bool:
    try:
        if not path.is_file():  # Looking into a pipe would use it up.
            return False
        with path.open("rb") as file:
            return bool(_LAST_HEADINGS.search(file.readline(2**24)))
    except OSError:
        return False


def read_whole_lines(path: Path) -> bytes:
    """The file without the part of a row that a crash may have left at its end."""
    if path.stat().st_size > MOST_BYTES:
        raise too_large(path, f"{MOST_BYTES // 10**9} GB")
    data = path.read_bytes()
    last = data.rfind(MARK.encode())
    while last > 0 and not _WHOLE_ROW.match(data, last - 1):
        last = data.rfind(MARK.encode(), 0, last)
    found = _WHOLE_ROW.match(data, last - 1) if last > 0 else _LAST_HEADINGS.search(data)
    if found is None:
        return data
    # What is left is torn only if it holds no end of a line, other than within a quoted text.
    outside_quotes = data[found.end() :].split(b'"')[::2]
    return data if any(b"\n" in part for part in outside_quotes) else data[: found.end()]


def read_columns(path: Path, data: bytes, numeric: Collection[str]) -> dict[str, Any]:
    """By heading: an array for the `numeric` ones, and a list of texts for the others."""
    lines = csv.reader(io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", newline=""))
    numeric, filled = {str(escape_formula(name)) for name in numeric}, filter(None, lines)
    try:
        header = next(filled)
        columns: list[list[Any]] = [[] for _ in header]
        while rows := list(itertools.islice(map(_Check(path, header), filled), _ROWS_AT_A_TIME)):
            for name, column, cells in zip(header, columns, zip(*rows, strict=True), strict=True):
                if name in numeric:
                    column.append(np.array([cell or "nan" for cell in cells], float))
                else:
                    shared: dict[str, str] = {}
                    column.extend(shared.setdefault(cell, cell) for cell in cells)
    except JmoError:
        raise
    except (csv.Error, ValueError) as error:
        raise JmoError(
            f"{path} is damaged at or before line {lines.line_num}: {error}. Correct or delete "
            "that line."
        ) from error
    return {
        name: np.concatenate([[], *column]) if name in numeric else column
        for name, column in zip(header, columns, strict=True)
    }


class _Check:
    def __init__(self, path: Path, header: list[str]) -> None:
        self._path, self._width = path, len(header)

    def __call__(self, row: list[str]) -> list[str]:
        version = row[-1].removeprefix(MARK)
        if row[-1].startswith(MARK) and version.isdecimal() and int(version) > FORMAT:
            raise JmoError(
                f"{self._path} has format {version}, and this jmo reads up to format {FORMAT}. "
                "Upgrade jmo."
            )
        if len(row) != self._width or not row[-1].startswith(MARK):
            raise ValueError(f"a row must have {self._width} cells, the last being {MARK}{FORMAT}")
        return row
