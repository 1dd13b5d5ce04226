"""The share of targets reached over evaluations, as in COCO's runtime ECDF."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from jmo import indicators
from jmo.study.analysis.comparison import shared_problems
from jmo.study.analysis.scoring import Reference
from jmo.study.store.folder import Run

if TYPE_CHECKING:
    from pandas import DataFrame

TARGETS = np.logspace(0, -5, 51)
MOST_REPORTED_RUNS = 50  # More runs would cost time, and hardly change a report's curves.
MOST_VOLUME_OBJECTIVES = 4  # The limit is low because every snapshot of every run is scored.


def uses_volume(reference: Reference) -> bool:
    """Whether hypervolume is quick, and some point of the front lies inside the unit box."""
    front = reference.front * reference.signs
    inside = (front < front.max(axis=0)).all(axis=1).any()
    return bool(inside) and front.shape[1] <= MOST_VOLUME_OBJECTIVES


def shortfall(reference: Reference) -> Callable[[np.ndarray], float]:
    """How far a front is from the reference front, once that is scaled to the unit box.

    It is the hypervolume missing from the box, plus the distance to the box while no point is in
    it. IGD+ stands in where hypervolume is slow, or where the reference front has none.
    """
    import moocore

    signs = reference.signs
    front = reference.front * signs
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    span, corner = np.where(span > 0, span, 1), np.ones(len(low))
    front = (front - low) / span
    # moocore is called directly, since checking a snapshot would take longer than scoring it.
    hypervolume = moocore.hypervolume if len(corner) > 1 else indicators.hypervolume
    whole = hypervolume(front, corner) if uses_volume(reference) else 0

    def measure(points: np.ndarray) -> float:
        if not len(points):
            return math.inf
        points = (points * signs - low) / span
        if not whole:
            return float(indicators.igd_plus(points, front))
        if inside := hypervolume(points, corner):
            return float(whole - inside)
        return float(whole + np.linalg.norm((points - 1).clip(0), axis=1).min())

    return measure


def gains(runs: Iterable[Run], measure: Callable[[np.ndarray], float]) -> np.ndarray:
    """Rows of evaluations and the share of targets first reached then, as a mean over the runs.

    There are none if no run says how many evaluations it took.
    """
    rows: list[tuple[int, float]] = []
    count = 0
    for run in runs:
        if run.evaluations is None:
            continue
        final = run.evaluations, run.f if run.feasible else run.f[:0]
        stages = [*(stage for stage in run.history if stage[0] < run.evaluations), final]
        best = np.minimum.accumulate([measure(front) for _, front in stages])
        shares = (best[:, None] <= TARGETS).mean(axis=1)
        rows += zip((used for used, _ in stages), np.diff(shares, prepend=0), strict=True)
        count += 1
    return np.reshape(rows, (-1, 2)) / [1, max(count, 1)]


def curve(by_problem: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Evaluations, and the share reached by then. Each problem counts the same."""
    used, gained = np.vstack(by_problem).T
    steps, which = np.unique(used, return_inverse=True)
    return steps.astype(int), np.cumsum(np.bincount(which, gained)) / len(by_problem)


class Tally:
    """Gathers the targets that runs reach, one algorithm on one problem at a time."""

    def __init__(self, algorithms: Sequence[str]) -> None:
        self._gains: dict[str, dict[str, np.ndarray]] = {name: {} for name in algorithms}
        self._measures: dict[str, Callable[[np.ndarray], float]] = {}

    def add(self, algorithm: str, reference: Reference, runs: Iterable[Run]) -> None:
        if not len(reference.front):
            return
        if reference.problem not in self._measures:
            self._measures[reference.problem] = shortfall(reference)
        if len(found := gains(runs, self._measures[reference.problem])):
            self._gains[algorithm][reference.problem] = found

    def frame(self) -> "DataFrame":
        """The table that `Results.targets` describes."""
        import pandas

        covered = {name: set(own) for name, own in self._gains.items()}
        present, shared = shared_problems(covered, list(self._measures))
        rows = [
            (name, *step)
            for name in (present if shared else [])
            for step in zip(*curve([self._gains[name][p] for p in shared]), strict=True)
        ]
        frame = pandas.DataFrame(rows, columns=["algorithm", "evaluations", "share"])
        frame.attrs["problems"] = shared
        return frame
