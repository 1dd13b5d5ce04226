"""The program of a worker process. It is run by its path, so that it need not import jmo or JAX.

Where it can fork, a worker is two processes. The runner calls the user's functions. Its parent,
the supervisor, only waits, and so can end the runner and its descendants whatever they are doing:
when jmo says so, when the runner dies, and when jmo itself is killed.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from typing import Any

import cloudpickle
import psutil

READY, LOAD_FAILED, RETURNED, CAUGHT, RAISED = (
    "ready",
    "load failed",
    "returned",
    "caught",
    "raised",
)
_SET_CHILD_SUBREAPER = 36  # Linux's prctl: orphans of descendants become this process's children


def main(calls: Any, control: Any) -> None:
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=_end_when_told, args=[control], daemon=True).start()
        serve(calls)
        return
    owner = os.getppid()
    os.setsid()  # Ctrl-C then reaches only jmo, which decides what becomes of the calls
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if runner := os.fork():
        calls.close()
        _supervise(runner, owner, control)
    control.close()
    os.set_inheritable(calls.fileno(), False)
    serve(calls)


def _supervise(runner: int, owner: int, control: Any) -> None:
    try:
        code = None
        while code is None and os.getppid() == owner and not control.poll(0.1):
            while code is None and (child := os.waitpid(-1, os.WNOHANG))[0]:
                code = os.waitstatus_to_exitcode(child[1]) if child[0] == runner else None
        end_descendants(os.getpid())
        control.send(code)
    finally:
        os.killpg(0, signal.SIGKILL)


def _end_when_told(control: Any) -> None:
    with contextlib.suppress(OSError, EOFError):
        control.poll(None)
    end_descendants(os.getpid())
    os._exit(1)


def end_descendants(pid: int) -> None:
    """Kill the descendants in several rounds, since one may start another in the meantime."""
    with contextlib.suppress(psutil.Error):
        for _ in range(5):
            if not (descendants := psutil.Process(pid).children(recursive=True)):
                return
            for process in descendants:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(descendants, timeout=0.5)


def serve(calls: Any) -> None:
    with contextlib.suppress(EOFError, ConnectionError):
        packed = calls.recv_bytes()
        try:
            functions, vectorized, catch = pickle.loads(packed)
        except BaseException as error:
            calls.send((LOAD_FAILED, _text(error), 0.0))
            return
        calls.send((READY, None, 0.0))
        while True:
            calls.send_bytes(_answer(functions, calls.recv(), vectorized, catch))


def _answer(functions: dict[str, Any], x: Any, vectorized: bool, catch: Any) -> bytes:
    started = time.perf_counter()
    content: Any
    try:
        given = x if vectorized else x[0]
        content = {role: call(given.copy(), *extra) for role, (call, extra) in functions.items()}
        kind = RETURNED
    except (Exception, KeyboardInterrupt) as error:
        # Only jmo raises this, so the error cannot be one unless jmo is loaded.
        misuse = getattr(sys.modules.get("jmo.errors"), "MisuseError", ())
        caught = isinstance(error, catch) and not isinstance(error, misuse)
        kind, content = (CAUGHT, _text(error)) if caught else (RAISED, _portable(error))
    seconds = time.perf_counter() - started
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    try:
        return cloudpickle.dumps((kind, content, seconds))
    except Exception as error:
        refusal = TypeError(f"The function must return numbers, which this is not: {error}")
        return cloudpickle.dumps((RAISED, _portable(refusal), seconds))


def _portable(error: BaseException) -> tuple[bytes, str, str, list[tuple[str, int]]]:
    """The exception if it can be pickled, its text, its traceback, and its modules and lines."""
    try:
        packed = cloudpickle.dumps(error)
    except Exception:
        packed = b""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [(frame.f_globals.get("__name__", ""), line) for frame, line in frames]
    return packed, _text(error), "".join(traceback.format_exception(error)), lines


def _text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


if __name__ == "jmo_worker":
    main(*globals()["connections"])
