"""Which trials a caller of `tell` means: by the designs, by ids, or else by the last `ask`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jmo.driver.rounds.last_ask import LastAsk
from jmo.driver.rounds.told_columns import Columns, as_columns, heading_of, in_order_of, joined
from jmo.driver.seed_run import SeedRun
from jmo.driver.trials.headings import Headings
from jmo.driver.trials.known import absent_from, row_keys
from jmo.driver.trials.matching import DOUBTFUL, is_same, matched
from jmo.driver.trials.reading import read_trials
from jmo.driver.trials.table import Trials
from jmo.errors import JmoError, warn
from jmo.io.tables.headings import candidates
from jmo.io.tables.named_table import NamedTable
from jmo.io.tables.status import FAILED
from jmo.model.problem import Problem
from jmo.model.tell_values import told_outputs

_ECHO_TOLERANCE = 0.05  # as a share of its range, for a variable that comes back rounded


class Told(NamedTuple):
    given: Trials
    theirs: Any  # the rows of `given` that count
    rows: Any  # each one's row among the run's trials, or less than 0 if it is new


def told_trials(
    values: Sequence[Any], rows: Any, run: SeedRun, last: LastAsk, has_shown_ids: bool
) -> Told:
    """`values` holds f, g and h. Until ids were shown, a column called id may be the user's own."""
    problem, trials = run.plan.problem, run.trials
    assert trials is not None
    table, headings = as_columns(values[0], problem) or {}, trials.headings
    found, id_heading = candidates(list(table), headings.names), heading_of("id", table, headings)
    named = [name for name in problem.variable_names if name in found]
    if set(problem.variable_names) <= {*named, *headings.conditional}:
        count = len(list(table.values())[found[named[0]][0]])
        table |= {name: [None] * count for name in headings.conditional if name not in named}
        if not has_shown_ids:
            table.pop(id_heading, None)
    elif id_heading and _names_trials(
        list(table[id_heading]), found, rows, trials, last, has_shown_ids
    ):
        table, rows = _with_own_cells(table, table[id_heading], run), None
    else:
        chosen, own = last.chosen(rows, trials)
        ordered = [in_order_of(chosen.tolist(), part, rows is not None) for part in values]
        return Told(_of_values(trials.x[own], ordered, named, problem), range(len(own)), own)
    return _by_designs(joined(table, values, problem), rows, run, last)


def _names_trials(
    ids: list[Any], found: Any, rows: Any, trials: Trials, last: LastAsk, has_shown: bool
) -> bool:
    """Whether the ids beside some values are jmo's. The values may be the last ask's in order."""
    is_whole = set(trials.headings.outputs.objectives) <= set(found)
    if not (is_whole and last.is_shown and last.has_all_pending(trials)):
        return True
    pending = trials.ids[last.chosen(rows, trials)[1]].tolist()
    if len(ids) != len(pending):
        return rows is None
    is_reordered = ids != pending and set(ids) == set(pending)
    if (
        has_shown != is_reordered
        and ids != pending
        and (is_reordered or np.isin(ids, trials.ids).all())
    ):
        raise JmoError(
            f"The ids {ids!s:.100} are not those of the pending designs in their order, so it is "
            "unclear whose values these are. Add the columns of the variables, or leave out id."
        )
    return has_shown and is_reordered


def _with_own_cells(table: Columns, ids: Sequence[Any], run: SeedRun) -> Columns:
    """The table, with the trials' own cells for the variables and outputs that it lacks."""
    every = run.all_trials()
    by_id = dict(zip(every.ids.tolist(), range(len(every)), strict=True))
    for number in (number for number in ids if number not in by_id):
        raise JmoError(f"No trial has the id {number}. Give the variables of a new design.")
    own, names = every.columns([by_id[number] for number in ids]), every.headings.names
    given = candidates(list(table), names)
    if not (given or heading_of("status", table, every.headings)):
        raise JmoError(f"The table has no column for {every.headings.outputs.names!s:.200}.")
    return table | {name: own[name] for name in names if name not in given}


def _by_designs(table: Columns, rows: Any, run: SeedRun, last: LastAsk) -> Told:
    problem, trials = run.plan.problem, run.trials
    assert trials is not None
    headings, found = trials.headings, candidates(list(table), trials.headings.names)
    designs = [list(table.values())[found[name][0]] for name in headings.variables]
    blank = [
        i for i, cells in enumerate(zip(*designs, strict=False)) if all(c is None for c in cells)
    ]
    is_status_alone = len(found) == problem.n_var and heading_of("status", table, headings)
    if is_status_alone:
        table = table | {name: np.full(len(designs[0]), np.nan) for name in headings.outputs.names}
    stated = last.chosen(rows, trials)[1] if rows is not None or blank else None
    if stated is not None and len(stated) != len(designs[0]):
        raise JmoError(f"The table has {len(designs[0])} rows, for {len(stated)} pending designs.")
    # A failure may come as None alone, which stands for the design in its place.
    if blank and stated is not None:
        for column, cells in zip(designs, trials.variables(stated).values(), strict=True):
            for i in blank:
                column[i] = cells[i]
    given = read_trials(NamedTable.of_columns(table, "the table"), problem, "told").trials
    theirs = _without_known_copies(given, run)
    own = matched(trials, given, theirs, problem, is_told=True)
    if stated is not None and len(theirs) == len(stated):
        in_place = is_same(trials.x[stated], given.x)
        if blank and not in_place.all():
            raise JmoError("A row has no design, and the others are not in order. Give them all.")
        is_asked = np.isin(own, list(trials.pending)) & is_same(trials.x[own], given.x)
        is_asked &= ~np.isin(own, stated[in_place])
        own, is_settled = np.where(in_place, stated, own), in_place | is_asked
        own[~is_settled] = stated[~np.isin(stated, own[is_settled])][: (~is_settled).sum()]
    for i in np.flatnonzero(own == DOUBTFUL).tolist():
        raise JmoError(
            f"The trial with the id {given.ids[theirs[i]]:.0f} has another design and other "
            "values. Nothing was told. For a new trial, leave the id empty. To correct that "
            "trial, tell its design and its values in two steps."
        )
    if is_status_alone:
        given.outputs[theirs[own >= 0]] = trials.outputs[own[own >= 0]]
    return _with_corrections(Told(given, theirs, own), trials, problem)


def _without_known_copies(given: Trials, run: SeedRun) -> Any:
    """The rows that are not just those of `known`, as `Optimizer.trials` lists them."""
    theirs, known = np.arange(len(given)), run.plan.known
    if known is None or not (copies := np.flatnonzero(given.ids < 0).tolist()):
        return theirs
    edited = absent_from(given, copies, row_keys(known.trials, range(len(known.trials))))
    if edited and run.plan.problem.noisy:
        raise JmoError("A known row has changed. Correct it in the table that is given as known.")
    given.ids[edited] = np.nan
    return np.union1d(np.setdiff1d(theirs, copies), edited).astype(int)


def _with_corrections(told: Told, trials: Trials, problem: Problem) -> Told:
    """A correction that names only a design holds for each trial of that design."""
    given, theirs, own = told.given, told.theirs.tolist(), told.rows.tolist()
    for k, row in [pair for pair in zip(theirs, own, strict=True) if pair[1] >= 0]:
        if row in trials.pending or is_same(trials.outputs[row], given.outputs[k]):
            continue
        if (
            trials.statuses([row]) == given.statuses([k]) == [FAILED]
            and np.isfinite(given.outputs[k]).all()
        ):
            warn(f"Trial {trials.ids[row]:.0f} has values, but stays failed. Set its status to ok.")
        if np.isnan(given.ids[k]) and not problem.noisy:
            alike = np.flatnonzero((trials.x == trials.x[row]).all(axis=1)).tolist()
            copies = [other for other in alike if other not in own and other not in trials.pending]
            theirs, own = theirs + [k] * len(copies), own + copies
    return Told(given, theirs, own)


def _of_values(x: Any, values: Sequence[Any], named: list[str], problem: Problem) -> Trials:
    """The trials with these designs. The values come with the `named` variables, but not all."""
    trials = Trials(Headings.of(problem))
    outputs, extras = told_outputs(problem, values, len(x))
    trials.fill(rows := trials.add(x, ids=np.nan), outputs)
    trials.keep_extras(rows, extras)
    for name in named:
        i, echo = (
            problem.variable_names.index(name),
            trials.extras.get(trials.headings.of_extra(name), {}),
        )
        slack = (
            _ECHO_TOLERANCE
            * min(problem.upper[i] - problem.lower[i], 1e300)
            * (name not in problem.labels)
        )
        if not all(
            isinstance(c, float | int) and abs(c - x[r, i]) <= slack for r, c in echo.items()
        ):
            raise JmoError(
                f"The values come with a column {name!r}, which is not that of the designs as they "
                "were asked. Give a column for every variable, or for none."
            )
    return trials
