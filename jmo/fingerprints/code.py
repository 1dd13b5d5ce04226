"""Fingerprints of Python code and of the values that it reads.

They are a good guess and no proof: they name stored runs, so the formula must never change, and
what they find is checked in other ways.
"""

import collections
import contextlib
import dis
import functools
import json
import marshal
import os
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jmo.fingerprints.digests import array_digest, digest
from jmo.unstable.tracing import is_tracer, tracer_type

_MUTATORS = {"append", "appendleft", "extend", "add", "update", "setdefault", "insert", "pop"}


def code_fingerprint(thing: Any) -> str:
    """A digest of the user's code that `thing` reaches, and of the values that this code reads."""
    # The first walk finds which names the code writes to: counters, logs and caches.
    first = Walk(frozenset())
    first.describe(thing)
    return digest(Walk(frozenset(first.written)).describe(thing))


def snapshot_of_code(thing: Any) -> str:
    """As `code_fingerprint`, but counters, caches and slots count too. It names nothing stored."""
    return digest(_ThoroughWalk(frozenset()).describe(thing))


def arrays_in_reach(thing: Any) -> list[np.ndarray]:
    """The NumPy arrays that the user's code in `thing` may read."""
    (walk := _ArrayWalk(frozenset())).describe(thing)
    return [found for found in walk.seen.values() if isinstance(found, np.ndarray)]


def is_users(module: types.ModuleType | None) -> bool:
    """Whether a module is neither jmo's, nor Python's, nor installed."""
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None)
    if (package := name.partition(".")[0]) == "jmo" or package in sys.stdlib_module_names:
        return False
    return _is_users_file(file) if file else name in ("", "__main__")


@functools.cache
def _is_users_file(file: str) -> bool:
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not installed and not file.startswith(sysconfig.get_path("stdlib") + os.sep)


class Walk:
    """Describes objects as JSON data, free of addresses, comments and line numbers."""

    def __init__(self, ignored: frozenset[str]) -> None:
        self.ignored, self.written = ignored, set[str]()
        self.seen: dict[int, Any] = {}  # This keeps each object alive, so that no id is reused.

    def describe(self, thing: Any, depth: int = 0, used: tuple[str, ...] = ()) -> Any:
        if isinstance(thing, None | int | float | complex | str | range | np.generic | os.PathLike):
            return repr(thing)
        if isinstance(thing, bytes):
            return digest(thing)
        if is_tracer(thing):
            return tracer_type(thing)
        if isinstance(thing, np.ndarray | jax.Array):
            if thing.dtype != object:
                return array_digest(thing)
            thing = thing.tolist()
        if isinstance(thing, set | frozenset):
            return sorted(json.dumps(self.describe(item, depth + 1)) for item in thing)
        # Python shares equal tuples and code as it pleases, so meeting one again means nothing.
        shared = isinstance(thing, tuple | types.CodeType | types.ModuleType)
        if depth > 60 or (id(thing) in self.seen and not shared):
            return "seen"
        self.seen[id(thing)] = thing
        if isinstance(thing, types.ModuleType):
            if not is_users(thing):
                return thing.__name__
            reached = {name: vars(thing)[name] for name in used if name in vars(thing)}
            rest = tuple(name for name in used if name not in reached)
            return [self.describe(value, depth + 1, rest) for value in self.kept(reached).values()]
        return [self.describe(part, depth + 1, names) for part, names in self._parts(thing)]

    def _parts(self, thing: Any) -> Iterator[tuple[Any, tuple[str, ...]]]:
        if not isinstance(thing, types.FunctionType):
            yield from ((part, ()) for part in self.contents(thing))
            return
        values = {}
        for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # The cell may not be filled yet.
                values[name] = cell.cell_contents
        names = tuple(dict.fromkeys(self._names(thing.__code__)))
        if is_users(sys.modules.get(thing.__globals__.get("__name__", ""))):
            self.notice(thing.__code__)
            values |= {name: thing.__globals__[name] for name in names if name in thing.__globals__}
            yield self.instructions(thing.__code__), ()
            yield (thing.__defaults__, thing.__kwdefaults__), ()
        else:  # A library's function counts by its name, and by what it wraps.
            yield thing.__code__.co_qualname, ()
        yield from ((value, names) for value in self.kept(values).values())

    def instructions(self, code: types.CodeType) -> Any:
        return _code(code)

    def notice(self, code: types.CodeType) -> None:
        """Called with the code of each of the user's functions."""
        self.written |= set(_written(code))

    def _names(self, code: types.CodeType) -> Iterator[str]:
        yield from code.co_names
        for inner in code.co_consts:
            if isinstance(inner, types.CodeType):
                yield from self._names(inner)

    def contents(self, thing: Any) -> list[Any]:
        if isinstance(thing, Mapping) and thing is not os.environ:
            return [part for item in thing.items() for part in item]
        if isinstance(thing, list | tuple):
            return [type(thing), *thing]
        if isinstance(thing, functools.partial):
            return [thing.func, thing.args, thing.keywords]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, type):
            if not is_users(sys.modules.get(thing.__module__)):
                return [thing.__qualname__]
            own = {k: v for k, v in vars(thing).items() if k[:2] != "__" or k == "__call__"}
            return [thing.__bases__, self.kept(own)]
        # A class may say what counts, so that a change of its attributes loses no stored run.
        described = getattr(type(thing), "_fingerprinted", None)
        state = getattr(thing, "__dict__", {}) if described is None else described(thing)
        if "__wrapped__" in state or isinstance(thing, staticmethod | classmethod):
            return [thing.__wrapped__]
        if isinstance(thing, types.BuiltinFunctionType | np.ufunc):
            return [thing.__name__]
        kind = type(thing)
        if kind.__module__.partition(".")[0] in sys.stdlib_module_names - {"types", "argparse"}:
            return [kind.__qualname__]  # A lock, a file or a logger says nothing of the objective.
        if hasattr(thing, "to_numpy"):
            return [thing.to_numpy()]
        cached = (k for k in state if isinstance(getattr(kind, k, None), functools.cached_property))
        skipped = set() if described else {*cached, *(k for k in state if "cache" in k)}
        return [kind, self.kept({k: state[k] for k in sorted(state) if k not in skipped})]

    def kept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in values.items() if name not in self.ignored}


class _ThoroughWalk(Walk):
    def instructions(self, code: types.CodeType) -> Any:
        return marshal.dumps(code, 2)  # It is much quicker, and need only hold in this process.

    def notice(self, code: types.CodeType) -> None:
        """Nothing is ignored, so it does not matter what the code writes to."""

    def contents(self, thing: Any) -> list[Any]:
        found, kind = super().contents(thing), type(thing)
        if isinstance(thing, collections.deque):
            return [*found, *thing]
        if isinstance(thing, type) or not is_users(sys.modules.get(kind.__module__)):
            return found
        members = (part for base in kind.__mro__ for part in vars(base).values())
        slots = (part.__name__ for part in members if isinstance(part, types.MemberDescriptorType))
        caches = (name for name in getattr(thing, "__dict__", ()) if "cache" in name)
        return [*found, *(getattr(thing, name, None) for name in (*slots, *caches))]


class _ArrayWalk(_ThoroughWalk):
    def describe(self, thing: Any, depth: int = 0, used: tuple[str, ...] = ()) -> Any:
        if isinstance(thing, np.ndarray | jax.Array):
            self.seen[id(thing)] = thing
            return None
        return super().describe(thing, depth, used)


def _code(code: types.CodeType) -> tuple[Any, ...]:
    """The instructions with their arguments. A docstring is never loaded, so it does not count."""
    return tuple(
        (
            step.opname,
            _code(step.argval) if isinstance(step.argval, types.CodeType) else step.argval,
        )
        for step in dis.get_instructions(code)
    )


def _written(code: types.CodeType) -> Iterator[str]:
    """The outside names that a function assigns to, or whose contents it changes."""
    steps = list(dis.get_instructions(code))
    for i, step in enumerate(steps):
        name, after = step.argval, steps[i + 1 : i + 3]
        if isinstance(name, types.CodeType):
            yield from _written(name)
        elif step.opname in ("STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"):
            local = step.opname == "STORE_DEREF" and name not in code.co_freevars
            if not local and "init__" not in code.co_name:
                yield name
        elif step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR") and len(after) == 2:
            called = (
                after[0].opname in ("LOAD_METHOD", "LOAD_ATTR") and after[0].argval in _MUTATORS
            )
            indexed = after[1].opname == "STORE_SUBSCR" or (after[1].opname, after[1].arg) == (
                "COPY",
                2,
            )
            if called or (indexed and after[0].opname.startswith("LOAD")):
                yield name
