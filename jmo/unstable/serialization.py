"""Turning compiled programs into bytes and back, and knowing when that is safe."""

import os
import re
from collections.abc import Callable
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.stages import Compiled

from jmo.unstable import compiler
from jmo.unstable.device import target
from jmo.unstable.interfaces import optional

_SERIALIZE = "jax.experimental.serialize_executable:serialize"
_DESERIALIZE = "jax.experimental.serialize_executable:deserialize_and_load"


def can_serialize() -> bool:
    found = optional(_SERIALIZE), optional(_DESERIALIZE), getattr(jax.config, "values", None)
    return None not in found and compiler.stays_out_of_jax_cache()


def serialized(compiled: Compiled) -> Any:
    """What `loader` takes. It can be pickled."""
    return optional(_SERIALIZE)(compiled)


def loader(stored: Any, libraries: set[str]) -> Callable[[], Compiled]:
    """A function, safe in any thread, that loads a program which calls these libraries."""
    if "lapack" in libraries:  # JAX links it when it lowers a call, and would crash without that.
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
    device = target().device
    return lambda: optional(_DESERIALIZE)(*stored, device.client, execution_devices=[device])


def loads_without_lowering(libraries: set[str]) -> bool:
    """Whether `loader` can link all these. Only lowering a call is known to link the others."""
    return libraries <= {"lapack"}


def libraries_called(text: str) -> set[str]:
    """The first word in the name of each outside function that a lowered program calls."""
    return set(re.findall(r'custom_call @"?([A-Za-z0-9]+)', text))


def calls_python(text: str) -> bool:
    """Whether a lowered program has a callback, which points into the process that made it."""
    return re.search(r"custom_call @\w*callback", text) is not None


def setting(name: str) -> Any:
    """The value of one of JAX's options in this thread, or None if it has no such option."""
    return getattr(jax.config, name, None)


def tracing_settings() -> list[tuple[str, str]]:
    """All that tracing and lowering depend on, besides the code."""
    return sorted((name, repr(value)) for name, value in jax.config.values.items())


def compiling_settings() -> tuple[Any, ...]:
    """All that XLA's output depends on, besides the lowered program and the processor."""
    words = "optimization", "effort", "fitting", "partitioner"
    own = [item for item in tracing_settings() if any(word in item[0] for word in words)]
    device = target().device
    versions = jax.__version__, jaxlib.__version__
    flags = os.environ.get("XLA_FLAGS")
    return versions, device.platform, device.device_kind, device.id, compiler.options(), flags, own
