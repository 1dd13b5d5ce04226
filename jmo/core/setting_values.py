"""What a setting may hold besides a number or a text: arrays, pytrees and other objects.

In a value that holds an array, the arrays and floats are leaves. Everything else is static.
"""

import dataclasses
from typing import Any

import jax
import numpy as np

from jmo.fingerprints.code import code_fingerprint
from jmo.fingerprints.digests import array_digest, digest


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class Fixed:
    """A static value, which need not be hashable and whose `==` need not give True or False."""

    value: Any

    def __hash__(self) -> int:
        return hash(type(self.value))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fixed) or type(self.value) is not type(other.value):
            return False
        try:
            equal = self.value is other.value or self.value == other.value
        except (ValueError, TypeError):  # It holds arrays.
            return False
        return isinstance(equal, bool | np.bool_) and bool(equal)


def is_array(value: Any) -> bool:
    return isinstance(value, jax.Array) or (
        isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
    )


def is_simple(value: Any) -> bool:
    return value is None or isinstance(value, int | float | str)


def leaves_of(value: Any) -> list[Any]:
    try:
        return jax.tree.leaves(value)
    except (ValueError, TypeError):  # JAX cannot sort the keys of a dict.
        return [value]


def holds_arrays(value: Any) -> bool:
    return not is_simple(value) and any(map(is_array, leaves_of(value)))


def as_static(value: Any) -> Any:
    """The value in a form that JAX can compare."""
    try:
        hash(value)
    except TypeError:
        return Fixed(value)
    return value


def as_leaves(value: Any) -> Any:
    """The pytree, with all but its arrays and floats hidden from JAX."""

    def kept(leaf: Any) -> Any:
        return leaf if is_array(leaf) or isinstance(leaf, float | np.floating) else Fixed(leaf)

    return jax.tree.map(kept, value)


def restored(value: Any) -> Any:
    """The reverse of `as_leaves`."""

    def is_fixed(part: Any) -> bool:
        return isinstance(part, Fixed)

    return jax.tree.map(lambda p: p.value if is_fixed(p) else p, value, is_leaf=is_fixed)


def same_values(one: Any, other: Any) -> bool:
    if not (holds_arrays(one) and holds_arrays(other)):
        return not (holds_arrays(one) or holds_arrays(other)) and Fixed(one) == Fixed(other)
    (own, structure), (theirs, other_structure) = map(
        jax.tree.flatten, map(as_leaves, (one, other))
    )
    return Fixed(structure) == Fixed(other_structure) and all(
        a is b or array_digest(a) == array_digest(b) for a, b in zip(own, theirs, strict=True)
    )


def arrays_in_brief(value: Any) -> str:
    """A text that tells apart values which hold arrays. `repr` leaves out rows and digits."""
    leaves, structure = jax.tree.flatten(value)
    skeleton = jax.tree.unflatten(structure, range(len(leaves)))
    name = digest(list(map(code_fingerprint, [skeleton, *leaves])))[:12]
    return f"array{'x'.join(map(str, value.shape))}-{name}" if is_array(value) else f"arrays-{name}"
