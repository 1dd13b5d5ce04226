"""What `minimize` and `minimize_many` both take, and its checks."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from jmo.core.algorithm import Algorithm
from jmo.core.preparation import Memo
from jmo.driver.request.history import NEVER, Monitor, Schedule
from jmo.driver.request.plan import Plan, checked_plan, checked_problem, refuse_traced
from jmo.driver.request.stopping import Stopping, not_negative
from jmo.driver.trials.check import Check
from jmo.driver.trials.known import read_known
from jmo.errors import JmoError, whole_number
from jmo.model.calls.simulator import MOST_WORKERS

DEFAULT_TABLE_BYTES = 2**28  # the most that one call's tables take, unless they were asked for


class Options(NamedTuple):
    evaluations: int
    dtype: str
    initial: Any = None
    schedule: Schedule = Schedule()
    progress: bool = False
    stopping: Stopping = Stopping()
    interval: float = 5  # seconds between checkpoints
    verify: bool = True
    record: Any = False  # a path, or whether to keep the table; None keeps one that costs little
    known: Any = None
    distinct: bool | None = None
    asynchronous: bool | int = False
    monitor: Monitor | None = None

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> "Options":
        refuse_traced([value for name, value in given.items() if name != "known"])
        monitor, saving = given["monitor"], given["checkpoint"] is not None
        if monitor is not None and not callable(monitor):
            raise JmoError(f"monitor must be a function f(designs, memory), not {monitor!r:.80}.")
        history = given["history"] or int(monitor is not None)
        stride = 1 if history is True else whole_number("history", history, 0)
        return cls(
            given["evaluations"],
            given["dtype"],
            given["initial"],
            Schedule(min(stride, NEVER - 1)) if stride else Schedule(),
            given["progress"],
            Stopping.checked(*(given[name] for name in Stopping._fields)),
            not_negative("checkpoint_interval", given["checkpoint_interval"]) if saving else 0,
            bool(given["verify"]),
            checked_record(given["record"]),
            given["known"],
            given["distinct"],
            given["asynchronous"] or False,
            monitor,
        )

    def plan(
        self,
        problem: Any,
        algorithm: Algorithm | str | None,
        memo: Memo | None = None,
    ) -> Plan:
        problem, known = checked_problem(problem), None
        if self.known is not None:
            known = read_known(self.known, problem, Check(problem) if self.verify else None)
        request = problem, algorithm, self.evaluations, self.dtype, self.initial
        ways = known, self.distinct, bool(self.record), bool(self.asynchronous)
        plan = checked_plan(*request, True, memo, *ways, self.monitor)
        return plan._replace(schedule=self.schedule)

    def room(self, runs: int) -> float:
        """How many bytes each run's table of evaluations may take."""
        return float("inf") if self.record else DEFAULT_TABLE_BYTES / runs * (self.record is None)

    def calls_under_way(self, plan: Plan) -> int:
        """How many calls an asynchronous run keeps going, or 0 if the run is not one."""
        simulator = plan.problem.simulator
        if self.asynchronous is False:
            return 0
        if simulator is None or not (simulator.workers or simulator.executor):
            raise JmoError("asynchronous needs a problem from from_python with workers=.")
        if simulator.batch_size != 1:
            raise JmoError("asynchronous hands out one design at a time. Leave out batch_size.")
        if self.asynchronous is not True:
            count = whole_number("asynchronous", self.asynchronous, 1, 100 * MOST_WORKERS)
            return min(count, simulator.workers or count)
        if not simulator.workers:
            raise JmoError(
                "jmo cannot see how many workers an executor has. Give their number, such as "
                "asynchronous=8."
            )
        return simulator.workers


def checked_record(record: Any) -> Any:
    if (
        record is None
        or isinstance(record, bool)
        or (isinstance(record, str | os.PathLike) and record)
    ):
        return record
    raise JmoError(f"record must be the path of a CSV file, True or False, not {record!r:.80}.")
