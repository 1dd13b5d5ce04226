"""Detects a JAX function that expects a choice's option, though it gets the position.

`design["metal"] == "copper"` is False at every position, and raises nothing. The choice then has
no effect, which reveals the mistake.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from jmo.errors import JmoError, warn
from jmo.model.functions.jax_functions import JaxFunctions
from jmo.model.variables.layout import Layout, Slot
from jmo.unstable.jaxprs import inputs_with_effect
from jmo.unstable.tracing import fresh_trace


@dataclasses.dataclass(frozen=True)
class _WithOwnInputs(Layout):
    """A layout that reads some variables from separate inputs, to show which have an effect."""

    inputs: dict[int, Any]  # by the variable's first column

    def traced(self, x: Any) -> Any:
        return self.map_slots(lambda slot: slot.traced(self.inputs.get(slot.start, x)))


def warn_of_unread_choices(functions: JaxFunctions, x: Any, data: Any, key: Any) -> None:
    """The arguments are those of `JaxFunctions.values`, or their shapes."""
    layout = functions.layout
    choices = [slot for slot in layout.slots if slot.kind == "Choice" and len(slot.options) > 1]
    if not choices:
        return

    def values(rows: list[Any], x: Any, data: Any, key: Any) -> Any:
        inputs = {slot.start: row for slot, row in zip(choices, rows, strict=True)}
        apart = dataclasses.replace(functions, layout=_WithOwnInputs(layout.root, inputs))
        return apart.values(x, data, key)

    with fresh_trace():
        with_effect = inputs_with_effect(values, [x] * len(choices), x, data, key)
    for slot, read in zip(choices, with_effect or (), strict=False):
        if not read:
            warn(
                f"No objective or constraint depends on the choice {slot.name!r}. A JAX function "
                f"gets the position of an option, so compare with 0 in place of "
                f"{slot.options[0]!r:.60}. Problem.from_python passes the option itself."
            )


def refuse_comparison_with_options(call: Callable[[Any], Any], layout: Layout, rows: Any) -> None:
    """Input constraints need not read a choice, so they are called with positions that watch."""

    def value(slot: Slot, x: Any) -> Any:
        own = Layout(slot).with_positions().design(x)
        return _Position(own) if slot.options and not slot.shape else own

    try:
        for x in rows:
            call(layout.map_slots(functools.partial(value, x=x)))
    except _ComparedWithText:
        raise
    except Exception:  # A function for JAX need not work on Python's numbers.
        return


class _ComparedWithText(JmoError):
    pass


class _Position(int):
    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            raise _ComparedWithText(
                f"input_constraints compares a choice with {other!r:.60}, but in a jmo.Problem "
                "every function gets the position of an option. Compare with that number, or use "
                "Problem.from_python."
            )
        return int(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other
