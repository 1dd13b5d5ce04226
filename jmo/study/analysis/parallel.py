"""Scoring on several cores, where a score is costly enough to gain from that."""

import collections
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from jmo.unstable.device import available_cores

Item = TypeVar("Item")
Value = TypeVar("Value")

# A quicker call is spent mostly in Python, where threads would only wait for each other.
_COSTLY_SECONDS = 0.002


def parallel_map(
    function: Callable[[Item], Value], items: Iterable[Item], cores: int | None
) -> Iterator[Value]:
    """`map`, in threads while the calls are costly. Only a few items are read ahead."""
    cores, costly = cores or available_cores(), False

    def timed(item: Item) -> Value:
        nonlocal costly
        started = time.thread_time()
        value = function(item)
        costly = time.thread_time() - started >= _COSTLY_SECONDS
        return value

    pool = ThreadPoolExecutor(cores)
    under_way: collections.deque[Future[Value]] = collections.deque()
    try:
        for item in items:
            if costly and cores > 1:
                under_way.append(pool.submit(timed, item))
                if len(under_way) > 4 * cores:
                    yield under_way.popleft().result()
                continue
            value = timed(item)
            while under_way:
                yield under_way.popleft().result()
            yield value
        while under_way:
            yield under_way.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
