"""A table in a text file, found by the names of some of its columns.

It keeps each line as it was read, with the file's delimiter, encoding and line ends. So jmo can
write to a file that a spreadsheet has saved, and change no cell but those that it means to.
"""

import bisect
import codecs
import contextlib
import csv
import dataclasses
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from jmo.errors import JmoError
from jmo.io.tables.headings import candidates
from jmo.io.tables.numerals import is_number
from jmo.io.text import too_large, unicode_encoding

DELIMITERS = ",", ";", "\t", "|", " "
_MOST_LINES_ABOVE = 100
_MOST_LINES_IN_A_CELL = 200
_NEEDS_QUOTES = re.compile(r'[";\t\r\n]|^\s|\s$')


@dataclasses.dataclass
class CsvFile:
    path: Path
    header: list[str]
    rows: list[str] = dataclasses.field(default_factory=list)  # A quoted cell may span lines.
    lines: list[int] = dataclasses.field(default_factory=list)  # where each row that was read began
    above: list[str] = dataclasses.field(default_factory=list)  # titles and comments
    delimiter: str = ","
    newline: str = "\n"
    encoding: str = "utf-8"
    byte_order_mark: bool = False
    is_ended: bool = True  # whether the last row has its line end

    @classmethod
    def parsed(cls, path: Path, data: bytes, names: Collection[str], most_rows: int) -> "CsvFile":
        """The header is the line that has most of the names, and it alone decides the delimiter."""
        text, encoding = _decoded(data, path)
        newline = found[0] if (found := re.search(r"\r\n|\n|\r(?!\r\n)", text)) else "\n"
        has_mark = text.startswith("\ufeff")
        text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
        text = text.replace("\r", "\n")
        if text.count("\n") > most_rows + _MOST_LINES_ABOVE:
            raise too_large(path, f"{most_rows:,} rows")
        lines = text.split("\n")
        del text
        place, delimiter, is_wrapped = _header_line(lines[:_MOST_LINES_ABOVE], names)
        if is_wrapped:
            lines = list(map(_unwrapped, lines))
        file = cls(path, [], [], [], lines[:place], delimiter, newline, encoding, has_mark)
        width = len(file.cells(lines[place]))
        for number, row in _rows(lines, place, delimiter, width):
            file.lines.append(number)
            file.rows.append(row)
        file.header = [cell.strip() for cell in file.cells(_uncommented(file.rows[0], names))]
        del file.rows[0], file.lines[0]
        file.is_ended = bool(file.rows) and not file.rows[-1]
        if file.is_ended:
            del file.rows[-1], file.lines[-1]
        return file

    def cells(self, row: str) -> list[str]:
        """A list in brackets is one cell, even if nobody has quoted it."""
        cells = _split(row, self.delimiter)
        if len(cells) > len(self.header) > 0 and re.search(r"[(\[{]", row):
            joined, depth = list[str](), 0
            for cell in cells:
                joined.append(joined.pop() + self.delimiter + cell if depth else cell)
                depth = max(0, depth + sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}")))
            return cells if depth else joined
        return cells

    def joined(self, cells: Iterable[str]) -> str:
        def quoted(cell: str) -> str:
            needs = self.delimiter in cell or _NEEDS_QUOTES.search(cell)
            return '"{}"'.format(cell.replace('"', '""')) if needs else cell

        return self.delimiter.join(map(quoted, cells))

    def place(self, row: int) -> str:
        line = self.lines[row] if row < len(self.lines) else len(self.above) + row + 2
        return f"{self.path}, line {line}"

    def add_columns(self, headings: Sequence[str], place: int) -> None:
        """Insert empty columns. Cells past the last heading, such as notes, move along too."""
        for i, row in enumerate(self.rows):
            if len(cells := self.cells(row)) >= place:
                self.rows[i] = self.joined([*cells[:place], *[""] * len(headings), *cells[place:]])
        self.header[place:place] = headings

    def encoded(self, rows: Sequence[str]) -> bytes:
        text = "\n".join([*rows, ""]).replace("\n", self.newline)
        return text.encode(self.encoding, "backslashreplace")

    def to_bytes(self) -> bytes:
        mark = "\ufeff".encode(self.encoding) if self.byte_order_mark else b""
        return mark + self.encoded([*self.above, self.joined(self.header), *self.rows])


def numeric_columns(rows: Sequence[Sequence[str]], width: int, named: Iterable[int]) -> list[int]:
    """The named columns, and those in which most of these rows' cells are numbers."""
    filled = ([row[i] for row in rows if i < len(row) and row[i].strip()] for i in range(width))
    counts = ((sum(is_number(cell.strip()) for cell in cells), len(cells)) for cells in filled)
    return sorted({*named, *(i for i, (count, most) in enumerate(counts) if 2 * count > most)})


def require_unshifted(place: str, cells: Sequence[str], width: int, numeric: list[int]) -> None:
    """Surplus cells are notes, unless a delimiter inside a cell has pushed the numbers along."""
    cells = [cell.strip() for cell in cells]
    has_text = any(cells[i] and not is_number(cells[i]) for i in numeric)
    if has_text or is_number(cells[numeric[-1] + 1]):
        raise JmoError(
            f"{place} has {len(cells)} values under {width} headings. Give each column one "
            "heading, and quote any text or number that holds the sign between cells."
        )


def _decoded(data: bytes, path: Path) -> tuple[str, str]:
    """The text and its encoding. Any bytes come back as they were if the text is encoded again."""
    for encoding in (unicode_encoding(data), "cp1252", "latin-1"):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            break
        with contextlib.suppress(UnicodeDecodeError):  # A crash may have cut the last letter short.
            decoder = codecs.getincrementaldecoder(encoding)()
            text = decoder.decode(data.rstrip(b"\0"))
            break
    text = text.rstrip("\0\x1a")  # A power cut can leave zeros, and DOS ends a file with Ctrl-Z.
    if "\0" in text:
        raise JmoError(f"{path} is not text, or is damaged. Save it as CSV in UTF-8.")
    return text, encoding


def _split(row: str, delimiter: str) -> list[str]:
    if '"' in row and not _ends_in_quotes(row, delimiter):
        with contextlib.suppress(csv.Error):
            line = row.strip().replace("\t", " ") if delimiter == " " else row
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return row.split(None if delimiter == " " else delimiter)


def _ends_in_quotes(line: str, delimiter: str) -> bool:
    """Whether a quoted cell is still open. A quote inside a plain cell, as in 5", opens none."""
    if not line.count('"') % 2:
        return False
    sign, text = re.escape(delimiter), r' *"(?:[^"]|"")*+'
    return bool(re.fullmatch(rf'(?:(?:{text}"|(?! *"))[^{sign}]*+{sign})*+{text}', line))


def _unwrapped(line: str) -> str:
    """A spreadsheet quotes each whole line if it has read them all into its first column."""
    found = re.fullmatch(r'"((?:[^"]|"")*+)"[;\t]*', line)
    return found[1].replace('""', '"') if found else line


def _uncommented(line: str, names: Collection[str]) -> str:
    """NumPy writes the header as a comment. A lone # heads a column of numbers."""
    found = re.match(r"(#+|%+|//) *(?=[^\s,;|])", line)
    return line[found.end() :] if found and not line.startswith(tuple(names)) else line


def _header_line(lines: list[str], names: Collection[str]) -> tuple[int, str, bool]:
    """Its place, its delimiter, and whether whole lines are quoted."""
    best, most = (next((i for i, line in enumerate(lines) if line.strip()), 0), ",", False), 0
    for is_wrapped in (False, True):
        for delimiter in DELIMITERS:
            for place, line in enumerate(lines):
                line = _uncommented(_unwrapped(line) if is_wrapped else line, names)
                if (count := len(candidates(_split(line, delimiter), names))) > most:
                    best, most = (place, delimiter, is_wrapped), count
                if most == len(names):
                    below = list(map(_unwrapped, lines[place:])) if is_wrapped else lines[place:]
                    return place + _below_titles(below, delimiter, names), delimiter, is_wrapped
    return best


def _below_titles(lines: list[str], delimiter: str, names: Collection[str]) -> int:
    """A title may have the names too. The header is the last such line above the numbers."""
    found = [(0, len(_split(lines[0], delimiter)), False)]
    for place, line in enumerate(lines[1:], 1):
        text = _uncommented(line, names)
        cells = [cell.strip() for cell in _split(text, delimiter)]
        if len(candidates(cells, names)) == len(names):
            found.append((place, len(cells), text != line))
        elif any(map(is_number, cells)) and text == line:
            # A comment must also fit the numbers, since it may be a sentence.
            found = [one for one in found if not one[2] or one[1] == len(cells)]
            break
    return found[-1][0]


def _is_one_row(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a quoted cell spans these lines. If they are whole rows, its quote is a stray one."""
    counts = [line.count(delimiter) for line in lines]
    if len(_split("\n".join(lines), delimiter)) == width and set(counts) != {width - 1}:
        return True
    return len(lines) <= _MOST_LINES_IN_A_CELL and sum(n >= width - 1 > 0 for n in counts) < 2


def _rows(lines: list[str], start: int, delimiter: str, width: int) -> Iterator[tuple[int, str]]:
    """Each row, with the number of its first line."""
    odd = [i for i in range(start, len(lines)) if lines[i].count('"') % 2]
    first = start
    while first < len(lines):
        last = first
        while odd and _ends_in_quotes("\n".join(lines[first : last + 1]), delimiter):
            following = bisect.bisect_right(odd, last)
            end = odd[following] if following < len(odd) else len(lines) - 1
            if end == last or not _is_one_row(lines[first : end + 1], delimiter, width):
                break
            last = end
        yield first + 1, "\n".join(lines[first : last + 1]) if last > first else lines[first]
        first = last + 1
