"""The checkpoints of one call: none is taken up before it is known to be this run's."""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from jmo.driver.checkpoints import checkpoint
from jmo.driver.checkpoints.identity import identify, require_same
from jmo.driver.checkpoints.verification import disagreement
from jmo.driver.compiling.programs import AnyProgram, compiled_for
from jmo.driver.request.plan import Plan
from jmo.driver.results import npz
from jmo.driver.seed_run import SeedRun
from jmo.errors import JmoError
from jmo.io.writing import prepare_folder


class Checkpoints(NamedTuple):
    paths: Mapping[int, Path]  # by seed
    interval: float
    identity: npz.Header

    @classmethod
    def checked(
        cls, plan: Plan, paths: Mapping[int, Path], interval: float, verify: bool
    ) -> "Checkpoints":
        """Refuse a bad path or file now, before any time is spent or any file is written."""
        first = next(iter(paths.values()))
        if first.is_dir():
            raise JmoError(f"The checkpoint {first} is a folder. Name a file, such as run.npz.")
        prepare_folder(first.parent, "Choose another checkpoint.")
        # The files that one call wrote had one function, so a check of one serves for all.
        checkpoints = cls(paths, interval, identify(plan) | {"call": uuid.uuid4().hex})
        seal, verified = checkpoints.identity["seal"], set()
        for seed, path in paths.items():
            if not path.exists():
                continue
            with checkpoint.reading(path) as (header, _):
                stored = header["identity"]
                require_same(path, stored, checkpoints.identity, plan.algorithm)
            call, unchanged = stored.get("call", path), seal and seal == stored.get("seal")
            doubted = verify and not (unchanged or plan.problem.noisy or call in verified)
            if doubted and checkpoints._verify(SeedRun.of(plan, seed)):
                verified.add(call)
        return checkpoints

    def _verify(self, run: SeedRun) -> bool:
        """Whether the run's file had a design to check."""
        self.resume(run, compiled_for(run.plan))
        front = run.front()
        if not len(front.x):
            return False
        if found := disagreement(run.plan.problem, *front[:4]):
            raise JmoError(
                f"The function's values changed since {self.paths[run.seed]} was written: {found}. "
                "The file is untouched. Undo the change, or use another path. If the function is "
                "random, say noisy=True; to resume without this check, pass verify=False."
            )
        return True

    def resume(self, run: SeedRun, program: AnyProgram) -> None:
        if (path := self.paths[run.seed]).exists():
            with checkpoint.reading(path) as (header, arrays):
                require_same(path, header["identity"], self.identity, run.plan.algorithm)
                checkpoint.restore(path, header, arrays, run, program)

    def save(self, run: SeedRun) -> None:
        checkpoint.save(self.paths[run.seed], run, self.identity)
