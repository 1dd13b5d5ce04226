"""A process of its own for each library, pinned to its cores before anything is imported."""

import multiprocessing
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

_runner: Any = None


class Timing(NamedTuple):
    seconds_per_run: float
    fronts: list[Any]
    peak_megabytes: float


class TimedProcess:
    def __init__(self, library: str, work: Any, cores: slice = slice(1)) -> None:
        everywhere = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(everywhere)[cores])  # The child inherits this affinity.
        try:
            self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            self._process.submit(_set_up, library, work).result()
        finally:
            os.sched_setaffinity(0, everywhere)

    def time(self, seeds: Sequence[int]) -> Timing:
        return self._process.submit(_time, list(seeds)).result()

    def close(self) -> None:
        self._process.shutdown()


def _set_up(library: str, work: Any) -> None:
    global _runner
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # jmo's own cache obeys this too
    from bench.runners import RUNNERS

    _runner = RUNNERS[library](work)


def _time(seeds: list[int]) -> Timing:
    started = time.perf_counter()
    fronts = _runner(seeds)
    seconds = (time.perf_counter() - started) / len(seeds)
    return Timing(seconds, fronts, peak_megabytes())


def peak_megabytes() -> float:
    # Unlike ru_maxrss, VmHWM does not start from the parent's size.
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
