"""Finding a new design for each one that has been evaluated before."""

import numpy as np
from numpy.typing import NDArray

from jmo.core.state import State
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.ledger.finite import all_designs
from jmo.driver.seed_run import SeedRun
from jmo.model.functions.values import Table

# The share of its variables that change, besides one, in each attempt. 1 is a random design.
_SHARES = 0, 0, 0, 0.1, 0.2, 0.4, 0.7, 1, 1
_MOST_TRIES = 32  # for one design in one attempt
_MOST_LISTED = 100_000
_LAST_ATTEMPTS, _LAST_TRIES = 10, 500  # These are made at random, if the designs cannot be listed.


class Deduplicator:
    """Tries a repeated design's neighbours, then any design, and at last those that are left."""

    def __init__(self, rounds: Rounds, run: SeedRun) -> None:
        assert run.ledger is not None
        self._rounds, self._plan, self._ledger = rounds, run.plan, run.ledger
        self._left: dict[bytes, tuple[Table, Table]] | None = None

    @property
    def has_listed(self) -> bool:
        """Whether it has gone through every design that there is."""
        return self._left is not None

    def renew(
        self, state: State, points: Table, x: Table, rows: NDArray[np.intp], taken: set[bytes]
    ) -> list[int]:
        """Make these rows new, in place. Returns those for which there is no new design.

        `taken` holds designs that are spoken for, and gains the rows' own.
        """
        repeated = [
            row
            for row, key in zip(rows.tolist(), self._ledger.keys(x[rows]), strict=True)
            if not self._claim(key, taken)
        ]
        if not repeated or self._ledger.covers_space:
            return repeated
        can_list = self._ledger.size <= max(_MOST_LISTED, 10 * len(self._ledger.seen))
        for attempt, share in enumerate(_SHARES + (1,) * _LAST_ATTEMPTS * (not can_list)):
            tries = min(2 ** (attempt + 1), _MOST_TRIES)
            if attempt >= len(_SHARES):
                tries = _LAST_TRIES // len(repeated) + 1
            sources = np.tile(repeated, tries)
            found = self._rounds.varied(self._plan, state, x[sources], attempt, share)
            open_rows = set(repeated)
            for row, point, design, key in zip(
                sources.tolist(), *found, self._ledger.keys(found[1]), strict=True
            ):
                if row in open_rows and not np.isnan(design[0]) and self._claim(key, taken):
                    points[row], x[row] = point, design
                    open_rows.remove(row)
            if not (repeated := sorted(open_rows)):
                return []
        for key, (point, design) in self._unseen(state).items() if can_list else ():
            if repeated and self._claim(key, taken):
                row = repeated.pop(0)
                points[row], x[row] = point, design
        return repeated

    def _claim(self, key: bytes, taken: set[bytes]) -> bool:
        if key in taken or self._ledger.has_seen(key):
            return False
        if self._ledger.distinct:
            taken.add(key)
        return True

    def _unseen(self, state: State) -> dict[bytes, tuple[Table, Table]]:
        if self._left is None:
            points, x = self._rounds.varied(self._plan, state, all_designs(self._ledger.space))
            found = points[~np.isnan(x[:, 0])], x[~np.isnan(x[:, 0])]
            self._left = dict(
                zip(self._ledger.keys(found[1]), zip(*found, strict=True), strict=True)
            )
        self._left = {k: row for k, row in self._left.items() if not self._ledger.has_seen(k)}
        return self._left
