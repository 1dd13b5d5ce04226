"""Reading the front of each run from a result file."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from jmo.errors import JmoError, unknown, warn
from jmo.io.tables import moea_framework
from jmo.io.tables.columns import Columns, ColumnSelection, identify_columns
from jmo.io.tables.guessed_objectives import check_headings_and_cells, check_points
from jmo.io.tables.headings import candidates
from jmo.io.tables.named_sheet import find_sheet
from jmo.io.tables.rows import Rows, read_rows
from jmo.io.tables.runs import Groups, group_rows, refuse_histories
from jmo.io.tables.sheet import Sheet, no_fronts, read_sheet
from jmo.io.tables.workbook import MOST_MEGABYTES
from jmo.io.text import read_bytes

LOG = logging.getLogger(__name__)  # Each file that is read logs a summary here.
Item = TypeVar("Item")


class Front(NamedTuple):
    """One run's points. A name is empty if the file does not give it."""

    problem: str
    algorithm: str
    run: str
    points: np.ndarray


class Runs(list[Item]):
    """A list whose `description` says what was read: runs, points, columns and rows left out."""

    def __init__(self, items: Iterable[Item] = (), description: str = "") -> None:
        super().__init__(items)
        self.description = description


def read_fronts(
    path: str | os.PathLike[str],
    *,
    objectives: ColumnSelection = None,
    algorithm: str | None = None,
    decimal: str | None = None,
    split: bool | None = None,
    header: bool | None = None,
    constraints: ColumnSelection = None,
    runs: ColumnSelection = None,
) -> Runs[np.ndarray]:
    """One array for each run in a file, with a row for each point, in the file's order.

    Reads the files of jmo, jMetal, the MOEA Framework, moocore, pandas, tuning tools and
    spreadsheets, up to 100 MB and a million lines. Failed and infeasible rows are left out, so an
    array may be empty. The list's `description` says what was read.

    Args:
        objectives: The columns to take, by heading or counting from 1. Name them wherever other
            columns could be mistaken for them.
        algorithm: Take only this algorithm's runs, from a file that has several.
        decimal: "." or ",", where the numbers do not show which is the decimal mark.
        split: Whether blank lines and comments separate runs, where no column numbers them.
        header: Whether a first row of numbers, such as 0,1, heads the columns.
        constraints: The columns that are at most 0 in a feasible row. An empty list means none.
        runs: The columns that tell runs apart. An empty list means that all rows are one run.

    Examples:
        >>> import jmo
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "runs.txt")
        >>> _ = path.write_text("0.1 0.7\\n0.6 0.3\\n\\n0.2 0.8\\n0.9 0.1\\n")
        >>> [run.shape for run in jmo.read_fronts(path)]
        [(2, 2), (2, 2)]
        >>> folder.cleanup()
    """
    fronts = read_named(
        Path(path), objectives, algorithm, decimal, split, (), header, constraints, runs
    )
    return Runs((front.points for front in fronts), fronts.description)


def read_named(
    path: Path,
    objectives: ColumnSelection = None,
    algorithm: str | None = None,
    decimal: str | None = None,
    split: bool | None = None,
    expected: Sequence[str] = (),
    header: bool | None = None,
    constraints: ColumnSelection = None,
    runs: ColumnSelection = None,
    is_reference: bool = False,
) -> Runs[Front]:
    """Read each run's front, with the names of its problem, algorithm and run.

    `expected` holds the problem's names for its objectives. If the file has all of those columns,
    they are the objectives.
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    for name, given in {"objectives": objectives, "constraints": constraints, "runs": runs}.items():
        if not isinstance(given, list | tuple | None):
            raise JmoError(f"{name} must be a list of columns, such as [1, 2], not {given!r}.")
    for name, flag in {"header": header, "split": split}.items():
        if flag not in (None, True, False):
            raise JmoError(f"{name} must be true or false, not {flag!r}.")
    sheet = _sheet(path, objectives, expected)
    sheet.is_reference = is_reference
    if re.match(r"VAR(\d|\b|_)", path.name) and not (objectives or sheet.titles or sheet.headings):
        raise no_fronts(path, "jMetal keeps variables in VAR files, and objectives in FUN files")
    columns = identify_columns(sheet, header, objectives, constraints, runs, expected)
    if runs is not None and not runs and algorithm is None:
        columns.roles["algorithm"] = []
    if not columns.certain:
        check_headings_and_cells(sheet, columns)
    rows = read_rows(sheet, columns, decimal, user_named=constraints is not None)
    groups = group_rows(sheet, columns, rows, split, runs is not None, algorithm is not None)
    if not columns.named:
        refuse_histories(sheet, columns, groups)
    if algorithm is not None:
        known = dict.fromkeys(name for _, name, _ in groups if name)
        if not (groups := {key: own for key, own in groups.items() if key[1] == algorithm}):
            raise unknown(f"algorithm in {path}:", algorithm, known)
    kept = rows.kept
    fronts = [Front(*key, rows.points[own][kept[own]]) for key, own in groups.items()]
    if not columns.certain:
        check_points(sheet, columns, [front.points for front in fronts], len(expected))
    if columns.is_own and constraints is None:
        _warn_of_unjudged_outputs(sheet, columns)
    description = f"{path}: {_description(columns, rows, groups)}"
    LOG.info(description)
    return Runs(fronts, description)


def _sheet(path: Path, objectives: ColumnSelection, expected: Sequence[str]) -> Sheet:
    """Find the table by the names of its objectives, or else by its numbers."""
    data = read_bytes(path, MOST_MEGABYTES)
    texts = (item.strip() for item in objectives or expected if isinstance(item, str))
    names = list(dict.fromkeys(text for text in texts if text and not text.isdecimal()))
    found = find_sheet(path, data, names) if names else None
    # A name that the user has misspelt is best explained by the header that has the others.
    if found and (objectives or len(candidates(found.headings, names)) == len(names)):
        return found
    sheet = read_sheet(path, data)
    moea_framework.label_columns(sheet)
    return sheet


def _warn_of_unjudged_outputs(sheet: Sheet, columns: Columns) -> None:
    last = min(columns.roles["status"], default=0)
    if outputs := [i for i in columns.roles["number"] if max(columns.objectives) < i < last]:
        warn(
            f"{sheet.path} does not say whether {columns.listed(outputs)} is limited, so no row "
            "was left out for it. Name the columns that must be at most 0 with constraints=[...] "
            "(--constraints); an empty list means none."
        )


def _description(columns: Columns, rows: Rows, groups: Groups) -> str:
    own = list({row for members in groups.values() for row in members})
    counts = {"run": len(groups), "point": int(rows.kept[own].sum())}
    sizes = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    text = f"{sizes}, with the objectives in {columns.listed(columns.objectives)}."
    lost = {
        "failed or unfinished": rows.failed[own].sum(),
        "infeasible": rows.infeasible[own].sum(),
    }
    if left := " and ".join(f"{count:,} {kind}" for kind, count in lost.items() if count):
        text += f" Rows left out: {left}."
    if others := [i for i in range(len(columns.names)) if i not in columns.objectives]:
        text += f" Other columns: {columns.listed(others)}."
    return text
