"""Checking columns that were taken for the objectives only because they hold numbers."""

import re

import numpy as np

from jmo.errors import JmoError, warn
from jmo.io.tables import heuristics, numerals
from jmo.io.tables.columns import Columns, ambiguous_objectives
from jmo.io.tables.roles import normalized_heading
from jmo.io.tables.sheet import Sheet

_STATISTIC = re.compile(r"mean|median|value|sem|se|sd|std(dev|err)?|stderror|variance|count")
_PARAMETER = re.compile(
    r"lr|learningrate|momentum|dropout(rate)?|weightdecay|wd|batch(size)?|(n|num)?(epochs?|layers|"
    r"estimators|units)|steps?|maxdepth|hidden(size|dim)?|alpha|beta|gamma|lambda|eta"
)
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}")


def check_headings_and_cells(sheet: Sheet, columns: Columns) -> None:
    """Ask if the columns show that they are no objectives, before their numbers are read."""
    chosen, words = columns.objectives, list(map(normalized_heading, columns.names))
    metrics = [i for i, word in enumerate(words) if re.fullmatch("metric(name)?", word)]
    if metrics and any(_STATISTIC.fullmatch(words[i]) for i in chosen):
        reason = (
            f"each row holds one {columns.names[metrics[0]]}, so the table may first need "
            "pivoting to a column for each"
        )
        raise ambiguous_objectives(sheet, columns, chosen, reason)
    for i in chosen * columns.headed:
        cells = [row[i] for row in sheet.rows[:200] if re.search(r"\d", row[i])]
        unread = np.isnan(numerals.parse_loosely(cells)).all()
        if cells and (unread or (all(map(_ADDRESS.fullmatch, cells)) and "ip" in words[i])):
            line = next(
                n for n, row in zip(sheet.lines, sheet.rows, strict=True) if row[i] in cells
            )
            reason = f"{columns.names[i]} holds no plain ones, as {cells[0][:40]!r} in line {line}"
            raise ambiguous_objectives(sheet, columns, chosen, reason)


def check_points(sheet: Sheet, columns: Columns, runs: list[np.ndarray], expected: int) -> None:
    """Refuse or warn if the columns do not look like objectives. A problem may expect so many."""
    chosen, runs = columns.objectives, [run for run in runs if len(run)]
    names = [columns.names[i] for i in chosen]
    named = columns.headed and not all(map(str.isdigit, names))
    reason = ""
    if runs and len(chosen) not in (2, expected):
        reason = _doubt_of_many(sheet, columns, runs, named)
    # Where a tool has marked its parameters, what is left is what it measured.
    if named and not reason and not (columns.roles["parameter"] or columns.roles["metric"]):
        words = {name: normalized_heading(name) for name in names}
        odd = [n for n, word in words.items() if _PARAMETER.fullmatch(word) or word == "sem"]
        if odd:
            reason = f"{odd[0]} is usually no objective"
        elif len(chosen) == 2 != expected and not _are_nearly_fronts(runs):
            reason = "the rows are no front in them, so one may be a parameter"
    if reason:
        taken = {2: "Both", 3: "All three"}.get(len(chosen), "All")
        warn(f"{ambiguous_objectives(sheet, columns, chosen, reason)} {taken} were taken.")


def _are_nearly_fronts(runs: list[np.ndarray]) -> bool:
    return all(heuristics.share_non_dominated(run) >= 0.9 for run in runs[:5])


def _doubt_of_many(sheet: Sheet, columns: Columns, runs: list[np.ndarray], named: bool) -> str:
    """Refuse three or more columns, or give the reason to warn of them, if there is one."""
    chosen = columns.objectives
    points, names = np.vstack(runs), [columns.names[i] for i in chosen]

    def question(reason: str) -> JmoError:
        return ambiguous_objectives(sheet, columns, chosen, reason)

    for place in range(len(chosen)) if named else (0, -1):
        others = np.delete(points, place, axis=1)
        if heuristics.looks_like_index(points[:, place]) and (
            len(points) > 5 or (others % 1).any()
        ):
            raise question(
                f"{names[place]} looks like the number of a row or of a run (see runs=, --runs)"
            )
    if len(set(names)) < len(names) or columns.lists_trials:
        raise question("some may be parameters or other measures")
    first, rest = points[:, 0], points[:, 1:]
    # An index still holds distinct whole numbers after its rows were filtered or sorted.
    indexes = not (first % 1).any() and first.min() >= 0 and len(set(first)) == len(first) > 2
    if not columns.headed and indexes and (rest % 1).any(axis=0).all():
        return "the first may be an index"
    # Fewer than five points are often non-dominated by chance, so they prove little.
    few = len(chosen) == 3 and max(map(len, runs)) < 5
    if not named or (few and columns.roles["run"]):
        return ""
    if smaller := heuristics.objective_subset(runs):
        part = columns.listed([chosen[i] for i in smaller])
        reason = f"the rows are a front in {part} alone, so the others may be variables"
    elif not _are_nearly_fronts(runs):
        reason = "the rows are no front in them, so some may be parameters"
    else:
        return ""
    if len(chosen) > 3 or (smaller and not few):
        raise question(reason)
    return reason
