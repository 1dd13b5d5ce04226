"""A study's specification: read from a file or a dict, and checked key by key."""

import contextlib
import dataclasses
import numbers
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jmo.core.setting_values import arrays_in_brief, holds_arrays
from jmo.errors import JmoError, unknown, whole_number
from jmo.io.toml import read_toml
from jmo.study.specification.suites import with_suites_expanded

MOST_SEEDS = 100_000
TESTS = "wilcoxon", "welch"
_DEFAULTS: dict[str, Any] = {
    "algorithms": None,
    "problems": None,
    "seeds": 30,
    "evaluations": 25_000,
    "indicators": ["igd", "hypervolume"],
    "parameters": {},
    "front_points": None,
    "snapshots": 20,
    "monitor": None,
    "dtype": "float64",
    "title": "Study",
    "baseline": None,
    "test": TESTS[0],
    "alpha": 0.05,
}

Source = str | os.PathLike[str] | Mapping[str, Any]
Entry = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Spec:
    """The top-level keys. Entries are checked when they are turned into a plan."""

    folder: Path  # where relative paths start
    algorithms: list[Entry]
    problems: list[Entry]
    indicators: list[Entry]
    seeds: list[int]
    evaluations: int
    parameters: Mapping[str, Any]
    front_points: int | None
    snapshots: int
    monitor: Any
    dtype: str
    title: str
    baseline: str | None
    test: str
    alpha: float


def read_spec(source: Source) -> Spec:
    if isinstance(source, Mapping):
        return _checked(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise JmoError(f"A study is the path of a TOML file, or a dict, not {source!r}.")
    path = Path(source)
    given = read_toml(path)
    with within(str(path)):
        return _checked(given, path.parent)


def _checked(given: Mapping[str, Any], folder: Path) -> Spec:
    refuse_unknown("key", given, _DEFAULTS)
    values = _DEFAULTS | dict(given)
    alpha = values["alpha"]
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise JmoError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    algorithms, problems = with_suites_expanded(
        _entries("algorithms", values["algorithms"], "nsga2"),
        _entries("problems", values["problems"], "zdt1"),
    )
    return Spec(
        folder=folder,
        algorithms=algorithms,
        problems=problems,
        indicators=_entries("indicators", values["indicators"], "igd"),
        seeds=_seeds(values["seeds"]),
        evaluations=whole_number("evaluations", values["evaluations"], 1),
        parameters=table("parameters", values["parameters"]),
        front_points=point_count(values["front_points"]),
        snapshots=whole_number("snapshots", values["snapshots"], 0, 10_000),
        monitor=values["monitor"],
        dtype=_choice("dtype", values["dtype"], ("float64", "float32")),
        title=text("title", values["title"]),
        baseline=None if values["baseline"] is None else text("baseline", values["baseline"]),
        test=_choice("test", values["test"], TESTS),
        alpha=float(alpha),
    )


def _entries(key: str, given: Any, example: str) -> list[Entry]:
    if given is None or (isinstance(given, list | tuple) and not given):
        raise JmoError(f'The study has no {key}. Add a line such as {key} = ["{example}"].')
    items = given if isinstance(given, list | tuple) else [given]
    entries = [dict(item) if isinstance(item, Mapping) else {"name": item} for item in items]
    for entry in entries:
        if isinstance(entry.get("name"), str):
            entry["name"] = entry["name"].strip()
        if "name" not in entry and "files" not in entry:
            raise JmoError(f'The entry {entry} of {key} needs a name, such as name = "{example}".')
    return entries


def _seeds(given: Any) -> list[int]:
    if not isinstance(given, list | tuple | range | np.ndarray):
        return list(range(whole_number("seeds", given, 1, MOST_SEEDS)))
    whole_number("The number of seeds", len(given), 1, MOST_SEEDS)
    seeds = [whole_number("A seed", seed, 0, 2**63 - 1) for seed in given]
    refuse_repeats("seed", seeds, "List each once.")
    return seeds


def _choice(key: str, given: Any, choices: tuple[str, ...]) -> str:
    if str(given).strip().lower() not in choices:
        raise unknown(key, given, choices)
    return str(given).strip().lower()


def point_count(given: Any) -> int | None:
    return None if given is None else whole_number("front_points", given, 2, 1_000_000)


def text(key: str, given: Any) -> str:
    """Check that a value is printable text, and put it on one line."""
    if not isinstance(given, str) or not given.strip():
        raise JmoError(f"{key} must be some text in quotes, not {given!r}.")
    line = " ".join(given.split())
    if len(line) > 200 or re.search("[\x00-\x1f\x7f\ud800-\udfff]", line):
        raise JmoError(f"{key} must be at most 200 printable characters, not {given[:60]!r}.")
    return line


def table(key: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise JmoError(f"{key} must be a table, such as {{ population = 200 }}, not {given!r}.")
    return given


def refuse_unknown(kind: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(dict.fromkeys(known))
    for key in given:
        if key not in known:
            error = unknown(kind, key, known)
            if kind != "key" and key in _DEFAULTS:
                raise JmoError(f"{error} If it is for the whole study, put it above any [[table]].")
            raise error


def refuse_repeats(kind: str, items: Iterable[Any], cure: str) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise JmoError(f"The {kind} {item!r} comes {count} times. {cure}")


def default_label(name: str, settings: Mapping[str, Any]) -> str:
    shown = {key: arrays_in_brief(v) if holds_arrays(v) else v for key, v in settings.items()}
    return " ".join([name, *(f"{key}={value}" for key, value in shown.items())])


def _with_function_names(settings: Entry) -> Entry:
    functions = {key: getattr(value, "function", value) for key, value in settings.items()}
    return {key: getattr(functions[key], "__name__", value) for key, value in settings.items()}


def assign_labels(kind: str, entries: list[Entry], names: list[tuple[str, Entry]]) -> list[str]:
    """An entry's own label, or its name. Entries that share a name also show their settings."""
    plain = Counter(
        name for entry, (name, _) in zip(entries, names, strict=True) if not entry.get("label")
    )
    shown = [(name, own if plain[name] > 1 else {}) for name, own in names]
    brief = [default_label(name, _with_function_names(own)) for name, own in shown]
    counts = Counter(brief)
    # Two functions may have one name, and then only their addresses tell them apart.
    defaults = [
        label if counts[label] == 1 else default_label(*whole)
        for label, whole in zip(brief, shown, strict=True)
    ]
    labels = [
        text("label", entry.get("label", default[:200]))
        for entry, default in zip(entries, defaults, strict=True)
    ]
    refuse_repeats(kind, labels, "Give each entry a label of its own.")
    return labels


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place in the specification before the message of any `JmoError`."""
    try:
        yield
    except JmoError as error:
        raise JmoError(f"{place}: {error}") from error
