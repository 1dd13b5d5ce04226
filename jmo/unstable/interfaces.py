"""The names in JAX that may move or vanish. Each is looked up when it is first used."""

import contextlib
import functools
import pkgutil
from collections.abc import Iterator
from typing import Any

import jax

from jmo.errors import JmoError

NEWEST_TESTED = 0, 12
USE_A_TESTED_JAX = 'Use JAX 0.10 to 0.12: pip install "jax<0.13"'


@functools.cache
def optional(path: str) -> Any:
    """What `path`, such as "jax.core:Tracer", names in this JAX, or None."""
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return None


def required(path: str) -> Any:
    if (found := optional(path)) is None:
        raise unsupported(f"has no {path.replace(':', '.')}")
    return found


def unsupported(fault: str) -> JmoError:
    return JmoError(f"JAX {jax.__version__} {fault}, which jmo needs. {USE_A_TESTED_JAX}")


@contextlib.contextmanager
def reading_jaxprs() -> Iterator[None]:
    """Explains a failure to read JAX's traced programs. None of the user's code may run inside."""
    try:
        yield
    except AttributeError as error:
        raise unsupported(f"has jaxprs without the attribute {error.name!r}") from error
