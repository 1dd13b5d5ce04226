"""Drawing many figures on all cores.

Each figure is a pickled file in a scratch folder, and its number goes into one pipe that all the
workers read. So handing out work needs no thread here, and goes on while this process computes the
next figure's data. When it has no more to submit, this process reads the pipe too. Last it draws
whatever no worker has finished. That covers workers that could not start or that died, and raises
a figure's error here, with its traceback.

The workers are new interpreters, which import Matplotlib but neither JAX nor the user's script.
Each has a process group of its own, so Ctrl-C reaches only this process, which then ends them.
"""

import collections
import contextlib
import functools
import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jmo.plots.saving import Style

_FIGURES_PER_PROCESS = 6  # A worker takes about as long to start as these take to draw.
_MOST_QUEUED = 500  # This many numbers fit in the smallest pipe, so writing never blocks.
_NUMBER_BYTES = 4
_SECONDS_TO_END = 1
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import jmo.plots.pool as p; p.work(sys.argv[1])"


class FigurePool:
    """A context in which figures are submitted, and `finish` waits for their files.

    Args:
        figures: About how many there will be. A few are drawn without any worker.
        cores: How many processes may draw, this one included.
    """

    def __init__(self, figures: int, cores: int) -> None:
        self._wanted = min(cores, figures // _FIGURES_PER_PROCESS) - 1
        self._figures: list[tuple[Callable[[], Figure], list[Path]]] = []
        self._widths: dict[int, float] = {}
        self._queued: collections.deque[int] = collections.deque()
        self._workers: list[subprocess.Popen[bytes]] = []
        self._scratch: Path | None = None

    def __enter__(self) -> "FigurePool":
        with contextlib.ExitStack() as stack:
            stack.enter_context(_rare_garbage_collection())
            with contextlib.suppress(OSError):  # This process then draws everything.
                folder = tempfile.TemporaryDirectory(prefix="jmo", ignore_cleanup_errors=True)
                self._scratch = Path(stack.enter_context(folder)).absolute()
                self._start_workers(stack)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers at once, and remove the scratch folder."""
        self._cleanup.close()

    def _start_workers(self, stack: contextlib.ExitStack) -> None:
        if self._wanted < 1 or not sys.executable or getattr(sys, "frozen", False):
            return
        reading, writing = os.pipe()
        self._reader = stack.enter_context(open(reading, "rb", buffering=0))  # noqa: SIM115
        self._writer = stack.enter_context(open(writing, "wb", buffering=0))  # noqa: SIM115
        stack.callback(self._end_workers)
        for _ in range(self._wanted):
            worker = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(self._scratch), *map(str, sys.path)],
                stdin=self._reader,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._workers.append(worker)

    def _end_workers(self) -> None:
        for worker in self._workers:
            worker.terminate()
        for worker in self._workers:
            # Python ignores the worker's SystemExit if the signal arrives during a finalizer.
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.wait(_SECONDS_TO_END)
            worker.kill()
            worker.wait()

    @functools.cached_property
    def _style(self) -> "Style":
        # Matplotlib is imported only now, so that the workers start without waiting for it.
        from jmo.plots.saving import Style

        return Style.current(self._scratch)

    def submit(self, draw: "Callable[[], Figure]", paths: Sequence[Path]) -> None:
        """Have `draw()` saved to each of `paths`.

        `draw` should be a function of jmo.plots with its arguments bound by `functools.partial`.
        """
        number = len(self._figures)
        self._figures.append((draw, [path.absolute() for path in paths]))
        if not self._enqueue(number):
            self._draw(number)

    def _enqueue(self, number: int) -> bool:
        if not self._workers or self._scratch is None:
            return False
        if len(self._queued) >= _MOST_QUEUED:
            if not (self._scratch / f"{self._queued[0]}.done").exists():
                return False
            self._queued.popleft()
        try:
            if number == 0:
                (self._scratch / "style").write_bytes(pickle.dumps(self._style))
            (self._scratch / str(number)).write_bytes(pickle.dumps(self._figures[number]))
        except (OSError, pickle.PicklingError, AttributeError, TypeError):
            return False
        self._writer.write(number.to_bytes(_NUMBER_BYTES))
        self._queued.append(number)
        return True

    def finish(self) -> list[float]:
        """Wait until every file is written. Returns the figures' widths in inches, in order."""
        if self._workers:
            self._writer.close()
            for number in _numbers(self._reader.fileno()):
                self._draw(number)
        if len(self._widths) < len(self._figures):
            for worker in self._workers:
                worker.wait()
        for number in range(len(self._figures)):
            if number not in self._widths and not self._collect(number):
                self._draw(number)
        return [self._widths[number] for number in range(len(self._figures))]

    def _draw(self, number: int) -> None:
        from jmo.plots.saving import draw_and_save

        with self._style.applied():
            self._widths[number] = draw_and_save(*self._figures[number])

    def _collect(self, number: int) -> bool:
        """Take over a worker's result and repeat its warnings. False if it left none."""
        try:
            result = Path(f"{self._scratch}/{number}.done").read_bytes()
            self._widths[number], caught = pickle.loads(result)
        except (OSError, EOFError, pickle.UnpicklingError):
            return False
        for message, category in caught:
            warnings.warn(message, category, stacklevel=1)
        return True


def _numbers(pipe: int) -> Iterator[int]:
    """The reads are not buffered, so that each process takes one figure at a time."""
    while data := os.read(pipe, _NUMBER_BYTES):
        yield int.from_bytes(data)


@contextlib.contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """A figure is thousands of small objects, which would set off a collection again and again."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 100_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def work(folder: str) -> None:
    """A worker's program. An error ends it, and the parent then draws that figure itself."""
    scratch, parent = Path(folder), os.getppid()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwinding removes a partial file.
    with _rare_garbage_collection():
        from jmo.plots.saving import draw_and_save

        style: Any = None
        for number in _numbers(sys.stdin.fileno()):
            if os.getppid() != parent:
                break  # The parent was killed, and no longer holds the lock on its folder.
            style = style or pickle.loads((scratch / "style").read_bytes())
            with style.applied(), warnings.catch_warnings(record=True) as caught:
                width = draw_and_save(*pickle.loads((scratch / str(number)).read_bytes()))
            messages = [(str(warning.message), warning.category) for warning in caught]
            (scratch / f"{number}.done").write_bytes(pickle.dumps((width, messages)))
    os._exit(0)  # The parent is waiting, and an ordinary exit would first free every object.
