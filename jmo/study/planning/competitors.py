"""Runs that another tool made, as a study's entry names them."""

import glob
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError, whole_number
from jmo.io.tables.fronts import Front, read_named
from jmo.study.planning.entries import path_in
from jmo.study.specification.study_file import Entry, refuse_unknown
from jmo.study.store.folder import Run

_READING = "objectives", "algorithm", "decimal", "split", "header", "constraints", "runs"


def import_runs(
    entry: Entry, names: Mapping[str, Sequence[str]], folder: Path
) -> dict[str, list[Run]]:
    """The runs for each problem that has some. `names` gives each one's objectives."""
    refuse_unknown("key beside files", entry, ["name", "label", "files", "evaluations", *_READING])
    files, budget = entry["files"], entry.get("evaluations")
    budget = None if budget is None else whole_number("evaluations", budget, 1)
    assigned = isinstance(files, Mapping)
    patterns = files if assigned else dict.fromkeys(names, files)
    refuse_unknown("problem", patterns, names)
    options = {key: entry[key] for key in _READING if key in entry}
    imported = {}
    for problem, pattern in patterns.items():
        shared = not assigned and len(names) > 1 and "{problem}" not in str(pattern)
        fronts = [
            front
            for path in _matches(pattern, problem, folder)
            for front in _read(path, problem, names[problem], shared, options)
        ]
        imported[problem] = [_run(seed, front.points, budget) for seed, front in enumerate(fronts)]
    return imported


def _matches(patterns: Any, problem: str, folder: Path) -> list[Path]:
    found: list[Path] = []
    for pattern in patterns if isinstance(patterns, list | tuple) and patterns else [patterns]:
        written = str(path_in(Path(), "files", pattern))
        for name in (problem, problem.upper()):  # jMetal and the MOEA Framework write ZDT1.
            exact = written.replace("{problem}", name)
            wild = written.replace("{problem}", glob.escape(name))
            names = [exact] if (folder / exact).is_file() else glob.glob(wild, root_dir=folder)
            if names:
                break
        else:
            raise JmoError(
                f"No file matches {folder / written.replace('{problem}', problem)}. Check the "
                "path, or give files as a table of the problems that have some."
            )
        found += [folder / name for name in sorted(names, key=_in_counting_order)]
    return list(dict.fromkeys(found))


def _in_counting_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _read(
    path: Path, problem: str, headings: Sequence[str], shared: bool, options: Entry
) -> list[Front]:
    fronts: list[Front] = read_named(path, expected=headings, **options)
    if shared or len({front.problem for front in fronts}) > 1:
        fronts = [front for front in fronts if front.problem.casefold() == problem.casefold()]
    if not fronts:
        raise JmoError(
            f"{path} does not say which of its runs are on {problem}. Put {{problem}} in the path, "
            "give files as a table by problem, or add a column called problem."
        )
    if len(names := dict.fromkeys(front.algorithm for front in fronts)) > 1:
        raise JmoError(f"{path} holds runs of {', '.join(names)}. Choose one with algorithm = ...")
    require_width(path, fronts, len(headings))
    return fronts


def require_width(path: Path, fronts: list[Front], n_obj: int) -> None:
    if (width := fronts[0].points.shape[1]) != n_obj:
        raise JmoError(
            f"{path} has {width} columns of numbers where {n_obj} objectives are expected. Check "
            "the problem, or pick the columns with objectives = [1, 2] (--objectives 1,2)."
        )


def _run(seed: int, points: np.ndarray, evaluations: int | None) -> Run:
    nothing = points[:, :0]
    return Run(seed, nothing, points, nothing, nothing, bool(len(points)), evaluations)
