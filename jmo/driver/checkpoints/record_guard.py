"""The record of one call: none of its rows is used before it is known to be this problem's."""

import contextlib
import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jmo.driver.checkpoints.verification import disagreement
from jmo.driver.ledger.ranking import front_of
from jmo.driver.ledger.record import CURE, Owner, Record, opened_record
from jmo.driver.request.plan import Plan
from jmo.driver.results.evaluations import NOT_FINITE, Headings
from jmo.driver.results.npz import FilePath
from jmo.driver.seed_run import SeedRun
from jmo.errors import JmoError, warn
from jmo.fingerprints.digests import digest
from jmo.io.writing import escape_formula
from jmo.model.identity import code_digest
from jmo.model.problem import Problem


class GuardedRecord(NamedTuple):
    record: Record
    fingerprint: str
    skipped: frozenset[int]

    def attach(self, run: SeedRun) -> None:
        plan, ledger = run.plan, run.ledger
        assert ledger is not None
        owner = Owner(run.seed, plan.algorithm_name, plan.problem.name, self.fingerprint)
        self.record.attach(ledger, owner, self.skipped, plan.known.keys if plan.known else ())
        if plan.problem.noisy:
            ledger.reusable.clear()
        if ledger.table is not None and not run.error:
            errors = (error for _, error in reversed(ledger.table.faults.values()))
            run.error = next((error for error in errors if error != NOT_FINITE), "")


@contextlib.contextmanager
def guarded_record(path: FilePath, plan: Plan, verify: bool) -> Iterator[GuardedRecord]:
    problem = plan.problem
    shape, code = _shape_of(problem), code_digest(problem)
    fingerprint = f"s{shape}-c{code}"  # The letters keep a spreadsheet from reading it as a number.
    with opened_record(path, Headings.of(problem)) as record:
        for owner in set(record.owners):
            if owner.problem != escape_formula(problem.name):
                raise JmoError(
                    f"{record.path} belongs to another problem: its name is {owner.problem!r}, not "
                    f"{problem.name!r}. {CURE}"
                )
            if not owner.fingerprint.startswith(f"s{shape}-"):
                raise JmoError(
                    f"{record.path} belongs to another problem: the bounds, the kinds of variable, "
                    f"the objectives to maximize or the use of a repair differ. {CURE}"
                )
        versions = [owner.fingerprint for owner in record.owners]
        succeeded = np.isfinite(record.stored.values[:, : problem.n_obj]).all(axis=1)
        # Other code that never once succeeded was broken, so its failures say nothing.
        trusted = {fingerprint, *(versions[row] for row in np.flatnonzero(succeeded))}
        skipped = frozenset(row for row, version in enumerate(versions) if version not in trusted)
        # Whatever wrote the last row had checked those before it.
        if verify and succeeded.any() and versions[-1] != fingerprint:
            _verify(record, plan)
        record.begin()
        yield GuardedRecord(record, fingerprint, skipped)


def _shape_of(problem: Problem) -> str:
    """Records carry this, so the formula must stay as it is."""
    space, simulator = problem.space, problem.simulator
    repairs = (space.repair if simulator is None else simulator.repair) is not None
    parts = space.bounds, space.log, space.choices, space.maximize, space.widths, repairs
    orders_and_shares = [spans for spans in space.groups[:2] if spans]
    described = [*parts, sorted(problem.labels.items()), *orders_and_shares]
    return digest(json.dumps(described, default=float))[:10]


def _verify(record: Record, plan: Plan) -> None:
    problem, stored = plan.problem, record.stored
    if problem.noisy:
        warn(
            f"The function's code or values have changed since {record.path} was written, and a "
            "noisy problem cannot be checked. Its rows are used. If they no longer hold, use "
            "another path; if they do, verify=False spares this warning."
        )
        return
    front = front_of(stored.x, stored.values, problem.space, plan.dtype)
    if found := disagreement(problem, *front[:4]):
        raise JmoError(
            f"The function's values changed since {record.path} was written: {found}. The file is "
            "untouched. Undo the change, or use another path. If the function is random, say "
            "noisy=True; to go on without this check, pass verify=False."
        )
