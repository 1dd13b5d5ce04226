"""Asking XLA to compile a call in a special way, and `vmap` to make a loop of one."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import lax

from jmo.errors import warn
from jmo.unstable.interfaces import NEWEST_TESTED, USE_A_TESTED_JAX, optional

NATIVE_ATTRIBUTE = "xla_cpu_small_call"
_SET_METADATA = "jax.experimental.xla_metadata:set_xla_metadata"
_SEQUENTIAL_VMAP = "jax.custom_batching:sequential_vmap"


def looped_under_vmap(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, which `vmap` calls in a compiled loop in place of batching its operations."""
    sequential = optional(_SEQUENTIAL_VMAP)
    return function if sequential is None else sequential(function)


def can_prevent_inlining() -> bool:
    return optional(_SET_METADATA) is not None


def not_inlined(outputs: Any) -> Any:
    """The outputs of a `jit` call, marked so that XLA optimises that call on its own."""
    mark = optional(_SET_METADATA)
    return outputs if mark is None else mark(outputs, inlineable="false")


def as_native(outputs: Any) -> Any:
    """The outputs of a `jit` call, marked so that XLA compiles that call as one function."""
    return _marked_native(outputs) if uses_native() else outputs


def _marked_native(outputs: Any) -> Any:
    return optional(_SET_METADATA)(outputs, **{NATIVE_ATTRIBUTE: "true"}, inlineable="false")


@functools.cache
def uses_native() -> bool:
    """Loops are native unless JMO_NATIVE=0, or a newer JAX lacks the means or fails a trial."""
    if os.environ.get("JMO_NATIVE", "").strip().lower() in ("0", "off", "false", "no"):
        return False
    offered = can_prevent_inlining() and optional(_SEQUENTIAL_VMAP) is not None
    if offered and (jax.__version_info__[:2] <= NEWEST_TESTED or _compiles_a_native_loop()):
        return True
    warn_of_refusal()
    return False


def _compiles_a_native_loop() -> bool:
    def write(i: jax.Array, x: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(x, i.astype(x.dtype), i, 0)

    trial = jax.jit(lambda x: lax.fori_loop(0, 3, write, x))
    try:
        jax.jit(lambda x: _marked_native(trial(x))).lower(np.zeros(3, np.int32)).compile()
    except (jax.errors.JaxRuntimeError, TypeError):
        return False
    return True


@functools.cache  # The cache makes it warn only once.
def warn_of_refusal() -> None:
    warn(
        f"XLA, in JAX {jax.__version__}, refused to compile jmo's loops as machine code. Results "
        "are right, but runs are several times slower. Set JMO_NATIVE=0 to accept that. "
        + USE_A_TESTED_JAX
    )
