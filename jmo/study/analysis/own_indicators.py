"""A user's own function as an indicator: checking it, noticing a change, and calling it."""

import copy
import dataclasses
import inspect
import math
import numbers
import reprlib
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from jmo.driver.request.lookup import where
from jmo.errors import JmoError
from jmo.study.specification.study_file import refuse_unknown


class NoValue(JmoError):
    """The function has no value for one front, but may have for others."""


@dataclasses.dataclass(frozen=True)
class OwnIndicator:
    name: str
    options: dict[str, Any]
    maximize: bool
    identity: str  # Stored values are used only by an indicator with the same identity.
    # A study that is loaded from its folder has only the stored values.
    function: Callable[[np.ndarray, np.ndarray], Any] | None = None

    def score(self, points: np.ndarray, reference: np.ndarray) -> float:
        """The function's value, as a finite number. It may change both arrays."""
        if self.function is None:
            raise JmoError(f"A study's folder holds the values of {self.name}, but not its code.")
        try:
            value = self.function(points, reference)
        except (Exception, SystemExit) as error:
            is_bug = isinstance(error, NameError | ImportError | AttributeError | TypeError)
            fault = f"The function failed{where(error).rstrip('.')}."
            raise (JmoError if is_bug else NoValue)(fault) from error
        is_scalar = getattr(value, "shape", None) == () and np.asarray(value).dtype.kind in "biuf"
        if not (is_scalar or isinstance(value, numbers.Real)):
            shape = getattr(value, "shape", ())
            shown = f"an array of shape {shape}" if shape else reprlib.repr(value)
            raise JmoError(f"The function returned {shown}. It must return one number.")
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise NoValue(f"The function returned {number}. It must return a finite number.")
        return number


def name_of(function: Any) -> str:
    inner = getattr(function, "func", function)  # A partial has no name of its own.
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def make_own_indicator(name: str, function: Any, options: dict[str, Any]) -> OwnIndicator:
    """All `options` but `maximize` go to the function."""
    if not callable(function):
        raise JmoError(
            f"It is a {type(function).__name__}. Name a function of (points, reference)."
        )
    options = dict(options)
    if not isinstance(maximize := options.pop("maximize", False), bool):
        raise JmoError(f"maximize must be true if higher is better, or false, not {maximize!r}.")
    passing = _how_reference_is_passed(function, options)

    def call(points: np.ndarray, reference: np.ndarray) -> Any:
        keywords = {key: _copied(value) for key, value in options.items()}
        if passing == "keyword":
            keywords["reference"] = reference
        return function(points, *[reference] * (passing == "position"), **keywords)

    # The function may read a file or a library, so no value from an earlier call is trusted.
    return OwnIndicator(name, options, maximize, uuid.uuid4().hex, call)


def _copied(value: Any) -> Any:
    is_data = isinstance(value, list | tuple | dict | set | np.ndarray)
    return copy.deepcopy(value) if is_data else value


def _how_reference_is_passed(function: Any, options: dict[str, Any]) -> str:
    """By "keyword", by "position", or "" if not at all. Options that do not fit are refused.

    A second parameter with a default, as in `f(points, k=3)`, is an option.
    """
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # A function that is written in C may have no signature.
        return "position"
    every = list(signature.parameters.values())
    named = [p.name for p in every[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if not any(p.kind is p.VAR_KEYWORD for p in every):
        refuse_unknown("option", options, ["label", "maximize", *named])
    unfilled = (
        p.default is p.empty and p.name not in options and p.kind < p.KEYWORD_ONLY
        for p in every[1:2]
    )
    passing = ""
    if "reference" in named:
        passing = "" if "reference" in options else "keyword"
    elif any(unfilled) or any(p.kind is p.VAR_POSITIONAL for p in every[:1]):
        passing = "position"
    keywords = options | ({"reference": None} if passing == "keyword" else {})
    try:
        signature.bind(*[None] * (1 + (passing == "position")), **keywords)
    except TypeError as error:
        raise JmoError(
            f"The function cannot be called: {error}. It must take (points, reference) or "
            "(points), and its entry must give any other argument that has no default."
        ) from error
    return passing
