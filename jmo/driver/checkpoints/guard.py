"""The checkpoints of one call: none is taken up before it is known to be this run's."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jmo.driver.checkpoints import checkpoint
from jmo.driver.checkpoints.identity import identify, require_same
from jmo.driver.compiling.programs import AnyProgram, compiled_for
from jmo.driver.request.plan import Plan
from jmo.driver.results import npz
from jmo.driver.seed_run import SeedRun
from jmo.driver.trials.check import Check, Fingerprint
from jmo.driver.trials.ranking import front_of
from jmo.errors import JmoError
from jmo.io.writing import prepare_folder, remove_partial_files


class Checkpoints(NamedTuple):
    paths: Mapping[int, Path]  # by seed
    interval: float
    identity: npz.Header

    @classmethod
    def checked(
        cls, plan: Plan, paths: Mapping[int, Path], interval: float, check: Check, verify: bool
    ) -> "Checkpoints":
        """Refuse a bad path or file now, before any time is spent or any file is written."""
        first = next(iter(paths.values()))
        if first.is_dir():
            raise JmoError(f"The checkpoint {first} is a folder. Name a file, such as run.npz.")
        prepare_folder(first.parent, "Choose another checkpoint.")
        remove_partial_files(*paths.values())
        # The files that one call wrote had one function, so a check of one serves for all.
        made_by = {"fingerprint": str(check.now), "call": uuid.uuid4().hex}
        checkpoints, settled = cls(paths, interval, identify(plan) | made_by), set()
        for seed, path in paths.items():
            if not path.exists():
                continue
            with checkpoint.reading(path) as (header, _):
                stored = header["identity"]
                require_same(path, stored, checkpoints.identity, plan.algorithm, verify)
            if verify and (call := stored.get("call", path)) not in settled:
                checkpoints.resume(run := SeedRun.of(plan, seed), compiled_for(plan))
                settled |= {call} if require_unchanged(check, path, stored, run) else set()
        return checkpoints

    def resume(self, run: SeedRun, program: AnyProgram) -> None:
        if (path := self.paths[run.seed]).exists():
            with checkpoint.reading(path) as (header, arrays):
                require_same(path, header["identity"], self.identity, run.plan.algorithm, False)
                checkpoint.restore(path, header, arrays, run, program)

    def save(self, run: SeedRun) -> None:
        checkpoint.save(self.paths[run.seed], run, self.identity)


def require_unchanged(check: Check, path: npz.FilePath, identity: npz.Header, run: SeedRun) -> bool:
    """Check the function against the run's own best designs. Known rows are only trusted."""
    front = run.front(final=True)
    known = run.plan.known.keys if run.plan.known else ()
    own = np.array([key not in known for key in run.keys(np.asarray(front.x))], bool)
    if not own.any() and run.trials is not None:
        rows = run.trials.finished
        front = front_of(
            run.trials.x[rows], run.trials.values(rows), run.plan.problem.space, run.plan.dtype
        )
        own = np.ones(len(front.x), bool)
    then = Fingerprint.parsed(identity.get("fingerprint", ""))
    return check.require_unchanged(path, then, np.asarray(front.x)[own], np.hstack(front[1:4])[own])
