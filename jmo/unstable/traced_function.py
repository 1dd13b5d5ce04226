"""A function as it is now, kept as the jaxpr that JAX traced.

Compiled code is looked up by the jaxpr and never by the Python function, so a changed global
cannot meet an old program. Arrays that the function closes over become arguments of the program.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax

from jmo.fingerprints.digests import array_digest, digest
from jmo.unstable import jaxprs
from jmo.unstable.interfaces import reading_jaxprs
from jmo.unstable.jaxpr_digest import jaxpr_digest
from jmo.unstable.sharding import as_on_one_device
from jmo.unstable.tracing import fresh_trace, has_tracers, is_tracer


@dataclasses.dataclass(frozen=True)
class Computation:
    """Two are equal if they compute the same from the same arguments and constants."""

    digest: str
    opaque: tuple[Any, ...]  # what only identity can tell apart, such as a callback to Python
    returned: Any  # the structure of the result
    shapes: list[Any] = dataclasses.field(compare=False)  # those of the result's leaves
    jaxpr: Any = dataclasses.field(compare=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class TracedFunction:
    """Can be called like the function, with arguments of the shapes that it was traced for."""

    computation: Computation = dataclasses.field(metadata={"static": True})
    constants: list[Any]

    def __call__(self, *arguments: Any) -> Any:
        flat = jaxprs.evaluated(self.computation.jaxpr, self.constants, jax.tree.leaves(arguments))
        return jax.tree.unflatten(self.computation.returned, flat)

    @property
    def shapes(self) -> Any:
        """The shapes of what the function returns."""
        return jax.tree.unflatten(self.computation.returned, self.computation.shapes)

    @property
    def size(self) -> int:
        """How many numbers the function returns."""
        return sum(math.prod(part.shape) for part in self.computation.shapes)

    @property
    def is_transparent(self) -> bool:
        """Whether `digest` covers all that the function does. It cannot see into a callback."""
        return not self.computation.opaque and not has_tracers(self.constants)

    @property
    def has_wide_callback(self) -> bool:
        return bool(self.computation.opaque) and jaxprs.has_wide_callback(self.computation.jaxpr)

    def digest(self) -> str:
        known = (part for part in self.constants if not is_tracer(part))
        return digest([self.computation.digest, list(map(array_digest, known))])

    def lowered_text(self) -> str:
        """The program that XLA would get for it, without the values of its constants."""
        with reading_jaxprs():
            kinds = [given.aval for given in self.computation.jaxpr.invars]
        shapes = [jax.ShapeDtypeStruct(k.shape, k.dtype, weak_type=k.weak_type) for k in kinds]
        return jax.jit(lambda own, *given: own(*given)).lower(self, *shapes).as_text()

    def equals(self, other: "TracedFunction") -> bool:
        return self.computation.digest == other.computation.digest and all(
            map(_same_array, self.constants, other.constants)
        )


def trace(function: Callable[..., Any], *arguments: Any) -> TracedFunction:
    with fresh_trace(), as_on_one_device(arguments) as plain:
        closed, result = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*plain)
    shapes, returned = jax.tree.flatten(result)
    with reading_jaxprs():
        closed = jaxprs.detached(closed)
        computation = Computation(*jaxpr_digest(closed), returned, shapes, closed.jaxpr)
        return TracedFunction(computation, list(closed.consts))


def _same_array(one: Any, other: Any) -> bool:
    if one is other or is_tracer(one) or is_tracer(other):
        return True
    return array_digest(one) == array_digest(other)
