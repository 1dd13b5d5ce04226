"""The fronts of several runs as one CSV file."""

from collections.abc import Sequence
from pathlib import Path

from jmo.arrays.conditions import with_none
from jmo.driver.results.result import Result
from jmo.io.writing import write_csv
from jmo.model.names import numbered
from jmo.model.variables.layout import FLAT


def write_fronts(path: Path, results: Sequence[Result]) -> None:
    """A row for each design of each run: seed, objectives, variables, constraints, feasibility."""
    first = results[0]
    groups = first.objective_names, first.variable_names, first.constraint_names
    numbers = {
        own: number
        for letter, names in zip("fxgh", (*groups, first.equality_names), strict=True)
        for own, number in zip(names, numbered(letter, len(names)), strict=True)
    }
    tables = [result.to_dict() | _texts(result) for result in results]
    columns = list(dict.fromkeys(name for table in tables for name in table))
    # "f1 (mass)" tells a reader of the file which columns are objectives, as "mass" would not.
    names = [own if numbers.get(own, own) == own else f"{numbers[own]} ({own})" for own in columns]
    rows = (
        [result.seed, *cells, result.feasible]
        for result, table in zip(results, tables, strict=True)
        for cells in zip(*(table.get(n, [None] * len(result.f)) for n in columns), strict=True)
    )
    write_csv(path, ["seed", *names, "feasible"], rows)


def _texts(result: Result) -> dict[str, list[str]]:
    """Each choice as the text that stands for its option, which may be any object."""
    columns = dict(zip(result.variable_names, result.x.T, strict=True))
    texts = {name: [own[int(at)] for at in columns[name]] for name, own in result.labels.items()}
    return with_none((result.layout or FLAT).conditions, result.x, result.variable_names, texts)
