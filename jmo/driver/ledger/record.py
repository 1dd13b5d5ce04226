"""The file to which every evaluation is added as it ends, and from which a run goes on."""

import collections
import contextlib
import functools
import itertools
import os
import shutil
import threading
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jmo.driver.ledger.ledger import Ledger
from jmo.driver.ledger.record_format import FORMAT, MARK, lines_of, read_columns, read_whole_lines
from jmo.driver.results.evaluations import Evaluations, Headings
from jmo.errors import JmoError, warn
from jmo.io.writing import atomic_write, escape_formula, prepare_folder
from jmo.model.calls.queue import OK

_SECONDS_BETWEEN_SYNCS = 0.2
_LONGEST_ERROR = 1000
_APPENDING = os.O_RDWR | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)
CURE = "It is untouched. Use another path for record=, and give this one as known= if it applies."


class Owner(NamedTuple):
    """Whose a row is. These are the record's columns after the error."""

    seed: int
    algorithm: str
    problem: str
    fingerprint: str


class Record:
    """Nothing is written until `begin`, so a file that is refused stays as it was."""

    def __init__(self, path: Path, headings: Headings) -> None:
        self.path, self.stored, self.owners = path, Evaluations(headings), list[Owner]()
        self._header = [*headings.variables, *headings.values, *headings.facts.values()]
        self._turn, self._synced, self._file = threading.Lock(), 0.0, -1
        self._kept, self._opening = 0, lines_of([self._header])
        if path.exists():
            self._read(read_whole_lines(path))

    def _read(self, data: bytes) -> None:
        # The file is empty, or a crash tore its header.
        if self._opening.startswith(data.rstrip(b"\0")):
            return
        text = data.removeprefix(b"\xef\xbb\xbf")
        if not text.startswith((self._opening, self._opening[:-1] + b"\r\n")):
            found = text[:200].partition(b"\n")[0].decode(errors="replace")
            raise JmoError(
                f"{self.path} is not a record of this problem: it begins {found!r}, not "
                f"{self._opening[:-1].decode()!r:.200}. {CURE}"
            )
        self._kept, self._opening = len(data), b"" if data.endswith(b"\n") else b"\n"
        headings = self.stored.headings
        facts, names = headings.facts, [*headings.variables, *headings.values]
        numeric = {*names, facts["seconds"]} - headings.labels.keys()
        found_columns = read_columns(self.path, data, numeric).values()
        columns = dict(zip(self._header, found_columns, strict=True))
        try:
            for name, texts in headings.labels.items():
                positions = {
                    str(escape_formula(text)): position for position, text in enumerate(texts)
                }
                columns[name] = [positions[cell] for cell in columns[name]]
            owners = zip(*(columns[facts[fact]] for fact in Owner._fields), strict=True)
            self.owners = list(map(functools.cache(lambda o: Owner(int(o[0]), *o[1:])), owners))
        except (KeyError, ValueError) as error:
            raise JmoError(
                f"{self.path} belongs to another problem, or is damaged: {error} is no option or "
                f"seed. {CURE}"
            ) from error
        table, n_var = np.column_stack([columns[name] for name in names]), len(headings.variables)
        self.stored.add(table[:, :n_var], table[:, n_var:], columns[facts["seconds"]])
        faults = enumerate(zip(columns[facts["status"]], columns[facts["error"]], strict=True))
        self.stored.faults = {row: fault for row, fault in faults if fault[0] != OK}
        # Marking a row as failed is the way to strike it out by hand.
        for row in self.stored.faults:
            if np.isfinite(self.stored.values[row, : headings.n_obj]).all():
                self.stored.values[row] = np.nan

    def begin(self) -> None:
        try:
            self._file = os.open(self.path, _APPENDING, 0o666)
            if os.fstat(self._file).st_size > self._kept:
                os.ftruncate(self._file, self._kept)
        except OSError as error:
            raise self._unwritable(error) from error
        self._append(self._opening)

    def close(self) -> None:
        if self._file >= 0:
            with contextlib.suppress(OSError):
                os.fsync(self._file)
            os.close(self._file)

    def attach(
        self, ledger: Ledger, owner: Owner, skipped: Collection[int], known: Collection[bytes]
    ) -> None:
        """Hand a run its own rows that its ledger lacks, and write its rows from now on."""
        assert ledger.table is not None
        table, stored, run = (
            ledger.table,
            self.stored,
            (owner.seed, escape_formula(owner.algorithm)),
        )
        keys = ledger.keys(table.x)
        unwritten, earlier = collections.Counter(keys), len(table)
        for row, key in enumerate(ledger.keys(stored.x)):
            if row in skipped:
                continue
            if self.owners[row][:2] != run:
                ledger.reusable.setdefault(key, (stored, row))
            elif unwritten[key]:
                unwritten[key] -= 1
            elif key not in known:
                table.copy_row(stored, row)
                ledger.waiting.push(key, (stored.x[row], stored.values[row]))
        ledger.write = functools.partial(self._write, owner)
        # These rows come from a checkpoint that is older than the record.
        for row in range(earlier):
            if unwritten[keys[row]]:
                unwritten[keys[row]] -= 1
                ledger.write(table, range(row, row + 1))

    def _write(self, owner: Owner, table: Evaluations, rows: range) -> None:
        cells = zip(*table.columns(rows).values(), strict=True)
        ending = *owner, f"{MARK}{FORMAT}"
        self._append(lines_of((*row[:-1], _one_line(row[-1]), *ending) for row in cells))

    def _append(self, data: bytes) -> None:
        with self._turn:
            before, left = os.fstat(self._file).st_size, data
            try:
                while left:
                    left = left[os.write(self._file, left) :]
                # The system keeps what was written if jmo is killed. This is for a power cut.
                if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                    os.fsync(self._file)
                    self._synced = time.monotonic()
                before += len(data)
                if not os.fstat(self._file).st_nlink:
                    self._rescue()
            except OSError as error:
                with contextlib.suppress(OSError):
                    os.ftruncate(self._file, before)
                raise self._unwritable(error) from error

    def _rescue(self) -> None:
        """The file was deleted, or saved over by an editor, so its rows are about to be lost."""
        old, others = self.path, (f"{self.path.stem}-{n}" for n in itertools.count(2))
        paths = itertools.chain([old], map(old.with_stem, others))
        self.path = next(path for path in paths if not path.exists())
        with open(self._file, "rb", closefd=False) as lost, atomic_write(self.path) as copy:
            lost.seek(0)
            shutil.copyfileobj(lost, copy)
        self._file, before = os.open(self.path, _APPENDING), self._file
        os.close(before)
        warn(f"{old} was deleted or replaced during the run. The whole record is in {self.path}.")

    def _unwritable(self, error: OSError) -> JmoError:
        return JmoError(
            f"Cannot write to the record {self.path}: {error.strerror}. The rows that it has are "
            "whole. Make room on the disk or allow writing, and run the same command again."
        )


def _one_line(error: str) -> str:
    if len(error) > _LONGEST_ERROR:  # A program's last words matter as much as its first.
        error = f"{error[: _LONGEST_ERROR // 2]} ... {error[-_LONGEST_ERROR // 2 :]}"
    return " ".join("".join(c if c.isprintable() else " " for c in error).split())


@contextlib.contextmanager
def opened_record(path: Any, headings: Headings) -> Iterator[Record]:
    """The record, for this writer alone."""
    from filelock import FileLock, Timeout

    path = Path(path).expanduser().absolute()  # A simulator may change the working directory.
    if path.exists() and not path.is_file():
        raise JmoError(f"The record {path} is a folder or a device. Name a file, such as runs.csv.")
    real = path.resolve()
    prepare_folder(real.parent, "Choose another record.")
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=0.5)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(lock)
            record = stack.enter_context(contextlib.closing(Record(path, headings)))
        except Timeout:
            raise JmoError(
                f"Another run is writing to the record {path}. Wait for it, or use another path."
            ) from None
        except OSError as error:
            raise JmoError(
                f"Cannot open the record {path}: {error.strerror}. Choose another record."
            ) from error
        yield record
