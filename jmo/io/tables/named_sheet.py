"""The sheet of a file whose objectives are named, so that nothing need be guessed from the rest."""

import collections
import itertools
import re
from collections.abc import Collection
from pathlib import Path

from jmo.errors import JmoError, warn
from jmo.io.tables.csv_file import CsvFile, numeric_columns, require_unshifted
from jmo.io.tables.header import are_two_levels, counts_rows
from jmo.io.tables.headings import candidates
from jmo.io.tables.numerals import is_number
from jmo.io.tables.roles import GROUPING, by_heading
from jmo.io.tables.sheet import Sheet, classify_comment, is_comment, trimmed
from jmo.io.tables.status import status_of
from jmo.io.tables.workbook import MOST_LINES, as_text, is_workbook

_SAMPLE = 200  # So many rows show what a column usually holds.


def find_sheet(path: Path, data: bytes, names: Collection[str]) -> Sheet | None:
    """The rows under the line that has most of the names, or None if that line heads no table."""
    file = CsvFile.parsed(path, as_text(data, path), names, MOST_LINES)
    if not (named := _places(file.header, names)):
        return None
    sheet = Sheet(path, file.delimiter, is_workbook(data), headings=trimmed(file.header))
    rows = [[cell.strip() for cell in file.cells(row)] for row in file.rows]
    filled = (
        cells
        for text, cells in zip(file.rows, rows, strict=True)
        if any(cells) and (not is_comment(text) or all(map(is_number, _at(cells, named))))
    )
    sample = list(itertools.islice(filled, _SAMPLE))
    if _has_row_names(file, sample):
        sheet.headings, named = ["", *sheet.headings], [i + 1 for i in named]
    if not _heads_rows(file, rows, sample, named):
        return None
    _classify_rows(sheet, file, rows, sample, named)
    return sheet if sheet.rows else None


def _places(header: list[str], names: Collection[str]) -> list[int]:
    return sorted(places[0] for places in candidates(header, names).values())


def _has_row_names(file: CsvFile, sample: list[list[str]]) -> bool:
    """R gives its row names no heading."""
    wider = all(len(row) == len(file.header) + 1 and row[-1] for row in sample)
    quoted = file.delimiter == " " or any(row.startswith('"') for row in file.rows[:1])
    # Without quotes, a decimal comma in the first column would look the same.
    marked = quoted or any("." in cell for row in sample for cell in row)
    return bool(sample) and wider and marked and counts_rows([row[0] for row in sample])


def _heads_rows(
    file: CsvFile, rows: list[list[str]], sample: list[list[str]], named: list[int]
) -> bool:
    """Whether the header's cells alone stand over the columns, one over each."""
    if not sample or not any(is_number(cell) for row in rows for cell in _at(row, named)):
        return False
    above = [trimmed(file.cells(line)) for line in file.above[-1:]]
    levels = [(line, file.header) for line in above]
    levels += [(file.header, sample[0])] * (not all(map(is_number, _at(sample[0], named))))
    if any(lower and are_two_levels(upper, lower) for upper, lower in levels):
        return False
    if file.delimiter != " ":
        return True
    in_pieces = any(re.match(r"[(\[]|\d+$", heading) for heading in file.header)
    return not in_pieces and max(map(len, sample)) >= len(file.header)


def _at(cells: list[str], places: list[int]) -> list[str]:
    return [cells[i] if i < len(cells) else "" for i in places]


def _classify_rows(
    sheet: Sheet, file: CsvFile, rows: list[list[str]], sample: list[list[str]], named: list[int]
) -> None:
    width = len(sheet.headings)
    numeric = numeric_columns(sample, width, named)
    usual_width = max(width, collections.Counter(map(len, sample)).most_common(1)[0][0])
    starts_with_notes = numeric[0] > 0 and by_heading(sheet.headings[0]) not in GROUPING
    marked = []
    for line, text, cells in zip(file.lines, file.rows, rows, strict=True):
        own = _at(cells, named)
        if is_comment(text) and not (starts_with_notes and all(map(is_number, own))):
            if sheet.rows:
                classify_comment(sheet, text)
        elif not any(cells):
            sheet.after_blank.append(len(sheet.rows))
        elif own == _at(sheet.headings, named):
            if trimmed(cells) != sheet.headings:
                raise JmoError(f"{sheet.path}, line {line} has other headings. Make them alike.")
            sheet.run_starts.append(len(sheet.rows))
        elif (sheet.rows and any(own)) or any(is_number(c) or status_of(c) for c in cells):
            if len(cells) > usual_width or any(cells[width:]):
                require_unshifted(f"{sheet.path}, line {line}", cells, width, numeric)
            marked += [line] * is_comment(text)
            sheet.rows.append(cells[:width])
            sheet.lines.append(line)
    if 0 < len(marked) < len(sheet.rows):
        warn(
            f"{sheet.path}, line {marked[0]} starts like a comment, but has every objective, and "
            "was read as a point. To leave it out, delete it."
        )
