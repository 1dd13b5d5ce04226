"""Calls in jmo's own worker processes. A call that hangs or dies loses only its own designs.

loky starts the processes. It needs no `if __name__ == "__main__"`, and does not fork JAX's threads.
"""

import contextlib
import multiprocessing
import os
import pickle
import runpy
import signal
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait as wait_for
from typing import Any

from loky.backend import get_context

from jmo.errors import JmoError
from jmo.io.tables.status import CRASHED, TIMEOUT
from jmo.model.calls import worker as program
from jmo.model.calls.queue import Calls, Outcome, Request
from jmo.model.variables.space import real_dtype

_SECONDS_TO_END = 5


class Worker:
    def __init__(self) -> None:
        (self.calls, calls), (self.control, control) = (multiprocessing.Pipe() for _ in range(2))
        self.process = get_context("loky").Process(
            target=runpy.run_path,
            args=(program.__file__, {"connections": (calls, control)}, "jmo_worker"),
            env={"JAX_ENABLE_X64": str(int(real_dtype() == "float64"))},
        )
        with calls, control:
            self.process.start()
        self.has_functions = self.is_ready = False
        self.call: Request | None = None
        self.started = 0.0

    def request_exit(self) -> None:
        """Tell the worker to end, without waiting. An idle worker exits in the normal way."""
        if self.call is not None or not self.is_ready:
            with contextlib.suppress(OSError):
                self.control.send(None)
        self.calls.close()

    def end(self) -> int | None:
        """Wait until the worker and its descendants have ended, and return its exit code."""
        code = None
        with contextlib.suppress(OSError, EOFError):
            if self.is_ready and not self.control.poll(_SECONDS_TO_END):
                self.control.send(None)
            if self.control.poll(_SECONDS_TO_END):
                code = self.control.recv()
        # The supervisor may have failed. The process is not yet reaped, so its id is still valid.
        program.end_descendants(self.process.pid)
        with contextlib.suppress(OSError, AttributeError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.terminate()
        self.process.join()
        self.control.close()
        return self.process.exitcode if code is None else code


class WorkerCalls(Calls):
    """`packed` holds the functions, and `tabulate` reads what they returned for some rows."""

    def __init__(
        self, packed: bytes, tabulate: Callable[[Any, int], Outcome], size: int, timeout: float
    ) -> None:
        super().__init__(lambda x: Outcome(""))
        self._packed, self._tabulate, self._size, self._timeout = packed, tabulate, size, timeout
        self._workers: list[Worker] = []

    def __len__(self) -> int:
        return len(self._queued) + len(self._busy())

    def _busy(self) -> list[Worker]:
        return [worker for worker in self._workers if worker.call is not None]

    def submit(self, call: Request) -> None:
        super().submit(call)
        self._dispatch()

    def _dispatch(self) -> None:
        for worker in list(self._workers):
            if self._queued and worker.is_ready and worker.call is None:
                try:
                    if worker.calls.poll():  # The worker died while idle, so no design failed.
                        raise EOFError
                    worker.calls.send(self._queued[0].x)
                except (OSError, EOFError):
                    self._remove(worker)
                    continue
                worker.call, worker.started = self._queued.popleft(), time.monotonic()
        while len(self._workers) < min(self._size, len(self)):
            try:
                self._workers.append(Worker())
            except (OSError, AssertionError) as error:  # A daemonic process raises the latter.
                raise JmoError(
                    f"A worker process could not be started: {error}. Use fewer workers, or an "
                    "executor."
                ) from error

    def has_ended(self) -> bool:
        return bool(wait_for([worker.calls for worker in self._busy()], 0))

    def take(self) -> tuple[Request, Outcome]:
        while True:
            self._dispatch()
            if ended := self._poll(wait=True):
                return ended

    def _poll(self, wait: bool) -> tuple[Request, Outcome] | None:
        """Handle the workers' messages, up to the first call that has ended."""
        for worker in self._workers:
            if not worker.has_functions:  # Sending blocks, so it waits until all have been started.
                worker.has_functions = True
                with contextlib.suppress(OSError):
                    worker.calls.send_bytes(self._packed)
        watched = [w for w in self._workers if w.call is not None or not w.is_ready]
        left = [worker.started + self._timeout - time.monotonic() for worker in self._busy()]
        pipes = [pipe for worker in watched for pipe in (worker.calls, worker.control)]
        readable = wait_for(pipes, max(0, min([0.5, *left])) if wait else 0)
        for worker in sorted(watched, key=lambda worker: worker.started):
            call, seconds = worker.call, time.monotonic() - worker.started
            if worker.calls in readable or worker.control in readable:
                if outcome := self._receive(worker, seconds):
                    assert call is not None
                    return call, outcome
            elif call is not None and seconds >= self._timeout:
                self._remove(worker)
                text = f"TimeoutError: the call was ended at the timeout of {self._timeout:g} s"
                return call, Outcome(text, seconds, TIMEOUT)
        return None

    def _receive(self, worker: Worker, seconds: float) -> Outcome | None:
        call = worker.call
        try:
            if not worker.calls.poll():
                raise EOFError
            message = worker.calls.recv_bytes()
        except (OSError, EOFError):
            worker.call = None
            reason = _exit_reason(self._remove(worker))
            if call is None:
                raise _load_error(f"it {reason}") from None
            return Outcome(f"ChildProcessError: the worker's process {reason}", seconds, CRASHED)
        worker.call = None
        kind, content, seconds = pickle.loads(message)
        if kind == program.LOAD_FAILED:
            raise _load_error(content)
        if kind == program.RAISED:
            raise _rebuilt(*content)
        worker.is_ready = True
        if call is None:
            return None
        if kind == program.CAUGHT:
            return Outcome(content, seconds)
        return self._tabulate(content, len(call.x))._replace(seconds=seconds)

    def _remove(self, worker: Worker) -> int | None:
        worker.request_exit()
        code = worker.end()
        self._workers.remove(worker)
        return code

    def withdraw(self, wait: bool) -> Iterator[tuple[Request, Outcome]]:
        self._queued.clear()
        while self._busy():
            try:
                ended = self._poll(wait)
            except Exception:
                continue
            if ended:
                yield ended
            elif not wait:
                self.close()

    def close(self) -> None:
        self._queued.clear()
        for worker in self._workers:
            worker.request_exit()
        while self._workers:
            self._workers.pop().end()


def _exit_reason(code: int | None) -> str:
    if code is not None and -code in set(signal.Signals):
        return f"was killed by {signal.Signals(-code).name}"
    return f"exited with code {code}"


def _load_error(reason: str) -> JmoError:
    return JmoError(
        f"A worker process could not load the function: {reason}. Import what it needs inside "
        "it, or use executor=ThreadPoolExecutor(...) in the place of workers=."
    )


def _rebuilt(packed: bytes, text: str, trace: str, lines: list[tuple[str, int]]) -> BaseException:
    try:
        error = pickle.loads(packed)
    except Exception:  # Many exceptions cannot be rebuilt from their arguments.
        error = RuntimeError(text)
    with contextlib.suppress(AttributeError):  # The exception may be frozen.
        error.add_note(f"In the worker process:\n{trace.rstrip()}")
        error._worker_lines = lines
    return error
