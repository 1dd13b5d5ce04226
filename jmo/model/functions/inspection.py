"""Traces a problem's JAX functions as they are at this moment."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
from jax import Array

from jmo.errors import JmoError
from jmo.model.functions.data import snapshot
from jmo.model.functions.evaluator import ROW, BySize, Direct, Evaluator
from jmo.model.functions.jax_functions import JaxFunctions
from jmo.model.functions.unread_choices import warn_of_unread_choices
from jmo.model.functions.values import Values
from jmo.model.variables.space import Space
from jmo.unstable.traced_function import TracedFunction, trace
from jmo.unstable.tracing import has_tracers, is_x64_global

ROWS_TO_TRACE = 13  # rows to trace a vectorized function with, before the algorithm is known


def at_working_precision(functions: JaxFunctions, n_var: int, data: Any) -> JaxFunctions:
    """The functions with their names, in float64 if they can be, and otherwise in float32."""
    if functions.is_built_in:
        return functions

    def tried(in_float32: bool) -> tuple[JaxFunctions, bool]:
        own = with_value_names(dataclasses.replace(functions, in_float32=in_float32), n_var, data)
        with jax.enable_x64(True):
            bare, size = _bare_evaluator(own, n_var, data)
            parts = [own.values, *([own.repaired] if own.repair else [])]
            return own, any(trace(part, *bare.arguments(size)).has_wide_callback for part in parts)

    try:
        double, has_callback = tried(False)
    except Exception as error:
        if isinstance(error, JmoError) and error.__cause__ is None:
            raise
        with contextlib.suppress(Exception):
            return tried(True)[0]
        raise
    # A callback runs on one of XLA's threads, which follows only the global setting.
    if has_callback and not is_x64_global():
        with contextlib.suppress(Exception):
            return tried(True)[0]
    return double


def with_value_names(functions: JaxFunctions, n_var: int, data: Any) -> JaxFunctions:
    """The functions, with the keys of the dicts that they return as names where none were given."""
    found: list[Any] = []
    with jax.enable_x64(True):
        bare, size = _bare_evaluator(functions, n_var, data)
        trace(lambda *given: found.extend(functions.labels(*given)), *bare.arguments(size))
    if found[0] != functions.names[0] and hasattr(functions.objectives, "lower"):
        raise JmoError(
            "jit sorts the dict that objectives returns, so the order of the objectives is lost. "
            "Give objective_names."
        )
    return dataclasses.replace(functions, names=tuple(found))


def _bare_evaluator(functions: JaxFunctions, n_var: int, data: Any) -> tuple[Evaluator, int]:
    shape = Space((0.0,) * n_var, (), (), (), 0, 0, 0.0)
    size = ROWS_TO_TRACE + (n_var == ROWS_TO_TRACE) if functions.vectorized else ROW
    return Evaluator(shape, snapshot(data), noisy=functions.noisy), size


def inspect_functions(
    functions: JaxFunctions, n_var: int, data: Any
) -> tuple[tuple[int, ...], Hashable]:
    """The widths of f, g and h, and a key for what the functions compute.

    The functions are traced here, so that a mistake in one shows when the problem is made.
    """
    with jax.enable_x64(True):
        bare, size = _bare_evaluator(functions, n_var, data)
        parts: list[Any]
        if functions.is_built_in:
            parts = [trace(functions.values, *bare.arguments(size))]
        else:
            traced = with_traced(functions, bare, [size], "values", "repair", to_compile=False)
            parts = traced.traced_functions
            warn_of_unread_choices(functions, *bare.arguments(size))
    widths = tuple(block.shape[-1] for block in parts[0].shapes)
    if widths[0] == 0:
        raise JmoError("objectives gave no values. Return one number for each objective.")
    if not all(part.is_transparent for part in parts):
        return widths, object()
    return widths, tuple(map(TracedFunction.digest, parts))


def with_traced(
    functions: JaxFunctions,
    evaluator: Evaluator,
    sizes: Sequence[int],
    *parts: str,
    to_compile: bool = True,
) -> Evaluator:
    """The evaluator with its `values`, its `repair` or both, for blocks of these sizes."""
    changes: dict[str, BySize] = {}
    sizes = sizes if functions.vectorized else [ROW]
    values = functions.values_to_compile if to_compile else functions.values
    for part in parts:
        function = values if part == "values" else functions.repaired
        if part == "repair" and functions.repair is None:
            continue
        if functions.is_built_in:
            changes[part] = dict.fromkeys(sizes, Direct(function))
        else:
            role = "repair" if part == "repair" else "A function of this problem"
            changes[part] = evaluator.traced(role, function, sizes)
    return evaluator.replace(**changes)


def with_every_output(
    functions: JaxFunctions, evaluator: Evaluator
) -> tuple[Evaluator, tuple[str, ...]] | None:
    """An evaluator whose `f` holds the named outputs, and whose `g` holds the other scalars.

    The names of those come with it. None if the values are all the outputs that there are.
    """
    if functions.is_built_in or not any(functions.names) + len(functions.limits):
        return None
    names: list[str] = []

    def outputs(x: Array, data: Any, key: Array | None) -> Values:
        named, extras = functions.every_output(x, data, key)
        names[:], nothing = extras, named[..., :0]
        others = [nothing, *(part[..., None] for part in extras.values())]
        return Values(named, jax.numpy.concatenate(others, axis=-1), nothing)

    traced = {size: trace(outputs, *evaluator.arguments(size)) for size in evaluator.values}
    return (evaluator.replace(values=traced), tuple(names)) if names or functions.limits else None


def require_widths(values: BySize, widths: tuple[int, int, int]) -> None:
    for part in values.values():
        if isinstance(part, TracedFunction):
            found = tuple(block.shape[-1] for block in part.shapes)
            if found != widths:
                raise JmoError(
                    f"The functions gave {widths} objectives, constraints and equalities when the "
                    f"problem was made, and give {found} now. Make a new Problem."
                )


def evaluate_now(
    functions: JaxFunctions, kinds: Space, x: Array, data: Any, key: Array | None
) -> Values:
    shape = Space((0.0,) * x.shape[1], (), (), (), 0, 0, 0.0)
    evaluator = Evaluator(shape, data, noisy=functions.noisy)
    if functions.vectorized and not len(x):
        return Values(*(jax.numpy.zeros((0, width), x.dtype) for width in kinds.widths))
    size = len(x) if functions.vectorized else ROW
    if has_tracers((x, data, key)):  # The caller's trace sees the functions as they are now.
        return evaluator.replace(values={size: functions.values}).evaluate(x, key)
    if functions.is_built_in:
        evaluator = with_traced(functions, evaluator, [len(x)], "values")
    else:  # One trace is enough, since a number drawn in Python is used for this call alone.
        now = trace(functions.values_to_compile, *evaluator.arguments(size))
        evaluator = evaluator.replace(values={size: now})
    require_widths(evaluator.values, kinds.widths)
    return _evaluating(jax.tree.structure(evaluator))(evaluator, x, key)


@functools.lru_cache(maxsize=32)
def _evaluating(structure: Any) -> Callable[..., Values]:
    """A `jit` for each function, so that JAX frees its compiled code when it falls out of here."""
    return jax.jit(lambda evaluator, x, key: evaluator.evaluate(x, key))
