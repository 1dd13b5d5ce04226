"""Turns many slices of one vector, which a function joins again, into one gather.

XLA compiles a kernel for each piece of a join, so stacking 500 variables takes seconds.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.unstable import jaxprs
from jmo.unstable.interfaces import reading_jaxprs

Casts = tuple[np.dtype, ...]  # the types that an element was converted to, in turn
_JOINS = "concatenate", "stack"


def with_joins_gathered(function: Callable[..., Any], x: Array, *rest: Any) -> Any:
    """`function(x, *rest)` for a vector `x`. Each join of pieces of `x` is gathered from it."""
    closed, result = jax.make_jaxpr(function, return_shape=True)(x, *rest)
    with reading_jaxprs():
        jaxpr, constants, origins = closed.jaxpr, list(closed.consts), _Origins(len(x))
        known = origins.within(jaxpr, [np.arange(len(x))])
        needed, kept, joins = set(map(id, jaxpr.outvars)), [], []
        for equation in reversed(jaxpr.eqns):
            made = equation.outvars[0] if equation.outvars else None
            if id(made) in known and id(made) not in needed:
                continue
            if id(made) in known and equation.primitive.name in _JOINS:
                joins.append(made)
                continue
            kept.append(equation)
            needed.update(map(id, equation.invars))
        jaxpr = jaxpr.replace(eqns=kept[::-1], constvars=[*jaxpr.constvars, *joins])
    constants += [origins.gathered(x, known[id(join)]) for join in joins]
    leaves = jaxprs.evaluated(jaxpr, constants, jax.tree.leaves((x, rest)))
    return jax.tree.unflatten(jax.tree.structure(result), leaves)


class _Origins:
    """Codes for copies of the vector's elements: `index + length * n`, for the n-th `Casts`."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._casts: list[Casts] = [()]

    def within(self, jaxpr: Any, inputs: list[Any]) -> dict[int, Any]:
        """The codes of each variable that has any, by its id, given those of the first inputs."""
        known = dict(zip(map(id, jaxpr.invars), inputs, strict=False))
        for equation in jaxpr.eqns:
            if len(equation.outvars) == 1 and set(map(id, equation.invars)) <= known.keys():
                pieces = [known[id(given)] for given in equation.invars]
                if pieces and (codes := self._after(equation, pieces)) is not None:
                    known[id(equation.outvars[0])] = codes
        return known

    def _after(self, equation: Any, pieces: list[Any]) -> Any:
        """The codes of an equation's result, or None unless it only moves or converts elements."""
        name, settings, codes = equation.primitive.name, equation.params, pieces[0]
        made = equation.outvars[0].aval
        if getattr(made, "weak_type", False) or not codes.size or equation.effects:
            return None
        if name == "jit":  # Functions of `jax.numpy`, such as `atleast_1d`, appear as these.
            inner = settings["jaxpr"].jaxpr
            return self.within(inner, pieces).get(id(inner.outvars[0]))
        if name == "concatenate":
            return np.concatenate(pieces, settings["dimension"])
        if name == "stack":
            return np.stack(pieces, settings["axis"])
        if name == "slice" and settings["strides"] is None:
            return codes[tuple(map(slice, settings["start_indices"], settings["limit_indices"]))]
        if name == "convert_element_type":
            return np.vectorize(self._converted, otypes=[int])(codes, made.dtype.name)
        axes = list(settings.get("broadcast_dimensions", ()))
        in_order = {
            "squeeze": True,
            "reshape": settings.get("dimensions") is None,
            "broadcast_in_dim": axes == sorted(axes),
        }.get(name)
        return codes.reshape(made.shape) if in_order and made.size == codes.size else None

    def _converted(self, code: int, dtype: str) -> int:
        number, index = divmod(code, self._length)
        if (casts := (*self._casts[number], jnp.dtype(dtype))) not in self._casts:
            self._casts.append(casts)
        return index + self._length * self._casts.index(casts)

    def gathered(self, x: Array, codes: Any) -> Array:
        numbers, indices = np.divmod(codes, self._length)
        taken = jnp.take(x, indices.astype(np.int32), mode="clip")
        used = np.unique(numbers).tolist()
        first, *others = (functools.reduce(jnp.astype, self._casts[n], taken) for n in used)
        for number, other in zip(used[1:], others, strict=True):
            first = jnp.where(numbers == number, other, first)
        return first
