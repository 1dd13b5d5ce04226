"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import csv
import hashlib
import io
import os
import tempfile
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from jmo.errors import JmoError


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Yields a file that takes the place of `path` once it is whole and on disk."""
    temporary = path.with_name(f".{_prefix(path)}{uuid.uuid4().hex[:16]}.partial")
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _prefix(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]


def remove_partial_files(*paths: Path) -> None:
    """Remove what a kill left of writing these files, which lie in one folder.

    A partial file of another name goes only when it is too old to have a writer.
    """
    prefixes = set(map(_prefix, paths))
    with contextlib.suppress(OSError):
        for partial in paths[0].parent.glob(f".{'[0-9a-f]' * 32}.partial"):
            if partial.name[1:17] in prefixes or partial.stat().st_mtime < time.time() - 3600:
                partial.unlink()


def prepare_folder(folder: Path, cure: str) -> None:
    """Make the folder and test that it is writable, so that a bad path loses no finished run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise JmoError(f"Cannot write to {folder}: {error.strerror}. {cure}") from error


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file atomically, with every digit of each float and no live formula."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(escape_formula, header))
        writer.writerows(map(escape_formula, row) for row in rows)
        text.detach()


def escape_formula(cell: object) -> object:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell
