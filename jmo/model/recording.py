"""A function as it is now, kept as the steps that JAX traced.

Compiled code is looked up by these steps and never by the Python function, so a changed global
cannot meet an old program. Arrays that the function closes over become arguments of the program.
"""

import dataclasses
import itertools
import random
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import array_digest, digest
from jmo.fingerprints.traces import Trace, is_jaxpr, trace_of
from jmo.model.tracing import has_tracers, traced_as

_recordings = itertools.count(1)
_TRACES_OF_A_SUSPECT = 24  # a tossed coin gives the same trace this often once in eight million


@dataclasses.dataclass(frozen=True)
class _Steps:
    trace: Trace
    returned: Any  # the structure of the result
    jaxpr: Any = dataclasses.field(compare=False)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Recording:
    """Can be called like the function, with arguments of the shapes that it was recorded for."""

    steps: _Steps = dataclasses.field(metadata={"static": True})
    constants: list[Any]

    def __call__(self, *arguments: Any) -> Any:
        flat = jax.core.eval_jaxpr(self.steps.jaxpr, self.constants, *jax.tree.leaves(arguments))
        return jax.tree.unflatten(self.steps.returned, flat)

    @property
    def shapes(self) -> Any:
        """Those of what the function returns."""
        return jax.tree.unflatten(self.steps.returned, [v.aval for v in self.steps.jaxpr.outvars])

    @property
    def is_transparent(self) -> bool:
        """Whether `digest` covers all that the function does. It cannot see into a callback."""
        return not self.steps.trace.opaque and not has_tracers(self.constants)

    def digest(self) -> str:
        known = (part for part in self.constants if not isinstance(part, jax.core.Tracer))
        return digest([self.steps.trace.digest, list(map(array_digest, known))])

    def equals(self, other: "Recording") -> bool:
        return self.steps.trace.digest == other.steps.trace.digest and all(
            map(_same_array, self.constants, other.constants)
        )


def fresh_trace() -> Any:
    """A scope in which JAX reuses no earlier trace."""
    return traced_as(next(_recordings))


def record(function: Callable[..., Any], *arguments: Any) -> Recording:
    with fresh_trace():
        closed, shapes = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(
            *arguments
        )
    closed = _detached(closed)
    steps = _Steps(trace_of(closed), jax.tree.structure(shapes), closed.jaxpr)
    return Recording(steps, list(closed.consts))


def record_repeatable(role: str, function: Callable[..., Any], *arguments: Any) -> Recording:
    """Refuse a function that draws random numbers in Python: JAX would keep its first draw."""
    before = _global_generators()
    first = record(function, *arguments)
    for _ in range(1 if before == _global_generators() else _TRACES_OF_A_SUSPECT):
        if not first.equals(record(function, *arguments)):
            raise JmoError(
                f"{role} computes something else at each call, as it does with np.random, a clock "
                "or a counter. JAX would keep one call's numbers for the whole run. For noise, use "
                "Problem(..., noisy=True) and draw with jax.random from the key that it passes, or "
                "keep the function as it is with Problem.from_python."
            )
    return first


def _global_generators() -> Any:
    state: Any = np.random.get_state(legacy=False)
    return [np.asarray(part).tobytes() for part in jax.tree.leaves(state)], random.getstate()


def _same_array(one: Any, other: Any) -> bool:
    if one is other or isinstance(one, jax.core.Tracer) or isinstance(other, jax.core.Tracer):
        return True
    return array_digest(one) == array_digest(other)


def _detached(part: Any) -> Any:
    """A jaxpr, or one of its parameters, with copies of the NumPy arrays that it refers to.

    The user may change those in place. JAX also keeps the float32 form of a float64 array for as
    long as any trace refers to it, and would hand that to the next trace.
    """
    if type(part) in (tuple, list):
        items = list(map(_detached, part))
        return part if _unchanged(items, part) else type(part)(items)
    if not is_jaxpr(part):
        return part
    jaxpr, constants = getattr(part, "jaxpr", part), getattr(part, "consts", [])
    steps, copies = list(map(_detached_step, jaxpr.eqns)), list(map(_copied, constants))
    results = list(map(_detached_atom, jaxpr.outvars))
    if _unchanged([*steps, *copies, *results], [*jaxpr.eqns, *constants, *jaxpr.outvars]):
        return part
    jaxpr = jaxpr.replace(eqns=steps, outvars=results)
    return type(part)(jaxpr, copies) if hasattr(part, "consts") else jaxpr


def _detached_step(step: Any) -> Any:
    inputs, settings = list(map(_detached_atom, step.invars)), list(step.params.values())
    copies = list(map(_detached, settings))
    if _unchanged([*inputs, *copies], [*step.invars, *settings]):
        return step
    return step.replace(invars=inputs, params=dict(zip(step.params, copies, strict=True)))


def _detached_atom(atom: Any) -> Any:
    is_literal = hasattr(atom, "val")
    if not is_literal or (copy := _copied(atom.val)) is atom.val:
        return atom
    return type(atom)(copy, atom.aval)  # jax.extend names this class, but is slow to import


def _copied(constant: Any) -> Any:
    immutable = isinstance(constant, jax.Array | np.generic | bool | int | float | complex)
    return constant if immutable else np.array(constant)


def _unchanged(new: list[Any], old: Any) -> bool:
    return all(one is other for one, other in zip(new, old, strict=True))
