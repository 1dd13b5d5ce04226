"""The loop that takes one seed from its first designs to its result."""

import dataclasses
import threading
from time import monotonic

import numpy as np

from jmo.driver.checkpoints.guard import Checkpoints
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.programs import AnyProgram, compiled_for
from jmo.driver.compiling.stepwise import Stepwise
from jmo.driver.compiling.whole_program import WholeProgram
from jmo.driver.loop.progress import Advance
from jmo.driver.request.plan import Plan
from jmo.driver.request.stopping import Stopping
from jmo.driver.results.result import Result
from jmo.driver.rounds.recorder import Recorder
from jmo.driver.rounds.stepper import Stepper
from jmo.driver.rounds.trial_loop import TrialLoop
from jmo.driver.seed_run import SeedRun
from jmo.model.calls.queue import Calls


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """What all seeds on one problem share."""

    plan: Plan
    stopping: Stopping
    checkpoints: Checkpoints | None
    spent: Advance | None
    recorder: Recorder | None = None
    room: float = 0  # bytes for each run's table of trials
    under_way: int = 0  # calls that an asynchronous run keeps going

    @property
    def program(self) -> AnyProgram:
        if "_program" not in vars(self):  # A cached_property would make all batches share one lock.
            vars(self)["_program"] = compiled_for(self.plan)
        return vars(self)["_program"]


class Loop:
    """One seed of a batch. It says where to pause next, and whoever owns it advances the run."""

    def __init__(
        self, batch: Batch, seed: int, cancelled: threading.Event, calls: Calls | None = None
    ) -> None:
        self.batch, self.run, self._cancelled = (
            batch,
            SeedRun.of(batch.plan, seed, batch.room),
            cancelled,
        )
        self.result: Result | None = None
        self._reported = 0, 0, 0
        self._started = self._saved = monotonic()
        if batch.checkpoints is not None:
            batch.checkpoints.resume(self.run, batch.program)
            self.run.replayed = self.run.evaluations
        self.program: WholeProgram | Stepwise | Stepper
        if isinstance(batch.program, Rounds):
            loop = TrialLoop(batch.program, self.run)
            self.program = Stepper(loop, calls, batch.under_way, batch.recorder)
        else:
            self.program = batch.program

    def next_pause(self) -> int | None:
        """The generation to advance to. None once the run has ended, and `result` is set."""
        batch, run = self.batch, self.run
        run.keep_passed()
        reason = self._review() if run.between_generations else ""
        outside = self.pause()
        if stop := run.ending or reason or (outside if run.evaluations else ""):
            if isinstance(self.program, Stepper):
                self.program.settle()
                self.pause()
            self.result = self._result(stop)
            self._save()
            return None
        watched = batch.stopping.watches_generations or batch.stopping.is_timed
        if watched and run.position.state is None:
            return 0  # It pauses at the first designs too.
        return run.generation + 1 if batch.stopping.watches_generations else batch.plan.budget

    def interrupt(self, error: BaseException) -> None:
        """Keep what was found, unless the run has ended or never began."""
        if self.result is None and self.run.position.state is not None:
            try:
                if isinstance(self.program, Stepper):
                    self.program.settle(error)
            finally:  # Ctrl-C may end the wait for the calls under way
                self.result = self._result("interruption")
                try:
                    self._save()
                except OSError as failure:
                    error.add_note(f"The checkpoint could not be written: {failure}")

    def _review(self) -> str:
        """Show a finished generation to whatever watches it. Returns any reason to stop."""
        run, stopping, generation = self.run, self.batch.stopping, self.run.generation
        last = run.history[-1].evaluations if run.history else 0
        kept = run.plan.schedule.is_due(generation, run.evaluations, last)
        if generation > run.reviewed and (kept or stopping.watches_generations):
            front = run.front()
            # Each step may be repeated, should Ctrl-C fall between two of them.
            if kept and not (run.history and run.history[-1].generations == generation):
                run.history.append(run.result(front=front))
            if stopping.patience is not None:
                f = np.asarray(front.f) * np.where(run.plan.problem.space.maximize, -1.0, 1.0)
                violation = float(np.min(front.violation, initial=np.inf))
                run.stagnation = run.stagnation.after(generation, f, violation, stopping.tolerance)
            run.reviewed = generation
            if stopping.callback is not None and stopping.callback(run.result(front=front)):
                return "callback"
        stalled = generation - run.stagnation.generation if len(run.stagnation.f) else 0
        return "stagnation" if stopping.patience and stalled >= stopping.patience else ""

    def pause(self) -> str:
        """Report progress, and save if it is time to. Returns any outside reason to stop."""
        batch, run, before = self.batch, self.run, self._reported
        self._reported = (
            run.evaluations,
            run.failures if batch.spent else 0,
            min(run.replayed, run.evaluations),
        )
        if batch.spent:
            batch.spent(*(now - then for now, then in zip(self._reported, before, strict=True)))
        fresh = self._reported[0] > before[0]
        if fresh and batch.checkpoints and monotonic() - self._saved >= batch.checkpoints.interval:
            self._save()
        if self._cancelled.is_set():
            return "interruption"
        return "time" if monotonic() - self._started >= batch.stopping.time_limit else ""

    def _result(self, stop: str) -> Result:
        self.run.keep_passed()
        result = self.run.result(stop)
        if not self.run.plan.schedule:
            return result
        earlier = self.run.history
        if earlier and earlier[-1].evaluations == result.evaluations:
            earlier = earlier[:-1]
        return dataclasses.replace(result, history=(*earlier, result))

    def _save(self) -> None:
        if self.batch.checkpoints is not None:
            self.batch.checkpoints.save(self.run)
            self._saved = monotonic()
