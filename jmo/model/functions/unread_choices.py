"""Detects a JAX function that expects a choice's option, though it gets the position.

`design["metal"] == "copper"` is False at every position, and raises nothing. The choice then has
no effect, which reveals the mistake.
"""

import dataclasses
from typing import Any

from jmo.errors import warn
from jmo.model.functions.jax_functions import JaxFunctions
from jmo.model.variables.layout import Layout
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
