"""The record: the table of trials on disk, which loses no row whatever is done to its file."""

import collections
import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jmo.driver.trials.headings import FACTS, Headings
from jmo.driver.trials.reading import Read, read_trials
from jmo.driver.trials.record_format import (
    FEWEST_DIGITS,
    FORMAT,
    MARK,
    MOST_DIGITS,
    RecordText,
    is_record,
    one_line,
)
from jmo.driver.trials.table import Rows, Trials
from jmo.errors import JmoError, TableError, warn
from jmo.io.tables.csv_file import CsvFile
from jmo.io.tables.headings import plain
from jmo.io.tables.kept_file import KeptFile
from jmo.io.tables.numerals import is_number
from jmo.io.writing import escape_formula
from jmo.model.problem import Problem

KNOWN = "known"  # This stands in the place of the algorithm in the rows from `known=`.
_CURE = "It is untouched. Use another path for record=, and give this one as known= if it applies."
_ROWS_AT_A_TIME = 5000


class Record:
    """Nothing is written before `flush`, so a file that is refused stays as it was.

    `facts` are jmo's own columns in a new file. With `one_run`, all rows are one run's trials.
    """

    def __init__(
        self,
        path: Any,
        problem: Problem,
        one_run: bool = False,
        facts: Sequence[str] = FACTS,
        delimiter: str = ",",
    ) -> None:
        self._problem, self._headings = problem, Headings.of(problem)
        self._is_plain_sheet = "fingerprint" not in facts  # Any table with the names will do.
        self.file = KeptFile(path, "sheet" if self._is_plain_sheet else "record")
        self._naming = ("id",) if one_run else ("seed", "algorithm", "id")
        own = [self._headings.of_fact(fact) for fact in facts]
        first = [own.pop(facts.index("id"))] if one_run else []
        header = [str(escape_formula(name)) for name in (*first, *self._headings.names, *own)]
        file = CsvFile(self.file.path, header, delimiter=delimiter, is_ended=False)
        # Excel reads a file without this mark in the local code page.
        file.byte_order_mark = self._is_plain_sheet and not str([header, problem.labels]).isascii()
        self._text = RecordText(file, self._headings)
        self._written, self._turn = 0, threading.RLock()
        self._lines: dict[tuple[str, ...], int] | None = None  # by a row's name
        self._former: set[tuple[Any, ...]] = set()  # the outcomes that jmo has written over
        self._is_unread = True

    @contextlib.contextmanager
    def opened(self, seconds: float = 0.5) -> Iterator["Record"]:
        with self.file.locked(seconds):
            yield self
            self.flush()
            if self.file.has_changed:  # It was saved over at the very moment of writing.
                self.flush()
            self.file.sync()

    @property
    def has_news(self) -> bool:
        """Whether `read` may give something that it did not give the last time."""
        return self._is_unread or self.file.has_changed

    def read(self) -> Read:
        """The trials in the file as it is now. `Read.rows` are their lines."""
        self._refresh()
        table = self._text.table()
        read = read_trials(table, self._problem, "sheet")
        name = plain(self._problem.name)
        for other in set(read.facts.get("problem", ())) - {""}:
            if plain(other) != name and not (is_number(other) and is_number(name)):
                raise JmoError(
                    f"{self.file.path} belongs to another problem: its name is {other!r}, not "
                    f"{self._problem.name!r}. {_CURE} If it is the same, use that name for it."
                )
        self._text.decimal_mark, self._is_unread = table.decimal_mark, False
        return read

    def _refresh(self) -> None:
        """Take up the file if it has changed, and give it back any rows that it has lost."""
        if not self.file.has_changed:
            return
        old, names = self._text, self._headings.names
        file = self.file.read(names, old.file.encoded([old.file.joined(old.file.header)]))
        self._is_unread, unwritten = True, len(old.file.rows) - self._written
        if file is None:
            old.is_changed, lost = True, len(old.file.rows)
        else:
            try:
                if not (is_record(file) or self._is_plain_sheet):
                    raise TableError("", "it has no column 'format'")
                self._text = RecordText(file, self._headings)
                self._text.spare_own_columns()
                self._text.hold_all_options()
            except TableError as error:
                self.file.forget()
                if self._is_plain_sheet:
                    raise
                fault = f"{self.file.path} is not a record of this problem: {error.fault}."
                raise JmoError(f"{fault} {_CURE}") from error
            self._written, self._lines = len(file.rows), None
            lost = self._restore(old) if old.file.rows else 0
        if (lost := lost - unwritten) > 0:
            warn(
                f"{self.file.path} was moved, deleted or saved over while in use, and had lost "
                f"{lost:,} rows or their values. They are written to it again. To give up a "
                "trial, set its status to abandoned."
            )

    def _restore(self, old: RecordText) -> int:
        """How many rows of the version before had to be copied into this one."""
        new, restored = self._text, 0
        new.decimal_mark = new.likely_mark()
        by_id: dict[Any, Any] = {}
        by_design: dict[Any, Any] = collections.defaultdict(collections.deque)
        for place, cells in new.filled_lines():
            *run, number = name = new.name_of(cells, self._naming)
            if number and name not in by_id:
                by_id[name] = place
            else:
                by_design[(*run, *new.design_of(cells))].append(place)
        for _, cells in old.filled_lines():
            name = old.name_of(cells, self._naming)
            alike = by_design[(*name[:-1], *old.design_of(cells))]
            line = by_id.pop(name) if name in by_id else alike.popleft() if alike else None
            outcomes = (
                (new.outcome_of(new.cells(line or 0), digits), old.outcome_of(cells, digits))
                for digits in (FEWEST_DIGITS, MOST_DIGITS)
            )
            older = (a != b and (not a or (name, a) in self._former) for a, b in outcomes)
            if line is None or any(older):
                new.put(line, new.converted({k: cell for k, cell in cells.items() if cell}))
                restored += 1
        return restored

    def put(self, trials: Trials, rows: Rows, owner: Mapping[str, Any], update: bool) -> None:
        """Add these trials or, with `update`, change the rows that they already have."""
        with self._turn:
            for start in range(0, len(rows), _ROWS_AT_A_TIME):
                self._put(trials, rows[start : start + _ROWS_AT_A_TIME], owner, update)

    def _put(self, trials: Trials, rows: Rows, owner: Mapping[str, Any], update: bool) -> None:
        text, of_fact = self._text, self._headings.of_fact
        facts, columns = trials.facts(rows), trials.columns(rows)
        facts["error"] = [error and one_line(error) for error in facts["error"]]
        for label in trials.extras:
            columns[label] = [one_line(c) if isinstance(c, str) else c for c in columns[label]]
        same = {**owner, "format": f"{MARK}{FORMAT}"}
        facts |= {fact: [cell] * len(rows) for fact, cell in same.items()}
        wanted = {*text.facts, "status", "format", *(self._naming * (self._naming == ("id",)))}
        columns |= {of_fact(fact): cells for fact, cells in facts.items() if fact in wanted}
        for row in zip(*columns.values(), strict=True):
            cells = dict(zip(columns, map(text.text_of, row), strict=True))
            name = text.name_of(cells, self._naming) if update else ()
            if (line := self._lines_by_name().get(name) if update else None) is not None:
                before = text.cells(line)
                self._former |= {
                    (name, text.outcome_of(before, n)) for n in (FEWEST_DIGITS, MOST_DIGITS)
                }
                kept = [of_fact("seed"), of_fact("algorithm"), *trials.extras]
                for heading in kept:
                    if before.get(heading) and not (heading in trials.extras and cells[heading]):
                        del cells[heading]
            elif update:
                self._lines_by_name()[name] = len(text.file.rows)
            text.put(line, cells)

    def _lines_by_name(self) -> dict[tuple[str, ...], int]:
        if self._lines is None:
            lines = reversed(list(self._text.filled_lines()))
            self._lines = {self._text.name_of(cells, self._naming): line for line, cells in lines}
        return self._lines

    def mark(self, line: int, **facts: Any) -> None:
        """Change jmo's own cells in a row that `read` has just given, and no others."""
        text, self._lines = self._text, None
        own = {k: v for k, v in facts.items() if k in (*text.facts, "id", "status")}
        text.put(line, {self._headings.of_fact(k): text.text_of(v) for k, v in own.items()})

    def flush(self) -> None:
        with self._turn:
            try:
                self._refresh()
            except JmoError:
                if not self._text.file.rows:
                    raise
                before = self.file.path
                self.file.move_aside()
                self._text.is_changed = True
                warn(
                    f"{before} was replaced by something else while in use. The whole "
                    f"{self.file.noun} is in {self.file.path}."
                )
            text = self._text
            if text.is_changed:
                self.file.write(text.file)
            elif self._written < len(text.file.rows):
                self.file.append(text.file, text.file.rows[self._written :])
            text.is_changed, self._written = False, len(text.file.rows)
