"""Evaluating a run's blocks, and keeping each evaluation as it ends."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.rounds.asking import Asker
from jmo.driver.seed_run import SeedRun
from jmo.model.calls.queue import Calls, Outcome, Request
from jmo.model.calls.simulator import Block
from jmo.model.functions.values import Table


class Stepper(Asker):
    """A round waits for all its calls, so their order and number do not change the result."""

    def __init__(self, rounds: Rounds, run: SeedRun, calls: Calls | None) -> None:
        """A problem that JAX evaluates has no `calls`."""
        super().__init__(rounds, run)
        self.calls = calls

    def advance(self, runs: Sequence[SeedRun], until: Any, keep_going: Callable[[], bool]) -> None:
        """Make one round, or as much of it as `keep_going` allows."""
        if self.ask() is None:
            return
        self._fill(keep_going)
        if self.block.known.all():
            self.tell()

    @property
    def block(self) -> Block:
        assert self.run.position.block is not None
        return self.run.position.block

    def _fill(self, keep_going: Callable[[], bool]) -> None:
        self.run.replayed += len(self.claim())
        block, simulator = self.block, self.run.plan.problem.simulator
        for row in np.flatnonzero(~block.known) if self.ledger.reusable else ():
            if outcome := self.reused(block.x[row, None]):
                self.keep(Request(block.x[row, None], [row]), outcome)
        if block.known.all():
            return
        if simulator is None or self.calls is None:
            rows, started = np.flatnonzero(~block.known), time.perf_counter()
            values = self.rounds.evaluated(self.run)[rows]
            self.keep(Request(block.x[rows], rows), Outcome(values, time.perf_counter() - started))
            return
        simulator.submit(block, self.calls)
        while len(self.calls):
            self.keep(*self.calls.take())
            if not keep_going():
                self.settle()

    def reused(self, x: Table) -> Outcome | None:
        """What another run in the record found for a design."""
        if not (found := self.ledger.reusable.get(self.ledger.keys(x)[0])):
            return None
        table, row = found
        if row in table.faults:
            return Outcome(table.faults[row][1], 0.0, table.faults[row][0])
        return Outcome(table.values[row, None], 0.0)

    def keep(self, request: Request, outcome: Outcome) -> None:
        self.block.record(request.ticket, outcome.values)
        self.book(request.x, outcome)

    def book(self, x: Table, outcome: Outcome) -> None:
        values, seconds = outcome.values, round(outcome.seconds / len(x), 9)
        if isinstance(values, str):
            self.run.error = values
            self.ledger.add(x, np.nan, seconds, (outcome.failure, values))
        else:
            self.ledger.add(x, values, seconds, None)

    def settle(self, error: BaseException | None = None) -> None:
        """Keep the calls that are under way, as the run stops or `error` ends it."""
        if self.calls is not None:
            self.calls.settle(self.keep, error)
