"""Checks the shapes of a pymoo problem's values before pymoo reshapes them without looking."""

from types import MethodType
from typing import Any

import numpy as np

from jmo.errors import MisuseError

_INNER = "__object__", "problem"  # the attributes in which pymoo's wrappers keep what they wrap
_BEFORE_RESHAPING = {"evaluate", "do"}
_REACHING_INNER = {"_evaluate_vectorized", "_evaluate"}


def wrapped_problems(problem: Any) -> list[Any]:
    """The problem, and those that it wraps."""
    found = [problem]
    for outer in found:
        found += [p for p in _inner_problems(outer) if all(p is not q for q in found)]
    return found


def _inner_problems(problem: Any) -> list[Any]:
    return [inner for name in _INNER if hasattr(inner := vars(problem).get(name), "n_var")]


class ShapeChecked:
    """A proxy for a pymoo problem, which adds the check and leaves the problem as it is.

    The methods that lead to pymoo's reshaping get the proxy as `self`. All other methods get the
    problem, and every attribute is read from and written to the problem.
    """

    __slots__ = ("_proxied",)

    def __init__(self, problem: Any) -> None:
        object.__setattr__(self, "_proxied", problem)

    def __getattribute__(self, name: str) -> Any:
        # `__class__` is forwarded too, so `super()` and `isinstance` work on the proxy.
        problem = object.__getattribute__(self, "_proxied")
        found = getattr(problem, name)
        if name in _INNER and hasattr(found, "_format_dict"):
            return ShapeChecked(found)
        if name == "_format_dict":
            return lambda out, rows, *rest: found(_checked(out, rows), rows, *rest)
        if name in _BEFORE_RESHAPING or (name in _REACHING_INNER and _inner_problems(problem)):
            is_method = isinstance(found, MethodType) and found.__self__ is problem
            return MethodType(found.__func__, self) if is_method else found
        return found

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(object.__getattribute__(self, "_proxied"), name, _unproxied(value))


def _unproxied(value: Any) -> Any:
    return object.__getattribute__(value, "_proxied") if type(value) is ShapeChecked else value


def _checked(out: dict[str, Any], rows: int) -> dict[str, Any]:
    for key in "FGH":
        shape = getattr(out.get(key), "shape", None)
        if shape is not None and rows > 1 and np.prod(shape) > rows and shape[0] != rows:
            raise MisuseError(
                f'The pymoo problem set out["{key}"] to an array of shape {shape} for {rows} '
                "designs, so values would go to the wrong ones. Give a row for each design, as "
                "np.column_stack does."
            )
    return out
