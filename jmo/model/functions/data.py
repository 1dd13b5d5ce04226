"""A problem's data: any pytree. Its arrays and numbers are leaves, and the rest is static."""

import dataclasses
import numbers
from typing import Any

import jax
import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import is_key
from jmo.unstable.tracing import is_tracer, outside_any_trace


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class Static:
    """A leaf that JAX cannot trace, such as a text or a function."""

    value: Any

    def __hash__(self) -> int:
        return hash(self.value) if isinstance(self.value, str | bytes) else id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and (
            self.value is other.value
            or (isinstance(self.value, str | bytes) and repr(self.value) == repr(other.value))
        )


def for_jax(data: Any) -> Any:
    """The data, with each leaf that is not an array or a number wrapped as `Static`."""
    return jax.tree.map(lambda leaf: leaf if _is_numeric(leaf) else Static(leaf), data)


def for_user(data: Any) -> Any:
    """The reverse of `for_jax`."""

    def is_static(part: Any) -> bool:
        return isinstance(part, Static)

    return jax.tree.map(lambda p: p.value if is_static(p) else p, data, is_leaf=is_static)


def _is_numeric(leaf: Any) -> bool:
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.dtype.kind in "biufc" or leaf.dtype.name == "bfloat16"
    return isinstance(leaf, jax.Array | numbers.Number)


def snapshot(data: Any) -> Any:
    """The data as it is now, as JAX arrays of the current precision."""
    return jax.tree_util.tree_map_with_path(_snapshot, for_jax(data))


def _snapshot(path: Any, leaf: Any) -> Any:
    if is_key(leaf):
        return leaf
    if np.ma.is_masked(leaf):
        raise JmoError(
            f"data{jax.tree_util.keystr(path)} has masked entries, and JAX has no masks. Fill "
            "them, or pass the mask as an array of its own."
        )
    given = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
    floating = given.dtype in (np.float32, np.float64, object)
    dtype = jax.dtypes.canonicalize_dtype(np.float64 if floating else given.dtype)
    if is_tracer(given):
        return given.astype(dtype)
    if isinstance(given, jax.Array) and given.dtype == dtype and not given.weak_type:
        return given
    with np.errstate(over="ignore"):
        copy = np.array(given, dtype)  # JAX may share the memory of an array that it is given
    if dtype.itemsize < given.dtype.itemsize:
        exact = np.asarray(given)
        lost = np.isinf(copy) & ~np.isinf(exact) if dtype.kind in "fc" else copy != exact
        if lost.any():
            raise JmoError(
                f"data{jax.tree_util.keystr(path)} holds {exact[lost][0]}, which does not fit "
                f"{dtype}. Use float64, or rescale the data."
            )
    with outside_any_trace():
        return jax.device_put(copy)


def shapes_of(data: Any) -> tuple[Any, ...]:
    """A key that is equal for two pytrees of arrays if one trace can serve both."""
    leaves, structure = jax.tree.flatten(data)
    return structure, *((leaf.shape, leaf.dtype) for leaf in leaves)
