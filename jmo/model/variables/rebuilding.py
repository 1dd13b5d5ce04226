"""Typed variables from what a checkpoint stores of them."""

from typing import Any

import numpy as np

from jmo.arrays.groups import Groups
from jmo.model.variables.kinds import Binary, Choice, Integer, Permutation, Real, Simplex, Variable
from jmo.model.variables.layout import Layout, Node, Slot
from jmo.model.variables.typed import option_texts


def variables_like(layout: Layout, lower: Any, upper: Any, log: Any, scaled: Any) -> Any:
    """The pytree of typed variables that gives this layout, with these bounds and scales."""
    groups = Groups(scaled=tuple(map(tuple, scaled)))
    centres, scales = groups.offsets_and_factors(len(lower), "scaled")
    free = {column for column, *_ in scaled}
    columns = [(name, slot) for slot in layout.slots for name in slot.column_names]

    def when(slot: Slot) -> dict[str, Any] | None:
        required = {}
        for column, values in slot.condition.when if slot.condition else ():
            name, options = columns[column][0], _options(columns[column][1])
            required[name] = [options[int(v)] if options else int(v) for v in values]
        return required or None

    def simplex(size: Any, first: Slot, count: int) -> Simplex:
        least, most = (np.array(row[first.start :][:count]) for row in (lower, upper))
        if (least == 0).all() and (most == 1).all():
            return Simplex(size, when=when(first))
        return Simplex(size, lower=least, upper=most, when=when(first))

    def variable(slot: Slot) -> Variable:
        def own(row: Any) -> Any:
            return np.ravel(row)[slot.columns].reshape(slot.shape)

        if slot.kind == "Permutation":
            return Permutation(slot.shape[0], when=when(slot))
        if slot.kind == "Simplex":
            return simplex(slot.shape[0], slot, slot.shape[0])
        if slot.kind == "Binary":
            return Binary(slot.shape, when=when(slot))
        if slot.kind == "Choice":
            return Choice(_options(slot), shape=slot.shape, ordered=slot.ordered, when=when(slot))
        if slot.start in free:
            return Real(
                own(lower), own(upper), scale=own(scales), centre=own(centres), when=when(slot)
            )
        step = np.reshape(slot.steps, slot.shape) if slot.steps else None
        kind = Real if slot.kind == "Real" else Integer
        return kind(own(lower), own(upper), log=slot.start in log, step=step, when=when(slot))

    def build(part: Node | Slot) -> Any:
        if isinstance(part, Slot):
            return variable(part)
        if part.container == "shares":
            return simplex(list(part.keys), Layout(part).slots[0], len(part.keys))
        return part.unflatten([*map(build, part.children)])

    return build(layout.root)


def _options(slot: Slot) -> tuple[Any, ...]:
    """Options that were saved as texts may have become alike."""
    alike = len(set(map(repr, slot.options))) < len(slot.options)
    return option_texts(slot.options) if alike else slot.options
