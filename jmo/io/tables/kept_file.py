"""A CSV file that jmo keeps writing to, while people and programs may save over it."""

import contextlib
import itertools
import os
import time
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from jmo.errors import JmoError
from jmo.io.tables.csv_file import CsvFile
from jmo.io.tables.named_table import MOST_MEGABYTES
from jmo.io.tables.workbook import is_workbook
from jmo.io.text import MEGABYTE, too_large
from jmo.io.writing import atomic_write, prepare_folder, remove_partial_files

_SECONDS_BETWEEN_SYNCS = 0.2
_APPENDING = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
_MOST_ROWS = 10**8


class KeptFile:
    """`noun` is what messages call the file."""

    def __init__(self, path: Any, noun: str) -> None:
        self.path = Path(path).expanduser().absolute()  # A simulator may change the folder.
        self.noun, self._synced = noun, 0.0
        self._seen: tuple[int, ...] | None = None
        if self.path.exists() and not self.path.is_file():
            raise JmoError(
                f"The {noun} {self.path} is a folder or a device. Name a file, such as runs.csv."
            )
        if self.path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise JmoError(f"The {noun} {self.path} must be a CSV file. End its name with .csv.")
        prepare_folder(self.path.resolve().parent, f"Choose another {noun}.")

    @contextlib.contextmanager
    def locked(self, seconds: float) -> Iterator[None]:
        """Be its only writer among jmo's processes. The system frees the lock if this one dies."""
        from filelock import FileLock, Timeout

        real = self.path.resolve()
        lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=seconds)
        try:
            lock.acquire()
        except Timeout:
            raise JmoError(
                f"Another run is writing to the {self.noun} {self.path}. Wait for it, or use "
                "another path."
            ) from None
        except OSError as error:
            raise self._unwritable(error) from error
        try:
            remove_partial_files(real)
            yield
        finally:
            lock.release()

    def _stamp(self, status: Any = None) -> tuple[int, ...] | None:
        try:
            status = status or os.stat(self.path)
        except OSError:
            return None
        return status.st_size, status.st_ino, status.st_mtime_ns

    @property
    def has_changed(self) -> bool:
        """Whether someone else has written, moved or deleted it since jmo last saw it."""
        return self._stamp() != self._seen

    def forget(self) -> None:
        """What was read was not taken up, so it is still a change."""
        self._seen = ()

    def read(self, names: Collection[str], header: bytes) -> CsvFile | None:
        """None if there is no file, or if it holds no more than a beginning of `header`."""
        seen = self._stamp()
        try:
            if seen and seen[0] > MOST_MEGABYTES * MEGABYTE:
                raise too_large(self.path, f"{MOST_MEGABYTES:,} MB")
            data = self.path.read_bytes() if seen else b""
        except OSError as error:
            raise JmoError(f"Cannot read {self.path}: {error.strerror}. Check it.") from error
        if is_workbook(data):
            raise JmoError(f"{self.path} is a workbook, and jmo must write to it. Save it as CSV.")
        is_new = header.startswith(data.rstrip(b"\0")) and not data.endswith(b"\n")
        file = None if is_new else CsvFile.parsed(self.path, data, names, _MOST_ROWS)
        self._seen = seen
        return file

    def write(self, file: CsvFile) -> None:
        """Replace the file as a whole, so that a kill leaves either the old one or the new."""
        real = self.path.resolve()
        try:
            if real.exists():  # Renaming would pass over a file's own protection.
                os.close(os.open(real, _APPENDING))
            with atomic_write(real) as new:
                new.write(file.to_bytes())
                new.flush()
                if real.exists():
                    os.chmod(new.name, real.stat().st_mode)
                seen = self._stamp(os.fstat(new.fileno()))
        except OSError as error:
            raise self._unwritable(error) from error
        self._seen = seen

    def append(self, file: CsvFile, rows: Sequence[str]) -> None:
        data, before = file.encoded(rows), self._seen[0] if self._seen else 0
        try:
            descriptor = os.open(self.path, _APPENDING)
        except FileNotFoundError:  # It has just been moved, which `has_changed` now shows.
            return
        except OSError as error:
            raise self._unwritable(error) from error
        try:
            left, size = data, os.fstat(descriptor).st_size
            while left and size == before:
                left = left[os.write(descriptor, left) :]
            # The system keeps what was written if jmo is killed. This is for a power cut.
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(descriptor)
                self._synced = time.monotonic()
            after = os.fstat(descriptor)
            self._seen = self._stamp(after) if after.st_size == before + len(data) else ()
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, before)
                self._seen = self._stamp(os.fstat(descriptor))
            raise self._unwritable(error) from error
        finally:
            os.close(descriptor)

    def sync(self) -> None:
        with contextlib.suppress(OSError), open(os.open(self.path, _APPENDING), "ab") as file:
            os.fsync(file.fileno())

    def move_aside(self) -> None:
        """Leave the path to whatever has taken it, and go on under a free name beside it."""
        paths = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(2))
        self.path, self._seen = next(path for path in paths if not path.exists()), None

    def _unwritable(self, error: OSError) -> JmoError:
        return JmoError(
            f"Cannot write to the {self.noun} {self.path}: {error.strerror}. The rows that it has "
            "are whole. Close it in other programs, make room on the disk or allow writing, and "
            "try again."
        )
