"""Whether a column called seed or method tells runs apart, or is a parameter of one run."""

import itertools

import numpy as np

from jmo.errors import warn
from jmo.io.tables.columns import Columns
from jmo.io.tables.heuristics import share_non_dominated
from jmo.io.tables.roles import GROUPING, normalized_heading
from jmo.io.tables.rows import Rows
from jmo.io.tables.sheet import Sheet

CURE = "Name the columns that tell runs apart with runs=[...] (--runs); an empty list means none."
_PLAIN = "run", "algorithm", "problem"  # A parameter seldom has one of these names.


def confirm_run_columns(
    sheet: Sheet, columns: Columns, rows: Rows, settled: list[int], is_one_run: bool
) -> Columns:
    """Keep the `settled` columns and those that the rows bear out, and warn of any doubt.

    `is_one_run` says that the user wants no runs told apart, so only problems can be.
    """
    if columns.names[:1] == ["seed"] and columns.names[-1] == "feasible":
        settled = [*settled, 0]  # `jmo run` writes this.
    headed = sorted(i for role in GROUPING for i in columns.roles[role] if i not in settled)
    # A column that starts with a blank names no run.
    blank = [i for i in headed if not sheet.rows[0][i]]
    varying = [i for i in headed if len({row[i] for row in sheet.rows} - {""}) > 1]
    doubtful = [i for i in varying if i not in blank]
    words = {i: normalized_heading(columns.names[i]) for i in doubtful}
    plain = [i for i in doubtful if words[i] in _PLAIN]
    doubtful = plain if is_one_run else doubtful
    if "run" in words.values() and (len(plain) > 1 or _mean_size(sheet, plain) >= 1.5):
        settled, doubtful = settled + plain, [i for i in doubtful if i not in plain]
    # The most columns that make runs together. Of equally many, the plain ones are tried first.
    ordered = sorted(doubtful, key=lambda i: i not in plain)[:5]
    subsets = (s for n in range(len(ordered), 0, -1) for s in itertools.combinations(ordered, n))
    kept = next((list(s) for s in subsets if _make_runs(sheet, rows, settled, list(s))), [])
    sure = settled + [i for i in kept if i in plain]
    adds_runs = _mean_size(sheet, sure) > _mean_size(sheet, settled + kept)
    if adds_runs and not _are_rival_fronts(sheet, rows, settled + kept, 3):
        listed = columns.listed([i for i in kept if i not in sure])
        warn(f"{sheet.path}: {listed} was taken to tell runs apart, but may be a parameter. {CURE}")
    dropped = [i for i in varying if i not in settled + kept]
    # A tuning tool's log numbers its trials, which needs no remark.
    counters = [i for i in dropped if columns.lists_trials and words.get(i, "").startswith("trial")]
    if dropped != counters and not is_one_run:
        warn(
            f"{sheet.path}: {columns.listed(dropped)} was taken for a parameter or a counter, and "
            f"the rows were not split into runs by it. {CURE}"
        )
    roles = {
        role: [i for i in columns.roles[role] if i not in dropped + blank] for role in GROUPING
    }
    return columns._replace(roles=columns.roles | roles)


def _keys(sheet: Sheet, chosen: list[int]) -> list[tuple[str, ...]]:
    """An empty cell repeats the one above, as if they were merged."""
    keys, above = [], ("",) * len(chosen)
    for row in sheet.rows:
        keys.append(above := tuple(row[i] or last for i, last in zip(chosen, above, strict=True)))
    return keys


def _mean_size(sheet: Sheet, chosen: list[int]) -> float:
    return len(sheet.rows) / len(set(_keys(sheet, chosen)))


def in_blocks(sheet: Sheet, chosen: list[int]) -> bool:
    keys = _keys(sheet, chosen)
    return len(list(itertools.groupby(keys))) == len(set(keys))


def _make_runs(sheet: Sheet, rows: Rows, settled: list[int], chosen: list[int]) -> bool:
    together = settled + chosen
    if in_blocks(sheet, together) and _mean_size(sheet, together) >= 1.5:
        return True
    # The rows may have been sorted. More of them must then rule out luck.
    return _are_rival_fronts(sheet, rows, together, 5) and not _are_fronts(sheet, rows, settled)


def _are_rival_fronts(sheet: Sheet, rows: Rows, chosen: list[int], least: int) -> bool:
    """Whether each group is a front of some size, and all of them together are none."""
    large = _mean_size(sheet, chosen) >= least
    return large and _are_fronts(sheet, rows, chosen) and not _are_fronts(sheet, rows, [])


def _are_fronts(sheet: Sheet, rows: Rows, chosen: list[int]) -> bool:
    keys, groups = _keys(sheet, chosen), dict[tuple[str, ...], list[int]]()
    for i in np.flatnonzero(rows.kept).tolist():
        groups.setdefault(keys[i], []).append(i)
    first = itertools.islice(groups.values(), 10)
    return all(share_non_dominated(rows.points[own]) == 1 for own in first)
