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
from jmo.driver.request.plan import is_built_in
from jmo.fingerprints.loaded import is_plain, loaded_code
from jmo.model.functions.data import shapes_of
from jmo.model.functions.evaluator import Evaluator
from jmo.unstable import serialization
from jmo.unstable.calls import uses_native
from jmo.unstable.traced_function import TracedFunction, trace

FORMAT = 2
_OF_A_PROCESSOR = re.compile(r"^(?:model name|flags|Features|CPU part)\s*:.*", re.MULTILINE)


def program_key(signature: Signature) -> str | None:
    """A key that needs no trace of the algorithm, or None if that holds a user's code."""
    algorithm, *parts = signature.assembled(signature.shapes)
    structure: Any = jax.tree.structure(algorithm)
    static, kind = structure.node_data()[1], type(algorithm)
    if not (is_built_in(algorithm) and is_plain(static) and (code := loaded_code(kind.__module__))):
        return None
    functions = jax.tree.leaves(parts, lambda part: isinstance(part, Evaluator | TracedFunction))
    keys = [_problem_key(f) if isinstance(f, Evaluator) else _function_key(f) for f in functions]
    return (
        None if None in keys else _digest(code, kind.__qualname__, static, keys, signature.shapes)
    )


def _problem_key(problem: Evaluator) -> Any:
    fixed = {field.name: getattr(problem, field.name) for field in dataclasses.fields(problem)}
    functions = [fixed.pop(name) for name in ("values", "repair", "jacobian", "input_constraints")]
    del fixed["data"]  # A traced function takes its leaves, whatever their structure.
    space: Any = problem.space
    fixed |= {"space": dataclasses.astuple(space.kinds), "version": None}
    fixed["region"] = problem.region and problem.region.jacobian is None
    keys = [
        _function_key(f)
        if isinstance(f, TracedFunction)
        else _direct_key(f, shapes_of(problem.arguments(size)))
        for by_size in functions
        for size, f in by_size.items()
    ]
    return (fixed, list(map(list, functions)), keys) if is_plain(fixed) and all(keys) else None


@functools.lru_cache(maxsize=256)
def _direct_key(function: Callable[..., Any], shapes: tuple[Any, ...]) -> Any:
    """A built-in problem never changes, and uses only JAX's own primitives."""
    structure, *leaves = shapes
    arguments = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(*leaf) for leaf in leaves])
    traced = trace(function, *arguments)
    return traced.is_transparent and (traced.digest(), str(traced.computation.returned))


def _function_key(function: TracedFunction) -> Any:
    """A jaxpr does not say how a user's own primitive is lowered, so it is lowered too."""
    if not function.is_transparent or serialization.calls_python(text := function.lowered_text()):
        return None
    return function.computation.digest, str(function.computation.returned), text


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


def key_after_lowering(text: str, arguments: list[Any], used: list[bool] | None) -> str | None:
    """The text leaves out the arguments that are not `used`, but an executable checks them all."""
    if used is None or serialization.calls_python(text):
        return None
    return _digest(text, shapes_of(arguments), used, _machine())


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
