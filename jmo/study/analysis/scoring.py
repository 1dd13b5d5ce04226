"""Indicators with their options, and the reference that a problem's runs are scored against."""

import dataclasses
import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jmo import indicators
from jmo.driver.request.lookup import is_file_reference, load_object
from jmo.errors import JmoError, unknown, warn
from jmo.study.analysis.own_indicators import NoValue, OwnIndicator, make_own_indicator, name_of
from jmo.study.specification.study_file import Entry, assign_labels, refuse_unknown, within

SECONDS = "seconds"
# Every function of a user's goes by this name, so that none is mistaken for one of jmo's.
_OWN = "own"
MOST_UNION_POINTS = 10_000
_HIGHER_IS_BETTER = {"hypervolume", "relative_hypervolume", "maximum_spread", "coverage"}
_NOT_OF_ONE_SET = {"reference_point", "mean_igd"}
_ALIASES = {"hv": "hypervolume", "igd+": "igd_plus"}
_COLUMNS = {"algorithm", "problem", "seed", "feasible", "points"}
_COLUMNS |= {"evaluations", "failures", "gradients"}
# Exact hypervolume takes exponential time in the number of objectives.
_MOST_VOLUME_OBJECTIVES, _FEW_POINTS = 8, 20


def names() -> list[str]:
    return [name for name in indicators.__all__ if name not in _NOT_OF_ONE_SET] + [SECONDS]


@dataclasses.dataclass(frozen=True)
class Indicator:
    name: str
    label: str
    options: dict[str, Any]
    own: OwnIndicator | None = None

    @property
    def sign(self) -> int:
        """The factor that makes lower values better."""
        return -1 if self.name in _HIGHER_IS_BETTER or (self.own and self.own.maximize) else 1

    def to_manifest(self) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": self.name, "label": self.label, "options": self.options}
        if self.own:
            entry["own"] = {k: v for k, v in vars(self.own).items() if k != "function"}
        return entry

    @classmethod
    def from_manifest(cls, entry: Mapping[str, Any]) -> "Indicator":
        own = OwnIndicator(**entry["own"]) if "own" in entry else None
        return cls(entry["name"], entry["label"], entry["options"], own)


def make_indicators(
    entries: list[Entry], algorithms: Sequence[str], problems: Sequence[str], folder: Path = Path()
) -> list[Indicator]:
    """The path in a `file.py:name` starts at `folder`."""
    chosen = [_unlabelled(entry, algorithms, problems, folder) for entry in entries]
    named = [(one.own or one) for one in chosen]
    labels = assign_labels("indicator", entries, [(one.name, one.options) for one in named])
    for label in set(labels) & _COLUMNS:
        raise JmoError(f"results.csv already has a column {label!r}. Choose another label.")
    return [dataclasses.replace(one, label=text) for one, text in zip(chosen, labels, strict=True)]


def _unlabelled(
    entry: Entry, algorithms: Sequence[str], problems: Sequence[str], folder: Path
) -> Indicator:
    given: Any = entry.get("name")
    options = {key: value for key, value in entry.items() if key not in ("name", "label")}
    if callable(given) or (isinstance(given, str) and is_file_reference(given)):
        name = name_of(given) if callable(given) else given.rpartition(":")[2]
        with within(f"Indicator {entry.get('label', name)}"):
            function = given if callable(given) else load_object(given, folder)
            given = name_of(function)
            if given not in names() or function is not getattr(indicators, given, None):
                return Indicator(_OWN, "", {}, make_own_indicator(name, function, options))
    name = re.sub(r"[- ]", "_", str(given).lower())
    if (name := _ALIASES.get(name, name)) not in names():
        raise unknown("indicator", given, names())
    with within(f"Indicator {name}"):
        refuse_unknown("option", options, ["label", *options_of(name)])
        if not isinstance(options.get("normalize", False), bool):
            raise JmoError(f"normalize must be true or false, not {options['normalize']!r}.")
        if "against" in options:
            refuse_unknown("algorithm", [options["against"]], algorithms)
        if isinstance(options.get("reference_point"), Mapping):
            refuse_unknown("problem", options["reference_point"], problems)
    return Indicator(name, "", options)


def options_of(name: str) -> list[str]:
    if name in (SECONDS, _OWN):
        return []
    own = list(inspect.signature(getattr(indicators, name)).parameters)
    own += {"hypervolume": ["normalize"], "coverage": ["against"]}.get(name, [])
    return [option for option in own if option not in ("points", "reference", "mask", "maximize")]


def checked_point(given: Any, n_obj: int) -> list[float]:
    """A reference point. One number stands for all objectives."""
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * n_obj
    numeric = all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values)
    if not numeric or len(values) != n_obj or not all(map(math.isfinite, values)):
        raise JmoError(f"reference_point must be {n_obj} finite numbers, or one, not {given!r}.")
    return [float(value) for value in values]


@dataclasses.dataclass(frozen=True, eq=False)
class Reference:
    """What one problem's runs are measured against, in the user's signs."""

    problem: str
    front: np.ndarray
    """Empty if no true front is known and no run is feasible."""
    maximize: Sequence[bool]
    source: str
    """Where the front comes from, in words."""
    point: Sequence[float] | None = None
    """The problem's own reference point for hypervolume."""

    @property
    def signs(self) -> np.ndarray:
        return np.where(self.maximize, -1.0, 1.0)

    def given_point(self, indicator: Indicator) -> Any:
        """The reference point that the user chose, if any."""
        given = indicator.options.get("reference_point")
        given = given.get(self.problem) if isinstance(given, Mapping) else given
        return self.point if given is None else given

    def corner(self, indicator: Indicator) -> np.ndarray:
        """The reference point that `indicator` uses."""
        given = self.given_point(indicator)
        if given is None:
            return indicators.reference_point(self.front * self.signs) * self.signs
        return np.array(checked_point(given, len(self.maximize)))

    def scorer(self, indicator: Indicator) -> Callable[..., float]:
        """A function of a front and, for `coverage` against a rival, of the rival's front."""
        name, signs = indicator.name, self.signs
        if own := indicator.own:  # The products are new arrays, which the function may change.
            return lambda points, rival=None: own.score(points * signs, self.front * signs)
        options = {k: v for k, v in indicator.options.items() if k != "against"}
        function, front = getattr(indicators, name), self.front * signs
        if "hypervolume" not in name:
            return lambda points, rival=None: float(
                function(points * signs, front if rival is None else rival * signs, **options)
            )
        corner, unit = self.corner(indicator) * signs, 1.0
        if options.get("normalize"):
            unit = float(np.ptp(front, axis=0).prod())
        elif name == "relative_hypervolume":  # the same for every run, and costly
            unit = _volume(front, corner)
        if not unit > 0:
            raise JmoError("The reference front spans no volume. Give another, or another point.")
        return lambda points, rival=None: _volume(points * signs, corner) / unit


def _volume(points: np.ndarray, corner: np.ndarray) -> float:
    if len(corner) > _MOST_VOLUME_OBJECTIVES and len(points) > _FEW_POINTS:
        raise JmoError(
            f"Exact hypervolume takes too long beyond {_MOST_VOLUME_OBJECTIVES} objectives. Use "
            "igd_plus or epsilon."
        )
    return float(indicators.hypervolume(points, corner))


def rehearse(chosen: list[Indicator], problem: str, maximize: Any, point: Any) -> None:
    """Score a made-up front, so that an unsuitable option shows before any run is made."""
    front = np.vstack([np.eye(len(maximize)), np.full(len(maximize), 0.5)])
    reference = Reference(problem, front, maximize, "", point)
    for indicator in chosen:
        with within(indicator.label):
            if "hypervolume" in indicator.name:
                reference.corner(indicator)
            elif indicator.name not in (SECONDS, _OWN):
                reference.scorer(indicator)(front)


def rehearse_own(chosen: list[Indicator], fronts: Mapping[str, tuple[Any, Any]]) -> None:
    """Call the user's functions before any run is made, with each problem's front and directions.

    The scored points are made up, so a fault that may be due to them is only warned about.
    """
    for indicator in (one for one in chosen if one.own):
        faults = []
        for problem, (front, maximize) in fronts.items():
            if front is None:
                front = np.random.default_rng(0).dirichlet(np.ones(len(maximize)), 100)
                front = np.where(maximize, -front, front)
            reference = Reference(problem, front, maximize, "")
            points = front[:: max(1, len(front) // 20)] + 0.1 * reference.signs
            with within(f"Indicator {indicator.label}, tried on a made-up front of {problem}"):
                try:
                    reference.scorer(indicator)(points)
                except NoValue as error:
                    faults.append(f"on a made-up front of {problem}. {error}")
        if faults:
            warn(
                f"{indicator.label} has no value {faults[0]} The study goes on, and mending the "
                "function will make no run again."
            )


def union_reference(
    problem: str, fronts: Iterable[np.ndarray], maximize: Any, most: int | None, point: Any = None
) -> Reference:
    """The non-dominated points of all `fronts`, evenly thinned to `most`."""
    import moocore

    signs = np.where(maximize, -1.0, 1.0)

    def best(blocks: list[np.ndarray]) -> np.ndarray:
        points = np.unique(np.vstack(blocks), axis=0)
        if len(signs) == 1 or not len(points):
            return points[:1]
        return points[moocore.is_nondominated(points)]

    kept, waiting = [np.empty((0, len(signs)))], 0
    for front in fronts:
        kept.append(front * signs)
        if (waiting := waiting + len(front)) > 200_000:
            kept, waiting = [best(kept)], 0
    union, most = best(kept), most or MOST_UNION_POINTS
    source = "the non-dominated union of all runs"
    if len(union) > most:
        source += f", thinned from {len(union):,} points"
        union = _thinned(union, most)
    return Reference(problem, union * signs, maximize, source, point)


def _thinned(points: np.ndarray, most: int) -> np.ndarray:
    """The extreme points, and one from each cell of the finest grid that leaves few enough."""
    span = np.ptp(points, axis=0)
    unit = (points - points.min(axis=0)) / np.where(span > 0, span, 1)
    ends = np.union1d(unit.argmin(axis=0), unit.argmax(axis=0))[:most]
    rows, coarse, fine = ends, 0.0, 30.0  # bounds on log2 of the cells along an axis
    for _ in range(14):
        middle = (coarse + fine) / 2
        firsts = np.unique((unit * 2**middle).astype(np.int64), axis=0, return_index=True)[1]
        if len(chosen := np.union1d(firsts, ends)) <= most:
            rows, coarse = chosen, middle
        else:
            fine = middle
    return points[rows]
