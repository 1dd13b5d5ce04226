"""Ask and tell, for people who own the loop: a laboratory, a batch queue, another program."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmo.core.algorithm import Algorithm
from jmo.driver.checkpoints import checkpoint
from jmo.driver.checkpoints.defaults import inheriting
from jmo.driver.checkpoints.guard import require_unchanged
from jmo.driver.checkpoints.identity import identify, require_same, stored_algorithm, stored_problem
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.request.options import DEFAULT_TABLE_BYTES, checked_record
from jmo.driver.request.plan import (
    DEFAULT_EVALUATIONS,
    checked_plan,
    checked_problem,
    checked_seeds,
)
from jmo.driver.results import npz
from jmo.driver.results.diagnostics import check_results
from jmo.driver.results.result import Result
from jmo.driver.rounds.last_ask import LastAsk
from jmo.driver.rounds.recorder import Recorder
from jmo.driver.rounds.revising import revise
from jmo.driver.rounds.told_table import told_trials
from jmo.driver.rounds.trial_loop import TrialLoop
from jmo.driver.seed_run import SeedRun
from jmo.driver.trials.check import Check, Fingerprint
from jmo.driver.trials.known import read_known
from jmo.driver.trials.record import Record
from jmo.driver.trials.table import Trials
from jmo.errors import JmoError, warn, whole_number
from jmo.io.writing import remove_partial_files
from jmo.model import internals
from jmo.model.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame

_SECONDS_TO_WAIT = 10  # for another process that is writing to the record


class Optimizer:
    """Proposes designs, and takes their values whenever you have them.

    It never calls the problem's objectives, so `Problem.from_python(None, ...)` will do. The
    arguments are those of `minimize`. `record` is a CSV file with a row for each trial, pending
    ones too, which people may fill in and correct. If it exists, the optimizer goes on from it.

    Examples:
        >>> import numpy as np
        >>> from jmo import Optimizer, Problem
        >>> optimizer = Optimizer(Problem.from_python(None, [0], [2]), "nsga2", evaluations=250)
        >>> while not optimizer.done:
        ...     x = optimizer.ask()
        ...     optimizer.tell(np.hstack([x**2, (x - 2) ** 2]))
        >>> optimizer.result().evaluations
        250
    """

    _WHEN_OVER = "Take result()"
    _TO_GO_ON = "go on with more evaluations, from the record or with save and load"
    _begun_as: npz.Header | None = None  # `load` sets it first, so that only that plan is compiled.

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | str | None = None,
        *,
        evaluations: int = DEFAULT_EVALUATIONS,
        seed: int = 0,
        initial: Any = None,
        dtype: str = "float64",
        known: Any = None,
        distinct: bool | None = None,
        record: npz.FilePath | bool | None = None,
    ) -> None:
        problem, record = checked_problem(problem), checked_record(record)
        self._check = Check(problem, evaluates=False)
        known = None if known is None else read_known(known, problem, self._check)
        request = problem, algorithm, evaluations, dtype, initial
        plan = checked_plan(*request, evaluates=False, known=known, distinct=distinct)
        if self._begun_as is not None:
            plan = inheriting(plan, self._begun_as)
        room = np.inf if record else DEFAULT_TABLE_BYTES
        self._run = SeedRun.of(plan, checked_seeds([seed])[0], room)
        # A path that will not do is refused before the wait for the compiler.
        kept = None if isinstance(record, bool | None) else self._record_at(record)
        self._loop = TrialLoop(Rounds(plan).wait(), self._run)
        # This holds in `ask(count)` too.
        self._may_repeat = distinct is not None or problem.noisy or plan.algorithm._repeats
        self._identity: npz.Header | None = None
        self._recorder: Recorder | None = None
        self._last = LastAsk()
        self._has_shown_ids, self._turn = False, threading.RLock()
        if kept is not None:
            self._keep_record(kept)

    def _record_at(self, path: npz.FilePath) -> Record:
        return Record(path, self.problem, one_run=True)

    def _keep_record(self, record: Record) -> None:
        # The values are told, so no trace can prove them to be the function's.
        made_by = self._check.now._replace(trace="", algorithm=self._run.plan.algorithm_code)
        self._recorder = Recorder(record, made_by, one_run=True)
        self._run.is_steered, self._run.room, self._has_shown_ids = True, np.inf, True
        with record.opened(_SECONDS_TO_WAIT):
            self._recorder.load(self._check)
            self._recorder.take_up(self._loop, self._run.plan)

    @contextlib.contextmanager
    def _synced(self) -> Iterator[None]:
        """A scope that begins with any edits of the record, and ends with the record written."""
        with self._turn, contextlib.ExitStack() as stack:
            recorder = self._recorder
            if recorder and stack.enter_context(recorder.record.opened(_SECONDS_TO_WAIT)).has_news:
                recorder.load()
                recorder.take_up(self._loop, self._run.plan.with_known(None))
            yield

    @contextlib.contextmanager
    def _current(self) -> Iterator[None]:
        """As `_synced`, and the algorithm has had every block that is full."""
        with self._synced():
            self._loop.catch_up()
            yield

    def _write(self, rows: Any) -> None:
        if self._recorder is not None:
            self._recorder.write(self._loop, rows, update=True)

    @property
    def _trials(self) -> Trials:
        return self._loop.trials

    @property
    def problem(self) -> Problem:
        return self._run.plan.problem

    @property
    def evaluations(self) -> int:
        """How many designs have been told."""
        with self._synced():
            return self._run.paid

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or no new design is left."""
        with self._current():
            return self._run.finished

    @property
    def trials(self) -> "DataFrame":
        """A pandas table with a row for each trial: id, variables, every output and status."""
        import pandas

        with self._synced():
            self._has_shown_ids = True
            if not self._trials.is_whole:
                warn("This table lacks the earlier trials. To keep them all, give record=.")
            whole = self._run.all_trials()
        table = whole.to_frame(range(len(whole)), ["status", "error", "id"])
        return pandas.concat([table.iloc[:, -1:], table.iloc[:, :-1]], axis=1)

    @property
    def pending(self) -> NDArray[np.intp]:
        """The rows of `ask()` that have no values yet."""
        with self._current():
            if self._last.has_all_pending(self._trials):
                return self._last.pending(self._trials)[0]
            count = 0 if self._run.finished else self._loop.vacancies
            return np.arange(len(self._trials.pending) or count)

    def ask(self, count: int | None = None) -> Any:
        """Designs to evaluate: `count` new ones, chosen knowing those that are still pending.

        Without `count` they are the algorithm's next batch, and stay the same until all have been
        told. Typed variables give a list of pytrees, and plain bounds an array with a design to a
        row. There are fewer than `count` if the budget or the space has no more.
        """
        count = None if count is None else whole_number("count", count, 1, 1_000_000)
        with self._current():
            trials = self._trials
            if count is not None or not trials.pending:
                rows = list(self._new_trials(count))
                self._last = LastAsk(trials.ids[rows].tolist(), trials.x[rows])
            elif not self._last.has_all_pending(trials):
                rows = list(trials.pending)
                self._last = LastAsk(trials.ids[rows].tolist(), trials.x[rows])
            shown, own = self._last.pending(trials)
            self._last.x[shown], self._last.is_shown = trials.x[own], True
        return internals.layout(self.problem).batch(self._last.x.copy())

    def _new_trials(self, count: int | None) -> range:
        run, trials = self._run, self._trials
        if count is not None and not (self._may_repeat or run.plan.distinct):
            run.plan = run.plan._replace(distinct=True)
            run.seen.update(run.keys(trials.x[trials.finished[: run.position.told]]))
        is_new = count is not None and not run.plan.algorithm._repeats
        if run.finished or not (rows := self._loop.ask(count, new=is_new)):
            raise self._nothing_to_ask()
        run.is_steered |= count is not None
        self._adjust(rows)
        self._write(rows)
        return rows

    def _adjust(self, rows: range) -> None:
        """A subclass may change new designs before anyone sees them."""

    def _nothing_to_ask(self) -> JmoError:
        run, waiting = self._run, len(self._trials.pending)
        rest = f"Tell or abandon the {waiting:,} that are pending" if waiting else self._WHEN_OVER
        if run.exhausted or (not run.finished and self._loop.budget_left > 0):
            run.exhausted |= not waiting
            return JmoError(
                f"Every design has been evaluated{' or asked for' * bool(waiting)}. {rest}."
            )
        return JmoError(
            f"The budget of {run.plan.budget:,} evaluations is spent. {rest}, or {self._TO_GO_ON}."
        )

    def tell(self, f: Any, g: Any = None, h: Any = None, *, rows: ArrayLike | None = None) -> None:
        """Give the outputs of some designs. NaN is a failure.

        A table with a column for each variable says itself which designs its rows are: any, in any
        order, also changed ones, new ones and corrections. It is a DataFrame, a dict of columns or
        a dict for each design, and may have the columns `id` and `status` of `trials`.

        Without those columns, `f`, `g` and `h` hold the objectives, constraints and equalities of
        the last `ask`, a row for each design. Labelled values are matched by name, and `f` may then
        hold them all.

        Args:
            rows: Which rows of `ask` these are, to tell some at a time. By default, all `pending`.
        """
        with self._synced():
            told = told_trials((f, g, h), rows, self._run, self._last, self._has_shown_ids)
            known = self._run.plan.known
            self._write(revise(self._loop, *told)[1])
            if self._recorder is not None and self._run.plan.known is not known:
                self._recorder.strike_known(self._run.plan)

    def result(self) -> Result:
        """The best designs among all that have been told."""
        with self._current():
            run = self._run
            if not run.paid and run.plan.known is None:
                raise JmoError("Nothing has been evaluated yet. Call ask and tell first.")
            result = run.result(run.ending)
        if result._evaluated is not None:  # A later correction must not change this result.
            trials, count, known = result._evaluated
            result = dataclasses.replace(
                result, _evaluated=(trials.take(trials.finished), count, known)
            )
        check_results([result])
        return result

    def save(self, path: npz.FilePath) -> None:
        """Write everything to one file, at any moment: also between an `ask` and its `tell`."""
        with self._current():
            self._identity = self._identity or identify(self._run.plan)
            # The values were told, so nothing shows that the problem's functions gave them.
            identity = {k: v for k, v in self._identity.items() if k not in ("call", "monitor")}
            made_by = (
                Fingerprint.parsed(identity.get("fingerprint", "")).code or self._check.now.code
            )
            identity["fingerprint"] = str(Fingerprint(made_by))
            record = self._recorder and self._recorder.record.file.path
            more = {
                "batch": self._last.ids,
                "shown": self._last.is_shown,
                "optimizer": [self._may_repeat, self._has_shown_ids],
                "record": record and _relative(record, Path(path).absolute().parent),
            }
            remove_partial_files(Path(path))
            checkpoint.save(path, self._run, identity, self._last.x, **more)

    @classmethod
    def load(
        cls,
        path: npz.FilePath,
        problem: Problem | None = None,
        algorithm: Algorithm | str | None = None,
        *,
        evaluations: int | None = None,
        record: npz.FilePath | bool | None = None,
    ) -> Self:
        """Take up what `save` wrote, or a checkpoint of `minimize`.

        Args:
            problem, algorithm: Needed only for a repair function, or an algorithm of your own.
                If given, they must be the ones that were saved.
            evaluations: A larger budget.
            record: By default, the record that the saved optimizer had. False keeps none.
        """
        with checkpoint.reading(path) as (header, arrays):
            stored, optimizer = header["identity"], cls.__new__(cls)
            was_distinct = (
                header["rounds"][2]
                if "rounds" in header
                else header.get("ledger", {}).get("distinct")
            )
            optimizer._begun_as = stored
            cls.__init__(
                optimizer,
                stored_problem(path, stored) if problem is None else problem,
                stored_algorithm(path, stored) if algorithm is None else algorithm,
                evaluations=header["budget"] if evaluations is None else evaluations,
                seed=header["seed"],
                dtype=stored["dtype"],
                distinct=was_distinct,
            )
            run = optimizer._run
            wanted = identify(run.plan) | {"monitor": stored.get("monitor")}
            if problem is None:  # The problem was made from the file.
                wanted |= {
                    "problem": stored["problem"],
                    "typed": stored.get("typed", wanted["typed"]),
                }
            require_same(path, stored, wanted, run.plan.algorithm)
            header, arrays = checkpoint.restore(path, header, arrays, run, optimizer._loop.rounds)
            last = header.get("batch", []), arrays.get("batch_x", ()), header.get("shown", False)
            optimizer._last = LastAsk(*last)
            optimizer._may_repeat, optimizer._has_shown_ids = header.get(
                "optimizer", (optimizer.problem.noisy, False)
            )
            optimizer._identity, kept = stored, header.get("record")
            kept = kept and Path(path).absolute().parent / kept
        is_cheap = "call" in stored and optimizer.problem.simulator is None
        require_unchanged(Check(optimizer.problem, evaluates=is_cheap), path, stored, run)
        if record is None and kept and not kept.is_file():
            warn(f"The record {kept} is gone, so none is kept. Give load record= for a new one.")
        elif not isinstance(
            record := checked_record(kept if record is None else record), bool | None
        ):
            optimizer._keep_record(optimizer._record_at(record))
        return optimizer

    def __repr__(self) -> str:
        plan = self._run.plan
        spent = f"{self._run.paid:,} of {plan.budget:,} evaluations"
        return f"<Optimizer of {plan.algorithm_name} on {self.problem.name}: {spent}>"


def _relative(path: Path, folder: Path) -> str:
    """So that both files can be moved together."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # They are on different drives.
        return str(path)
