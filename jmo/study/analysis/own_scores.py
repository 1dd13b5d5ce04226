"""The values of users' own indicators in a study: those stored, or else computed and stored."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import digest
from jmo.study.analysis.scoring import Indicator, Reference
from jmo.study.store.folder import Run, array_key
from jmo.study.store.scores import ScoreFiles, Scores


class OwnScores:
    def __init__(self, folder: Path) -> None:
        self._files = ScoreFiles(folder)
        self._keys: dict[tuple[str, str, str], str] = {}

    def read(
        self, indicator: Indicator, reference: Reference, pair_key: str, run: Run
    ) -> Scores | None:
        return self._files.read(self._key(indicator, reference, pair_key), run)

    def update(
        self, indicators: Iterable[Indicator], reference: Reference, pair_key: str, run: Run
    ) -> None:
        """Store the run's values. Those with a fault are tried again, as its cause may be gone."""
        for indicator in indicators:
            key = self._key(indicator, reference, pair_key)
            if (stored := self._files.read(key, run)) is None or stored.fault:
                self._files.write(key, run, _computed(indicator, reference, run))

    def remove_unused(self) -> None:
        self._files.remove_all_but(set(self._keys.values()))

    def _key(self, indicator: Indicator, reference: Reference, pair_key: str) -> str:
        assert indicator.own is not None
        if (place := (indicator.own.identity, reference.problem, pair_key)) not in self._keys:
            against = array_key(reference.front), reference.signs.tolist()
            self._keys[place] = digest([indicator.own.identity, against, pair_key])
        return self._keys[place]


def _computed(indicator: Indicator, reference: Reference, run: Run) -> Scores:
    score, faults = reference.scorer(indicator), []
    known: dict[str, float] = {}  # The last snapshot is usually the final front.

    def value(front: np.ndarray, which: str) -> float:
        if not (len(front) and len(reference.front)):
            return math.nan
        if (key := array_key(front)) not in known:
            try:
                known[key] = score(front)
            except JmoError as error:
                known[key] = math.nan
                faults.append(f"{which}. {error}")
        return known[key]

    final = value(run.f, "some runs, which rank last") if run.feasible else math.nan
    snapshots = [value(front, "some snapshots") for _, front in run.history]
    return Scores(final, snapshots, faults[0] if faults else "")
