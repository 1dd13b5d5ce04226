"""The arguments that `Problem` and `Problem.from_python` share, and their checks."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jmo.errors import JmoError, whole_number
from jmo.model import limits
from jmo.model.functions.outputs import Limit, checked_limits, only_bounded
from jmo.model.names import checked_names, optional_names, require_distinct
from jmo.model.variables.description import Variables
from jmo.model.variables.flat import Choices, flat_variables
from jmo.model.variables.space import Selection, Space, flags
from jmo.model.variables.typed import typed_variables

_NOUNS = "objective", "constraint", "equality"


class _Default(int):
    """A default that can be told from the same number when it is given."""


DEFAULT_N_OBJECTIVES = _Default(2)


class ProblemArguments(NamedTuple):
    lower: Any
    upper: Any
    integer: Selection
    binary: Selection
    log: Selection
    choices: Choices | None
    maximize: Selection
    equality_tolerance: float
    front: Callable[[int], ArrayLike] | None
    name: str | None
    variable_names: Sequence[str] | None
    objective_names: Sequence[str] | None
    variables: Any
    constraint_names: Sequence[str] | None
    equality_names: Sequence[str] | None
    data: Any
    noisy: bool
    vectorized: bool
    output_bounds: Any
    input_constraints: Any

    @classmethod
    def from_locals(cls, arguments: Mapping[str, Any]) -> "ProblemArguments":
        for name in ("noisy", "vectorized"):
            if arguments[name] not in (True, False, None):
                raise JmoError(f"{name} must be True or False, not {arguments[name]!r}.")
        return cls(*(arguments[name] for name in cls._fields))

    def parsed_variables(self) -> Variables:
        """The variables, in whichever of the two spellings they were given."""
        if self.variables is None:
            if self.lower is None or self.upper is None:
                raise JmoError(
                    "Give the bounds lower and upper, or describe the variables by name, as in "
                    'variables={"width": jmo.Real(0, 1)}.'
                )
            kinds = self.integer, self.binary, self.log, self.choices
            return flat_variables(self.lower, self.upper, *kinds, self.variable_names)
        for name in ("lower", "upper", "integer", "binary", "log", "choices", "variable_names"):
            if (given := getattr(self, name)) is not None and not (
                type(given) is tuple and not given
            ):
                raise JmoError(f"variables= says all about the variables, so leave {name} out.")
        return typed_variables(self.variables)

    @property
    def output_limits(self) -> tuple[Limit, ...]:
        return checked_limits(self.output_bounds)

    def given_names(self) -> tuple[tuple[str, ...] | None, ...]:
        """The names of the objectives, the constraints and the equalities, where given."""
        return tuple(optional_names(noun, getattr(self, f"{noun}_names")) for noun in _NOUNS)

    def python_widths(
        self, counts: Sequence[Any], functions: Sequence[Any]
    ) -> tuple[int, int, int]:
        """The widths of f, g and h for Python functions, which cannot be traced to find them."""

        def width(role: str, place: int) -> int:
            least = int(functions[place] is not None)
            if counts[place] is None:
                return max(least, len(names[place] or ()))
            return whole_number(role, counts[place], least)

        names, n_objectives = self.given_names(), counts[0]
        if n_objectives is DEFAULT_N_OBJECTIVES and names[0]:
            n_objectives = max(len(names[0]), 2 if self.variables is None else 1)
        n_objectives = whole_number("n_objectives", n_objectives, 1)
        return n_objectives, width("n_constraints", 1), width("n_equalities", 2)

    def space_and_names(
        self, variables: Variables, widths: Sequence[int], given: Sequence[Sequence[str] | None]
    ) -> tuple[Space, list[tuple[str, ...]]]:
        """The space without its bounds, and the names of the values."""
        n_obj, n_constraints, n_equalities = widths
        limits.check_count("objectives", n_obj)
        limits.check_count("constraints", n_constraints + n_equalities)
        if not 0 <= self.equality_tolerance < np.inf:
            raise JmoError(f"equality_tolerance must be 0 or more, not {self.equality_tolerance}.")
        names = value_names(given, widths, self.output_limits)
        bounded = only_bounded(self.output_limits, names[0])
        require_distinct([*variables.names, *(name for group in names for name in group), *bounded])
        maximize = flags("maximize", self.maximize, n_obj, "objective", names[0])
        return dataclasses.replace(
            variables.space(),
            maximize=tuple(maximize.tolist()),
            n_constraints=n_constraints,
            n_equalities=n_equalities,
            equality_tolerance=float(self.equality_tolerance),
            has_input_constraints=self.input_constraints is not None,
        ), names


def value_names(
    given: Sequence[Any], widths: Sequence[int], output_limits: Sequence[Limit]
) -> list[tuple[str, ...]]:
    """The last constraints are those of the limits."""
    own = widths[0], widths[1] - len(output_limits), widths[2]
    f, g, h = map(checked_names, given, "fgh", own, _NOUNS)
    return [f, (*g, *(limit.name for limit in output_limits)), h]
