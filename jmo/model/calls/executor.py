"""Calls through the user's own executor."""

import queue
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from typing import Any

from jmo.errors import JmoError
from jmo.model.calls.queue import Calls, Evaluate, Outcome, Request, timed

_MOST_DESIGNS_SHOWN = 32


class ExecutorCalls(Calls):
    def __init__(self, evaluate: Evaluate, executor: Any) -> None:
        super().__init__(evaluate)
        self._executor, self._open = executor, dict[Future[Outcome], Request]()
        # `as_completed` never hears of a future that a shutdown cancels, but a callback does.
        self._ended = queue.SimpleQueue[Future[Outcome]]()

    def __len__(self) -> int:
        return len(self._open)

    def submit(self, call: Request) -> None:
        try:
            future = self._executor.submit(timed, self._evaluate, call.x, uuid.uuid4().hex)
        except BrokenExecutor as error:
            raise self._broken(error) from error
        except RuntimeError as error:
            raise _shut_down(f"takes no more calls ({error})") from error
        self._open[future] = call
        future.add_done_callback(self._ended.put)

    def has_ended(self) -> bool:
        return any(future.done() for future in self._open)

    def take(self) -> tuple[Request, Outcome]:
        future = self._next_ended()
        try:
            outcome = future.result()
        except CancelledError as error:
            raise _shut_down("cancelled calls that jmo was waiting for") from error
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # Dask knows whose call it was
                raise self._broken(error, [self._open[future]]) from error
            if isinstance(error, BrokenExecutor):
                raise self._broken(error) from error
            raise
        return self._open.pop(future), outcome

    def _next_ended(self) -> Future[Outcome]:
        while True:
            try:
                future = self._ended.get(timeout=0.5)  # Windows sees Ctrl-C only between waits
            except queue.Empty:
                continue
            if future in self._open:
                return future

    def withdraw(self, wait: bool) -> Iterator[tuple[Request, Outcome]]:
        for future in list(self._open):
            future.cancel()
        try:
            while self._open:
                ended = [future for future in self._open if future.done()]
                if not ended and not wait:
                    return
                for future in ended or [self._next_ended()]:
                    call = self._open.pop(future)
                    if not future.cancelled() and future.exception() is None:
                        yield call, future.result()
        finally:
            self._open.clear()

    def _broken(self, error: Exception, suspects: list[Request] | None = None) -> JmoError:
        if suspects is None:  # calls begin in order, so the earliest unfinished ones were running
            lost = [c for f, c in self._open.items() if not (f.done() and _has_result(f))]
            suspects = lost[: getattr(self._executor, "_max_workers", len(lost))]
        rows = [str(row) for call in suspects for row in call.x.tolist()]
        named = ", ".join(f"{row:.400}" for row in rows[:_MOST_DESIGNS_SHOWN])
        more = f" and {len(rows) - _MOST_DESIGNS_SHOWN} more" * (len(rows) > _MOST_DESIGNS_SHOWN)
        during = f" while it had these designs: {named}{more}" if rows else ""
        return JmoError(
            f"A process of the executor died ({type(error).__name__}){during}. An executor cannot "
            "go on after that. Give from_python workers= in the place of executor=: a design that "
            "kills its process then counts as one failure, and the run goes on."
        )


def _has_result(future: Future[Outcome]) -> bool:
    return not future.cancelled() and future.exception() is None


def _shut_down(what: str) -> JmoError:
    return JmoError(
        f"The executor {what}, as one does that is shut down. Keep it open until minimize "
        "returns, and end a run early with callback= or time_limit=."
    )
