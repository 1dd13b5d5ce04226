"""A fingerprint of jmo's own code as it is loaded, patches included.

The files would not do: they may have been edited since they were imported.
"""

import functools
import hashlib
import marshal
import operator
import sys
import types
from typing import Any

import numpy as np

from jmo.fingerprints.code import is_users

# Code outside these packages is never traced.
_TRACED = tuple(
    f"jmo.{name}"
    for name in (
        *("algorithms.", "arrays.", "core.", "operators.", "pareto.", "surrogates."),
        *("model.functions.evaluator", "model.functions.values", "model.variables."),
        *("model.limits", "unstable.calls", "unstable.jaxprs", "unstable.traced_function"),
        *(f"driver.compiling.{name}" for name in ("executables", "pruning", "signature", "steps")),
        *("driver.compiling.ask_tell", "driver.compiling.whole_runs"),
    )
)
_KNOWN_CALLABLES = {"jmo", "jax", "jaxlib", "numpy", "builtins", "typing", "types", "functools"}
_KNOWN_CALLABLES |= {"collections", "operator"}
_walks: dict[str, "_ModuleWalk"] = {}
_latest_walks: dict[str, "_ModuleWalk"] = {}
_unpatched: dict[str, str] = {}  # each module's first digest without a user's code


def loaded_code(*roots: str) -> str | None:
    """A digest of these modules and all that they use. None if a user's code is among them.

    It stays None once any module has changed, since JAX may still hold traces of either form.
    """
    digests, waiting = dict[str, str | None](), list(roots)
    while waiting:
        if (name := waiting.pop()) not in digests and name.startswith(_TRACED):
            walk = _walks.get(name) or _walks.setdefault(name, _ModuleWalk(name))
            if not walk.is_current() and _ModuleWalk(name).digest != walk.digest:
                walk.digest = None
            digests[name] = walk.digest
            waiting += walk.used
    if any(walk.digest is None for walk in list(_walks.values())):
        return None
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


def patches(*roots: str) -> tuple[tuple[str, Any], ...]:
    """Those of these modules, and of all that they use, that are not as jmo defines them.

    Each comes with a value that changes whenever it is patched again.
    """
    found, seen, waiting = [], set(), list(roots)
    while waiting:
        if (name := waiting.pop()) in seen or not name.startswith(_TRACED):
            continue
        walk = _latest_walks.get(name) or _walks.get(name)
        walk = walk or _walks.setdefault(name, _ModuleWalk(name))
        walk = _latest_walks[name] = walk if walk.is_current() else _ModuleWalk(name)
        if not walk.is_own or _unpatched.setdefault(name, walk.contents) != walk.contents:
            found.append((name, walk.contents))
        seen.add(name)
        waiting += walk.used
    return tuple(sorted(found))


def is_plain(value: Any) -> bool:
    """Whether `repr` says all about it."""
    if isinstance(value, dict):
        return is_plain(list(value.items()))
    if isinstance(value, tuple | list):
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, str) or isinstance(value, np.generic)


class _ModuleWalk:
    def __init__(self, name: str) -> None:
        self._name, self._parts, self._seen = name, list[Any](), dict[int, Any]()
        self.used, self.is_own, self._changeable = set[str](), True, list[Any]()
        self._visit_names(vars(sys.modules[name]))
        self._held = self._members()
        # Later versions of marshal's format depend on which objects are shared.
        self.contents = hashlib.sha256(marshal.dumps(self._parts, 2)).hexdigest()
        self.digest = self.contents if self.is_own else None

    def is_current(self) -> bool:
        """A quick check that nothing which the walk saw has been replaced."""
        now = self._members()
        return len(now) == len(self._held) and all(map(operator.is_, now, self._held))

    def _members(self) -> list[Any]:
        found: list[Any] = []
        for thing in self._changeable:
            if isinstance(thing, types.FunctionType):
                found += thing.__code__, thing.__defaults__
            else:
                found += thing if isinstance(thing, list) else list(thing.values())
        return found

    def _visit_names(self, namespace: Any) -> None:
        self._changeable.append(namespace)
        for name, value in list(namespace.items()):
            is_part = isinstance(value, types.ModuleType) and value.__name__.startswith(self._name)
            if not is_part and (name[:2] != "__" or isinstance(value, types.FunctionType)):
                self._parts.append(name)
                self._visit(value)

    def _visit(self, thing: Any) -> None:
        if isinstance(thing, types.FunctionType | dict | list):
            self._changeable.append(thing)
        if is_plain(thing):
            self._parts.append(repr(thing))
        elif isinstance(thing, np.ndarray):
            self._parts.append((thing.shape, str(thing.dtype), thing.tobytes()))
        elif isinstance(thing, types.ModuleType):
            self._note(thing.__name__, thing.__name__)
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            inner = self._inner(thing)
            self._parts.append(len(inner))
            for part in inner:
                self._visit(part)

    def _inner(self, thing: Any) -> list[Any]:
        if isinstance(thing, types.FunctionType):
            module = thing.__globals__.get("__name__", "")
            self._note(module, thing.__code__)
            cells = thing.__closure__ if module.startswith("jmo.") else None
            inner = thing.__defaults__, thing.__kwdefaults__, vars(thing).get("__wrapped__")
            return [*inner, *(cell.cell_contents for cell in cells or ())]
        if isinstance(thing, type):
            self._note(thing.__module__, thing.__qualname__)
            if thing.__module__ != self._name:
                return []
            self._visit_names(vars(thing))
            return list(thing.__bases__)
        if isinstance(thing, dict):
            return list(thing.items())
        if isinstance(thing, tuple | list):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, functools.partial):
            return [thing.func, thing.args, thing.keywords]
        if isinstance(thing, types.BuiltinFunctionType | np.ufunc):
            return [thing.__name__]
        if callable(thing) and type(thing).__module__.partition(".")[0] not in _KNOWN_CALLABLES:
            self.is_own = False
        wrappers = "__wrapped__", "__func__", "fget", "func"
        wrapped = (getattr(thing, name, None) for name in wrappers)
        return [type(thing).__name__, *(part for part in wrapped if callable(part))]

    def _note(self, module: str, part: Any) -> None:
        self._parts.append((module, part))
        self.used.add(module)
        self.is_own &= module.startswith("namedtuple_") or not _is_users(module)


@functools.cache
def _is_users(module: str) -> bool:
    return is_users(sys.modules.get(module))
