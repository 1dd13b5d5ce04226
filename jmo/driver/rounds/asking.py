"""A run's next block: with known designs first, no repeats, and the values that are paid for."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.core.state import START, Candidates, State
from jmo.driver.compiling.ask_tell import Rounds, needs_values
from jmo.driver.rounds.deduplicator import Deduplicator
from jmo.driver.seed_run import SeedRun
from jmo.errors import warn
from jmo.model.calls.simulator import Block
from jmo.model.functions.values import Table


class Asker:
    def __init__(self, rounds: Rounds, run: SeedRun) -> None:
        assert run.ledger is not None
        self.rounds, self.run, self.ledger = rounds, run, run.ledger
        self.deduplicator = Deduplicator(rounds, run)

    def ask(self) -> Block | None:
        """The counted rows of the round, of which there may be none. None if no design is new."""
        run, ledger, plan = self.run, self.ledger, self.run.plan
        before, block = run.position.state, run.position.block
        if block is not None:
            return block
        state, x = self.rounds.ask(plan, before, run.key_words, plan.first_rows())
        assert state.asked is not None
        points, mask = (np.array(part) for part in state.asked)
        values = np.full((len(x), sum(plan.problem.space.widths)), np.nan)
        given = np.zeros(len(x), bool)
        if before is None and plan.known is not None and len(plan.known.x):
            given[self._initial_rows(state) :][: len(plan.known.x)] = True
            x[given], values[given] = plan.known.x, plan.known.values
            points[given], ledger.free = self._points(state, plan.known.x), len(plan.known.x)
        rows = np.flatnonzero(needs_values(points, mask) & ~given)
        if (ledger.distinct or ledger.seen) and len(rows):
            mask[self.deduplicator.renew(state, points, x, rows, set())] = False
            if not needs_values(points, mask).any():
                self._give_up()
                if before is not None:
                    return None
        shown = needs_values(points, mask)
        block = Block(x[shown], values[shown], given[shown])
        run.position = run.position._replace(state=_awaiting(state, points, mask), block=block)
        return None if ledger.exhausted else block

    def _give_up(self) -> None:
        ledger, problem = self.ledger, self.run.plan.problem
        ledger.exhausted = True
        if not self.deduplicator.has_listed and not ledger.covers_space:
            warn(
                f"Thousands of random designs of {problem.name} were all among the "
                f"{len(ledger.seen):,} that are evaluated, so the run ends, though a few others "
                "may exist. Pass distinct=False to spend the whole budget."
            )

    def _initial_rows(self, state: State) -> int:
        """How many first rows hold the user's initial designs, whose place nothing may take."""
        initial = self.run.plan.initial
        return len(initial) if state.phase == START and initial is not None else 0

    def _points(self, state: State, x: Table) -> Table:
        points, decoded = self.rounds.encoded(self.run.plan, state, x)
        for design, key, own in zip(x, *map(self.ledger.keys, (decoded, x)), strict=True):
            if key != own:
                self.ledger.exact[key] = design
        return points

    def claim(self, wishes: dict[bytes, int] | None = None) -> NDArray[np.intp]:
        """Fill the block from the evaluations that wait, and return the rows that were filled.

        A run that repeats itself finds its own designs among them. Any other is told them in the
        place of what it asked for, in the row that `wishes` names if that is free.
        """
        ledger, state, old = self.ledger, self.run.position.state, self.run.position.block
        assert state is not None
        assert state.asked is not None
        assert old is not None
        if not len(ledger.waiting):
            return np.empty(0, np.intp)
        block = Block(old.x.copy(), old.values.copy(), old.known.copy())

        def fill(row: int, key: bytes) -> None:
            (block.x[row], block.values[row]), block.known[row] = ledger.waiting.pop(key), True
            if ledger.distinct:
                ledger.seen.add(key)

        missing = np.flatnonzero(~block.known)
        for row, key in zip(missing.tolist(), ledger.keys(block.x[missing]), strict=True):
            if key in ledger.waiting:
                fill(row, key)
        free = dict.fromkeys(np.flatnonzero(~block.known).tolist())
        for row in range(needs_values(*state.asked)[: self._initial_rows(state)].sum()):
            free.pop(row, None)
        replaced = []
        while free and len(ledger.waiting):
            key = ledger.waiting.oldest()
            wish = (wishes or {}).get(key, -1)
            replaced.append(wish if wish in free else next(iter(free)))
            del free[replaced[-1]]
            fill(replaced[-1], key)
        if replaced:
            points, mask = (np.array(part) for part in state.asked)
            places = np.flatnonzero(needs_values(points, mask))[replaced]
            points[places] = self._points(state, block.x[replaced])
            state = _awaiting(state, points, mask)
        self.run.position = self.run.position._replace(state=state, block=block)
        return np.flatnonzero(block.known & ~old.known)

    def tell(self) -> None:
        self.rounds.tell(self.run)


def _awaiting(state: State, points: Any, mask: Any) -> State:
    return dataclasses.replace(state, asked=Candidates(points, mask))
