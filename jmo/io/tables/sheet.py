"""Splitting a text file or a workbook into title lines and rows of cells."""

import csv
import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

from jmo.errors import TableError
from jmo.io.tables.numerals import is_number
from jmo.io.tables.roles import outcome_role
from jmo.io.tables.status import OK, status_of
from jmo.io.tables.workbook import MOST_LINES, as_text, is_workbook
from jmo.io.text import decode, too_large

MOST_LINE_LENGTH = 100_000
_DELIMITERS = ";", "\t", "|", ",", " "
_COMMENT = "#", "//", "%", "```"
_MOST_TITLE_LINES = 20
_ARRAY = re.compile(r"\[[^\[\]]*\]")


@dataclasses.dataclass
class Sheet:
    """Rows that hold numbers, and what stands above and between them."""

    path: Path
    delimiter: str
    is_workbook: bool = False
    is_reference: bool = False  # whether it is known to hold a reference front
    headings: list[str] = dataclasses.field(default_factory=list)  # if they were found by name
    comments: list[str] = dataclasses.field(default_factory=list)  # above the first row
    titles: list[tuple[int, list[str]]] = dataclasses.field(default_factory=list)
    rows: list[list[str]] = dataclasses.field(default_factory=list)
    lines: list[int] = dataclasses.field(default_factory=list)
    # These list the rows that follow a blank line, a run's marker or a header, and another comment.
    after_blank: list[int] = dataclasses.field(default_factory=list)
    run_starts: list[int] = dataclasses.field(default_factory=list)
    after_comment: list[int] = dataclasses.field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def remove(self, header: int) -> None:
        """Take out a row that has turned out to be a header."""
        del self.rows[header], self.lines[header]
        for marks in (self.after_blank, self.run_starts, self.after_comment):
            marks[:] = [row - (row > header) for row in marks]
        self.run_starts.append(header)


def no_fronts(path: Path, reason: str) -> TableError:
    return TableError(
        f"{path} holds no fronts: {reason}. Give a file with the objectives of one point on each "
        "line.",
        reason,
    )


def read_sheet(path: Path, data: bytes) -> Sheet:
    """Guess the delimiter and the first row from the numbers."""
    # Numbers are the same in every code page, and an unknown letter shows as its code.
    text = decode(as_text(data, path), path, "utf-8")
    if text.count("\n") > MOST_LINES:
        raise too_large(path, f"{MOST_LINES:,} lines")
    lines = text.split("\n")
    if max(map(len, lines)) > MOST_LINE_LENGTH:
        raise no_fronts(path, f"it has a line of more than {MOST_LINE_LENGTH:,} characters")
    if text.startswith('"'):  # A spreadsheet quotes whole lines that were pasted into one column.
        lines = [re.sub(r'^"([^"]*\d[^"]*)"$', r"\1", line) for line in lines]
    sheet = Sheet(path, _delimiter(lines), is_workbook(data))
    _classify_lines(sheet, lines)
    if not sheet.rows:
        raise no_fronts(path, "it has no rows of numbers" if text.strip() else "it is empty")
    return sheet


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if '"' in line:
        line = line.strip().replace("\t", " ") if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return trimmed(cells)


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    # A spreadsheet's error value, such as #N/A, is bad data and not a comment.
    return line.startswith(_COMMENT) and not re.match(r"#(N/A|[A-Z/0]+[!?]|#+[,;\t]-?\d)", line)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that makes the largest share of cells numbers, with two or more to a line."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    sample = filled[:: len(filled) // 50 + 1]

    # The spaces and commas of a printed array say nothing about those between cells.
    if all(re.search(r"\d", _ARRAY.sub("", line)) for line in sample[1:] or sample):
        sample = [_ARRAY.sub("[]", line) for line in sample]
    for delimiter in _DELIMITERS[:-1]:  # Nor do those of a note, if a header fits every row.
        top, *rows = [line.split(delimiter) for line in sample] or [[]]
        fits = all(len(row) == len(top) and sum(map(is_number, row)) > 1 for row in rows)
        if rows and fits and all(re.match(r"\s*([^\W\d]|$)", cell) for cell in top):
            return delimiter

    def numeric_share(delimiter: str) -> float:
        rows = ([is_number(cell) for cell in split(line, delimiter) if cell] for line in sample)
        return sum(sum(row) / len(row) for row in rows if sum(row) > 1)

    shares = {delimiter: numeric_share(delimiter) for delimiter in _DELIMITERS}
    # A title that ends in numbers must not tip the balance towards spaces.
    shares[" "] -= 0.99 if shares["\t"] else 0
    return max(shares, key=shares.__getitem__) if any(shares.values()) else " "


def _logical_lines(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield each line with its number. A quoted cell that spans lines joins them into one."""
    number = 0
    while number < len(lines):
        line, taken = lines[number], 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*(""[^"]*)*$', line):
            ahead = enumerate(lines[number + 1 : number + 10], 2)
            taken = next((count for count, later in ahead if later.count('"') % 2), 1)
        yield number + 1, " ".join(lines[number : number + taken]) if taken > 1 else line
        number += taken


def _classify_lines(sheet: Sheet, lines: list[str]) -> None:
    for number, line in _logical_lines(lines):
        if is_comment(line):
            if sheet.rows:
                classify_comment(sheet, line)
            else:
                sheet.comments.append(line.strip())
            continue
        cells = split(line, sheet.delimiter)
        if not cells:
            sheet.after_blank.append(len(sheet.rows))
        elif sheet.rows and any(cells == title for _, title in sheet.titles):
            sheet.run_starts.append(len(sheet.rows))
        elif sheet.rows or _is_data(cells, sheet):
            sheet.rows.append(cells)
            sheet.lines.append(number)
        elif len(sheet.titles) < _MOST_TITLE_LINES:
            sheet.titles.append((number, cells))
        else:
            raise no_fronts(sheet.path, f"its first {number} lines have no row of numbers")


def classify_comment(sheet: Sheet, line: str) -> None:
    text = line.strip().lstrip('#%/`"')
    cells = split(text, sheet.delimiter)
    if len(cells) == len(sheet.rows[0]) > 1 and any(
        map(is_number, cells[: 1 + (sheet.delimiter != " ")])
    ):
        return  # Someone has commented out a point, which separates no runs.
    marks_a_run = not re.search(r"[^\W\d]", text) or re.search(r"(?i)\b(run|seed|set|nfe)", text)
    (sheet.run_starts if marks_a_run else sheet.after_comment).append(len(sheet.rows))


def _is_data(cells: list[str], sheet: Sheet) -> bool:
    if cells == ["", *map(str, range(len(cells) - 1))]:  # pandas heads unnamed columns so.
        return False
    # A trial that failed may have no number but its own.
    has_status = any(outcome_role(name) for _, title in sheet.titles[-2:] for name in title)
    failed = has_status and any(status_of(cell) not in (None, OK) for cell in cells)
    count = sum(map(is_number, cells))
    # Under a header, one number among blanks is a row whose other values are missing.
    headed = bool(sheet.titles) and len(sheet.titles[-1][1]) >= max(2, len(cells))
    lone = count == 1 and (is_number(cells[0]) or sum(map(bool, cells)) == 1)
    return count > 1 or failed or (headed and lone)
