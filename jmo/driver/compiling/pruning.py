"""Which arrays a function reads and which it makes. Each one costs a call about 2 microseconds."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.unstable.jaxprs import dataflow

MADE, EMPTY = -1, -2


class ArgumentPruning(NamedTuple):
    reads: tuple[int, ...]  # places among the leaves of the arguments
    sources: tuple[int, ...]  # for each result: MADE, EMPTY, or the argument that it hands on
    forms: tuple[tuple[tuple[int, ...], Any], ...]  # its shape and dtype
    structure: Any

    @classmethod
    def of(cls, jitted: Any, *arguments: Any) -> "ArgumentPruning":
        used = dataflow(jitted, *arguments)
        given, (results, structure) = jax.tree.leaves(arguments), jax.tree.flatten(used.result)
        reads = (i for i, leaf in enumerate(given) if used.read[i] and math.prod(np.shape(leaf)))
        sources = (
            EMPTY if not math.prod(result.shape) else MADE if place is None else place
            for result, place in zip(results, used.passed_on, strict=True)
        )
        forms = ((result.shape, result.dtype) for result in results)
        return cls(tuple(reads), tuple(sources), tuple(forms), structure)

    @property
    def shapes(self) -> Any:
        """The shapes of the function's result."""
        return self.returned([jax.ShapeDtypeStruct(*form) for form in self.forms])

    def needed(self, leaves: Sequence[Any]) -> list[Any]:
        return [leaves[place] for place in self.reads]

    def computing(self, function: Callable[..., Any], arguments: Any) -> Callable[..., list[Array]]:
        """`function`, from the `needed` leaves of such arguments to the results that it makes."""
        leaves, structure = jax.tree.flatten(arguments)

        def compute(*needed: Array) -> list[Array]:
            given = dict(zip(self.reads, needed, strict=True))
            whole = [given[i] if i in given else jnp.zeros_like(a) for i, a in enumerate(leaves)]
            results = jax.tree.leaves(function(*jax.tree.unflatten(structure, whole)))
            pairs = zip(results, self.sources, strict=True)
            return [_strongly_typed(result) for result, source in pairs if source == MADE]

        compute.__name__ = f"jmo_{function.__name__}"
        return compute

    def completed(
        self, made: Sequence[Any], leaves: Sequence[Any], blank: Callable[..., Any] = np.zeros
    ) -> list[Any]:
        """All leaves of the result, from those that were `made` and those of the arguments."""
        fresh = iter(made)
        return [
            next(fresh) if source == MADE else blank(*form) if source == EMPTY else leaves[source]
            for source, form in zip(self.sources, self.forms, strict=True)
        ]

    def returned(self, leaves: Sequence[Any]) -> Any:
        return jax.tree.unflatten(self.structure, leaves)


def _strongly_typed(array: Any) -> Array:
    """An executable forgets that its result was weakly typed, so a traced call must too."""
    kind = jax.typeof(array)
    return lax.convert_element_type(array, kind.dtype) if kind.weak_type else array
