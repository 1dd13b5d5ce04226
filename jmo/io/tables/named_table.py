"""A table of which a user has named some columns. No other column can get it refused."""

import difflib
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError, TableError, warn
from jmo.io.tables import numerals
from jmo.io.tables.csv_file import CsvFile, numeric_columns, require_unshifted
from jmo.io.tables.headings import candidates, plain, without_unit
from jmo.io.tables.status import status_of
from jmo.io.tables.workbook import as_text
from jmo.io.text import read_bytes
from jmo.io.writing import escape_formula

MOST_ROWS, MOST_MEGABYTES = 1_000_000, 2000
_ROWS_AT_A_TIME = 5000
_TRUTHS = {"true": "1", "false": "0", "wahr": "1", "falsch": "0", "vrai": "1", "faux": "0"}
# In these numbers, the mark cannot be one that groups thousands.
_EVIDENT = r"^[-+]?(?:0?{0}\d+|\d{{4,}}{0}\d+|\d+{0}(?:\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+))$"


class NamedTable:
    """`column(i)` gives the cells under a heading, and `rows` each row's place in the source."""

    def __init__(
        self,
        source: str,
        header: Sequence[Any],
        column: Callable[[int], Any],
        rows: Sequence[int],
        place: Callable[[int], str],
        usual_mark: str | None = ".",
    ) -> None:
        self.source, self.header, self.column, self.rows = source, header, column, rows
        self._place, self._usual_mark = place, usual_mark
        self.decimal_mark = usual_mark or ","  # `numbers` sets it to the one that it finds.

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return self._place(self.rows[row])

    def some(self, rows: Any) -> str:
        """The beginning of a message about these rows."""
        return f"{len(rows):,} of {len(self):,} rows (first: {self.place(rows[0])}) have"

    @classmethod
    def of_columns(cls, table: Any, source: str) -> "NamedTable":
        """From a DataFrame, or a dict of columns."""
        if (count := len(getattr(table, "index", ()))) > MOST_ROWS:
            raise _too_many(source, count)
        header = list(table.keys())

        def column(i: int) -> Any:
            cells = table.iloc[:, i] if hasattr(table, "columns") else table[header[i]]
            if isinstance(cells, list | tuple):  # NumPy would turn numbers among texts into text.
                return np.fromiter(cells, object, len(cells))
            return np.array(cells, ndmin=1)

        count = max((len(column(i)) for i in range(len(header))), default=0)
        if count > MOST_ROWS:
            raise _too_many(source, count)
        return cls(source, header, column, range(count), lambda row: f"row {row} of {source}")

    @classmethod
    def of_file(cls, file: CsvFile, names: Collection[str]) -> "NamedTable":
        """Blank rows, comments, repeated headers and a row of units are passed over."""
        width, kept = len(file.header), list[int]()
        named = sorted(places[0] for places in candidates(file.header, names).values())
        columns: list[list[str]] = [[] for _ in range(width)]
        numbered = enumerate(map(file.cells, file.rows))
        # A named column may hold options, so only its cells show whether it is one of numbers.
        numeric = numeric_columns(list(map(file.cells, file.rows[:200])), width, ()) or [width - 1]
        starts_with_numbers = numeric[0] == 0
        while block := list(itertools.islice(numbered, _ROWS_AT_A_TIME)):
            rows = []
            for i, cells in block:
                own = [cells[k].strip() for k in named if k < len(cells)]
                if not any(own) or own == [file.header[k] for k in named]:
                    continue
                if _is_comment(file.rows[i], own, len(cells) < width, starts_with_numbers):
                    continue
                if not kept and _is_units(own):
                    continue
                if any(map(str.strip, cells[width:])):
                    require_unshifted(file.place(i), cells, width, numeric)
                kept.append(i)
                rows.append(cells[:width] + [""] * (width - len(cells)))
            # One text for each column takes a fifth of the memory of separate cells.
            for column, part in zip(columns, zip(*rows, strict=True), strict=False):
                column.append("\0".join(map(str.strip, part)))

        def cells_of(i: int) -> list[str]:
            return "\0".join(columns[i]).split("\0") if kept else []

        usual = None if file.delimiter == ";" else "."
        return cls(str(file.path), file.header, cells_of, kept, file.place, usual)

    def find(self, names: Collection[str], header: Sequence[Any] | None = None) -> dict[str, int]:
        """The column of each name. `header` stands in for the table's own."""
        header = self.header if header is None else header
        found = candidates(header, names)
        if missing := [name for name in names if name not in found]:
            taken = {i for places in found.values() for i in places}
            spare = [str(heading) for i, heading in enumerate(header) if i not in taken]
            close = difflib.get_close_matches(missing[0], spare[:1000], n=1, cutoff=0.5)
            hint = f" If {close[0]!r} is {missing[0]!r}, rename it." if close else ""
            raise TableError(
                f"{self.source} has no column {', '.join(map(repr, missing[:10]))}.{hint} It needs "
                "a heading for every variable, objective and constraint, and has: "
                f"{', '.join(map(str, self.header)) or 'none':.300}.",
                f"it has no column {missing[0]!r}",
            )
        for name, (first, *others) in found.items():
            if others:
                count = 1 + len(others)
                raise JmoError(f"{self.source} has {count} columns called {name!r}. Keep one.")
            if len(self.column(first)) != len(self):
                raise JmoError(
                    f"The columns of {self.source} differ in length. Give a value for each design."
                )
            heading = plain(header[first])
            if without_unit(heading) == plain(name) and not heading.endswith("(output)"):
                warn(f"{self.source}: the column {header[first]!r} was taken for {name!r}.")
        return {name: found[name][0] for name in names}

    def texts(self, i: int) -> list[str]:
        """A column's cells as texts, which are empty where a value is missing."""
        cells = self.column(i)
        if isinstance(cells, list):
            return cells
        return ["" if _is_missing(cell) else str(cell).strip() for cell in cells]

    def numbers(self, columns: Mapping[str, int], decimal: str | None = None) -> dict[str, Any]:
        """Cells without a digit, such as "n/a", are NaN. `decimal` settles a doubtful mark."""
        numbers, joined = {}, {}
        for name, i in columns.items():
            cells = self.column(i)
            if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf" and cells.ndim == 1:
                numbers[name] = cells.astype(float)
            elif all(isinstance(cell, float | int | np.number) for cell in cells):
                numbers[name] = np.array(cells, float)
            else:
                joined[name] = "\n".join(cell or "nan" for cell in self.texts(i))
        marks = _evident_marks(joined.values())
        likely = decimal or (marks[0] if len(marks) == 1 else None if marks else self._usual_mark)
        self.decimal_mark = likely or self.decimal_mark
        for name, text in joined.items():
            numbers[name] = _at_once(text, likely, len(self))
            if numbers[name] is None:
                numbers[name] = self._cell_by_cell(name, columns[name], marks, decimal)
        return numbers

    def likely_mark(self, columns: Collection[int]) -> str:
        """The decimal mark of these columns, whether or not all their cells can be read."""
        marks = _evident_marks(["\n".join(self.texts(i)) for i in columns])
        return marks[0] if len(marks) == 1 else self.decimal_mark

    def _cell_by_cell(self, name: str, i: int, marks: list[str], decimal: str | None) -> Any:
        numbers, texts, rows = np.full(len(self), np.nan), list[str](), list[int]()
        for row, (given, cell) in enumerate(zip(self.column(i), self.texts(i), strict=True)):
            text = _TRUTHS.get(cell.lower(), cell)
            if isinstance(given, float) or text.lower().lstrip("+-") in ("inf", "infinity"):
                numbers[row] = float(given)
            elif re.search(r"\d", text) and not text.startswith(("#", "Err:")):
                texts.append(text)
                rows.append(row)

        def place(k: int) -> str:
            return f"{self.place(rows[k])}, column {name}"

        evidence = [f"0{mark}5" for mark in marks]  # These stand for the other columns.
        try:
            parsed = numerals.parse(texts + evidence, place, decimal, self._usual_mark)
            numerals.require_likely_groups(texts, parsed[: len(rows)], place)
        except TableError as error:
            cure = (
                "Write a plain number there, with no unit, and the same decimal mark in all cells."
            )
            raise type(error)(f"{error.fault}. {cure}", error.fault) from error
        numbers[rows] = parsed[: len(rows)]
        return numbers

    def positions(self, i: int, options: Sequence[Any], text_of: Callable[[Any], str]) -> Any:
        """Each cell's place among the options, or NaN.

        A spreadsheet or pandas may have changed an option's case, or made a number of it.
        """

        def loosely(text: object) -> object:
            number, percent, rest = str(text).replace(",", ".").partition("%")
            try:
                return f"{float(number):.14g}{percent}{rest}"
            except ValueError:
                return _TRUTHS.get(plain(text), plain(text))

        exact = {str(form(o)): k for form in (escape_formula, str) for k, o in enumerate(options)}
        loose: dict[object, float] = {}
        for k, form in enumerate(map(loosely, options)):
            loose[form] = np.nan if form in loose else k
        given = list(map(text_of, self.column(i)))
        places = {cell: exact.get(cell, loose.get(loosely(cell), np.nan)) for cell in set(given)}
        return np.array([places[cell] for cell in given], float)

    def anything(self, i: int) -> dict[int, Any]:
        """The filled cells of a column that nobody named, by row: numbers, truths or texts."""
        cells = self.column(i)
        if len(cells) != len(self):
            return {}
        if isinstance(cells, list):
            text = "\n".join(cell or "nan" for cell in cells)
            numbers = _at_once(text, self.decimal_mark, len(self))
            truths = {"true": True, "false": False}
            if numbers is not None:
                cells = numbers
            elif {cell.lower() for cell in cells} <= {*truths, ""}:
                cells = [truths.get(cell.lower()) for cell in cells]
            else:
                cells = [c[1:] if c == escape_formula(c[1:]) and c[1:] else c for c in cells]
        listed = cells.tolist() if isinstance(cells, np.ndarray) else cells
        return {
            row: cell.item() if isinstance(cell, np.generic) else cell
            for row, cell in enumerate(listed)
            if isinstance(cell, str | int | float | np.number | np.bool_)
            and cell == cell
            and cell != ""
        }


def read_table(path: Path, names: Collection[str]) -> CsvFile:
    """A text file, which may be compressed, or a workbook."""
    return CsvFile.parsed(path, as_text(read_bytes(path, MOST_MEGABYTES), path), names, MOST_ROWS)


def _evident_marks(texts: Collection[str]) -> list[str]:
    patterns = {mark: re.compile(_EVIDENT.format(f"[{mark}]"), re.M) for mark in ".,"}
    return [m for m, form in patterns.items() if any(m in t and form.search(t) for t in texts)]


def _at_once(text: str, mark: str | None, count: int) -> Any:
    """The lines as numbers, if all are plain ones with this decimal mark. Otherwise None."""
    if "_" in text or any(other in text for other in ".," if other != mark):
        return None
    try:
        numbers = np.array(text.replace(",", ".").split("\n") if count else [], float)
    except ValueError:
        return None
    return numbers if len(numbers) == count else None


def _is_missing(cell: Any) -> bool:
    return cell is None or str(cell) in ("nan", "<NA>", "NaT")


def _is_comment(row: str, named: list[str], is_short: bool, starts_with_numbers: bool) -> bool:
    """A row whose first cell is a note or a sample's name, such as "#3 again", is none."""
    if not (found := re.match(r"\s*(#|//|%)(?!N/A|[A-Z/0]+[!?]|#+[,;\t])\s*(.?)", row)):
        return False
    if sum(map(numerals.is_number, named)) < 2:
        return is_short or starts_with_numbers
    return starts_with_numbers and found[2] in tuple("0123456789.-+")


def _is_units(named: list[str]) -> bool:
    return all(named) and not any(numerals.is_number(cell) or status_of(cell) for cell in named)


def _too_many(source: str, count: int) -> JmoError:
    return JmoError(
        f"{source} has {count:,} rows, and the limit is {MOST_ROWS:,}. Give the best of them."
    )
