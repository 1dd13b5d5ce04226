"""The stored values of users' own indicators, so that reading a study runs none of their code."""

import re
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jmo.fingerprints.digests import digest
from jmo.study.store.archives import Damaged, read_archive, write_archive
from jmo.study.store.folder import Run, array_key


class Scores(NamedTuple):
    """One indicator's values for one run."""

    final: float
    snapshots: list[float]
    fault: str  # why a front has no value, or "" if none lacks one


class ScoreFiles:
    """A `key` stands for an indicator, a reference and a pair. A file names its run's fronts."""

    def __init__(self, study_folder: Path) -> None:
        self._folder = study_folder / "scores"

    def read(self, key: str, run: Run) -> Scores | None:
        """None unless the values of exactly these fronts are stored whole."""
        try:
            about, arrays = read_archive(self._path(key, run), ("values",))
        except Damaged:
            return None
        if about.get("key") != key or about.get("fronts") != _fronts_key(run):
            return None
        final, *snapshots = arrays["values"].ravel().tolist()
        return Scores(final, snapshots, about["fault"])

    def write(self, key: str, run: Run, scores: Scores) -> None:
        about = {"key": key, "fronts": _fronts_key(run), "fault": scores.fault}
        values = np.array([[scores.final, *scores.snapshots]])
        write_archive(self._path(key, run), about, {"values": values})

    def remove_all_but(self, keys: Collection[str]) -> None:
        for folder in self._folder.glob("*"):
            if re.fullmatch("[0-9a-f]{20}", folder.name) and folder.name not in keys:
                shutil.rmtree(folder, ignore_errors=True)

    def _path(self, key: str, run: Run) -> Path:
        return self._folder / key / f"{run.seed:d}.npz"


def _fronts_key(run: Run) -> str:
    return digest([run.feasible, array_key(run.f), *(array_key(f) for _, f in run.history)])
