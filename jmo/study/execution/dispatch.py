"""Handing out seeds, so that compiling overlaps and a failing pair stops no other."""

import collections
import dataclasses
import math
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol

from jmo.driver.request.lookup import one_line
from jmo.study.planning.jobs import Failure, run_seeds
from jmo.study.planning.pairs import Pair
from jmo.study.store.folder import Run
from jmo.unstable.device import available_cores

# A block is long enough to hide a task's cost, and little to lose to a kill.
_SECONDS_PER_BLOCK = 0.5
_MOST_SEEDS_PER_BLOCK = 50
_FAILURES_TO_GIVE_UP = 3
_MOST_OPEN_PAIRS = 24  # With more, a program in use could fall out of the driver's cache.


class Workers(Protocol):
    def capacity(self) -> int:
        """How many tasks to keep under way."""

    def submit(self, function: Callable[..., Any], pair: Pair, argument: Any) -> Future[Any]:
        """Call `function(pair.job, argument)` somewhere."""


class Threads:
    """Workers in this process. XLA releases the GIL while it compiles and runs."""

    def __init__(self, cores: int | None) -> None:
        self._cores = cores or available_cores()
        self._pool = ThreadPoolExecutor(self._cores)

    def capacity(self) -> int:
        """Two tasks for each thread, so that none waits while runs are stored."""
        return 2 * self._cores

    def submit(self, function: Callable[..., Any], pair: Pair, argument: Any) -> Future[Any]:
        return self._pool.submit(function, pair.job, argument)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


@dataclasses.dataclass(eq=False)
class _Backlog:
    pair: Pair
    seeds: collections.deque[int]
    pace: float = math.inf  # seconds for a seed
    successes: int = 0
    failures: int = 0

    @property
    def program(self) -> Hashable:
        return self.pair.job and self.pair.job.program

    def take(self, fair_share: float) -> list[int]:
        wanted = min(_SECONDS_PER_BLOCK / self.pace, fair_share, _MOST_SEEDS_PER_BLOCK)
        count = max(1, min(int(wanted), len(self.seeds)))
        return [self.seeds.popleft() for _ in range(count)]

    def record(self, outcomes: list[Run | Failure]) -> list[Run | Failure]:
        """The outcomes, and after repeated failures those of the seeds that are given up."""
        for outcome in outcomes:
            if isinstance(outcome, Run):
                self.successes += 1
                self.pace = outcome.seconds or self.pace
            else:
                self.failures += 1
        if self.successes or self.failures < _FAILURES_TO_GIVE_UP:
            return outcomes
        message = f"Not tried, as the first {_FAILURES_TO_GIVE_UP} seeds failed."
        skipped = [Failure(seed, message) for seed in self.seeds]
        self.seeds.clear()
        return [*outcomes, *skipped]


def dispatch(
    missing: list[tuple[Pair, list[int]]], workers: Workers
) -> Iterator[tuple[Pair, Run | Failure]]:
    """The outcome of each missing seed, as it arrives."""
    backlogs = [_Backlog(pair, collections.deque(seeds)) for pair, seeds in missing if seeds]
    under_way: dict[Future[Any], tuple[_Backlog, list[int]]] = {}
    arrived: list[tuple[Pair, Run | Failure]] = []
    compiled: dict[Hashable, bool] = {}  # for each program that was begun, whether it has run
    while backlogs or under_way or arrived:
        capacity = workers.capacity()
        while len(under_way) < capacity and (backlogs := [b for b in backlogs if b.seeds]):
            backlog = _next(backlogs, compiled)
            seeds = backlog.take(sum(len(b.seeds) for b in backlogs[:_MOST_OPEN_PAIRS]) / capacity)
            compiled.setdefault(backlog.program, False)
            under_way[workers.submit(run_seeds, backlog.pair, seeds)] = backlog, seeds
        yield from arrived  # The workers have new tasks, and are busy while these are stored.
        arrived = []
        for future in wait(under_way, timeout=1, return_when=FIRST_COMPLETED).done:
            backlog, seeds = under_way.pop(future)
            compiled[backlog.program] = True
            arrived += [(backlog.pair, o) for o in backlog.record(_outcomes(future, seeds))]


def _next(backlogs: list[_Backlog], compiled: dict[Hashable, bool]) -> _Backlog:
    """A compiled pair; else a new one, to compile meanwhile; else one that is compiling."""
    oldest = backlogs[:_MOST_OPEN_PAIRS]
    usable = (backlog for backlog in oldest if compiled.get(backlog.program, True))
    return next(usable, None) or max(oldest, key=lambda backlog: len(backlog.seeds))


def _outcomes(future: Future[Any], seeds: list[int]) -> list[Run | Failure]:
    try:
        return list(future.result())
    except Exception as error:  # The task never ran, or it took its workers down.
        return [Failure(seed, one_line(error)) for seed in seeds]
