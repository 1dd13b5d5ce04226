"""Reading the sheet of an Excel workbook that holds the numbers."""

import io
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from jmo.errors import JmoError
from jmo.io.text import MEGABYTE, too_large

MOST_MEGABYTES = 100
MOST_LINES = 1_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def as_text(data: bytes, path: Path) -> bytes:
    """A workbook's cells as tab-separated UTF-8. Any other file's data comes back as it is."""
    if not is_workbook(data):
        return data
    if not data.startswith(b"PK"):
        raise JmoError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    return _workbook_text(data, path).encode(errors="backslashreplace")


def _workbook_text(data: bytes, path: Path) -> str:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > MOST_MEGABYTES * MEGABYTE:
            raise too_large(path, f"{MOST_MEGABYTES} MB when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        texts = {}
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs declare a wrong size.
            texts[page.title] = _tab_separated(page.iter_rows(values_only=True, max_row=None), path)
    except JmoError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise JmoError(f"{path} is not a readable .xlsx workbook. Save it as CSV.") from error
    tables = {
        name: text
        for name, text in texts.items()
        if re.search(r"\d(\t+|[,;] ?)-?\d|\.\d+ -?\d", text)
    }
    if len(tables) > 1:
        raise JmoError(
            f"{path} has numbers on several sheets ({', '.join(tables)}), which may be runs or "
            "algorithms. Save each as a file, or join them with a column called run."
        )
    return next(iter(tables.values()), "")


def _tab_separated(rows: Iterable[tuple[object, ...]], path: Path) -> str:
    lines = []
    for row in rows:
        lines.append("\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row))
        if len(lines) > MOST_LINES:
            raise too_large(path, f"{MOST_LINES:,} lines")
    return "\n".join(lines)
