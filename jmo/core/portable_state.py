"""The form of `State` that a user gets, which Orbax and Flax can store."""

import contextlib
import functools
import sys
from typing import Any, NamedTuple

import jax
import numpy as np

from jmo.core.state import FIELDS, State
from jmo.unstable.tracing import outside_any_trace


class PortableState(State):
    """Orbax refuses arrays of no size, such as `g` without constraints, so those are no leaves."""

    @classmethod
    def of(cls, state: State) -> "PortableState":
        return cls(*(getattr(state, name) for name in FIELDS))

    # Flax may be imported at any time, and asks for a value's class before it looks the class up.
    @property  # type: ignore[misc]
    def __class__(self) -> type:
        if (flax := sys.modules.get("flax.serialization")) is not None:
            _register(flax)
        return PortableState


class _Omitted(NamedTuple):
    names: tuple[str, ...]  # the fields that are children
    structure: Any  # theirs, with all arrays
    empty: tuple[tuple[int, tuple[int, ...], Any], ...]  # a leaf's place, shape and dtype
    phase: int | None  # if it is static


def _flatten(state: PortableState) -> tuple[list[Any], _Omitted]:
    if "_flat" in vars(state):  # JAX may have put anything in the place of the leaves.
        children, omitted = vars(state)["_flat"]
    else:
        static = state.phase if type(state.phase) is int else None
        names = tuple(name for name in FIELDS if name != "phase" or static is None)
        leaves, structure = jax.tree.flatten([getattr(state, name) for name in names])
        batch = len(getattr(state.evaluations, "shape", ()))
        shapes = [getattr(leaf, "shape", ())[batch:] for leaf in leaves]
        empty = tuple((i, own, leaves[i].dtype) for i, own in enumerate(shapes) if 0 in own)
        kept = [None if 0 in shape else leaf for leaf, shape in zip(leaves, shapes, strict=True)]
        children, omitted = (
            jax.tree.unflatten(structure, kept),
            _Omitted(names, structure, empty, static),
        )
    keys = map(jax.tree_util.GetAttrKey, omitted.names)
    return list(zip(keys, children, strict=True)), omitted


def _unflatten(omitted: _Omitted, given: Any) -> PortableState:
    state, children = object.__new__(PortableState), list(given)
    vars(state)["_flat"] = children, omitted
    batch = getattr(children[omitted.names.index("evaluations")], "shape", None)
    if omitted.empty and isinstance(batch, tuple):
        with contextlib.suppress(ValueError, TypeError):  # The leaves only describe arrays.
            leaves = omitted.structure.flatten_up_to(children)
            for place, shape, dtype in omitted.empty:
                leaves[place] = _empty(batch + shape, dtype)
            children = omitted.structure.unflatten(leaves)
    vars(state).update({"phase": omitted.phase} | dict(zip(omitted.names, children, strict=True)))
    return state


@functools.lru_cache(maxsize=256)
def _empty(shape: tuple[int, ...], dtype: Any) -> jax.Array:
    with jax.enable_x64(True), outside_any_trace():
        return jax.device_put(np.zeros(shape, dtype))


jax.tree_util.register_pytree_with_keys(PortableState, _flatten, _unflatten)


def _register(flax: Any) -> None:
    def stored(state: State) -> Any:
        return flax.to_state_dict({name: getattr(state, name) for name in FIELDS})

    def restored(like: State, contents: Any) -> State:
        fields = {name: getattr(like, name) for name in FIELDS}
        return PortableState(**flax.from_state_dict(fields, contents))

    if hasattr(flax, "register_serialization_state"):  # It may be halfway through its import.
        flax.register_serialization_state(PortableState, stored, restored, override=True)
