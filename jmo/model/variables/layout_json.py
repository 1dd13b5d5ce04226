"""A layout as JSON, for results, checkpoints and studies.

Nothing is pickled, so a container of the user's own class comes back as a dict of its fields, and
an option that JSON cannot hold comes back as its text.
"""

from typing import Any

import numpy as np

from jmo.arrays.conditions import Condition
from jmo.model.variables.layout import FLAT, Layout, Node, Slot, option_text


def layout_to_json(layout: Layout | None) -> Any:
    """JSON data for the layout. The flat one is stored as None."""

    def describe(part: Node | Slot) -> Any:
        if isinstance(part, Slot):
            # Stored fingerprints were made without these fields.
            unused = [name for name in ("ordered", "steps", "condition") if not getattr(part, name)]
            return {name: own for name, own in part._asdict().items() if name not in unused} | {
                "shape": [*part.shape],
                "options": [*map(_plain, part.options)],
            }
        container = part.container if isinstance(part.container, str) else "dict"
        children = list(map(describe, part.children))
        return {"container": container, "keys": [*map(_plain, part.keys)], "children": children}

    return None if layout is None or layout.is_flat else describe(layout.root)


def layout_from_json(description: Any) -> Layout:
    def build(part: Any) -> Node | Slot:
        if "kind" in part:
            shape, options = tuple(map(int, part["shape"])), _restored(part["options"])
            slot = Slot(str(part["name"]), str(part["kind"]), int(part["start"]), shape, options)
            return slot._replace(
                ordered=bool(part.get("ordered")),
                steps=tuple(map(float, part.get("steps", ()))),
                condition=Condition.from_json(part["condition"]) if "condition" in part else None,
            )
        children = tuple(map(build, part["children"]))
        return Node(str(part["container"]), _restored(part["keys"]), children)

    return FLAT if description is None else Layout(build(description))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) in (list, tuple):
        return {type(value).__name__: list(map(_plain, value))}
    return value if type(value) in (type(None), bool, int, float, str) else option_text(value)


def _restored(values: list[Any]) -> tuple[Any, ...]:
    def restore(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return _restored(value["tuple"]) if "tuple" in value else list(_restored(value["list"]))

    return tuple(map(restore, values))
