"""Tracing a function at every call, to see whether it has changed, at little cost."""

import gc
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import array_digest
from jmo.unstable.interfaces import reading_jaxprs
from jmo.unstable.jaxpr_digest import RememberingWalk
from jmo.unstable.jaxprs import all_constants

_repeatable: set[str | None] = set()


def digest_of_trace(function: Callable[..., Any], *arguments: Any) -> str | None:
    """It covers the constants but not a callback's code. None if a constant is itself traced."""
    traced, walk = jax.make_jaxpr(lambda *given: function(*given))(*arguments), RememberingWalk()
    with reading_jaxprs():
        found: str = walk.value(traced)
    return None if walk.met_tracer else found


def is_repeatable(digest: str | None, trace_again: Callable[[], str | None]) -> bool:
    """Whether a second trace has the same digest. That is tried once for each digest."""
    if digest not in _repeatable and trace_again() == digest:
        _repeatable.add(digest)
    return digest in _repeatable


def drop_stale_copies(arrays: list[np.ndarray]) -> None:
    """Make JAX read these arrays as they are now, and at the current precision.

    It keeps its converted copy of a 64-bit array for as long as any trace refers to it, and hands
    that to the next trace, though the array has changed in place.
    """
    wide = [a for a in arrays if type(a) is np.ndarray and a.dtype in (np.float64, np.int64)]
    if stale := list(filter(_has_stale_copy, wide)):
        jax.clear_caches()
        gc.collect()
    for array in filter(_has_stale_copy, stale):
        raise JmoError(
            f"The algorithm reads a NumPy array of shape {array.shape}, of which JAX keeps a copy "
            "with other values or another precision. Make a new array in place of changing it, or "
            "pass it as a setting."
        )


def _has_stale_copy(array: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        now = array.astype(jax.dtypes.canonicalize_dtype(array.dtype))
        traced = jax.jit(lambda: jax.lax.optimization_barrier(array)).trace()
    return any(array_digest(seen) != array_digest(now) for seen in all_constants(traced))
