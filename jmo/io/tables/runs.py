"""Which rows of a sheet belong to one run."""

import itertools
import re

import numpy as np

from jmo.errors import JmoError, warn
from jmo.io.tables.columns import Columns
from jmo.io.tables.heuristics import share_non_dominated
from jmo.io.tables.roles import GROUPING, normalized_heading
from jmo.io.tables.rows import Rows
from jmo.io.tables.run_columns import CURE, confirm_run_columns, in_blocks
from jmo.io.tables.sheet import Sheet

Groups = dict[tuple[str, str, str], list[int]]  # rows, by problem, algorithm and run
_WHOLE = re.compile(r"^0*(\d+)([.,]0{1,2})?$")
_SUMMARY = re.compile(r"(total|sum|mean|average):*", re.I)


def group_rows(
    sheet: Sheet,
    columns: Columns,
    rows: Rows,
    split: bool | None,
    user_named: bool,
    picks_algorithm: bool,
) -> Groups:
    """Group the rows by run. `user_named` says that the user chose the columns for that."""
    if columns.is_own:
        return _own_groups(sheet, columns)
    _refuse_totals(sheet, columns, rows)
    if columns.named:
        settled = columns.roles["run"] * user_named + columns.roles["algorithm"] * picks_algorithm
        is_one_run = user_named and not columns.roles["run"]
        columns = confirm_run_columns(sheet, columns, rows, settled, is_one_run)
    roles = columns.roles
    problems = _names(sheet, roles["problem"])
    algorithms = _names(
        sheet, sorted(roles["algorithm"] + _run_label_columns(sheet, columns, rows))
    )
    numbering = roles["run"]
    if not user_named:
        numbering = _run_columns(sheet, columns, list(zip(problems, algorithms, strict=True)))
    if numbering:
        runs = _names(sheet, numbering)
    else:
        runs = _runs_by_separators(
            sheet, columns, rows, False if user_named and split is None else split
        )
    groups: Groups = {}
    for position, key in enumerate(zip(problems, algorithms, runs, strict=True)):
        groups.setdefault(key, []).append(position)
    for names in (problems, algorithms, runs):
        _warn_of_similar_names(sheet, names)
    if not (user_named or columns.named):
        _warn_if_interleaved(sheet, columns, rows, numbering + roles["algorithm"], groups)
    for column in set(roles["index"]) - set(numbering):
        if any(len({sheet.rows[i][column] for i in own}) < len(own) for own in groups.values()):
            warn(
                f"{sheet.path}: the index in column {column + 1} repeats, as when tables are "
                f"stacked, but the rows were not split into runs by it. {CURE}"
            )
    guessed = not (user_named or columns.named)
    if len(groups) > 1 and columns.lists_trials and guessed and roles["algorithm"]:
        warn(
            f"{sheet.path}: {columns.listed(roles['algorithm'])} was taken to tell algorithms "
            "apart. If it is a parameter of the trials, give runs=[] (--runs '')."
        )
    return groups


def _own_groups(sheet: Sheet, columns: Columns) -> Groups:
    """A record's rows without a seed were known beforehand, and so belong to each of its runs."""
    groups: Groups = {}
    for i, row in enumerate(sheet.rows):
        problem, algorithm, run = (" ".join(row[c] for c in columns.roles[r]) for r in GROUPING)
        run = _WHOLE.sub(r"\1", run.strip())
        groups.setdefault((problem, algorithm, run) if run else ("", "", ""), []).append(i)
    known = groups.pop(("", "", ""), [])
    return {key: sorted(known + own) for key, own in groups.items()} or {("", "", "1"): known}


def _refuse_totals(sheet: Sheet, columns: Columns, rows: Rows) -> None:
    """If the objectives are named, the word may be a note, so the numbers must bear it out."""
    firsts = [next(filter(None, row), "") for row in sheet.rows]
    marked = [i for i, first in enumerate(firsts) if _SUMMARY.fullmatch(first)]
    plain = rows.kept
    plain[marked] = False

    def sums_up(row: int, start: int) -> bool:
        above = rows.points[start:row][plain[start:row]]
        with np.errstate(over="ignore", invalid="ignore"):
            totals = [above.sum(axis=0), above.mean(axis=0)] if len(above) > 1 else []
            return any(np.allclose(rows.points[row], total, rtol=1e-3, atol=0) for total in totals)

    # A word in many rows is a parameter's value, unless the first few already show otherwise.
    for previous, i in itertools.pairwise([0, *marked[:5]]):
        if not columns.named or sums_up(i, 0) or sums_up(i, previous):
            raise JmoError(f"{sheet.place(i)} is a {firsts[i]!r} row, not a point. Remove it.")
    if marked[-1:] == [len(firsts) - 1] and rows.kept[-1] and 2 * len(marked) < len(firsts):
        warn(f"{sheet.place(-1)} says {firsts[-1]!r}, but was read as a point. If not, remove it.")


def _warn_if_interleaved(
    sheet: Sheet, columns: Columns, rows: Rows, chosen: list[int], groups: Groups
) -> None:
    """Warn if a variable called method or set may have cut one front into interleaved runs."""
    trailing = [column for column in chosen if column > max(columns.objectives)]
    scattered = any(own[-1] - own[0] >= len(own) for own in groups.values())
    if (
        trailing
        and scattered
        and share_non_dominated(rows.points[rows.kept]) == 1
        and len(rows.points) > 4
    ):
        warn(
            f"{sheet.path}: {columns.listed(trailing)} was taken to tell runs apart, but all rows "
            f"make one front, so it may be a variable. {CURE}"
        )


def _run_label_columns(sheet: Sheet, columns: Columns, rows: Rows) -> list[int]:
    """The text columns that tell runs apart. Words that vary within one front are a variable."""
    labels = columns.roles["label"]
    if not labels or columns.lists_trials:
        return []
    known = [i for role in GROUPING for i in columns.roles[role]]
    runs: dict[tuple[str, ...], list[int]] = {}
    for i in np.flatnonzero(rows.kept).tolist():
        runs.setdefault(tuple(sheet.rows[i][column] for column in known), []).append(i)
    splits = any(share_non_dominated(rows.points[own]) < 1 for own in runs.values())
    if columns.named:
        if splits and (blocked := [i for i in labels if in_blocks(sheet, [*known, i])]):
            warn(
                f"{sheet.path}: the words in {columns.listed(blocked)} come in blocks, but the "
                f"rows were not split into runs by them. {CURE}"
            )
        return []
    # Stacked runs come in blocks, and may by luck not dominate each other.
    if splits or (in_blocks(sheet, labels) and labels[0] < min(columns.objectives)):
        warn(
            f"{sheet.path}: the words in {columns.listed(labels)} were taken to tell runs apart. "
            + CURE
        )
        return labels
    return []


def _run_columns(sheet: Sheet, columns: Columns, pairs: list[tuple[str, str]]) -> list[int]:
    """The columns that number runs, without one that turns out to number the rows."""
    numbering = list(columns.roles["run"])
    if not numbering:  # pandas leaves the outer level of an index without a heading.
        return columns.roles["index"][:-1] if columns.names[:2] == ["", ""] else []
    names = _names(sheet, numbering)
    if len(set(zip(pairs, names, strict=True))) < len(names) or len(names) < 2:
        return numbering
    trials = [i for i in numbering if normalized_heading(columns.names[i]).startswith("trial")]
    if counters := trials or numbering[-1:] * columns.lists_trials:
        if not columns.lists_trials:
            warn(
                f"{sheet.path}: {columns.listed(counters)} has a new value in every row, so it was "
                f"taken to number the points, not runs of one point each. {CURE}"
            )
        return [i for i in numbering if i not in counters]
    if len(columns.objectives) > 1 and len(names) > 1 + bool(columns.roles["feasible"]):
        warn(
            f"{sheet.path}: {columns.listed(numbering)} has a new value in every row, so each "
            f"point was read as a run of its own. {CURE}"
        )
    return numbering


def _names(sheet: Sheet, chosen: list[int]) -> list[str]:
    """Each row's name in these columns. An empty cell repeats the one above, as if merged."""
    spellings: dict[str, str] = {}
    names, above = [], [""] * len(chosen)
    for i, row in enumerate(sheet.rows):
        above = [row[column] or last for column, last in zip(chosen, above, strict=True)]
        if not all(above) and any(any(later[c] for c in chosen) for later in sheet.rows[i:][:999]):
            raise JmoError(f"{sheet.place(i)} does not say which run it belongs to. Fill it in.")
        name = " ".join(above).strip()
        if name not in spellings:
            if re.search(r"\\x[89a-f][0-9a-f]", name):
                warn(f"{sheet.place(i)}: the name '{name}' is not UTF-8. Save the file as UTF-8.")
            spellings[name] = _WHOLE.sub(r"\1", " ".join(name.split()))
        names.append(spellings[name])
    return names


def _warn_of_similar_names(sheet: Sheet, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        # Between digits, and as a sign, a separator changes the meaning.
        plain = re.sub(r"(?<=[^\W\d])[-_ \u2010-\u2015]+|[_ ]+(?=\D)", "", name.casefold())
        if (other := seen.setdefault(plain, name)) != name:
            warn(
                f"{sheet.place(names.index(name))}: {name!r} and {other!r} differ only in case or "
                "punctuation, and were kept apart. If they are one, spell them alike."
            )


def _runs_by_separators(
    sheet: Sheet, columns: Columns, rows: Rows, split: bool | None
) -> list[str]:
    """Number each row's run, where blank lines, comments or repeated headers separate runs."""
    inner = range(1, len(sheet.rows))
    breaks = {row for row in sheet.run_starts if row in inner}
    remarks = {row for row in sheet.after_comment if row in inner} - breaks
    blanks = {row for row in sheet.after_blank if row in inner} - breaks - remarks
    if split is None:
        double_spaced = len(blanks) == len(inner) and (len(blanks) > 1 or columns.headed)
        if blanks and (
            double_spaced or not _gaps_separate_runs(sheet, columns, rows, blanks, "blank line")
        ):
            blanks = set()
        if remarks and not _gaps_separate_runs(sheet, columns, rows, remarks, "comment"):
            remarks = set()
    starts = sorted(blanks | remarks | breaks) if split is not False else []
    return [str(n + 1) for n in np.searchsorted(starts, np.arange(len(sheet.rows)), side="right")]


def _gaps_separate_runs(
    sheet: Sheet, columns: Columns, rows: Rows, gaps: set[int], kind: str
) -> bool:
    """Whether blank or comment lines separate runs, as optimizers mean them to, or are stray."""
    import moocore

    def best(points: np.ndarray) -> int:
        points = points[~np.isnan(points).any(axis=1)]
        return int(moocore.is_nondominated(points, keep_weakly=True).sum()) if len(points) else 0

    blocks = np.split(rows.points, sorted(gaps))
    cross_dominated = best(rows.points) < sum(map(best, blocks))
    one_size = len(set(map(len, blocks))) == 1
    if kind == "comment" or (sheet.delimiter in " \t" and not columns.headed):
        # Optimizers write this format, so it is split even if no run dominates another's points.
        fronts = all(share_non_dominated(b[~np.isnan(b).any(axis=1)]) == 1 for b in blocks[:5])
        evident = (cross_dominated and (fronts or one_size or len(blocks) > 2)) or (
            one_size and len(blocks) > 2
        )
        splits, doubtful = True, not evident
    else:
        splits = cross_dominated or one_size
        doubtful = splits or not columns.headed
    if doubtful:
        taken = f"{len(blocks)} runs" if splits else "one run"
        warn(
            f"{sheet.place(min(gaps))} follows a {kind}, and the file was read as {taken}. "
            "Settle it with split=True or False (--split, --no-split), or a column called run."
        )
    return splits


def refuse_histories(sheet: Sheet, columns: Columns, groups: Groups) -> None:
    for column in columns.roles["progress"] * (not columns.lists_trials):
        if any(len({sheet.rows[row][column] for row in rows}) > 1 for rows in groups.values()):
            raise JmoError(
                f"{sheet.path}: {columns.names[column]!r} varies within a run, so this may be a "
                "history. Keep the final front, or take all rows by naming the objectives "
                "(objectives=, --objectives)."
            )
