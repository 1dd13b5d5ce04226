"""Between a record and the runs that write to it: whose each row is, and what the file lacks."""

import collections
import functools

import numpy as np

from jmo.driver.request.plan import Plan
from jmo.driver.rounds.revising import revise
from jmo.driver.rounds.trial_loop import TrialLoop
from jmo.driver.trials.check import Check, Fingerprint
from jmo.driver.trials.known import absent_from, joined, row_keys
from jmo.driver.trials.matching import matched
from jmo.driver.trials.record import KNOWN, Record
from jmo.driver.trials.table import Rows, Trials, keys_of
from jmo.errors import warn
from jmo.io.tables.headings import plain
from jmo.io.tables.status import ABANDONED, FAILED, PENDING, status_of


class Recorder:
    """`fingerprint` goes with each new row. With `one_run`, all rows are that run's trials."""

    def __init__(self, record: Record, fingerprint: Fingerprint, one_run: bool = False) -> None:
        self.record, self._fingerprint, self._one_run = record, fingerprint, one_run

    def load(self, check: Check | None = None) -> None:
        self._read = read = self.record.read()
        if check is not None:
            check.require_rows(self.record.file.path, read)
        count = len(read.trials)
        seeds, algorithms, self._versions = (
            read.facts.get(fact, [""] * count) for fact in ("seed", "algorithm", "fingerprint")
        )
        # Other code that never once succeeded was broken, so its failures say nothing.
        worked = np.flatnonzero(read.trials.succeeded(range(count)))
        trusted = {"", str(self._fingerprint), *(self._versions[row] for row in worked)}
        self._rows: dict[object, list[int]] = collections.defaultdict(list)
        self._passed_over: list[float] = list(read.left_out) * self._one_run
        owner = functools.cache(self._owner)
        for row in np.argsort(read.trials.ids, kind="stable").tolist():
            if self._versions[row] in trusted or self._one_run or row in read.trials.pending:
                self._rows[owner(seeds[row], algorithms[row])].append(row)
            else:
                self._passed_over.append(read.trials.ids[row])

    def _owner(self, seed: object, algorithm: str) -> object:
        """A row that a person has added to a record of several runs is known to them all."""
        if plain(algorithm) == KNOWN or not (algorithm or self._one_run):
            return KNOWN
        return None if self._one_run else (str(seed).removesuffix(".0"), plain(algorithm))

    def take_up(self, loop: TrialLoop, plan: Plan) -> None:
        """Give the record's one run its rows, and the known ones besides those of `plan`."""
        before, plan = loop.run.plan.known, self.with_known(plan)
        was, now = (
            own and row_keys(own.trials, range(len(own.trials))) for own in (before, plan.known)
        )
        if was != now and loop.trials.is_whole:
            loop.run.plan = plan
            loop.restart(set())
        self.attach(loop)

    def strike_known(self, plan: Plan) -> None:
        """Mark the record's known rows that no longer count."""
        self.load()
        self._strike(plan)

    def _strike(self, plan: Plan) -> None:
        copies = row_keys(plan.known.trials, range(len(plan.known.trials))) if plan.known else []
        rows = sorted(set(self._rows[KNOWN]).intersection(self.stored.finished))
        for row in absent_from(self.stored, rows, copies):
            self.record.mark(self._read.lines[row], status=ABANDONED, error="another row counts")

    def with_known(self, plan: Plan) -> Plan:
        """The plan with the record's known rows too. The record gains those that it lacks."""
        stored, rows = self._read.trials, sorted(self._rows[KNOWN])
        if rows:
            given = plan.known.trials if plan.known else None
            if given is not None:  # A row that was struck out in the record stays so.
                struck = stored.take(np.array(rows)[~stored.succeeded(rows)])
                struck.fill(range(len(struck)), struck.outputs)
                copies = row_keys(struck, range(len(struck)))
                given = given.take(absent_from(given, range(len(given)), copies))
            plan = plan.with_known(joined([given, stored.take(rows)], plan.problem))
            self._strike(plan)
        if plan.known is None:
            return plan
        known, every = plan.known.trials, range(len(stored))
        lacking = absent_from(known, range(len(known)), row_keys(stored, every))
        owner = {"algorithm": KNOWN, "problem": plan.problem.name, "id": None}
        self.record.put(known, lacking, owner, update=False)
        # The record itself may have been given as known, and a row must not count twice.
        left = absent_from(known, range(len(known)), row_keys(stored, rows))
        for name in set(self._rows) - {KNOWN}:
            self._rows[name] = absent_from(stored, self._rows[name], row_keys(known, left))
        return plan

    def attach(self, loop: TrialLoop) -> None:
        """Give a run its rows, and the record those of the run's trials that it lacks."""
        run, trials, stored = loop.run, loop.trials, self._read.trials
        theirs = self._rows[self._owner(run.seed, run.plan.algorithm_name)]
        trials.next_id = int(np.nanmax(np.add(self._passed_over, 1), initial=trials.next_id))
        rows, _ = revise(
            loop, stored, theirs, matched(trials, stored, theirs, run.plan.problem, False)
        )
        statuses, stale = trials.statuses(rows), []
        for row, k, status in zip(rows, theirs, statuses, strict=True):
            if k in stored.pending and row not in trials.pending:
                stale.append(row)
            if self._one_run:
                self._complete(k, int(trials.ids[row]), status, loop)
        absent = np.setdiff1d(np.arange(len(trials)), rows)
        # A person has given these a design that the problem does not allow.
        spoilt = absent[np.isin(trials.ids[absent], self._read.left_out)].tolist() * self._one_run
        left_out = trials.take(spoilt)
        left_out.fill(range(len(spoilt)), left_out.outputs, ABANDONED)
        revise(loop, left_out, range(len(spoilt)), spoilt)
        kept = (row for row in absent.tolist() if self._one_run or row not in trials.pending)
        self.write(loop, [row for row in kept if row not in spoilt], update=False)
        self.write(loop, stale, update=True)
        made = (Fingerprint.parsed(self._versions[k]) for k in reversed(theirs))
        last = next((then for then in made if then.code and not then.shape), self._fingerprint)
        if last.algorithm != self._fingerprint.algorithm and not self._one_run:
            warn(
                f"The code of the algorithm changed since {self.record.file.path} was written. Its "
                f"{len(theirs):,} rows hold, and count towards the budget. For a run of the new "
                "code alone, use another path."
            )

    def _complete(self, k: int, number: int, status: str, loop: TrialLoop) -> None:
        """Fill in what a person has left to jmo in a row."""
        read = self._read
        cells = {fact: own[k] for fact, own in read.facts.items()}
        facts = {fact: cell for fact, cell in self._facts(loop).items() if cells.get(fact) == ""}
        if read.trials.ids[k] != number:
            facts["id"] = number
        said = plain(cells.get("status", ""))
        # A failure that a value shows is not written, so that correcting the value undoes it.
        if status not in (said, FAILED) and (
            said in ("", PENDING) or (status_of(said) and status == PENDING != status_of(said))
        ):
            facts["status"] = status
        facts.pop("fingerprint", None)
        if facts:
            self.record.mark(read.lines[k], **facts)

    def _facts(self, loop: TrialLoop) -> dict[str, object]:
        plan = loop.run.plan
        names = {"algorithm": plan.algorithm_name, "problem": plan.problem.name}
        return {"seed": loop.run.seed, **names, "fingerprint": str(self._fingerprint)}

    def write(self, loop: TrialLoop, rows: Rows, update: bool) -> None:
        self.record.put(loop.trials, rows, self._facts(loop), update)

    def reusable(self, loop: TrialLoop) -> dict[bytes, int]:
        """By design, the rows in `stored` that other runs have paid for."""
        run = loop.run
        own = KNOWN, self._owner(run.seed, run.plan.algorithm_name)
        others = (row for name, rows in self._rows.items() if name not in own for row in rows)
        rows = sorted(set(others).intersection(self.stored.finished), reverse=True)
        keys = keys_of(self.stored.x[rows], run.plan.dtype)
        return {} if run.plan.problem.noisy else dict(zip(keys, rows, strict=True))

    @property
    def stored(self) -> Trials:
        return self._read.trials
