"""Telling traced values from concrete ones, and controlling which traces JAX reuses."""

import contextlib
import dataclasses
import itertools
import re
import threading
from collections.abc import Hashable, Iterator
from typing import Any

import jax

from jmo.unstable.interfaces import optional, required

# This is part of the key of every cache that JAX keeps, those of the user's own `jit` and `scan`
# included. Making it is not safe while other threads use JAX, so it is made on import.
_USER_CONTEXT = "jax:make_user_context"
_version = optional(_USER_CONTEXT) and required(_USER_CONTEXT)(None)
_fresh_versions = itertools.count(1)
_VERSIONS_BETWEEN_DROPS, _VERSIONS_KEPT = 200, 40
_LOOPS = "scan", "fori_loop", "while_body", "while_cond"


def is_tracer(value: Any) -> bool:
    return isinstance(value, required("jax.core:Tracer"))


def has_tracers(tree: Any) -> bool:
    return any(map(is_tracer, jax.tree.leaves(tree)))


def tracer_type(tracer: Any) -> str:
    """The shape and dtype of a traced value, as text."""
    return str(jax.typeof(tracer))


def outside_any_trace() -> Any:
    """A scope in which JAX computes at once, even if the caller is being traced."""
    return required("jax.core:eval_context")()


def is_x64_global() -> bool:
    """Whether JAX's 64-bit mode is on in every thread, whatever the scope of this one says."""
    return bool(getattr(jax.enable_x64, "get_global", lambda: False)())


def current_trace() -> Any:
    """What stands for the innermost `jit`, loop or `vmap` that is being traced, or None."""
    return getattr(optional("jax._src.core:trace_ctx"), "trace", None)


def is_repeated_since(outer: Any) -> bool:
    """Whether a loop or a `vmap` has been entered since `current_trace` gave `outer`."""
    trace, found = current_trace(), False
    while trace is not None and trace is not outer:
        about = getattr(getattr(trace, "frame", None), "debug_info", None)
        found |= getattr(about, "traced_for", "") in _LOOPS or type(trace).__name__ == "BatchTrace"
        trace = getattr(trace, "parent_trace", None)
    return found and trace is not None


@dataclasses.dataclass(frozen=True)
class _Version:
    value: Hashable


class _OldTraces:
    """JAX keeps a function's trace for every version without limit, so this drops old ones."""

    def __init__(self) -> None:
        self._lock, self._open_scopes = threading.Lock(), 0
        self._versions: dict[_Version, None] = {}  # those since the last drop, the latest last

    @contextlib.contextmanager
    def tracing(self, version: _Version) -> Iterator[None]:
        with self._lock:
            self._versions.pop(version, None)
            self._versions[version] = None
            # Dropping a trace that is in use would change the text of a lowered program.
            if len(self._versions) >= _VERSIONS_BETWEEN_DROPS and not self._open_scopes:
                self._versions = dict.fromkeys(list(self._versions)[-_VERSIONS_KEPT:])
                self._drop()
            self._open_scopes += 1
        try:
            with _version(version):
                yield
        finally:
            with self._lock:
                self._open_scopes -= 1

    def _drop(self) -> None:
        cache = optional("jax._src.interpreters.partial_eval:trace_to_jaxpr")
        with contextlib.suppress(AttributeError, TypeError, ValueError):  # JAX has changed it.
            for reference, settings, *_ in cache.cache_keys():
                versions = (part for part in settings if isinstance(part, _Version))
                if any(v not in self._versions for v in versions) and reference() is not None:
                    cache.evict_weakref(reference())


_old_traces = _OldTraces()


def traced_as(version: Hashable) -> Any:
    """A scope in which JAX reuses only what it traced in a scope of the same `version`."""
    if not version:
        return contextlib.nullcontext()
    required(_USER_CONTEXT)
    return _old_traces.tracing(_Version(version))


def fresh_trace() -> Any:
    """A scope in which JAX reuses no earlier trace."""
    return traced_as(next(_fresh_versions))


def assigned_to_tracer(error: BaseException) -> bool:
    """Whether `error` comes from `x[i] = value`. JAX has no class for that error."""
    return isinstance(error, TypeError) and "immutable" in str(error)


def hashed_tracer(error: BaseException) -> bool:
    """Whether `error` comes from using a traced value as the key of a dict."""
    found = re.search(r"unhashable type: '\w*Tracer", str(error))
    return isinstance(error, TypeError) and found is not None
