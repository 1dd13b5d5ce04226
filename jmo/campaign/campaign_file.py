"""A campaign's TOML file, checked key by key."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

from jmo.campaign.rules import Rules
from jmo.errors import JmoError, unknown, whole_number
from jmo.io.tables.numerals import is_number, parse_loosely
from jmo.io.toml import read_toml
from jmo.model.problem import Problem
from jmo.model.variables.kinds import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.model.variables.typed import typed_variables

FORMAT = 1
_DEFAULTS: dict[str, Any] = {
    "variables": None,
    "objectives": None,
    "output_bounds": {},
    "input_constraints": None,
    "sheet": None,
    "decimal": ".",
    "evaluations": None,
    "noisy": False,
    "algorithm": None,
    "seed": 0,
    "format": FORMAT,
}
_KINDS: dict[str, Any] = {
    k.__name__.lower(): k for k in (Real, Integer, Binary, Choice, Permutation, Simplex)
}
_MAXIMIZES = {"minimize": False, "minimise": False, "min": False}
_MAXIMIZES |= {"maximize": True, "maximise": True, "max": True}


class CampaignFile(NamedTuple):
    problem: Problem
    sheet: Path
    delimiter: str  # of a new sheet
    evaluations: int | None
    algorithm: str | None
    seed: int


def read_campaign(path: Path) -> CampaignFile:
    given = read_toml(path)
    try:
        return _checked(given, path)
    except JmoError as error:
        raise JmoError(f"{path}: {error}") from error


def _checked(given: dict[str, Any], path: Path) -> CampaignFile:
    if whole_number("format", given.get("format", FORMAT), 1) > FORMAT:
        raise JmoError(
            f"It has format {given['format']}, and this jmo reads {FORMAT}. Upgrade jmo."
        )
    if "algorithms" in given and "problems" in given:
        raise JmoError("This is a study. Run it with `jmo study`.")
    for key in (key for key in given if key not in _DEFAULTS):
        raise unknown("key", key, _DEFAULTS)
    values = _DEFAULTS | given
    variables = _table(values, "variables", "temperature = [20, 90]")
    objectives = _table(values, "objectives", 'cost = "minimize"')
    bounds = (
        _table(values, "output_bounds", "purity = { lower = 95 }")
        if values["output_bounds"]
        else {}
    )
    for name, direction in objectives.items():
        if str(direction).lower() not in _MAXIMIZES:
            raise JmoError(
                f'The objective {name} must be "minimize" or "maximize", not {direction!r}.'
            )
    for key in ("sheet", "algorithm"):
        if not isinstance(values[key], str | None):
            raise JmoError(f"{key} must be a text in quotes, not {values[key]!r}.")
    if values["decimal"] not in (".", ","):
        raise JmoError(f'decimal must be "." or ",", not {values["decimal"]!r}.')
    typed = {name: _variable(name, entry) for name, entry in variables.items()}
    rules = values["input_constraints"]
    problem = Problem.from_python(
        None,
        variables=typed,
        input_constraints=Rules(rules, typed_variables(typed).layout) if rules else None,
        objective_names=list(objectives),
        maximize=[_MAXIMIZES[direction.lower()] for direction in objectives.values()],
        output_bounds={name: _bounds(name, entry) for name, entry in bounds.items()},
        noisy=values["noisy"],
        name=path.stem,
    )
    for name, options in problem.labels.items():
        _require_distinct_numbers(name, options)
    sheet = Path((values["sheet"] or f"{path.stem}.csv").replace("\\", "/")).expanduser()
    budget = values["evaluations"]
    return CampaignFile(
        problem,
        path.parent / sheet,
        ";" if values["decimal"] == "," else ",",
        None if budget is None else whole_number("evaluations", budget, 2),
        values["algorithm"],
        whole_number("seed", values["seed"], 0),
    )


def _require_distinct_numbers(name: str, options: tuple[str, ...]) -> None:
    numbers = list(filter(is_number, options))
    firsts: dict[float, str] = {}
    for option, value in zip(numbers, parse_loosely(numbers).tolist(), strict=True):
        if (first := firsts.setdefault(value, option)) != option:
            raise JmoError(
                f"A spreadsheet saves the options {first!r} and {option!r} of {name} as one "
                "number. Begin them with a letter."
            )


def _table(values: dict[str, Any], key: str, example: str) -> dict[str, Any]:
    if not (isinstance(values[key], dict) and values[key]):
        raise JmoError(f"It needs a line [{key}], and below it lines such as {example}.")
    # TOML gives a key to the last table above it, which is easy to overlook.
    for name in values[key].keys() & _DEFAULTS.keys():
        entry = values[key][name]
        is_entry = isinstance(entry, dict | list) or str(entry).lower() in _MAXIMIZES
        if not is_entry or name == "input_constraints":
            raise JmoError(f"{name} stands below [{key}]. Move it to the top of the file.")
    return values[key]


def _variable(name: str, entry: Any) -> Any:
    if isinstance(entry, list):
        is_range = len(entry) == 2 and all(type(side) in (int, float) for side in entry)
        return Real(*entry) if is_range else Choice(entry)
    if not isinstance(entry, dict):
        raise JmoError(
            f'The variable {name} must be a range such as [20, 90], options such as ["a", "b"], or '
            f'a table such as {{ type = "integer", lower = 2, upper = 9 }}, not {entry!r}.'
        )
    fields = dict(entry)
    implied = "choice" if "options" in entry else "simplex" if "shares" in entry else "real"
    kind = str(fields.pop("type", implied)).lower()
    if kind == "simplex" and "shares" in fields:
        fields["size"] = fields.pop("shares")
    if kind not in _KINDS:
        raise unknown(f"type of {name}:", kind, _KINDS)
    taken = {field.name: field.default for field in dataclasses.fields(_KINDS[kind])}
    for key in (key for key in fields if key not in taken):
        raise unknown(f"key of the variable {name}:", key, ["type", *taken])
    for key in (
        k for k, usual in taken.items() if usual is dataclasses.MISSING and k not in fields
    ):
        raise JmoError(f"The variable {name} needs {key}.")
    return _KINDS[kind](**fields)


def _bounds(name: str, entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    for key in (key for key in entry if key not in ("lower", "upper")):
        raise unknown(f"key of the bounds of {name}:", key, ["lower", "upper"])
    return entry.get("lower"), entry.get("upper")
