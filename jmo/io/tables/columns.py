"""Which columns of a sheet hold the objectives, and what the others are for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jmo.errors import JmoError, unknown, whole_number
from jmo.io.tables.header import take_header
from jmo.io.tables.headings import candidates
from jmo.io.tables.own_tables import own_roles
from jmo.io.tables.roles import ROLES, by_heading, normalized_heading, objective_name, role_of
from jmo.io.tables.sheet import Sheet, no_fronts

# A user selects columns by heading, or by number from 1. With None, jmo infers them from the file.
ColumnSelection = Sequence[str | int] | None
_ROLES_OF_DEFAULT_NAMES = "objective", "inequality", "equality", "other"


class Columns(NamedTuple):
    """The headings of a sheet, and the columns that have each role. Positions count from 0."""

    names: list[str]
    headed: bool
    objectives: list[int]
    roles: dict[str, list[int]]
    certain: bool  # whether the user or the headings name the objectives
    named: bool  # whether the user or the problem names them
    is_own: bool  # whether this is a record or a campaign's sheet

    @property
    def lists_trials(self) -> bool:
        """Whether this is a tuning tool's log, which has a row for every trial."""
        return any(self.roles[role] for role in ("status", "parameter", "tuning", "metric"))

    def listed(self, positions: Sequence[int]) -> str:
        if not self.headed and len(positions) > 1:
            return f"columns {', '.join(str(i + 1) for i in positions)}"
        shown = [self.names[i] or f"column {i + 1}" for i in positions[:12]]
        return ", ".join(shown) + f" and {len(positions) - 12} more" * (len(positions) > 12)


def identify_columns(
    sheet: Sheet,
    header: bool | None,
    objectives: ColumnSelection,
    constraints: ColumnSelection,
    runs: ColumnSelection,
    expected: Sequence[str],
) -> Columns:
    """Give each column a role, and pad the sheet's rows to one width.

    `expected` holds the problem's names for its objectives.
    """
    headings = take_header(sheet, header)
    names = headings or [f"column {i + 1}" for i in range(len(sheet.rows[0]))]
    _pad(sheet, len(names), bool(headings))
    chosen = [_position(item, names) for item in objectives or ()] or _by_name(expected, names)
    given = {"constraint": constraints, "run": runs}
    named_roles = {role: [_position(c, names) for c in own] for role, own in given.items() if own}
    taken = [*chosen, *(i for positions in named_roles.values() for i in positions)]
    if len(set(taken)) < len(taken):
        raise JmoError(f"{sheet.path}: a column is named twice in the options. Name each once.")
    roles: dict[str, list[int]] = {role: [] for role in ROLES}
    own = own_roles(sheet, names)
    for i, name in enumerate(names):
        if i not in taken:
            cells = [row[i] for row in sheet.rows]
            role = own.get(i) or role_of(name, cells)
            if own and i not in own and role not in _ROLES_OF_DEFAULT_NAMES:
                role = role_of("value", cells)
            roles[role].append(i)
    for role in ("constraint", "inequality", "equality") * (constraints is not None):
        roles[role] = []
    for role in ("run", "label", "index") * (runs is not None):
        roles[role] = []
    columns = Columns(
        names, bool(headings), chosen, roles | named_roles, True, bool(chosen), bool(own)
    )
    return columns if chosen else _by_headings(sheet, columns, constraints is None)


def _pad(sheet: Sheet, width: int, headed: bool) -> None:
    for i, row in enumerate(sheet.rows):
        if len(row) > width or (len(row) < width and not headed):
            raise JmoError(
                f"{sheet.place(i)} has {len(row)} values where earlier lines have {width}, so this "
                "is not a table of points. Correct the line, or start it with # to skip it."
            )
        row += [""] * (width - len(row))


def _by_name(expected: Sequence[str], names: list[str]) -> list[int]:
    if all(by_heading(name) == "objective" for name in expected):
        return []  # Default names such as f1 and f2 add nothing to the file's own headings.
    # A record marks an output that has the name of a variable.
    exact = [marked if (marked := f"{name} (output)") in names else name for name in expected]
    if set(exact) <= set(names):
        return [names.index(name) for name in exact]
    own, wanted = list(map(objective_name, names)), list(map(normalized_heading, expected))
    unique = len(set(wanted)) == len(wanted) and all(own.count(name) == 1 for name in wanted)
    return [own.index(name) for name in wanted] if unique else []


def _by_headings(sheet: Sheet, columns: Columns, finds_constraints: bool) -> Columns:
    names, roles = columns.names, columns.roles
    headed = roles["objective"]
    if roles["indicator"] and not headed:
        name = names[roles["indicator"][0]]
        raise no_fronts(sheet.path, f"its column {name!r} shows it to be a table of indicators")
    if len(headed) != len({names[i].casefold() for i in headed}) or len(roles["run"]) > 2:
        raise JmoError(f"{sheet.path} has tables side by side. Stack them, with a column 'run'.")
    if len(headed) == 1 and roles["number"]:  # A lone f1 may be the F1 score.
        raise ambiguous_objectives(
            sheet, columns, sorted(headed + roles["number"]), "only one is marked"
        )
    if not headed:
        numeric = roles["metric"] if len(roles["metric"]) > 1 else roles["number"]
        if len(numeric) < 2:
            raise no_fronts(sheet.path, "it has fewer than two columns of objectives")
        return columns._replace(objectives=numeric, certain=False)
    for i in roles["number"]:
        values = {row[i] for row in sheet.rows}
        leading = i < min(headed) and not (roles["run"] or columns.lists_trials)
        if leading and len(values) > 1 and all(map(str.isdigit, values)):
            raise JmoError(
                f"{sheet.path}: the whole numbers in {names[i]!r} may tell runs or problems apart, "
                "so the rows may not be a front. Head the column run, or ignore it by naming the "
                "objectives (objectives=, --objectives)."
            )
        if finds_constraints and re.fullmatch(r"c\d+", normalized_heading(names[i])):
            roles["inequality"].append(i)
    numbers = {i: re.match(r"[a-z]+(\d+)$", normalized_heading(names[i])) for i in headed}
    if all(numbers.values()):
        headed = sorted(
            headed, key=lambda i: float(re.findall(r"\d+", normalized_heading(names[i]))[0])
        )
    return columns._replace(objectives=headed)


def ambiguous_objectives(
    sheet: Sheet, columns: Columns, numeric: list[int], reason: str
) -> JmoError:
    return JmoError(
        f"{sheet.path}: which columns are the objectives? It has numbers in "
        f"{columns.listed(numeric)}, and {reason}. Name them, by heading or counting from 1, "
        "with objectives=[...] (--objectives)."
    )


def _position(item: str | int, names: list[str]) -> int:
    if isinstance(item, str):
        places = candidates(names, [item.strip()]).get(item.strip(), [])
        if len(places) == 1:
            return places[0]
        if places and not item.strip().isdecimal():
            raise JmoError(f"Several columns are headed {item!r}. Count from 1 instead.")
        if not item.strip().isdecimal():
            raise unknown("column", item, names)
        item = int(item)
    return whole_number("A column's number", item, 1, len(names)) - 1
