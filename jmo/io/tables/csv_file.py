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
        newline = next((end for end in ("\r\n", "\n", "\r") if end in text[:100_000]), "\n")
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
        return _split(row, self.delimiter)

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
                    return best
    return best


def _rows(lines: list[str], start: int, delimiter: str, width: int) -> Iterator[tuple[int, str]]:
    """Each row, with the number of its first line."""
    odd = [i for i in range(start, len(lines)) if lines[i].count('"') % 2]
    first = start
    while first < len(lines):
        last = first
        while odd and _ends_in_quotes("\n".join(lines[first : last + 1]), delimiter):
            following = bisect.bisect_right(odd, last)
            end = odd[following] if following < len(odd) else len(lines) - 1
            # If whole rows follow, the quote is a stray one in a note.
            whole = (line.count(delimiter) >= width - 1 > 0 for line in lines[first : end + 1])
            if end == last or end - first > _MOST_LINES_IN_A_CELL or sum(whole) > 1:
                break
            last = end
        yield first + 1, "\n".join(lines[first : last + 1]) if last > first else lines[first]
        first = last + 1
