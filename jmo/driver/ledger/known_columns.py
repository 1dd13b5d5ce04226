"""From a record, a saved table or a DataFrame to the columns that a problem names."""

import difflib
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jmo.driver.ledger.record_format import is_record, read_columns, read_whole_lines
from jmo.driver.results.evaluations import Headings
from jmo.driver.results.result import Result
from jmo.errors import JmoError, TableError
from jmo.io.tables import numerals
from jmo.io.tables.sheet import read_sheet, split
from jmo.io.text import too_large
from jmo.io.writing import escape_formula
from jmo.model.calls.queue import OK, STATUSES
from jmo.model.functions.values import Table
from jmo.model.variables.layout import option_text

MOST_ROWS = 1_000_000
_TRUTHS = {"true": "1", "false": "0"}
_DECIMAL_COMMA = re.compile(r",(\d{1,2}|\d{4,})(?!\d)")


class Source(NamedTuple):
    name: str
    header: Sequence[Any]
    column: Callable[[int], Any]
    place: Callable[[int], str]  # of a row, for messages
    usual_mark: str | None = "."


class KnownColumns(NamedTuple):
    x: Table  # NaN where a cell is empty, or names no option
    values: Table
    failed: Any  # the rows whose status says so
    place: Callable[[int], str]


def read_known(given: Any, headings: Headings) -> KnownColumns:
    names = [*headings.variables, *headings.values]
    source = _source(given, names, headings)
    found = _matches(source.header, [*names, headings.facts["status"]], source.name)
    _require_all(names, found, source)
    cells = {name: source.column(found[name]) for name in found}
    if len({len(column) for column in cells.values()}) > 1:
        raise JmoError("The columns of known differ in length. Give a value for each design.")
    if len(cells[names[0]]) > MOST_ROWS:
        raise _too_many(len(cells[names[0]]))
    columns = _numbers({n: cells[n] for n in names if n not in headings.labels}, source)
    columns |= {name: _positions(cells[name], texts) for name, texts in headings.labels.items()}
    table, n_var = np.column_stack([columns[name] for name in names]), len(headings.variables)
    faults, statuses = set(STATUSES) - {OK}, cells.get(headings.facts["status"], [""] * len(table))
    failed = np.array([_plain(status) in faults for status in statuses], bool)
    return KnownColumns(table[:, :n_var], table[:, n_var:], failed, source.place)


def _source(given: Any, names: list[str], headings: Headings) -> Source:
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        return _record(path, names, headings) if is_record(path) else _sheet(path, names)
    table = given.to_dict() if isinstance(given, Result) else given
    if not hasattr(table, "keys"):
        raise JmoError(
            "known must be a path, a DataFrame, a dict of columns or a result, since its columns "
            f"are matched by name, not {given!r:.80}."
        )
    if (count := len(getattr(table, "index", ()))) > MOST_ROWS:
        raise _too_many(count)
    header = list(table.keys())

    def column(i: int) -> Any:
        cells = table[header[i]]
        # NumPy would turn the numbers of a list into text, if it held any text.
        return np.array(cells, object if isinstance(cells, list | tuple) else None, ndmin=1)

    return Source("known", header, column, lambda row: f"row {row} of known")


def _record(path: Path, names: list[str], headings: Headings) -> Source:
    data = read_whole_lines(path)
    if data.count(b"\n") > MOST_ROWS + 1:
        raise too_large(path, f"{MOST_ROWS:,} rows")
    columns = read_columns(path, data, set(names) - headings.labels.keys())
    cells = list(columns.values())
    return Source(str(path), list(columns), cells.__getitem__, lambda i: f"{path}, line {i + 2}")


def _sheet(path: Path, names: list[str]) -> Source:
    try:
        sheet = read_sheet(path)
    except TableError as error:
        raise JmoError(
            f"{path} holds no known designs: {error.fault}. Give a table with a design and its "
            "values on each line, or leave out known."
        ) from error
    commented = [(0, split(line.lstrip("#%/ "), sheet.delimiter)) for line in sheet.comments]
    above = [(0, []), *commented, *sheet.titles]
    wanted = set(map(_plain, names))
    scores = [len(wanted.intersection(map(_plain, cells))) for _, cells in above]
    at = len(scores) - 1 - scores[::-1].index(max(scores))
    header = above[at][1]
    # A first row with a single number, such as that of a failed design, passes for a title.
    early = [row for row in above[at + 1 :] if row[0] and any(map(numerals.is_number, row[1]))]
    rows = [cells for _, cells in early] + sheet.rows
    lines = [line for line, _ in early] + sheet.lines
    for line, cells in zip(lines, rows, strict=True):
        if len(cells) > len(header) and max(scores):
            raise JmoError(
                f"{path}, line {line} has {len(cells)} cells under {len(header)} headings. Give "
                "every column a heading, and do not use one sign for decimals and between cells."
            )

    def column(i: int) -> list[str]:
        return [cells[i] if i < len(cells) else "" for cells in rows]

    usual = None if sheet.delimiter == ";" else "."
    return Source(str(path), header, column, lambda row: f"{path}, line {lines[row]}", usual)


def _plain(text: object) -> str:
    words = unicodedata.normalize("NFKC", str(text)).split()
    return " ".join(words).removeprefix("'").casefold()


def _matches(header: Sequence[Any], names: list[str], source: str) -> dict[str, int]:
    """A heading is the name itself or, failing that, the name in another case or spacing."""
    exact, loose, own = dict[Any, list[int]](), dict[str, list[int]](), set(names)
    for i, heading in enumerate(header):
        exact.setdefault(heading, []).append(i)
        if heading not in own:
            loose.setdefault(_plain(heading), []).append(i)
    found = {}
    for name in names:
        if (
            places := exact.get(name)
            or exact.get(escape_formula(name))
            or loose.pop(_plain(name), None)
        ):
            found[name] = places[0]
            if len(places) > 1:
                raise JmoError(f"{source} has {len(places)} columns called {name!r}. Keep one.")
    return found


def _require_all(names: list[str], found: dict[str, int], source: Source) -> None:
    if missing := [name for name in names if name not in found]:
        spare = [str(h) for i, h in enumerate(source.header) if i not in found.values()]
        close = difflib.get_close_matches(missing[0], spare, n=1, cutoff=0.5)
        hint = f" If {close[0]!r} is {missing[0]!r}, rename it." if close else ""
        raise JmoError(
            f"{source.name} has no column {', '.join(map(repr, missing[:10]))}.{hint} It needs a "
            "heading for every variable, objective and constraint, and has: "
            f"{', '.join(map(str, source.header)) or 'none':.300}."
        )


def _numbers(columns: dict[str, Any], source: Source) -> dict[str, Any]:
    """Cells without a digit, such as "n/a", are NaN. All texts must agree in their decimal mark."""
    numbers, texts, places = {}, list[str](), list[tuple[str, int]]()
    for name, cells in columns.items():
        numbers[name] = _at_once(cells, source.usual_mark)
        if numbers[name] is not None:
            continue
        numbers[name] = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            text = _TRUTHS.get(str(cell).strip().lower(), str(cell).strip())
            if isinstance(cell, int | float | np.number) or text.lower().lstrip("+-") == "inf":
                numbers[name][row] = float(cell)
            elif re.search(r"\d", text) and not text.startswith(("#", "Err:")):
                texts.append(text)
                places.append((name, row))

    def place(i: int) -> str:
        return f"{source.place(places[i][1])}, column {places[i][0]}"

    try:
        parsed = numerals.parse(texts, place, None, source.usual_mark) if texts else ()
    except TableError as error:
        raise JmoError(
            f"{error.fault}. Correct it, or read the file with pandas, naming its decimal mark, "
            "and give known the DataFrame."
        ) from error
    for (name, row), number in zip(places, parsed, strict=True):
        numbers[name][row] = number
    return numbers


def _at_once(cells: Any, usual_mark: str | None) -> Any:
    """The column as numbers if that leaves no doubt, or else None."""
    if isinstance(cells, np.ndarray):
        return cells.astype(float) if cells.dtype.kind in "biuf" and cells.ndim == 1 else None
    joined = "\n".join(cell or "nan" for cell in cells)
    if "." not in joined and _DECIMAL_COMMA.search(joined):
        joined = joined.replace(",", ".")
    elif "." in joined and not (usual_mark or _DECIMAL_COMMA.search(joined.replace(".", ","))):
        return None
    try:
        numbers = np.array(joined.split("\n"), float)
    except ValueError:
        return None
    return numbers if len(numbers) == len(cells) and "_" not in joined else None


def _positions(cells: Any, texts: Sequence[Any]) -> Any:
    """A spreadsheet or pandas may have changed an option's case, or made a number of it."""

    def loosely(text: object) -> object:
        try:
            return f"{float(str(text)):.14g}"
        except ValueError:
            return _plain(text)

    exact = {str(form(text)): i for form in (escape_formula, str) for i, text in enumerate(texts)}
    given = map(option_text, cells)
    forms = list(map(loosely, texts))
    loose = {form: i for i, form in enumerate(forms) if forms.count(form) == 1}
    return np.array([exact.get(c, loose.get(loosely(c), np.nan)) for c in given], float)


def _too_many(count: int) -> JmoError:
    return JmoError(
        f"known has {count:,} rows, and the limit is {MOST_ROWS:,}. Give the best of them."
    )
