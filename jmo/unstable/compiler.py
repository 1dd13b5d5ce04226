"""Compiling with the XLA options that suit many small operations on a CPU."""

import contextlib
import math
import os
import re
from typing import Any

import jax
from jax.stages import Compiled, Lowered

from jmo.unstable.calls import NATIVE_ATTRIBUTE, warn_of_refusal
from jmo.unstable.interfaces import optional, required

_LEVEL = "xla_backend_optimization_level"
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # With AVX2 on JAX 0.10, lower levels leave the archives' loops up to twice as slow.
    _LEVEL: 3,
    # Splitting the module compiles more slowly, and runs no faster.
    "xla_cpu_parallel_codegen_split_count": 1,
    # JAX 0.10's newer emitters take nearly twice as long to compile, for the same speed.
    "xla_cpu_use_fusion_emitters": False,
    # Seeds already fill the cores, and work split by their number could round differently.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_multi_thread_eigen": False,
    # Kernels run in turn on one thread. They are too small to be worth handing between threads.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_LEAST_SECONDS_TO_CACHE = "jax._src.config:persistent_cache_min_compile_time_secs"
_refused: set[str] = set()


def options() -> dict[str, Any]:
    """jmo's own, but with the level of optimisation in XLA_FLAGS if that names one."""
    levels = re.findall(rf"--{_LEVEL}=(\d)", os.environ.get("XLA_FLAGS", ""))
    return _OPTIONS | ({_LEVEL: int(levels[-1])} if levels else {})


def compile_lowered(lowered: Lowered) -> Compiled:
    """Compile, leaving out whatever request for speed this version of XLA refuses."""
    try:
        return _with_known_options(lowered)
    except jax.errors.JaxRuntimeError:
        if not _withdraw_native(lowered):
            raise
    compiled = _with_known_options(lowered)
    warn_of_refusal()
    return compiled


def stays_out_of_jax_cache() -> bool:
    """A program that JAX has loaded from its own cache serializes without its machine code."""
    cache_is_on = getattr(jax.config, "jax_compilation_cache_dir", None)
    return not cache_is_on or optional(_LEAST_SECONDS_TO_CACHE) is not None


def _outside_jax_cache() -> Any:
    """JAX never stores what this thread compiles in this scope, and so never finds it later."""
    least_seconds = optional(_LEAST_SECONDS_TO_CACHE)
    return contextlib.nullcontext() if least_seconds is None else least_seconds(math.inf)


def _with_known_options(lowered: Lowered) -> Compiled:
    while True:
        known = {name: value for name, value in options().items() if name not in _refused}
        try:
            with _outside_jax_cache():
                return lowered.compile(known)
        except jax.errors.JaxRuntimeError as error:
            named = {name for name in known if name in str(error)}
            if not named:
                raise
            _refused.update(named)


def _withdraw_native(lowered: Lowered) -> bool:
    """Make plain calls of those to native functions. Returns whether there were any."""
    calls, label = [], "mhlo.frontend_attributes"

    def visit(operation: Any) -> Any:
        if label in operation.attributes and NATIVE_ATTRIBUTE in str(operation.attributes[label]):
            calls.append(operation)
        return required("jaxlib.mlir.ir:WalkResult").ADVANCE

    module: Any = lowered.compiler_ir()
    module.operation.walk(visit)
    for call in calls:
        del call.attributes[label]
    return bool(calls)
