"""Which line of a sheet heads its columns, if any does."""

import itertools
import re

import numpy as np

from jmo.errors import JmoError, warn
from jmo.io.tables import numerals
from jmo.io.tables.heuristics import share_non_dominated
from jmo.io.tables.numerals import is_number
from jmo.io.tables.roles import by_heading, outcome_role
from jmo.io.tables.sheet import Sheet, split


def take_header(sheet: Sheet, header: bool | None) -> list[str] | None:
    """Find the headings, and remove them from the rows.

    `header` says whether a first row that looks like a point holds the headings.
    """
    if sheet.headings:
        return sheet.headings
    titled = _header_among_titles(sheet)
    first = sheet.rows[0]
    if header is False or (
        titled and not (_default_headings(first) and are_two_levels(titled, first))
    ):
        return titled
    if not (titled or header or _is_numbered_header(sheet)):
        return None
    # Appended tables repeat the header. Among whole numbers, though, an equal row may be a point.
    others = [row for row in sheet.rows if row != first]
    repeats = not sheet.is_workbook and not _has_whole_numbers(first, others)
    for i in reversed(
        [i for i, row in enumerate(sheet.rows) if row == first and (repeats or not i)]
    ):
        sheet.remove(i)
    if not sheet.rows:
        raise JmoError(f"{sheet.path} has a header and no points. Give a file with some.")
    return _joined(titled, first) if titled else first


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Join two levels of headings, as in values_0. A workbook merges a group's upper cells."""
    names, group = [], ""
    for top, own in itertools.zip_longest(upper, lower, fillvalue=""):
        group = top or group * bool(own)
        names.append("_".join(filter(None, (group, own))))
    return names


def are_two_levels(upper: list[str], lower: list[str]) -> bool:
    """Whether two lines form a pandas MultiIndex: some headings span columns, and some do not."""
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    spanning = (a and b and c in ("", a) and d for (a, b), (c, d) in itertools.pairwise(pairs))
    return any(spanning) and not lower[0] and any(top and not own for top, own in pairs[1:])


def _default_headings(row: list[str]) -> list[str]:
    """The row's numbers, if they go 0, 1, 2... as the headings do that pandas makes up."""
    numbers = [cell for cell in row if is_number(cell)]
    small = all(number.isdecimal() and len(number) < 10 for number in numbers)
    if len(numbers) < 2 or not small or numbers[0] not in ("0", "1"):
        return []
    steps = itertools.pairwise(map(int, numbers))
    # The count starts again at 0 where several frames were joined side by side.
    counts = all(b == a + 1 or (b == 0 and a > 0) for a, b in steps)
    return numbers if counts else []


def _has_whole_numbers(first: list[str], rows: list[list[str]]) -> bool:
    cells = (cell for row in rows for top, cell in zip(first, row, strict=False) if is_number(top))
    return any(cell.lstrip("-").isdecimal() for cell in cells)


def _is_numbered_header(sheet: Sheet) -> bool:
    first, rest = sheet.rows[0], sheet.rows[1:]
    if not (numbers := _default_headings(first)) or not rest:
        return False
    for word, below in zip(first, rest[0], strict=False):
        if not is_number(word) and (by_heading(word) or outcome_role(word) or is_number(below)):
            return numbers[0] == "0" or bool(word)
    others = [row for row in rest if row != first]
    whole = _has_whole_numbers(first, others)
    as_pandas = numbers == [str(i) for i in range(len(numbers))]
    if not as_pandas and (whole or len(others) < 3):
        return False
    places = [i for i, cell in enumerate(first) if is_number(cell)]
    cells = [row[i] if i < len(row) else "" for row in [first, *others] for i in places]
    if not whole and any(re.fullmatch(r"-?\d+[.,]0+", cell) for cell in cells):
        return True  # A program that writes 2.0 would have written a point as 0.0 and 1.0.
    points = numerals.parse_loosely(cells).reshape(-1, len(places))
    points = points[np.isfinite(points).all(axis=1)]
    # The first row fits as a point only if it adds exactly one non-dominated point to the rest.
    kept = [share_non_dominated(part) * len(part) for part in (points, points[1:])]
    fits = round(kept[0] - kept[1]) == 1
    if whole and fits and sheet.delimiter == " " and first not in rest:
        return False  # Optimizers write space-separated points without a header.
    if sheet.is_reference and not sheet.is_workbook and fits and first[::-1] in rest:
        return first in rest  # Someone typed a front that runs from (0, 1) to (1, 0).
    # Many published fronts do start at (0, 1), and go on from there in small steps.
    leads = len(points) > 20 and (abs(points[1] - points[0]) < 0.05 * np.ptp(points, axis=0)).all()
    heads = not fits or (as_pandas and (first in rest or not (whole or leads)))
    if fits or whole or not as_pandas:
        warn(
            f"{sheet.place(0)}: ({', '.join(first)}) could be a header or a point, and was read as "
            f"a {'header' if heads else 'point'}. Settle it with header=True or False (--header, "
            "--no-header), or head the columns f1, f2..."
        )
    return heads


def _header_among_titles(sheet: Sheet) -> list[str] | None:
    width = len(sheet.rows[0])
    for line, cells in sheet.titles:
        if is_number(cells[0]) or (len(cells) == width and re.fullmatch(r"-?\d+\.\d+", cells[-1])):
            raise JmoError(
                f"{sheet.path}, line {line}: {' '.join(cells)[:60]!r} is neither a heading nor a "
                "whole point. Correct the line, or start it with # to skip it."
            )
    titles = [cells for _, cells in sheet.titles]
    if len(titles) > 1 and are_two_levels(*titles[-2:]):
        titles[-2:] = [_joined(*titles[-2:])]
    if sheet.delimiter == " ":  # A heading may then hold spaces, or the line may be a sentence.
        titles = [re.findall(r"\S+(?: \d+\b)?(?: [(\[]\S*)?", " ".join(cells)) for cells in titles]
        fitting = [cells for cells in titles if len(cells) == width]
    else:
        fitting = [cells for cells in titles if len(cells) >= width]
    for cells in titles[-1:]:
        if len(cells) == width - 1 > 1 and counts_rows([row[0] for row in sheet.rows]):
            return ["", *cells]  # R gives its row names no heading.
        if not fitting and len(cells) > 1 and all(map(by_heading, cells)):
            raise JmoError(
                f"{sheet.place(0)} has {width} values under {len(cells)} headings. Give each "
                "column one heading, and quote numbers that hold a decimal comma."
            )
    # NumPy writes the header as a comment.
    commented = [split(line.lstrip("#%/"), sheet.delimiter) for line in sheet.comments[-1:]]
    commented += [
        ["#", *cells[1:]] for cells in commented if cells and not cells[0]
    ]  # "#" heads an index
    commented = [
        cells for cells in commented if len(cells) == width and not any(map(is_number, cells))
    ]
    recognised = [cells for cells in fitting + commented if any(map(by_heading, cells))]
    recognised += [cells for cells in commented if cells[0] == "#" and not recognised]
    return max(reversed(recognised or fitting), key=lambda c: sum(map(bool, c)), default=None)


def counts_rows(cells: list[str]) -> bool:
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
