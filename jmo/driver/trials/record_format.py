"""The text of a record: a CSV file with a row for each trial, in whatever form it was last saved.

Programs that open CSV know no comments, so the format's version is a cell of every row. Format 1
has no ids, no pending or known rows, and no columns for outputs that the problem does not name.
"""

import collections
import re
from collections.abc import Iterator, Mapping

from jmo.driver.trials.headings import SHEET_FACTS, Headings
from jmo.driver.trials.reading import fact_columns, named_columns
from jmo.errors import JmoError, warn
from jmo.io.tables import numerals
from jmo.io.tables.csv_file import CsvFile
from jmo.io.tables.headings import plain
from jmo.io.tables.named_table import NamedTable
from jmo.io.tables.status import OK, PENDING, status_of
from jmo.io.writing import escape_formula

# Raise this when old code could misread a new file, and go on reading every earlier one.
FORMAT = 2
MARK = "jmo-record-"
FEWEST_DIGITS, MOST_DIGITS = 6, 14  # of those that a spreadsheet keeps
_LONGEST_TEXT = 1000


def is_record(file: CsvFile) -> bool:
    has_format = any(re.fullmatch(r"(jmo_)*format", plain(heading)) for heading in file.header)
    return has_format and (len(file.rows) < 2 or any(MARK in row.lower() for row in file.rows))


class RecordText:
    """Cells are addressed by the headings that a new record would have for them."""

    def __init__(self, file: CsvFile, headings: Headings) -> None:
        self.file, self.headings = file, headings
        self.decimal_mark = "," if file.delimiter == ";" else "."
        self.is_changed = not file.is_ended
        self._find_columns()
        if file.rows and not file.is_ended and self._is_torn():
            del file.rows[-1]

    def spare_own_columns(self) -> None:
        """Leave a person's own ids and formats alone, and add columns for jmo's beside them."""
        file, is_new = self.file, not any(MARK in row.lower() for row in self.file.rows)
        if "fingerprint" in self.facts and not is_new:
            return
        rows = [self.cells(line) for line in range(len(file.rows))]
        for fact in ("format", "id"):
            heading = self.headings.of_fact(fact)
            cells = [row.get(heading, "") for row in rows]
            has_names = fact == "id" and any(c and not numerals.is_number(c) for c in cells)
            if any(cells) and (is_new or has_names):
                place = 0 if fact == "id" else len(file.header)
                file.add_columns([f"jmo_{plain(file.header[self.facts[fact]])}"], place)
                self._find_columns()
                self.is_changed = True
                for line, cell in enumerate(() if is_new else cells):
                    if numerals.is_number(cell):
                        self.put(line, {heading: cell})
        if missing := [self.headings.of_fact(f) for f in SHEET_FACTS if f not in self.facts]:
            file.add_columns(missing, len(file.header))
            self._find_columns()
            self.is_changed = True

    def hold_all_options(self) -> None:
        """An option that the file's code page lacks could not be read back."""
        try:
            "".join(map(str, self.headings.labels.values())).encode(self.file.encoding)
        except UnicodeEncodeError:
            self.file.encoding, self.file.byte_order_mark, self.is_changed = "utf-8", True, True

    def _find_columns(self) -> None:
        header, headings = self.file.header, self.headings
        empty = NamedTable(str(self.file.path), header, lambda i: [], [], str)
        self.facts = fact_columns(empty, headings)
        own = {headings.of_fact(fact): i for fact, i in self.facts.items()}
        own |= named_columns(empty, headings)
        others = (i for i, heading in enumerate(header) if heading and i not in own.values())
        self.columns = {headings.of_extra(header[i].removeprefix("'")): i for i in others} | own

    def _is_torn(self) -> bool:
        """Rows are only ever appended to a file with fingerprints. Any other is written whole."""
        if not {"fingerprint", "format"} <= self.facts.keys():
            return False
        file, cells = self.file, self.file.cells(self.file.rows[-1])
        if len(cells) > self.facts["format"]:
            mark = cells[self.facts["format"]]
            return MARK.startswith(mark) and bool(mark or cells[self.facts["fingerprint"]])
        if len(cells) == self.facts.get("status") and all(len(cell) < 9 for cell in cells):
            warn(
                f"{file.place(len(file.rows) - 1)} has no line end, as if a crash had cut it "
                f"short, and is left out: {file.rows[-1]!r:.200}. If it is whole, add it again "
                "with a line end."
            )
        return True

    def table(self) -> NamedTable:
        table = NamedTable.of_file(self.file, self.headings.names)
        marks = table.texts(self.facts["format"]) if "format" in self.facts else []
        for mark, uses in collections.Counter(filter(None, marks)).items():
            if not (version := re.fullmatch(rf"{MARK}(\d{{1,9}})", mark.lower())):
                raise JmoError(
                    f"{table.place(marks.index(mark))} is damaged: its cells do not fit the "
                    f"headings, since its format is {mark!r:.40}. Correct or delete that line."
                )
            # A spreadsheet counts the number up in each row that is dragged from the one above.
            if int(version[1]) > FORMAT and (uses > 1 or mark == marks[0]):
                raise JmoError(
                    f"{self.file.path} has format {version[1]}, and this jmo reads up to format "
                    f"{FORMAT}. Upgrade jmo."
                )
        return table

    def likely_mark(self) -> str:
        names = [name for name in self.headings.names if name not in self.headings.labels]
        return self.table().likely_mark([self.columns[name] for name in names])

    def cells(self, line: int) -> dict[str, str]:
        cells = self.file.cells(self.file.rows[line])
        return {
            name: cells[i].strip() if i < len(cells) else "" for name, i in self.columns.items()
        }

    def put(self, line: int | None, cells: Mapping[str, str]) -> None:
        """Change some cells of a row, or add a row. A column is added if a cell needs it."""
        file = self.file
        if new := [name for name, cell in cells.items() if cell and name not in self.columns]:
            place = self.facts.get("status", len(file.header))
            file.add_columns([str(escape_formula(name)) for name in new], place)
            self._find_columns()
            self.is_changed = True
        old = [] if line is None else file.cells(file.rows[line])
        row = old + [""] * (len(file.header) - len(old))
        for name, cell in cells.items():
            if name in self.columns:
                row[self.columns[name]] = cell
        if line is None:
            file.rows.append(file.joined(row))
        elif row != old:
            file.rows[line], self.is_changed = file.joined(row), True

    def text_of(self, cell: object) -> str:
        if isinstance(cell, float):
            text = repr(float(cell)) if cell == cell else ""
            # A spreadsheet with the other decimal mark would read 2.116 as 2116.
            return (text + "0" * (text[-4:-3] == "." and len(text) < 9)).replace(
                ".", self.decimal_mark
            )
        return "" if cell is None else str(escape_formula(cell))

    def name_of(self, cells: Mapping[str, str], facts: tuple[str, ...]) -> tuple[str, ...]:
        """These facts of a row, in a form that no spreadsheet changes."""
        return tuple(_steady(cells.get(self.headings.of_fact(fact), "")) for fact in facts)

    def design_of(self, cells: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(_steady(cells[name]) for name in self.headings.variables)

    def outcome_of(self, cells: Mapping[str, str], digits: int) -> tuple[str, ...]:
        """A row's outputs and status, or nothing if it is still to be filled in."""
        status = status_of(cells.get(self.headings.of_fact("status"), "")) or PENDING
        outputs = tuple(_steady(cells[name], digits) for name in self.headings.outputs.names)
        is_open = status in (OK, PENDING)
        return (*outputs, OK if is_open else status) if any(outputs) or not is_open else ()

    def filled_lines(self) -> Iterator[tuple[int, dict[str, str]]]:
        rows = ((line, self.cells(line)) for line in range(len(self.file.rows)))
        return ((line, cells) for line, cells in rows if any(self.design_of(cells)))

    def converted(self, cells: Mapping[str, str]) -> dict[str, str]:
        """Another version's cells, with this one's decimal mark."""
        other = "." if self.decimal_mark == "," else ","
        return {
            name: cell.replace(other, self.decimal_mark) if numerals.is_number(cell) else cell
            for name, cell in cells.items()
        }


def _steady(cell: str, digits: int = FEWEST_DIGITS) -> str:
    """A cell without what a spreadsheet may change: its case, its last digits, its decimal mark."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return plain(cell)
    return f"{number:.0f}" if number % 1 == 0 else f"{number:.{digits}g}"


def one_line(text: str) -> str:
    if len(text) > _LONGEST_TEXT:  # A program's last words matter as much as its first.
        text = f"{text[: _LONGEST_TEXT // 2]} ... {text[-_LONGEST_TEXT // 2 :]}"
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
