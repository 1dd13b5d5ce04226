"""Where each of a user's variables lies in a design's flat row of numbers."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jmo.arrays.conditions import Condition, holds, with_fills
from jmo.errors import JmoError


class Slot(NamedTuple):
    """One variable's columns."""

    name: str
    kind: str  # the name of the variable's class
    start: int
    shape: tuple[int, ...]
    options: tuple[Any, ...] = ()
    ordered: bool = False
    steps: tuple[float, ...] = ()  # one for each column, if it has any
    condition: Condition | None = None

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + math.prod(self.shape))

    @property
    def column_names(self) -> list[str]:
        if not self.shape:
            return [self.name]
        return [f"{self.name}[{','.join(map(str, at))}]" for at in np.ndindex(self.shape)]

    def traced(self, x: Any) -> Any:
        """The variable's value as a JAX function gets it, for one row or a block."""
        part = x[..., self.columns].reshape((*x.shape[:-1], *self.shape))
        if self.kind == "Real" or self.kind == "Simplex":
            return part
        return part.astype(bool if self.kind == "Binary" else int)

    def value(self, x: Any) -> Any:
        """The variable's value as a Python function gets it, for one row or a block."""
        if (
            self.condition
            and x.ndim == 1
            and not all(x[i] in own for i, own in self.condition.when)
        ):
            return None
        part = self.traced(x).copy()
        if self.kind != "Choice":
            return part if part.ndim else part.item()
        if not part.ndim:
            return self.options[part]
        plain = {type(option) for option in self.options} in ({str}, {int}, {float}, {bool})
        table = np.fromiter(self.options, object, len(self.options))
        return (np.array(self.options) if plain else table)[part]


class Node(NamedTuple):
    """A container of variables, with its children in the order in which the user wrote them."""

    # "dict", "list", "tuple", "shares" for a simplex with names, or else a pytree node's structure.
    container: Any
    keys: tuple[Any, ...]
    children: tuple["Node | Slot", ...]

    def unflatten(self, parts: Sequence[Any]) -> Any:
        if not isinstance(self.container, str):
            return jax.tree.unflatten(self.container, parts)
        if self.container == "shares" and parts[0] is None:
            return None
        if self.container in ("dict", "shares"):
            return dict(zip(self.keys, parts, strict=True))
        return list(parts) if self.container == "list" else tuple(parts)


def split_container(tree: Any) -> tuple[Any, tuple[Any, ...], list[Any]] | None:
    """A container's kind, keys and children, or None for anything else."""
    if isinstance(tree, Mapping) and (type(tree) is dict or jax.tree_util.all_leaves([tree])):
        return "dict", tuple(tree), list(tree.values())
    if type(tree) in (list, tuple):
        return type(tree).__name__, tuple(range(len(tree))), list(tree)
    if tree is not None and jax.tree_util.all_leaves([tree]):
        return None
    pairs, structure = jax.tree.flatten_with_path(tree, is_leaf=lambda part: part is not tree)
    keys = (
        next(getattr(k, a) for a in ("name", "key", "idx") if hasattr(k, a)) for (k,), _ in pairs
    )
    return structure, tuple(keys), [child for _, child in pairs]


@dataclasses.dataclass(frozen=True)
class Layout:
    """Turns flat rows into the designs that a user's functions take, and back."""

    root: Node | Slot

    is_flat: ClassVar[bool] = False

    @property
    def if_typed(self) -> "Layout | None":
        """The layout as results and fingerprints hold it, where None stands for `FLAT`."""
        return None if self.is_flat else self

    @property
    def slots(self) -> list[Slot]:
        def below(part: Node | Slot) -> Iterator[Slot]:
            if isinstance(part, Slot):
                yield part
            for child in getattr(part, "children", ()):
                yield from below(child)

        return list(below(self.root))

    @functools.cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(slot.condition for slot in self.slots if slot.condition)

    def map_slots(self, fill: Callable[[Slot], Any]) -> Any:
        """The user's pytree, with `fill(slot)` for each variable."""

        def build(part: Node | Slot) -> Any:
            return (
                fill(part)
                if isinstance(part, Slot)
                else part.unflatten([*map(build, part.children)])
            )

        return build(self.root)

    def traced(self, x: Any) -> Any:
        return self.map_slots(lambda slot: slot.traced(x))

    def design(self, x: Any) -> Any:
        """A row as a Python function gets it. For a block, each variable has an axis of rows."""
        return self.map_slots(lambda slot: slot.value(np.asarray(x)))

    def batch(self, x: Any) -> Any:
        """A block as a sequence of separate designs."""
        x, columns = np.asarray(x), {}
        for slot in self.slots if len(x) else ():
            block = slot.value(x)
            cells = list(block) if slot.shape else block.tolist()
            active = holds(slot.condition.when, x) if slot.condition else [True] * len(x)
            columns[slot.start] = iter(
                [c if a else None for c, a in zip(cells, active, strict=True)]
            )
        return [self.map_slots(lambda slot: next(columns[slot.start])) for _ in range(len(x))]

    def with_slots(self, change: Callable[[Slot], Slot]) -> "Layout":
        def changed(part: Node | Slot) -> Node | Slot:
            if isinstance(part, Slot):
                return change(part)
            return part._replace(children=tuple(map(changed, part.children)))

        return self if self.is_flat else Layout(changed(self.root))

    def with_positions(self) -> "Layout":
        """One whose designs hold what JAX functions get: positions, and no None."""
        kinds = {"Choice": "Integer"}
        return self.with_slots(
            lambda slot: Slot(slot.name, kinds.get(slot.kind, slot.kind), slot.start, slot.shape)
        )

    def parts(self, design: Any) -> Iterator[tuple[Slot, Any]]:
        """Each variable with what a design holds for it. Keys and fields are matched by name."""

        def below(part: Node | Slot, given: Any) -> Iterator[tuple[Slot, Any]]:
            if isinstance(part, Slot):
                yield part, given
                return
            found = (
                (None, given.keys(), given) if hasattr(given, "keys") else split_container(given)
            )
            held = {} if found is None else found[2]
            if found is not None and found[0] is not None:
                held = dict(zip(found[1], found[2], strict=True))
            if part.container in ("list", "tuple") and len(held) != len(part.keys):
                held = {}
            for key, child in zip(part.keys, part.children, strict=True):
                if key in held:
                    yield from below(child, held[key])
                    continue
                for slot in Layout(child).slots:
                    if slot.condition is None:
                        raise JmoError(f"{given!r:.80} has no value for {slot.name}.")
                    yield slot, ABSENT

        return below(self.root, design)

    def traced_row(self, design: Any, like: Any) -> Any:
        """The reverse of `traced`, for rows shaped `like` these."""
        parts, leading = [], like.shape[:-1]
        for slot, part in self.parts(design):
            blank = _blank(slot, leading) if _is_left_out(slot, part) else None
            parts.append(_flat(jnp, slot, part if blank is None else blank, leading))
        row = jnp.concatenate([part.astype(like.dtype) for part in parts], axis=-1)
        return with_fills(self.conditions, row)

    def row(self, design: Any, leading: tuple[int, ...] = ()) -> Any:
        """The reverse of `design`. An inactive variable may be None or absent."""
        parts, left_out = [], []
        for slot, part in self.parts(design):
            if _is_left_out(slot, part):
                given = _blank(slot, leading)
                left_out.append(slot)
            else:
                given = _positions(slot, part, len(leading + slot.shape)) if slot.options else part
            try:
                numbers = np.asarray(given, float)
            except (TypeError, ValueError):
                raise JmoError(f"{slot.name} must be numbers, not {part!r:.80}.") from None
            parts.append(_flat(np, slot, numbers, leading))
        row = with_fills(self.conditions, np.concatenate(parts, axis=-1))
        for slot in (slot for slot in left_out if np.isnan(row[..., slot.columns]).any()):
            raise JmoError(f"{slot.name} is active in {design!r:.80}, so it needs a value.")
        return row

    def cells(self, x: Any) -> dict[str, list[Any]]:
        """A block as a table's columns, each value in its own type."""
        columns: dict[str, list[Any]] = {}
        for slot in self.slots:
            flat = slot._replace(shape=(math.prod(slot.shape),))
            whole = flat._replace(kind="Integer") if slot.kind == "Binary" else flat
            columns |= zip(slot.column_names, whole.value(x).T.tolist(), strict=True)
        return columns


class _FlatLayout(Layout):
    """The layout of the flat spelling: a design is its own row, so no variable needs a slot."""

    is_flat = True

    def traced(self, x: Any) -> Any:
        return x

    def design(self, x: Any) -> Any:
        return x

    def batch(self, x: Any) -> Any:
        return x

    def row(self, design: Any, leading: tuple[int, ...] = ()) -> Any:
        return design


FLAT = _FlatLayout(Node("tuple", (), ()))
ABSENT = object()  # what `Layout.parts` gives for a conditional variable that a design lacks


def _is_left_out(slot: Slot, part: Any) -> bool:
    if slot.condition is None:
        return False
    is_empty = part is None or (isinstance(part, float) and part != part and bool(slot.options))
    return part is ABSENT or (
        is_empty and (bool(slot.shape) or all(o is not None for o in slot.options))
    )


def _blank(slot: Slot, leading: tuple[int, ...]) -> Any:
    return np.full((*leading, *slot.shape), np.nan)


def _flat(xp: Any, slot: Slot, part: Any, leading: tuple[int, ...]) -> Any:
    part = xp.asarray(part)
    if part.shape != (*leading, *slot.shape):
        raise JmoError(
            f"{slot.name} must have the shape {(*leading, *slot.shape)}, not {part.shape}."
        )
    return part.reshape(*leading, math.prod(slot.shape))


def _positions(slot: Slot, given: Any, depth: int) -> Any:
    if depth and isinstance(given, list | tuple | np.ndarray):
        return [_positions(slot, part, depth - 1) for part in given]
    return position_of(slot.name, slot.options, given)


def position_of(name: str, options: Sequence[Any], given: Any) -> int:
    """The position of an option, which may also be given as the text that files hold for it."""
    for matches in (is_same_option, lambda option, given: option_text(option) == str(given)):
        for position, option in enumerate(options):
            if matches(option, given):
                return position
    texts = tuple(map(option_text, options))
    raise JmoError(f"{given!r:.80} is no option of {name}. Use one of {texts!s:.200}.")


def is_same_option(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, bool | np.bool_) != isinstance(other, bool | np.bool_):
        return False
    try:
        return np.shape(one) == np.shape(other) and bool(np.all(one == other))
    except (TypeError, ValueError):
        return False


def option_text(option: Any) -> str:
    text = str(getattr(option, "__name__", option))
    return type(option).__name__ if " at 0x" in text else text
