"""Resolves each variable's `when=` to the columns and the values that make it active."""

import graphlib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jmo.arrays.conditions import Condition, When
from jmo.arrays.groups import Groups
from jmo.errors import JmoError, unknown
from jmo.model import limits
from jmo.model.variables.layout import Layout, Slot, is_same_option, position_of

_DECIDING = "Choice", "Binary", "Integer"


def with_conditions(
    layout: Layout, given: Any, low: Any, high: Any, whole: Any, log: Any, groups: Groups
) -> Layout:
    """`given` has each `when=` by its variable's first column. The arrays describe the columns."""
    grids = {grid.column: grid for grid in groups.stepped}

    def is_value(column: int, value: Any) -> bool:
        if not isinstance(value, numbers.Real | np.bool_):
            return False
        step = grids[column].step if column in grids else 1
        return bool(low[column] <= value <= high[column] and (value - low[column]) % step == 0)

    found, fills = _resolved(given, layout.slots, is_value), _fills(low, high, whole, log, groups)

    def conditional(slot: Slot) -> Slot:
        if not found.get(slot.start):
            return slot
        is_nominal = slot.kind in ("Binary", "Choice") and not slot.ordered
        fill = (low if is_nominal else fills)[slot.columns].tolist()
        return slot._replace(condition=Condition(slot.start, found[slot.start], tuple(fill)))

    return layout.with_slots(conditional)


def _fills(low: Any, high: Any, whole: Any, log: Any, groups: Groups) -> Any:
    """A value for each column, in the middle of its range, where a model's error is least."""
    with np.errstate(invalid="ignore"):
        fills = np.clip(np.where(log, low**0.5 * high**0.5, low / 2 + high / 2), low, high)
    fills = np.where(whole, np.round(fills), fills)
    for column, centre, _ in groups.scaled:
        fills[column] = centre
    for grid in groups.stepped:
        fills[grid.column] = grid.value(grid.position(fills[grid.column]))
    for start, stop in groups.permutations:
        fills[start:stop] = np.arange(stop - start)
    for start, stop in groups.simplices:
        least, room = low[start:stop], (high - low)[start:stop]
        fills[start:stop] = least + (1 - least.sum()) * room / room.sum()
    return fills


def _resolved(given: Mapping[int, Any], slots: Sequence[Slot], is_value: Any) -> dict[int, When]:
    """`is_value(column, number)` says whether an integer variable can take the number."""
    columns = {
        name: (slot, slot.start + i) for slot in slots for i, name in enumerate(slot.column_names)
    }
    by_start = {slot.start: slot for slot in slots}
    direct: dict[int, list[tuple[Slot, int, set[float]]]] = {}
    for start, when in given.items():
        name = by_start[start].name
        try:
            direct[start] = [
                _requirement(_path_of(key, name, columns), values, columns, is_value)
                for key, values in _checked(when).items()
            ]
        except JmoError as error:
            raise JmoError(f"The when= of {name}: {error}") from None
    parents = {start: [slot.start for slot, *_ in needs] for start, needs in direct.items()}
    try:
        order = list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        circle = " needs ".join(by_start[start].name for start in reversed(error.args[1]))
        raise JmoError(f"The conditions form a circle: {circle}. Remove one when=.") from None
    found: dict[int, When] = {}
    for start in (start for start in order if start in direct):
        merged: dict[int, set[float]] = {}
        for slot, own_column, own_values in direct[start]:
            for column, values in (*found.get(slot.start, ()), (own_column, own_values)):
                merged[column] = merged.get(column, set(values)) & set(values)
        if not all(merged.values()):
            raise JmoError(
                f"{by_start[start].name} is never active, since its when= contradicts that of a "
                "variable on which it depends. Correct one of them."
            )
        found[start] = tuple((column, tuple(sorted(merged[column]))) for column in sorted(merged))
    return found


def _checked(when: Any) -> Mapping[Any, Any]:
    if not isinstance(when, Mapping):
        raise JmoError(
            f'it must map variables to values, as {{"model": ["svm"]}} does, not {when!r:.80}.'
        )
    return when


def _path_of(key: Any, name: str, columns: Mapping[str, Any]) -> str:
    """A name is looked for beside the variable, and then in each container around it."""
    scopes = [name[:i] for i in reversed(range(len(name))) if name[i] == "."]
    for path in (*(f"{scope}.{key}" for scope in scopes), key):
        if path in columns:
            return path
    deciding = [own for own, (slot, _) in columns.items() if slot.kind in _DECIDING]
    raise unknown("variable", key, deciding[:50])


def _requirement(
    name: str, given: Any, columns: Mapping[str, tuple[Slot, int]], is_value: Any
) -> tuple[Slot, int, set[float]]:
    slot, column = columns[name]
    if slot.kind not in _DECIDING:
        raise JmoError(f"{name} is a {slot.kind}. Only a Choice, Binary or Integer can decide.")
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    is_one |= not isinstance(given, list) and any(is_same_option(given, o) for o in slot.options)
    if isinstance(given, range):
        limits.check_count("options", len(given))
    values = [given] if is_one else list(given)
    if not values:
        raise JmoError(f"give at least one value of {name}.")
    if slot.options:
        return slot, column, {float(position_of(name, slot.options, value)) for value in values}
    for value in (value for value in values if not is_value(column, value)):
        raise JmoError(f"{name} never has the value {value!r:.80}. List values that it can take.")
    return slot, column, set(map(float, values))
