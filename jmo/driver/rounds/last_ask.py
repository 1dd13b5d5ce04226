"""The designs that an `Optimizer` last gave, to which values without their designs belong."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.driver.trials.table import Trials
from jmo.errors import JmoError


@dataclasses.dataclass
class LastAsk:
    ids: list[float] = dataclasses.field(default_factory=list)
    x: Any = ()
    is_shown: bool = False  # The designs of a run that was saved by `minimize` are not.

    def pending(self, trials: Trials) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Its rows that are pending, and their rows in the table."""
        by_id = {trials.ids[row]: row for row in trials.pending}
        rows = [i for i, number in enumerate(self.ids) if number in by_id]
        return np.array(rows, int), np.array([by_id[self.ids[i]] for i in rows], int)

    def has_all_pending(self, trials: Trials) -> bool:
        return 0 < len(self.pending(trials)[0]) == len(trials.pending)

    def chosen(self, rows: Any, trials: Trials) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """As `pending`, for the rows that a caller has stated, if any."""
        pending, own = self.pending(trials)
        if not (trials.pending and self.is_shown):
            raise JmoError(
                "No designs await their values. Call ask, then tell once for each row. To add or "
                "correct a trial, give tell a table with the columns of the variables."
            )
        if not self.has_all_pending(trials):
            raise JmoError(
                "Designs of several calls of ask are pending, so it is unclear whose values these "
                "are. Give tell a table with the columns of the variables, or call ask() for all "
                "pending designs."
            )
        chosen = pending if rows is None else np.atleast_1d(rows)
        if chosen.size and not (
            chosen.dtype.kind in "iu"
            and chosen.shape == np.unique(chosen).shape
            and np.isin(chosen, pending).all()
        ):
            raise JmoError(f"rows must be distinct rows among the pending {pending}, not {rows!r}.")
        own = own[np.searchsorted(pending, chosen)]
        if not np.allclose(trials.x[own], self.x[chosen.astype(int)], 1e-6, 0):
            raise JmoError(
                "A pending design was edited since it was asked for, so it is unclear which was "
                "run. Give tell a table with the columns of the variables, or call ask() again."
            )
        return chosen, own
