"""Giving a new design to each worker as soon as it is free.

The algorithm still sees whole blocks, filled with evaluations in the order in which they end. For
a new design, a copy of its state is told of the block as it stands, and asked for the next one.
"""

import collections
import dataclasses
from collections.abc import Callable

import numpy as np

from jmo.core.state import START, Candidates, State
from jmo.driver.compiling.ask_tell import Rounds, needs_values
from jmo.driver.rounds.stepper import Stepper
from jmo.driver.seed_run import Position, SeedRun
from jmo.model.calls.queue import Calls, Outcome, Request
from jmo.model.calls.simulator import Block


class AsynchronousStepper(Stepper):
    def __init__(self, rounds: Rounds, run: SeedRun, calls: Calls, width: int) -> None:
        """`width` is how many calls are kept under way."""
        super().__init__(rounds, run, calls)
        self._calls, self._width = calls, width
        self._random = np.random.default_rng([run.seed, run.evaluations])
        self._under_way: set[bytes] = set()
        self._unsent = collections.deque[int]()  # rows of the block
        self._drawn = 0

    def _fill(self, keep_going: Callable[[], bool]) -> None:
        if not len(self._calls):  # Compiling later would keep finished calls from being recorded.
            self.rounds.encoded(self.run.plan, self._state, np.ones((1, self.block.x.shape[1])))
        self.run.replayed += len(self.claim()) * (not len(self._calls))
        self._unsent = collections.deque(np.flatnonzero(~self.block.known).tolist())
        while not self.block.known.all():
            if reused := self._hand_out():
                self.keep(*reused)
            elif len(self._calls):
                self.keep(*self._calls.take())
            else:  # An initial design was never evaluated, and the record has used up the budget.
                super()._fill(keep_going)
            if not keep_going():
                return

    def _hand_out(self) -> tuple[Request, Outcome] | None:
        """Fill the free workers. A design whose values are in the record comes straight back."""
        unrepaired = int(np.sum(self._asked.mask)) - len(self.block.x)
        paid = self.run.evaluations + len(self.ledger.waiting) + unrepaired
        while len(self._calls) < min(self._width, self.run.plan.budget - paid):
            # A kill would lose a finished call's values, so they are kept first.
            if self._calls.has_ended():
                break
            # The block's own designs are as good as any until some of its values have come.
            stale = self._state.phase != START and self.block.known.any()
            ways = (self._fresh, self._from_block) if stale else (self._from_block, self._fresh)
            if (request := ways[0]() or ways[1]()) is None:
                break
            if outcome := self.reused(request.x):
                return request, outcome
            self._under_way.update(self.ledger.keys(request.x))
            self._calls.submit(request)
        return None

    @property
    def _state(self) -> State:
        assert self.run.position.state is not None
        return self.run.position.state

    @property
    def _asked(self) -> Candidates:
        assert self._state.asked is not None
        return self._state.asked

    def _from_block(self) -> Request | None:
        while self._unsent:
            row = self._unsent.popleft()
            (key,) = self.ledger.keys(x := self.block.x[row, None].copy())
            taken = self.ledger.has_seen(key) or (self.ledger.distinct and key in self._under_way)
            if not self.block.known[row] and not taken:
                return Request(x, row)
        return None

    def _fresh(self) -> Request | None:
        """A design that follows from all that is known now. Its ticket is its row in a block."""
        plan, words = self.run.plan, np.frombuffer(self._random.bytes(8), np.uint32)
        before = (
            self._told_so_far() if self.block.known.any() or self._state.phase != START else None
        )
        state, x = self.rounds.ask(plan, before, words, np.full_like(plan.first_rows(), np.nan))
        assert state.asked is not None
        if not len(rows := np.flatnonzero(needs_values(*state.asked))):
            return None
        place, self._drawn = self._drawn % len(rows), self._drawn + 1
        taken = set(self._under_way) if self.ledger.distinct else set()
        if self.deduplicator.renew(state, np.array(state.asked.x), x, rows[place, None], taken):
            return None
        return Request(x[rows[place], None], place)

    def _told_so_far(self) -> State:
        """A state that has the block's values so far, and random numbers of its own."""
        block, seed = self.block, np.asarray(self._state.seed)
        mask = needs_values(*self._asked)
        mask[mask] = block.known
        state = dataclasses.replace(
            self._state,
            asked=self._asked._replace(mask=mask),  # type: ignore[arg-type]
            seed=np.frombuffer(self._random.bytes(seed.nbytes), seed.dtype).reshape(seed.shape),  # type: ignore[arg-type]
        )
        so_far = Block(block.x[block.known], block.values[block.known], block.known[block.known])
        copy = SeedRun(self.run.plan, self.run.seed, Position(state, None, so_far))
        self.rounds.tell(copy)
        assert copy.position.state is not None
        return copy.position.state

    def keep(self, request: Request, outcome: Outcome) -> None:
        if np.ndim(request.ticket):  # rows of the block
            super().keep(request, outcome)
            return
        (key,) = self.ledger.keys(request.x)
        failed = np.full(sum(self.ledger.space.widths), np.nan)
        values = failed if isinstance(outcome.values, str) else outcome.values[0]
        self._under_way.discard(key)
        self.ledger.waiting.push(key, (request.x[0], values))
        self.book(request.x, outcome)
        if self.run.position.block is not None:
            self.claim({key: request.ticket})
