"""Sharing out the seeds of one call among threads, a block at a time."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from jmo.driver.loop.generations import Batch, Loop
from jmo.driver.results.diagnostics import attach_partial_results
from jmo.driver.results.result import Result
from jmo.model.calls.queue import Calls
from jmo.model.variables.space import real_dtype


def run_batches(
    batches: list[Batch], seeds: list[int], threads: int
) -> tuple[list[list[Result]], str]:
    """Each batch's results, and the text of an exception that counted as a failure, if any did."""
    queue = _Queue(batches, seeds, min(threads, len(batches) * len(seeds)))
    try:
        queue.drain()
    except BaseException as error:
        found = (result for own in queue.results for result in own if result is not None)
        attach_partial_results(error, [result for result in found if len(result.f)])
        raise
    return [[r for r in own if r is not None] for own in queue.results], queue.caught


class _Queue:
    def __init__(self, batches: list[Batch], seeds: list[int], threads: int) -> None:
        self._batches, self._seeds, self._threads = batches, seeds, threads
        self.results: list[list[Result | None]] = [[None] * len(seeds) for _ in batches]
        self.caught = ""
        self._taken, self._lock, self._cancelled = 0, threading.Lock(), threading.Event()

    def drain(self) -> None:
        if self._threads == 1:
            self._work()
            return
        callers_x64 = real_dtype() == np.float64

        def work_in_thread() -> None:
            with jax.enable_x64(callers_x64):  # Each thread has its own precision.
                self._work()

        _ = self._batches[0].program  # It is compiled here, where Ctrl-C can reach it.
        # XLA releases the GIL, so threads that share one executable fill the cores.
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                futures = [pool.submit(work_in_thread) for _ in range(self._threads)]
                for batch in self._batches:  # Later programs compile while the first ones run.
                    if not (self._cancelled.is_set() or batch.stopping.is_timed):
                        _ = batch.program
                for future in futures:
                    future.result()
            finally:
                self._cancelled.set()

    def _work(self) -> None:
        calls, served = None, -1
        try:
            while not self._cancelled.is_set() and (block := self._take()):
                simulator = self._batches[block[0]].plan.problem.simulator
                if block[0] != served:  # The seeds of a problem share its worker processes.
                    if calls is not None:
                        calls.close()
                    calls, served = simulator.calls() if simulator else None, block[0]
                self._run(*block, calls)
        except BaseException:
            self._cancelled.set()
            raise
        finally:
            if calls is not None:
                calls.close()

    def _take(self) -> tuple[int, range] | None:
        """A batch, and the places of some of its seeds."""
        with self._lock:
            left = len(self._batches) * len(self._seeds) - self._taken
            if not left:
                return None
            place, first = divmod(self._taken, len(self._seeds))
            batch = self._batches[place]
            # A seed's time limit must be its own, and a callback sees one run after another.
            alone = batch.stopping.is_timed or batch.stopping.callback is not None
            size = 1 if alone else batch.program.block_size(batch.plan)
            size = min(size, len(self._seeds) - first, math.ceil(left / self._threads))
            self._taken += size
            return place, range(first, first + size)

    def _run(self, place: int, block: range, calls: Calls | None) -> None:
        batch, loops = self._batches[place], list[Loop]()
        _ = batch.program  # The program is compiled before any seed's clock starts.
        try:
            loops.extend(Loop(batch, self._seeds[i], self._cancelled, calls) for i in block)
            pauses = dict.fromkeys(loops, 0)
            while pauses := {k: at for k in pauses if (at := k.next_pause()) is not None}:
                runs = [loop.run for loop in pauses]
                until = list(pauses.values())
                loops[0].program.advance(runs, until, lambda: not loops[0].pause())
        except BaseException as error:
            for loop in loops:
                loop.interrupt(error)
            raise
        finally:
            for i, loop in zip(block, loops, strict=False):
                self.results[place][i], self.caught = loop.result, loop.run.error or self.caught
