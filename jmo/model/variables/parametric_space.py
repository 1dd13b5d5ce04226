"""A space whose bounds and signs are arguments of compiled code, so that many problems share it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jmo.arrays.box import Box, ParametricBox
from jmo.model.variables.space import Space


class _Arrays(NamedTuple):
    """Rows that are worked out on the host, exactly as for a space of constants."""

    lower: Any
    upper: Any
    width: Any
    inverse_width: Any
    own_lower: Any
    own_upper: Any
    signs: Any


@dataclasses.dataclass(frozen=True)
class SpaceKinds:
    """What compiled code depends on. Its `space` holds None for each number that is an argument."""

    space: Space
    integer: tuple[bool, ...]  # of the box, which differs from the space for logs and choices
    free: tuple[bool, ...]


class _Hidden(Sequence[Any]):
    """Takes the place of a tuple of numbers, so that code which needs one of them fails."""

    def __init__(self, known: tuple[Any, ...]) -> None:
        self._known = known

    def __len__(self) -> int:
        return len(self._known)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice) or self._known[place] is None:
            raise TypeError("This number is an argument of the compiled code. Use context.box.")
        return self._known[place]

    def __eq__(self, other: object) -> bool:
        return self[:]


class ParametricSpace(Space):
    """Its `box` and `signs` are traced, and its `lower`, `upper` and `maximize` cannot be read."""

    kinds: SpaceKinds
    _arrays: _Arrays

    @classmethod
    def of(cls, space: Space) -> "ParametricSpace":
        """At the current precision."""
        box, own = space.box(), space.own_box()
        # The upper bound of an unordered choice is its number of options, which sets shapes.
        unordered = set(space.groups.unordered)
        upper = tuple(bound if i in unordered else None for i, bound in enumerate(space.upper))
        unknown: dict[str, Any] = {
            "lower": (None,) * box.n_var,
            "upper": upper,
            "maximize": (None,) * space.n_obj,
        }
        flags = (tuple(row[0].tolist()) for row in (box.integer, box.free))
        arrays = box.lower, box.upper, box.width, box.inverse_width, own.lower, own.upper
        kinds = SpaceKinds(dataclasses.replace(space, **unknown), *flags)
        return cls._assembled(kinds, _Arrays(*arrays, space.signs))

    @classmethod
    def _assembled(cls, kinds: SpaceKinds, arrays: Any) -> "ParametricSpace":
        space = object.__new__(cls)
        fields = vars(kinds.space)
        hidden = {name: _Hidden(fields[name]) for name in ("lower", "upper", "maximize")}
        vars(space).update(fields | hidden, kinds=kinds, _arrays=_Arrays(*arrays))
        return space

    @property
    def signs(self) -> NDArray[np.floating]:
        return self._arrays.signs

    def box(self) -> Box:
        rows = self._arrays
        box = ParametricBox(rows.lower, rows.upper, np.array([self.kinds.integer]))
        free = np.array([self.kinds.free])
        vars(box).update(width=rows.width, inverse_width=rows.inverse_width, free=free)
        return self._grouped(box)

    def own_box(self) -> Box:
        return Box(self._arrays.own_lower, self._arrays.own_upper, np.array([self.integer]))


jax.tree_util.register_pytree_node(
    ParametricSpace, lambda space: (space._arrays, space.kinds), ParametricSpace._assembled
)
