"""Checking a pymoo problem's blocks before pymoo reshapes them, which it does without looking."""

import collections
import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from jmo.errors import MisuseError

_lock = threading.Lock()
_watchers = collections.Counter[int]()


def wrapped_problems(problem: Any) -> list[Any]:
    """The problem, and those that it wraps."""
    found = [problem]
    for outer in found:
        inner = (vars(outer).get(name) for name in ("__object__", "problem"))
        found += [p for p in inner if hasattr(p, "n_var") and all(p is not q for q in found)]
    return found


@contextlib.contextmanager
def checking_shapes(problem: Any, rows: int) -> Iterator[None]:
    """For this scope, the problem's own step of reshaping begins with a check."""
    watched = [
        p for p in wrapped_problems(problem) if rows > 1 and hasattr(type(p), "_format_dict")
    ]
    with _lock:
        for part in watched:
            _watchers[id(part)] += 1
            vars(part)["_format_dict"] = functools.partial(_checked_format, part)
    try:
        yield
    finally:
        with _lock:
            for part in watched:
                _watchers[id(part)] -= 1
                if not _watchers[id(part)]:
                    del _watchers[id(part)]
                    vars(part).pop("_format_dict", None)


def _checked_format(problem: Any, out: dict[str, Any], rows: int, *rest: Any) -> Any:
    for key in "FGH":
        shape = getattr(out.get(key), "shape", None)
        if shape is not None and rows > 1 and np.prod(shape) > rows and shape[0] != rows:
            raise MisuseError(
                f'The pymoo problem set out["{key}"] to an array of shape {shape} for {rows} '
                "designs, so values would go to the wrong ones. Give a row for each design, as "
                "np.column_stack does."
            )
    return type(problem)._format_dict(problem, out, rows, *rest)
