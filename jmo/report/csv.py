"""CSV files that spreadsheets open safely."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from jmo.driver.result import Result
from jmo.files import replacing
from jmo.names import numbered


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Floats keep every digit. Text that would run as a formula gets an apostrophe."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="", write_through=True)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)
        text.detach()


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell


def write_fronts(path: Path, results: Sequence[Result]) -> None:
    """A row for each design of each run: seed, objectives, variables, constraints, feasibility."""
    first = results[0]
    numbers = [name for block in "fxgh" for name in numbered(block, getattr(first, block).shape[1])]
    # "f1 (mass)" tells a reader of the file which columns are objectives, as "mass" would not.
    names = [
        n if n == own else f"{n} ({own})" for n, own in zip(numbers, first.to_dict(), strict=True)
    ]
    rows = (
        [result.seed, *cells, bool(result.feasible)]
        for result in results
        for cells in zip(*result.to_dict().values(), strict=True)
    )
    write_csv(path, ["seed", *names, "feasible"], rows)
