"""Proof that a Python function has not changed, where its code and values can give one.

A seal is a fingerprint that is only given if the function reads nothing but what the fingerprint
covers: no file, no other program, no clock and no library that jmo does not know to be pure.
Equal seals spare a call of the function. Nothing is ever refused or merged because of one.
"""

import dis
import logging
import os
import re
import sys
import threading
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from jmo.fingerprints.code import Walk, is_users
from jmo.fingerprints.digests import digest

_PURE = {
    *("builtins", "math", "cmath", "statistics", "operator", "_operator", "functools", "itertools"),
    *("collections", "dataclasses", "typing", "abc", "enum", "types", "pathlib", "time", "signal"),
    *("threading", "shutil", "warnings", "logging", "numpy", "scipy", "jax", "jaxlib", "pymoo"),
    "jmo",
}
# Names through which even those libraries reach outside.
_REACHING = re.compile(
    r"read|load|from(file|regex|txt)|genfromtxt|memmap|io$|ctypeslib|random|rvs|default_rng"
    r"|time|perf_counter|monotonic|clock|exists|is_file|is_dir|l?stat$|r?glob|iterdir|which|disk_"
    r"|input$|eval$|exec$|globals$|vars$|getattr$|__import__|__dict__|id$|hash$|get_ident"
    r"|attrgetter|methodcaller|asdict|astuple"
)
_INERT = type(threading.Lock()), type(threading.RLock()), logging.Logger
_ADDERS = {"append", "appendleft", "extend", "add"}
_LOADS = "LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"
_MOST_BYTES = 2**28  # Beyond this, one call is likely to be quicker than a digest.


class _UnsureError(Exception):
    """The function may depend on something that cannot be seen."""


def seal(thing: Any) -> str | None:
    """None if `thing` may depend on anything that jmo cannot see."""
    try:
        # Scouts find the attributes that the code names, until those lead to no more code. They
        # also find the counters and logs: what the code adds to and never computes with.
        scout, named = _Scout(frozenset(), frozenset()), None
        while named != (named := frozenset(scout.names)):
            scout = _Scout(frozenset(), named)
            scout.describe(thing)
        tallies = frozenset(scout.added_to - scout.read)
        return digest([sys.version_info[:2], _Strict(tallies, named).describe(thing)])
    except (_UnsureError, RecursionError):
        return None


class _Reaching(Walk):
    """Sees of the user's own objects only what is `named`, and their special methods."""

    def __init__(self, ignored: frozenset[str], named: frozenset[str]) -> None:
        super().__init__(ignored)
        self.named, self._of_objects = named, set[int]()

    def is_own(self, thing: Any) -> bool:
        """Whether this is a plain class of the user's, or an object of one: no library reads it."""
        kind = thing if isinstance(thing, type) else type(thing)
        own = all(is_users(sys.modules.get(base.__module__)) for base in kind.__mro__[:-1])
        return own and kind is not object and "__slots__" not in dir(kind)

    def contents(self, thing: Any) -> list[Any]:
        kind = thing if isinstance(thing, type) else type(thing)
        if not self.is_own(thing):
            return super().contents(thing)
        reached = {
            name: value
            for name, value in sorted(vars(thing).items())
            if name in self.named or (name[:2] == "__" and isinstance(value, types.FunctionType))
            # An object that exists already is described by its attributes.
            if name != "__init__" or id(kind) not in self._of_objects
        }
        if thing is not kind and kind.__name__ not in self.named and "type" not in self.named:
            self._of_objects |= set(map(id, kind.__mro__))
        return [kind.__bases__ if thing is kind else kind, self.kept(reached)]


class _Scout(_Reaching):
    def __init__(self, ignored: frozenset[str], named: frozenset[str]) -> None:
        super().__init__(ignored, named)
        self.added_to, self.read, self.names = set[str](), set[str](), set(named)

    def notice(self, code: types.CodeType) -> None:
        self.names |= set(code.co_names)
        steps = list(dis.get_instructions(code))
        targets = {_start(step) for step in steps if step.opname.startswith("STORE_")} - {None}
        for i, step in enumerate(steps):
            if isinstance(step.argval, types.CodeType):
                self.notice(step.argval)
            elif step.opname in _LOADS:
                if _start(step) in targets or _is_attribute(steps[i + 1], _ADDERS):
                    self.added_to.add(step.argval)
                elif not _is_only_counted(steps, i):
                    self.read.add(step.argval)


class _Strict(_Reaching):
    def describe(self, thing: Any, depth: int = 0, used: tuple[str, ...] = ()) -> Any:
        if depth > 50 or (isinstance(thing, np.ndarray) and thing.nbytes > _MOST_BYTES):
            raise _UnsureError
        if isinstance(thing, _INERT):
            return "inert"
        if isinstance(thing, np.memmap) or thing is os.environ:
            raise _UnsureError
        if isinstance(thing, types.ModuleType):
            _require_pure(thing.__name__)
        elif isinstance(thing, type | types.FunctionType | types.BuiltinFunctionType):
            owner = getattr(thing, "__self__", None)
            if owner is not None and not isinstance(owner, types.ModuleType):
                raise _UnsureError  # This is a method of an object that is written in C.
            _require_pure(thing.__module__ or "builtins", thing.__name__)
        else:
            _require_pure(type(thing).__module__)
        return super().describe(thing, depth, used)

    def notice(self, code: types.CodeType) -> None:
        steps = list(dis.get_instructions(code))
        for i, step in enumerate(steps):
            name = step.argval
            if isinstance(name, types.CodeType):
                self.notice(name)
            elif step.opname == "IMPORT_NAME" and name.partition(".")[0] not in _PURE:
                raise _UnsureError
            elif step.opname in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM"):
                plain = step.opname == "LOAD_GLOBAL" and name not in vars(sys.modules["builtins"])
                if name == "open" and not _opens_to_write(steps, i):
                    raise _UnsureError
                if not plain and _REACHING.match(name) and not self._is_users_attribute(name):
                    raise _UnsureError

    def _is_users_attribute(self, name: str) -> bool:
        """Such as `self.load`, which the walk covers."""
        return any(
            isinstance(getattr(thing, "__dict__", {}).get(name), int | float | np.ndarray)
            for thing in self.seen.values()
        )

    def contents(self, thing: Any) -> list[Any]:
        parts, kind = super().contents(thing), type(thing)
        if self.is_own(thing):
            return parts
        if isinstance(thing, type):  # The lenient walk leaves out special methods.
            special = {k: v for k, v in vars(thing).items() if isinstance(v, types.FunctionType)}
            return [*parts, special] if is_users(sys.modules.get(thing.__module__)) else parts
        if isinstance(thing, types.SimpleNamespace) or parts[:1] == [kind]:
            if getattr(kind, "__slots__", None) or not (
                hasattr(thing, "__dict__") or isinstance(thing, list | tuple)
            ):
                raise _UnsureError
            # The lenient walk leaves out caches, but a stale one changes values too.
            return [*parts, self.kept(getattr(thing, "__dict__", {}))]
        if parts == [kind.__qualname__]:  # Only the object's type was seen.
            raise _UnsureError
        return parts


def _require_pure(module: str, name: str = "") -> None:
    if is_users(sys.modules.get(module)):
        return
    if module.partition(".")[0] not in _PURE or "random" in module or _REACHING.match(name):
        raise _UnsureError


def _start(step: dis.Instruction) -> tuple[int | None, int] | None:
    """Where a step's source begins. An assignment and its target begin at the same place."""
    place = step.positions
    return None if place is None or place.col_offset is None else (place.lineno, place.col_offset)


def _is_attribute(step: dis.Instruction, names: set[str]) -> bool:
    return step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in names


def _is_only_counted(steps: list[dis.Instruction], i: int) -> bool:
    """Whether the value that step i loads goes straight to `len` or to a comparison."""
    following = [step.opname for step in steps[i + 1 : i + 3]]
    measured = any(step.argval == "len" for step in _before(steps, i))
    return (measured and following[0] in ("PRECALL", "CALL")) or "COMPARE_OP" in following


def _before(steps: list[dis.Instruction], i: int) -> Iterator[dis.Instruction]:
    yield from steps[max(0, i - 1 - (steps[i].opname == "LOAD_ATTR")) : i]


def _opens_to_write(steps: list[dis.Instruction], i: int) -> bool:
    """Whether the call that begins at step i has a mode for writing after its first argument."""
    later = enumerate(steps[i + 1 :], i + 1)
    calls = (k for k, step in later if "CALL" in step.opname and _start(step) == _start(steps[i]))
    modes = "a", "w", "ab", "wb", "at", "wt"
    arguments = steps[i + 2 : next(calls, i)]
    return any(step.opname == "LOAD_CONST" and step.argval in modes for step in arguments)
