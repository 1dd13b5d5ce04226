"""The MOEA Framework's result files, whose opening comments say what each row holds."""

import re

from jmo.errors import JmoError
from jmo.io.tables.sheet import Sheet, split

_TOLERANCE = 1e-12


def label_columns(sheet: Sheet) -> None:
    """If the comments declare the numbers of objectives and variables, give the sheet a header."""
    text = "\n".join(sheet.comments)
    declared = re.findall(r"^#\s*(?:NumberOf)?(\w+)\s*=\s*(\d{1,9})\s*$", text, re.M)
    counts = {name: int(count) for name, count in declared}
    if "Objectives" not in counts or sheet.titles:
        return
    if sheet.delimiter != " ":
        sheet.rows = [split(sheet.delimiter.join(row), " ") for row in sheet.rows]
    n_obj, n_var, width = counts["Objectives"], counts.get("Variables", 0), len(sheet.rows[0])
    n_constraints = counts.get("Constraints", 0)
    layouts = (0, 0), (n_var, 0), (n_var, n_constraints)
    fitting = [(left, right) for left, right in layouts if left + n_obj + right == width]
    if not fitting:
        raise JmoError(
            f"{sheet.place(0)} has {width} values, but the file declares {n_var} variables and "
            f"{n_obj} objectives. Correct the comments at its top, or remove them."
        )
    left, right = fitting[0]
    rules = dict(re.findall(r"^#\s*Constraint\.(\d+)\.Definition\s*=\s*(.*)$", text, re.M))
    for i, row in enumerate(sheet.rows):
        if len(row) != width:
            raise JmoError(f"{sheet.place(i)} has {len(row)} values, not {width}. Correct it.")
        try:
            values = enumerate(map(float, row[width - right :]), 1)
            feasible = all(
                _is_satisfied(rules.get(str(n), "Equal(0)"), value) for n, value in values
            )
        except (ValueError, KeyError, IndexError) as error:
            raise JmoError(
                f"{sheet.place(i)}: the constraints cannot be read. Save the objectives alone."
            ) from error
        row[:] = [*row[left : left + n_obj], str(feasible)]
    sheet.titles = [(0, [*(f"f{m + 1}" for m in range(n_obj)), "feasible"])]
    sheet.run_starts += sheet.after_blank + sheet.after_comment
    sheet.after_blank, sheet.after_comment = [], []


def _is_satisfied(rule: str, value: float) -> bool:
    kind, _, arguments = rule.partition("(")
    limits = [float(number) for number in re.findall(r"-?\d[\d.]*(?:E-?\d+)?", arguments)] or [0.0]
    excess, kind = value - limits[0], kind.rpartition(".")[2]
    if kind in ("Between", "Outside"):
        return (limits[0] <= value <= limits[1]) == (kind == "Between")
    slack = limits[1] if len(limits) > 1 else _TOLERANCE
    return {
        "Equal": abs(excess) <= slack,
        "NotEqual": abs(excess) > slack,
        "LessThan": excess < 0,
        "LessThanOrEqual": excess <= slack,
        "GreaterThan": excess > 0,
        "GreaterThanOrEqual": excess >= -slack,
    }[kind]
