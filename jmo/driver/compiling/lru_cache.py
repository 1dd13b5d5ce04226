"""A cache for things that are slow to build, which threads share."""

import collections
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Built = TypeVar("Built")


class LRUCache(Generic[Built]):
    """The latest `size` things that `build` made. Threads wait for a build under way."""

    def __init__(self, build: Callable[[Any], Built], size: int) -> None:
        self._build, self._size = build, size
        self._held: collections.OrderedDict[Hashable, Built] = collections.OrderedDict()
        self._build_locks: weakref.WeakValueDictionary[Hashable, Any] = (
            weakref.WeakValueDictionary()
        )
        self._guard = threading.Lock()

    def holds(self, key: Hashable) -> bool:
        return key in self._held

    def get(self, key: Hashable) -> Built:
        with self._guard:
            build_lock = self._build_locks.setdefault(key, threading.Lock())
        with build_lock:
            with self._guard:
                if key in self._held:
                    self._held.move_to_end(key)
                    return self._held[key]
            built = self._build(key)
            with self._guard:
                self._held[key] = built
                if len(self._held) > self._size:
                    self._held.popitem(last=False)
            return built

    def clear(self) -> None:
        with self._guard:
            self._held.clear()
