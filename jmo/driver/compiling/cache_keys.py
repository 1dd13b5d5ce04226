"""Names for compiled programs that are the same in every process, and never stale.

jmo's own algorithms are named before they are traced, by the code that is loaded. Whatever a user
wrote is traced and lowered again in each process, and named by the text that XLA would get.
"""

import dataclasses
import functools
import hashlib
import os
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.stages import Lowered

from jmo.arrays.loops import uses_native
from jmo.driver.compiling import compiler
from jmo.driver.compiling.signature import Signature
from jmo.fingerprints.loaded import is_plain, loaded_code
from jmo.model.functions.evaluator import Evaluator
from jmo.model.recording import Recording, record

FORMAT = 1
_CALLBACK = re.compile(r"custom_call @\w*callback")  # it points into the process that made it
_OF_A_PROCESSOR = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*", re.MULTILINE)


def program_key(signature: Signature) -> str | None:
    """None unless all that it traces is jmo's code, or one of the problem's functions."""
    algorithm, problem = signature.assembled(signature.shapes)
    structure: Any = jax.tree.structure(algorithm)
    static = structure.node_data()[1]
    fixed = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    functions = [fixed.pop(name) for name in ("values", "repair", "jacobian")]
    del fixed["data"]  # a recording takes its leaves, whatever their structure
    described = static, fixed | {"space": vars(problem.space), "version": None}
    parts = [(size, part) for by_size in functions for size, part in by_size.items()]
    kind = type(algorithm)
    if not (kind.__module__.startswith("jmo.algorithms.") and is_plain(described)):
        return None
    code = loaded_code(kind.__module__)
    recordings = [code and _function_key(problem, size, part) for size, part in parts]
    if code is None or None in recordings:
        return None
    sizes = list(map(list, functions))
    return _digest(code, kind.__qualname__, described, sizes, recordings, signature.shapes)


def _function_key(problem: Evaluator, size: int, function: Any) -> tuple[str, ...] | None:
    """Traced steps do not say how a user's own primitive is lowered, so they are lowered too."""
    arguments, takes_constants = problem.arguments(size), isinstance(function, Recording)
    recording = function if takes_constants else record(function, *arguments)
    if not recording.is_transparent:
        return None
    steps = recording.steps.trace.digest if takes_constants else recording.digest()
    text = jax.jit(Recording.__call__).lower(recording, *arguments).as_text()
    return None if _CALLBACK.search(text) else (steps, str(recording.steps.returned), text)


def key_before_tracing(
    program: str | None, function: Callable[..., Any], arguments: Any
) -> str | None:
    code = loaded_code(function.__module__, __package__ + ".executables") if program else None
    if code is None:
        return None
    leaves, structure = jax.tree.flatten(arguments)
    call = function.__module__, function.__qualname__, str(structure), leaves
    settings = sorted((name, repr(value)) for name, value in jax.config.values.items())
    return _digest(program, code, call, settings, uses_native(), np.__version__, _machine())


def key_after_lowering(lowered: Lowered) -> str | None:
    text = lowered.as_text()
    return None if _CALLBACK.search(text) else _digest(text, _machine())


def libraries_called(lowered: Lowered) -> set[str]:
    """The first word in the name of each outside function that the program calls."""
    return set(re.findall(r'custom_call @"?([A-Za-z0-9]+)', lowered.as_text()))


def _machine() -> tuple[Any, ...]:
    """All that XLA's output depends on besides its input."""
    versions = FORMAT, sys.version, jax.__version__, jaxlib.__version__
    devices = [(device.platform, device.device_kind) for device in jax.local_devices()]
    default = jax.config.values["jax_default_device"]
    options = compiler.options(), os.environ.get("XLA_FLAGS"), _optimisation_settings()
    return versions, devices, default, options, _processor()


def _optimisation_settings() -> list[tuple[str, Any]]:
    words = "optimization", "effort", "fitting", "partitioner"
    return sorted(item for item in jax.config.values.items() if any(w in item[0] for w in words))


@functools.cache
def _processor() -> list[str]:
    """A home folder may be shared by unlike machines. Where no features are listed, none share."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as listing:
            lines = _OF_A_PROCESSOR.findall(listing.read(2**14).partition("\n\n")[0])
    except OSError:
        lines = []
    return [platform.machine(), platform.libc_ver()[1], *(lines or [platform.node()])]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
