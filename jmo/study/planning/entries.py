"""The problems that a specification's entries stand for."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jmo.driver.request.lookup import is_file_reference, load_problem, settings_of
from jmo.errors import JmoError, whole_number
from jmo.fingerprints.code import code_fingerprint
from jmo.io.tables.fronts import read_named
from jmo.model.adapters.pymoo_problem import is_pymoo_problem
from jmo.model.identity import data_digest, problem_fingerprint
from jmo.model.problem import Problem
from jmo.study.analysis.scoring import checked_point
from jmo.study.specification.study_file import Entry, Spec, point_count, refuse_unknown, table

DEFAULT_FRONT_POINTS = 1000
_PROBLEM_KEYS = (
    *("name", "label", "settings", "evaluations", "parameters"),
    *("front_points", "reference", "reference_point", "revision", "noisy"),
)


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """A problem as a study uses it."""

    problem: Problem
    name: str
    settings: Entry
    load: Callable[[], Problem] | None  # This makes the problem afresh, in another process.
    identity: dict[str, Any]
    built_in: bool
    traced: bool
    noisy: bool
    evaluations: int
    parameters: Mapping[str, Any]
    front: np.ndarray | None
    front_source: str
    front_points: int | None
    reference_point: list[float] | None


def make_task(entry: Entry, spec: Spec, copy: str = "") -> Task:
    name, load = entry.get("name"), None
    name = Problem.from_pymoo(name) if is_pymoo_problem(name) else name
    settings = {key: value for key, value in entry.items() if key not in _PROBLEM_KEYS}
    built_in = isinstance(name, str) and not is_file_reference(name)
    taken, takes_any = settings_of(name, spec.folder) if isinstance(name, str) else ([], False)
    if not takes_any:
        refuse_unknown("problem key", settings, [*_PROBLEM_KEYS, *taken])
    settings |= table("settings", entry.get("settings", {}))
    # The file's contents define the problem, and its name does not.
    if built_in and "file" in settings:
        located, given = functools.partial(path_in, spec.folder, "file"), settings["file"]
        several = isinstance(given, list) and name == "tsp"
        settings["file"], built_in = list(map(located, given)) if several else located(given), False
    if isinstance(name, str):
        load = functools.partial(load_problem, name, settings, spec.folder.absolute(), copy)
        problem, name = load(), name.lower() if built_in else name.rpartition(":")[2]
    elif isinstance(name, Problem) and not settings:
        problem, name = name, name.name
    else:
        raise JmoError("A problem is a name, file.py:object, or a jmo.Problem without settings.")

    if problem.simulator is not None:
        problem.simulator.require_function()
    with jax.enable_x64(spec.dtype == "float64"):
        problem.space.box()  # This refuses bounds that the precision cannot hold.
    known: dict[str, Any] = {"name": name, "settings": plain(settings)}
    traced, made_with = True, {}
    if not built_in:
        fingerprint, traced = problem_fingerprint(problem)
        known = {"objective": fingerprint}
        if (data := data_digest(problem)) is not None:
            known["data"] = data
        if settings and is_file_reference(entry["name"]):
            made_with = {"settings": plain(settings)}
    if "revision" in entry:
        known["revision"] = str(entry["revision"])
    if not isinstance(noisy := entry.get("noisy", False), bool):
        raise JmoError(f"noisy must be true or false, not {noisy!r}.")
    points = point_count(entry.get("front_points", spec.front_points))
    front, source = _front(problem, entry.get("reference"), points, spec.folder)
    corner = entry.get("reference_point")
    return Task(
        problem=problem,
        name=name,
        settings=settings,
        load=load,
        identity=known | made_with,
        built_in=built_in,
        traced=traced,
        noisy=noisy or problem.noisy,
        evaluations=whole_number("evaluations", entry.get("evaluations", spec.evaluations), 1),
        parameters=table("parameters", entry.get("parameters", {})),
        front=front,
        front_source=source,
        front_points=points,
        reference_point=None if corner is None else checked_point(corner, problem.n_obj),
    )


def _front(
    problem: Problem, file: Any, points: int | None, folder: Path
) -> tuple[np.ndarray | None, str]:
    if file is None:
        if not problem.has_front:
            return None, "union"
        return problem.pareto_front(points or DEFAULT_FRONT_POINTS), "the true front"
    path = path_in(folder, "reference", file)
    return read_reference(path, problem.n_obj, expected=problem.objective_names), path.name


def path_in(folder: Path, key: str, given: Any) -> Path:
    if not isinstance(given, str | Path):
        raise JmoError(f"{key} must be a path in quotes, not {given!r}.")
    return folder / Path(str(given).replace("\\", "/")).expanduser()


def read_reference(path: Path, n_obj: int | None, **options: Any) -> np.ndarray:
    runs = read_named(path, split=False, is_reference=True, **options)
    front = np.vstack([run.points for run in runs])
    if not len(front):
        raise JmoError(f"{path} has no feasible point. Give another reference front.")
    if n_obj not in (None, front.shape[1]):
        raise JmoError(
            f"{path} has {front.shape[1]} objectives, and the problem has {n_obj}. Give the "
            "reference front of this problem."
        )
    return front


def plain(value: Any) -> Any:
    """JSON data. Anything that JSON cannot hold is stood for by its fingerprint."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Path):
        return value.name
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    simple = isinstance(value, None | int | float | str)
    return value if simple else code_fingerprint(value)
