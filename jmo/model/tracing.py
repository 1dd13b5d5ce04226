"""Tracing a user's function afresh, and explaining why one cannot be traced."""

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jmo.errors import JmoError
from jmo.unstable.traced_function import TracedFunction, trace
from jmo.unstable.tracing import assigned_to_tracer, hashed_tracer

# A tossed coin gives the same trace this many times in a row once in eight million tries.
_TRACES_OF_A_SUSPECT = 24


def trace_repeatable(role: str, function: Callable[..., Any], *arguments: Any) -> TracedFunction:
    """Refuse a function that draws random numbers in Python: JAX would keep its first draw."""
    before = _global_generators()
    first = trace(function, *arguments)
    for _ in range(1 if before == _global_generators() else _TRACES_OF_A_SUSPECT):
        if not first.equals(trace(function, *arguments)):
            raise JmoError(
                f"{role} computes something else at each call, as it does with np.random, a clock "
                "or a counter. JAX would keep one call's numbers for the whole run. For noise, use "
                "Problem(..., noisy=True) and draw with jax.random from the key that it passes, or "
                "keep the function as it is with Problem.from_python."
            )
    return first


def _global_generators() -> Any:
    state: Any = np.random.get_state(legacy=False)
    return [np.asarray(part).tobytes() for part in jax.tree.leaves(state)], random.getstate()


@contextlib.contextmanager
def explaining(role: str, cure: str, x: str = "") -> Iterator[None]:
    """Turn JAX's complaints about the function called `role` into their cause and its `cure`.

    A cause speaks of "x". Where the function has no such argument, `x` says what it stands for.
    """
    try:
        yield
    except Exception as error:
        cause = None if isinstance(error, JmoError) else why_untraceable(error)
        if cause is None:
            raise
        meaning = x and f", where x is {x}"
        raise JmoError(f"JAX cannot trace {role}: it {cause}{meaning}. {cure}") from error


def why_untraceable(error: BaseException | None) -> str | None:
    causes = {
        jax.errors.TracerBoolConversionError: "branches on x with if, min, max, and or or",
        jax.errors.TracerArrayConversionError: (
            "passes x to NumPy, or indexes an array with it that needs jnp.asarray"
        ),
        jax.errors.TracerIntegerConversionError: "uses x as a Python integer",
        jax.errors.NonConcreteBooleanIndexError: "selects with a mask that depends on x",
        jax.errors.ConcretizationTypeError: "turns x into a Python number, as math and float do",
    }
    while error is not None:  # NumPy wraps JAX's error in one of its own
        for kind, cause in causes.items():
            if isinstance(error, kind):
                return cause
        if assigned_to_tracer(error):
            return "assigns to an element of an array"
        if hashed_tracer(error):
            return "looks x up in a dict (a Choice arrives as a position, to index an array with)"
        error = error.__cause__ or error.__context__
    return None


def untraceable(name: str) -> JmoError:
    return JmoError(
        f"{name} is evaluated in Python, so JAX cannot trace it. Use jmo.minimize, or call ask and "
        "tell yourself."
    )
