"""Names for compiled programs that are the same in every process, and never stale.

jmo's own algorithms are named before they are traced, by the code that is loaded. Whatever a user
wrote is traced and lowered again in each process, and named by the text that XLA would get.
"""

import dataclasses
import functools
import hashlib
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jmo.driver.compiling.signature import Signature
from jmo.fingerprints.loaded import is_plain, loaded_code
from jmo.model.functions.evaluator import Evaluator
from jmo.unstable import serialization
from jmo.unstable.calls import uses_native
from jmo.unstable.traced_function import TracedFunction, trace

FORMAT = 1
_OF_A_PROCESSOR = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*", re.MULTILINE)


def program_key(signature: Signature) -> str | None:
    """None unless all that it traces is jmo's code, or one of the problem's functions."""
    algorithm, problem = signature.assembled(signature.shapes)
    structure: Any = jax.tree.structure(algorithm)
    static = structure.node_data()[1]
    fixed = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    functions = [fixed.pop(name) for name in ("values", "repair", "jacobian")]
    del fixed["data"]  # a traced function takes its leaves, whatever their structure
    described = static, fixed | {"space": vars(problem.space), "version": None}
    parts = [(size, part) for by_size in functions for size, part in by_size.items()]
    kind = type(algorithm)
    if not (kind.__module__.startswith("jmo.algorithms.") and is_plain(described)):
        return None
    code = loaded_code(kind.__module__)
    traces = [code and _function_key(problem, size, part) for size, part in parts]
    if code is None or None in traces:
        return None
    sizes = list(map(list, functions))
    return _digest(code, kind.__qualname__, described, sizes, traces, signature.shapes)


def _function_key(problem: Evaluator, size: int, function: Any) -> tuple[str, ...] | None:
    """Traced steps do not say how a user's own primitive is lowered, so they are lowered too."""
    arguments, takes_constants = problem.arguments(size), isinstance(function, TracedFunction)
    traced = function if takes_constants else trace(function, *arguments)
    if not traced.is_transparent:
        return None
    steps = traced.computation.digest if takes_constants else traced.digest()
    text = jax.jit(TracedFunction.__call__).lower(traced, *arguments).as_text()
    return (
        None
        if serialization.calls_python(text)
        else (steps, str(traced.computation.returned), text)
    )


def key_before_tracing(
    program: str | None, function: Callable[..., Any], arguments: Any
) -> str | None:
    code = loaded_code(function.__module__, __package__ + ".executables") if program else None
    if code is None:
        return None
    leaves, structure = jax.tree.flatten(arguments)
    call = function.__module__, function.__qualname__, str(structure), leaves
    settings = serialization.tracing_settings()
    return _digest(program, code, call, settings, uses_native(), np.__version__, _machine())


def key_after_lowering(text: str) -> str | None:
    return None if serialization.calls_python(text) else _digest(text, _machine())


def _machine() -> tuple[Any, ...]:
    """All that XLA's output depends on besides its input."""
    return FORMAT, sys.version, serialization.compiling_settings(), _processor()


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
