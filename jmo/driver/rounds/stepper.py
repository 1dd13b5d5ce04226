"""Evaluating the trials that a run asks for, and keeping each one as it ends."""

import collections
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jmo.driver.rounds.recorder import Recorder
from jmo.driver.rounds.trial_loop import TrialLoop
from jmo.driver.trials.table import Rows
from jmo.io.tables.status import OK
from jmo.model.calls.queue import Calls, Outcome, Request


class Stepper:
    """Asks for a whole round, so that the order of the calls does not change the result.

    With a `width`, it keeps that many calls under way instead, and asks whenever one has ended.
    A problem that JAX evaluates has no `calls`.
    """

    def __init__(
        self, loop: TrialLoop, calls: Calls | None, width: int, recorder: Recorder | None
    ) -> None:
        self._loop, self._calls, self._width, self._recorder = loop, calls, width, recorder
        self._reusable: dict[bytes, int] = {}
        run = loop.run
        if recorder is not None:
            was_steered = run.is_steered
            recorder.attach(loop)
            recorder.record.flush()
            self._reusable, run.is_steered = recorder.reusable(loop), was_steered
            run.error = run.error or next(reversed(loop.trials.errors.values()), "")
        self._stored = set(loop.trials.pending)  # The record may have rows for these.
        self._unsent = collections.deque[int]()
        run.replayed = run.paid

    def advance(self, runs: Sequence[Any], until: Any, keep_going: Callable[[], bool]) -> None:
        """Make one round, or as much of it as `keep_going` allows."""
        loop = self._loop
        if not loop.open_round():
            return
        while not loop.close_round():
            ended = loop.run.untold
            self._hand_out()
            if self._calls and loop.run.untold == ended:
                self._keep(*self._calls.take())
            elif loop.run.untold == ended:
                loop.run.exhausted = True
                return
            if not keep_going():
                self.settle()
                loop.close_round()
                return

    def _hand_out(self) -> None:
        loop, calls = self._loop, self._calls
        if not calls:
            self._unsent = collections.deque(loop.trials.pending)
            if self._width:  # Compiling later would keep finished calls from being recorded.
                loop.rounds.encoded(loop.run.plan, loop.state, np.ones_like(loop.round.x[:1]))
            else:
                count = max(len(loop.round.x) - loop.run.untold, len(loop.ask()))
                self._evaluate(list(loop.trials.pending)[:count])
        # A kill would lose a finished call's values, so they are kept first.
        while calls is not None and len(calls) < self._width and not calls.has_ended():
            has_budget = loop.run.paid + len(calls) < loop.run.plan.budget
            rows = [self._unsent.popleft()] if self._unsent and has_budget else loop.ask(1)
            if not len(rows) or not self._evaluate(list(rows)):
                return

    def _evaluate(self, rows: list[int]) -> bool:
        """Whether all needed a call. Another run in the record may have paid for a design."""
        loop, plan, count = self._loop, self._loop.run.plan, len(rows)
        for row, key in zip(
            rows, loop.run.keys(loop.trials.x[rows]) if self._reusable else (), strict=False
        ):
            if self._recorder is not None and key in self._reusable:
                loop.trials.copy_from(self._recorder.stored, [self._reusable[key]], [row])
                loop.trials.seconds[row] = 0
                self._write([row])
        rows = [row for row in rows if row in loop.trials.pending]
        x = loop.trials.x[rows]
        if self._calls is not None and plan.problem.simulator is not None:
            plan.problem.simulator.submit(x, rows, self._calls)
        elif rows:
            started, places = time.perf_counter(), loop.round.places[loop.slots_of(rows)[0]]
            outputs, extras = loop.rounds.evaluated(plan, loop.state, places, x)
            self._keep(
                Request(x, rows), Outcome(outputs, time.perf_counter() - started, OK, extras)
            )
        return len(rows) == count

    def _keep(self, request: Request, outcome: Outcome) -> None:
        trials, rows = self._loop.trials, request.ticket
        seconds = round(outcome.seconds / len(rows), 9)
        if isinstance(outcome.outputs, str):
            self._loop.run.error = outcome.outputs
            trials.fill(rows, np.nan, outcome.failure, seconds, outcome.outputs)
        else:
            trials.keep_extras(rows, outcome.extras or {})
            trials.fill(rows, outcome.outputs, OK, seconds)
        self._write(rows)

    def _write(self, rows: Rows) -> None:
        if self._recorder is not None:
            self._recorder.write(self._loop, rows, update=not self._stored.isdisjoint(rows))
            self._recorder.record.flush()

    def settle(self, error: BaseException | None = None) -> None:
        """Keep the calls that are under way, as the run stops or `error` ends it."""
        if self._calls is not None:
            self._calls.settle(self._keep, error)
