"""CSV files that spreadsheets open safely."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from jmo.driver.result import Result
from jmo.files import replacing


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
    rows = (
        [result.seed, *cells, bool(result.feasible)]
        for result in results
        for cells in zip(*result.to_dict().values(), strict=True)
    )
    write_csv(path, ["seed", *results[0].to_dict(), "feasible"], rows)
