"""Trials from before a run: which of them count, and which it starts from."""

import collections
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.check import Check
from jmo.driver.trials.fronts import best_of
from jmo.driver.trials.headings import Headings
from jmo.driver.trials.ranking import best_rows, judged, measured
from jmo.driver.trials.reading import fact_columns, read_trials
from jmo.driver.trials.record_format import RecordText, is_record
from jmo.driver.trials.table import Trials, keys_of
from jmo.errors import JmoError, warn
from jmo.io.tables.named_table import NamedTable, read_table
from jmo.model.functions.values import Table
from jmo.model.problem import Problem
from jmo.pareto.population import Population


class Known(NamedTuple):
    """A table of finished trials, which all seeds share, and what a run needs of it."""

    trials: Trials
    keys: frozenset[bytes]
    front: Population
    x: Table  # the best designs, best first
    values: Table
    repeats: tuple[Table, Table]  # further evaluations of those designs, and their values

    @classmethod
    def of(
        cls, trials: Trials, problem: Problem, dtype: np.dtype, most: int, with_repeats: bool
    ) -> "Known":
        """`most` is how many designs the algorithm can start from.

        They have their means or, `with_repeats`, their first values.
        """
        x, values = measured([trials], dtype)
        designs, maximize = judged(x, values, problem.space, dtype), problem.space.maximize
        best, keys = best_rows(designs, maximize, most), keys_of(trials.x, dtype)
        x, values, later = x[best], values[best], list[int]()
        if with_repeats:
            rows: dict[bytes, list[int]] = {key: [] for key in keys_of(x, dtype)}
            for row in np.array(trials.finished, int)[trials.succeeded(trials.finished)].tolist():
                rows.get(keys[row], []).append(row)
            values = trials.values([own[0] for own in rows.values()])
            later = [row for own in rows.values() for row in own[1:]]
        repeats = trials.x[later], trials.values(later)
        return cls(trials, frozenset(keys), best_of([designs], maximize), x, values, repeats)

    @property
    def words(self) -> NDArray[np.uint32]:
        """These change the run's random numbers. Those of the same seed would otherwise lead to
        the same designs as before, which a table with rounded numbers could not show."""
        return np.frombuffer(hashlib.sha256(self.x.tobytes()).digest()[:8], np.uint32)


def read_known(given: Any, problem: Problem, check: Check | None) -> Trials | None:
    """The finished trials in one source or a list of them. jmo's own records get the `check`."""
    sources = given if isinstance(given, list | tuple) else [given]
    return joined([_read(source, problem, check) for source in sources], problem)


def _read(source: Any, problem: Problem, check: Check | None) -> Trials:
    headings, kind = Headings.of(problem), "foreign"
    if isinstance(source, str | os.PathLike):
        file = read_table(Path(source).expanduser(), headings.names)
        kind = "sheet" if is_record(file) else kind
        is_own = kind == "sheet"
        table = (
            RecordText(file, headings).table()
            if is_own
            else NamedTable.of_file(file, headings.names)
        )
        if not (is_own or len(table)) and table.find(headings.names):
            raise JmoError(
                f"{file.path} holds no known designs: it has no rows of numbers. Give a table with "
                "a design and its values on each line, or leave out known."
            )
    else:
        source = source.to_dict() if hasattr(source, "objective_names") else source
        if not hasattr(source, "keys"):
            raise JmoError(
                "known must be a path, a DataFrame, a dict of columns, a result or a list of "
                f"those, since its columns are matched by name, not {source!r:.80}."
            )
        table = NamedTable.of_columns(source, "known")
        kind = (
            "sheet" if {"fingerprint", "format"} <= fact_columns(table, headings).keys() else kind
        )
    read = read_trials(table, problem, kind)
    if check is not None and kind == "sheet":
        check.require_rows(table.source, read)
    if not problem.noisy and (others := _conflicts(read.trials)[1]):
        _warn_of_conflicts(others, f"first: {table.place(table.rows.index(read.lines[others[0]]))}")
    # With these, a record that the rows are copied to can be checked in its turn.
    if kind == "sheet" and "fingerprint" in read.facts:
        read.trials.extras[headings.of_fact("fingerprint")] = dict(
            enumerate(read.facts["fingerprint"])
        )
    return read.trials


def _conflicts(trials: Trials) -> tuple[list[int], list[int]]:
    """The first success of each design or else its first failure, and later rows that disagree."""
    rows = np.sort(np.array(trials.finished, int))
    rows = rows[np.argsort(~trials.succeeded(rows), kind="stable")]
    firsts: dict[bytes, int] = {}
    pairs = zip(keys_of(trials.x[rows], float), rows.tolist(), strict=True)
    first = np.array([firsts.setdefault(key, row) for key, row in pairs], int)
    agree = np.isclose(trials.outputs[rows], trials.outputs[first], 1e-9, 0, equal_nan=True)
    others = rows[~agree.all(axis=1) & trials.succeeded(rows)]
    return sorted(firsts.values()), others.tolist()


def _warn_of_conflicts(rows: list[int], where: str) -> None:
    warn(
        f"{len(rows):,} known rows ({where}) have an earlier row's design with other values. The "
        "first counts. If they are repeated measurements, say noisy=True, and their mean counts."
    )


def row_keys(trials: Trials, rows: Any) -> list[bytes]:
    """Equal for copies of one trial, also after a spreadsheet has cut their last digits."""
    numbers = np.hstack([trials.x[rows], trials.values(rows)])
    return keys_of(np.where(np.isnan(numbers), np.nan, numbers), np.float32)


def absent_from(trials: Trials, rows: Sequence[int], copies: Sequence[bytes]) -> list[int]:
    """The rows that are left if each of the `row_keys` in `copies` takes one away."""
    if not copies:
        return list(rows)
    left, absent = collections.Counter(copies), []
    for row, key in zip(rows, row_keys(trials, rows), strict=True):
        left[key] -= 1
        absent += [row] * (left[key] < 0)
    return absent


def joined(tables: Sequence[Trials | None], problem: Problem) -> Trials | None:
    """The finished trials of all tables. A trial that several of them have counts once."""
    whole, starts = Trials(Headings.of(problem)), []
    for table in filter(None, tables):
        starts.append(len(whole))
        copies = row_keys(whole, range(len(whole)))
        whole.extend(table, absent_from(table, sorted(table.finished), copies))
    if not problem.noisy and len(whole):
        firsts, others = _conflicts(whole)
        if later := [row for row in others if row >= min(starts[1:], default=len(whole))]:
            _warn_of_conflicts(later, "in a later table, or in the record")
        whole = whole.take(firsts) if len(firsts) < len(whole) else whole
    whole.ids[:] = -1 - np.arange(len(whole))
    return whole if len(whole) else None
