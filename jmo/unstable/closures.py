"""Telling when two callbacks, which a library makes anew in each trace, do the same."""

import types
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

_DEEPEST = 8


def callback_key(callback: Any) -> Hashable:
    """Equal for closures of one code over equal constants. Anything else counts by its identity."""
    if not isinstance(getattr(callback, "callback_func", None), types.FunctionType):
        return callback
    if only_raises(callback):  # Its other cells say where the error was declared.
        function = callback.callback_func
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        if "msgs" in cells:
            return function.__code__, repr(cells["msgs"].cell_contents), callback.in_tree
    return _key(callback.callback_func, 0), callback.in_tree


def only_raises(callback: Any) -> bool:
    """Whether it is one with which Equinox, and so diffrax, reports an error."""
    return getattr(getattr(callback, "callback_func", None), "__module__", "") == "equinox._errors"


class _Same:
    """Holds an object, so that its id is not used again."""

    def __init__(self, thing: Any) -> None:
        self._thing = thing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._thing is other._thing

    def __hash__(self) -> int:
        return id(self._thing)


def _key(thing: Any, depth: int) -> Any:
    if isinstance(thing, None | bool | int | float | str | bytes | np.dtype | jax.ShapeDtypeStruct):
        return type(thing), repr(thing)
    if depth > _DEEPEST:
        return _Same(thing)
    if type(thing) is tuple or (type(thing) is list and thing and set(map(type, thing)) == {str}):
        return tuple(_key(part, depth + 1) for part in thing)
    if isinstance(thing, types.FunctionType):
        try:
            cells = tuple(cell.cell_contents for cell in thing.__closure__ or ())
        except ValueError:  # A cell is still empty.
            return _Same(thing)
        defaults = thing.__defaults__, tuple((thing.__kwdefaults__ or {}).items())
        return _Same(thing.__code__), _Same(thing.__globals__), _key((cells, defaults), depth + 1)
    return _Same(thing)
