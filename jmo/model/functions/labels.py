"""Matches values that come with labels to the names of objectives and constraints."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jmo.errors import JmoError, warn

_UNNAMED = re.compile(r"[fgh]\d+")
_PLAIN = {list, tuple, float, int, np.float64}


def labelled(returned: Any) -> dict[Any, Any] | None:
    """The parts of a dict, a pandas object, a record or the like by label, in their order."""
    if type(returned) in _PLAIN or getattr(returned, "_fields", ()) == ("f", "g", "h"):
        return None
    if isinstance(returned, Mapping):
        return dict(returned)
    if names := getattr(getattr(returned, "dtype", None), "names", None):
        return {name: returned[name] for name in names}
    if hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return {f.name: getattr(returned, f.name) for f in dataclasses.fields(returned)}
    if hasattr(returned, "to_pandas") and not hasattr(returned, "keys"):
        return labelled(returned.to_pandas())
    if callable(getattr(returned, "keys", None)):
        labels = list(returned.keys())
        if not any(isinstance(label, str) for label in labels):
            return None  # pandas numbers what it is given without labels
        if len(set(labels)) < len(labels):
            raise JmoError(f"The labels {labels!s:.200} repeat. Give each value its own.")
        return {label: returned[label] for label in labels}
    attributes = getattr(returned, "__dict__", None)
    numeric = hasattr(returned, "__array__") or hasattr(returned, "__float__")
    public = {k: v for k, v in (attributes or {}).items() if not k.startswith("_")}
    return public if public and not numeric else None


def has_order(returned: Any) -> bool:
    """Whether the labelled parts may also be read by position, as a plain array's are."""
    return not isinstance(returned, Mapping) and (
        hasattr(returned, "__len__") or dataclasses.is_dataclass(returned)
    )


def by_name(role: str, returned: Any, names: Sequence[str], block: bool = False) -> Any:
    """A list with the value of each name, or `returned` itself if it has no labels.

    In a `block`, the values have a row for each design. Labels that no name asks for are left out.
    """
    parts = labelled(returned)
    if parts is None:
        return returned
    cells = columns(parts, block)
    loose = {_normalized(label): label for label in cells}
    found = {
        name: name if name in cells else loose[_normalized(name)]
        for name in names
        if name in cells or (len(loose) == len(cells) and _normalized(name) in loose)
    }
    missing = [name for name in names if name not in found]
    spare = [label for label in cells if label not in found.values()]
    if missing and len(missing) == len(spare):
        in_place = all(list(cells)[names.index(name)] == found[name] for name in found)
        own_names = [name for name in missing if not _UNNAMED.fullmatch(name)]
        # Constraints without names need no order. Objectives need one, unless there is just one.
        if not own_names and (len(names) == 1 or not any(name[0] == "f" for name in missing)):
            found |= zip(missing, spare, strict=True)
        elif in_place and has_order(returned):
            found |= zip(missing, spare, strict=True)
            if own_names:
                warn(
                    f"{role} gave values labelled {spare!s:.100}, which were read by position as "
                    f"{missing!s:.100}. Use the same names in both places."
                )
    for name in (name for name in names if name not in found):
        raise JmoError(
            f"{role} must give real numbers by name, and has none for {name!r}, only for "
            f"{list(cells)!s:.200}. Give the problem the same names, as objective_names, "
            "constraint_names and equality_names."
        )
    return [cells[found[name]] for name in names]


def unasked(parts: Mapping[Any, Any], names: Sequence[str], unlabelled: int = 0) -> dict[str, Any]:
    """The parts that no name asks for. There are none if any had to be read by position.

    `unlabelled` counts the values that came beside the parts.
    """
    if len(parts) <= len(names) and all(label in names for label in parts):
        return {}
    labels = {_normalized(label): label for label in parts}
    # A name such as "stress[2]" asks for a part of the array "stress".
    asked = [n if n in labels else n.rpartition("[")[0] for n in map(_normalized, names)]
    if sum(name not in labels for name in asked) > unlabelled:
        return {}
    return {str(label): parts[label] for key, label in labels.items() if key not in asked}


def columns(parts: Mapping[Any, Any], block: bool) -> dict[Any, Any]:
    """The parts, with an array of several values as `label[0]`, `label[1]` and so on."""
    cells = {}
    for label, part in parts.items():
        if type(part) in (list, tuple) and not block:
            several = list(part)
        elif len(shape := getattr(part, "shape", ())[block:]) and np.prod(shape) != 1:
            flat = part.reshape(len(part), -1).T if block else part.reshape(-1)
            several = [flat[i] for i in range(len(flat))]
        else:
            several = [part]
        if len(several) == 1:
            cells[label] = several[0]
        else:
            cells |= {f"{label}[{i}]": cell for i, cell in enumerate(several)}
    return cells


def _normalized(label: Any) -> str:
    return str(label).strip().casefold()


def names_by_role(
    names: Sequence[Sequence[str]], has_own: Sequence[bool]
) -> tuple[tuple[str, ...], ...]:
    """The names that each of the three functions returns. The first stands in for a missing one."""
    shared = (
        name for own, group in zip(has_own, names[1:], strict=True) if not own for name in group
    )
    return (*names[0], *shared), tuple(names[1]), tuple(names[2])
