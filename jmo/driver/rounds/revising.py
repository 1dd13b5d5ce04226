"""Taking a table of trials into a run: new ones, those that were pending, and corrections."""

import numpy as np

from jmo.driver.rounds.trial_loop import TrialLoop
from jmo.driver.trials.matching import is_same
from jmo.driver.trials.table import Rows, Trials
from jmo.errors import JmoError
from jmo.io.tables.status import FINISHED, PENDING


def revise(loop: TrialLoop, given: Trials, theirs: Rows, rows: Rows) -> tuple[list[int], list[int]]:
    """The rows `theirs` become the run's `rows`, or new trials where those are below 0.

    Returns each one's row in the run's table, and the rows of that table which have changed.
    """
    trials, run = loop.trials, loop.run
    theirs, rows = np.array(theirs, int), np.array(rows, int)
    was = np.array(trials.statuses(rows[rows >= 0]), str)
    is_stale = np.isin(was, FINISHED) & (
        np.array(given.statuses(theirs[rows >= 0]), str) == PENDING
    )
    own, source = rows[rows >= 0][~is_stale], theirs[rows >= 0][~is_stale]
    # Digits that a spreadsheet has dropped are no correction.
    same_design = is_same(trials.x[own], given.x[source])
    same_outputs = is_same(trials.outputs[own], given.outputs[source])
    given.x[source[same_design]] = trials.x[own[same_design]]
    given.outputs[source[same_outputs]] = trials.outputs[own[same_outputs]]
    differs = (
        ~same_design | ~same_outputs | (was[~is_stale] != np.array(given.statuses(source), str))
    )

    replaced = set[bytes]()
    if run.plan.known is not None and not run.plan.problem.noisy:
        ended = theirs[~np.isin(theirs, list(given.pending))]
        replaced = set(run.keys(given.x[ended])) & run.plan.known.keys
    corrected = [row for row in own[differs].tolist() if row not in trials.pending]
    told = trials.finished[: run.position.told] if corrected else []
    restarts = bool(replaced or set(corrected).intersection(told))
    if restarts and not trials.is_whole:
        raise JmoError(
            "This run has not kept all its trials, so it cannot be corrected. Start a new one, "
            "with the corrected table as known=."
        )

    pairs = zip(own.tolist(), source.tolist(), differs.tolist(), strict=True)
    changed = [row for row, k, other in pairs if other or not trials.has_extras_of(given, k, row)]
    trials.copy_from(given, source, own)
    new = theirs[rows < 0]
    added = trials.add(given.x[new], ids=_unused(given.ids[new].tolist(), trials))
    trials.copy_from(given, new, added)
    rows[rows < 0] = added
    run.seen.update(run.keys(trials.x[list(trials.abandoned)]))
    run.is_steered |= bool(len(new) or corrected or trials.abandoned or not same_design.all())
    if restarts:
        loop.restart(replaced)
    return rows.tolist(), [*changed, *added]


def _unused(ids: list[float], trials: Trials) -> list[float]:
    """The ids, with a new one in the place of each that is missing or taken."""
    used = set(trials.ids.tolist()) if ids else set()
    following = max([trials.next_id, *(number + 1 for number in ids if number > 0)])
    for i, number in enumerate(ids):
        if number in used or not number > 0:
            ids[i], following = following, following + 1
        used.add(ids[i])
    return ids
