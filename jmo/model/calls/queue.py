"""The interface of a queue of calls, and the queue that makes them in this process."""

import collections
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from jmo.io.tables.status import FAILED
from jmo.model.functions.values import Extras, Table


class Outcome(NamedTuple):
    outputs: Table | str  # or a text that says why there are none
    seconds: float = 0.0
    failure: str = FAILED  # the status of rows without outputs
    extras: Extras | None = None


Evaluate = Callable[[Table], Outcome]


class Request(NamedTuple):
    x: Table
    ticket: Any = None  # whatever the caller needs to recognise the call


def timed(evaluate: Evaluate, x: Table, token: object = None) -> Outcome:
    """`token` tells equal calls apart, since Dask would otherwise make only one of them."""
    started = time.perf_counter()
    outputs, _, failure, extras = evaluate(x)
    return Outcome(outputs, time.perf_counter() - started, failure, extras)


class Calls:
    """Calls that were submitted and have not been taken. This class makes them one by one."""

    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate, self._queued = evaluate, collections.deque[Request]()

    def __len__(self) -> int:
        return len(self._queued)

    def submit(self, call: Request) -> None:
        self._queued.append(call)

    def has_ended(self) -> bool:
        """Whether any call has ended, so that `take` would not wait."""
        return False

    def take(self) -> tuple[Request, Outcome]:
        """Wait for any call to end. An exception that was not to be caught is raised here."""
        call = self._queued.popleft()
        return call, timed(self._evaluate, call.x)

    def withdraw(self, wait: bool) -> Iterator[tuple[Request, Outcome]]:
        """Drop the calls not begun, and yield those that have ended or, with `wait`, will end.

        Later exceptions are ignored, since the first one is the one to report.
        """
        self._queued.clear()
        return iter(())

    def settle(
        self, keep: Callable[[Request, Outcome], None], error: BaseException | None = None
    ) -> None:
        """Wait for the running calls and keep their values. After Ctrl-C, do not wait."""
        faults = []
        for ended in self.withdraw(wait=error is None or isinstance(error, Exception)):
            try:
                keep(*ended)
            except Exception as fault:
                faults.append(fault)
        if faults and error is None:
            raise faults[0]

    def close(self) -> None:
        """End any processes."""
