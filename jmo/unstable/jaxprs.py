"""Reading and evaluating jaxprs, the programs that JAX traces."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jmo.fingerprints.digests import is_key
from jmo.unstable.closures import only_raises
from jmo.unstable.interfaces import optional, reading_jaxprs, required

_WIDE = "float64", "complex128", "int64"


def is_jaxpr(thing: Any) -> bool:
    return hasattr(thing, "eqns")


def evaluated(jaxpr: Any, constants: Sequence[Any], leaves: Sequence[Any]) -> list[Any]:
    return list(required("jax.core:eval_jaxpr")(jaxpr, constants, *leaves))


def closure_converted(
    function: Callable[..., Any], *arguments: Any
) -> tuple[Callable[[Sequence[Any], Sequence[Any]], list[Any]], list[Any], Any]:
    """`function` as one of the arrays that it closes over and of the leaves of its arguments.

    Also returns those arrays, and the structure of the result. `jax.closure_convert` would leave
    integer arrays inside.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    with reading_jaxprs():
        jaxpr, constants = closed.jaxpr, list(closed.consts)
    return lambda *given: evaluated(jaxpr, *given), constants, jax.tree.structure(shapes)


def inputs_with_effect(function: Callable[..., Any], *arguments: Any) -> list[bool] | None:
    """For each leaf of the arguments, whether the result depends on it. None if JAX cannot say."""
    if (eliminate := optional("jax.interpreters.partial_eval:dce_jaxpr")) is None:
        return None
    closed = jax.make_jaxpr(function)(*arguments)
    with reading_jaxprs():
        return list(eliminate(closed.jaxpr, True)[1])


class Dataflow(NamedTuple):
    """How a function uses the leaves of its arguments, which are counted from 0."""

    read: list[bool]  # for each, whether some operation takes it
    passed_on: list[int | None]  # for each leaf of the result, the argument that it is, if any
    result: Any  # the result's shapes


def dataflow(jitted: Any, *arguments: Any) -> Dataflow:
    traced = jitted.trace(*arguments)
    with reading_jaxprs():
        jaxpr = traced.jaxpr.jaxpr
        places = {id(given): place for place, given in enumerate(jaxpr.invars)}
        taken = {id(given) for equation in jaxpr.eqns for given in equation.invars}
        read = [id(given) in taken for given in jaxpr.invars]
        return Dataflow(read, [places.get(id(given)) for given in jaxpr.outvars], traced.out_info)


def outer_constants(traced: Any) -> list[Any]:
    """The arrays that the function given to `jit(...).trace` closes over."""
    with reading_jaxprs():
        return list(traced.jaxpr.consts)


def all_constants(traced: Any) -> list[Any]:
    """Every array in what `jit(...).trace` gave. Some versions of JAX print no large ones."""
    with reading_jaxprs():
        if not is_jaxpr(traced.jaxpr):
            raise AttributeError(name="eqns")
        return list(_constants(traced.jaxpr))


def _constants(part: Any) -> Iterator[Any]:
    for constant in getattr(part, "consts", ()):
        yield constant if is_key(constant) else np.array(constant)
    for equation in getattr(part, "eqns", ()):
        yield from (np.array(given.val) for given in equation.invars if hasattr(given, "val"))
        for inner in jax.tree.leaves(equation.params):
            yield from _constants(inner)


def has_wide_callback(part: Any) -> bool:
    """Whether a jaxpr calls Python for numbers of 64 bits."""
    for equation in getattr(part, "eqns", ()):
        is_call = equation.primitive.name in ("pure_callback", "io_callback")
        if is_call and not only_raises(equation.params.get("callback")):
            if any(str(own.aval.dtype) in _WIDE for own in equation.outvars):
                return True
        elif any(map(has_wide_callback, jax.tree.leaves(equation.params))):
            return True
    return False


def detached(part: Any) -> Any:
    """A jaxpr, or one of its parameters, with copies of the NumPy arrays that it refers to.

    The user may change those in place. JAX also keeps the float32 form of a float64 array for as
    long as any trace refers to it, and would hand that to the next trace.
    """
    if type(part) in (tuple, list):
        items = list(map(detached, part))
        return part if _unchanged(items, part) else type(part)(items)
    if not is_jaxpr(part):
        return part
    jaxpr, constants = getattr(part, "jaxpr", part), getattr(part, "consts", [])
    equations, copies = list(map(_detached_equation, jaxpr.eqns)), list(map(_copied, constants))
    results = list(map(_detached_atom, jaxpr.outvars))
    if _unchanged([*equations, *copies, *results], [*jaxpr.eqns, *constants, *jaxpr.outvars]):
        return part
    jaxpr = jaxpr.replace(eqns=equations, outvars=results)
    return type(part)(jaxpr, copies) if hasattr(part, "consts") else jaxpr


def _detached_equation(equation: Any) -> Any:
    inputs, settings = list(map(_detached_atom, equation.invars)), list(equation.params.values())
    copies = list(map(detached, settings))
    if _unchanged([*inputs, *copies], [*equation.invars, *settings]):
        return equation
    return equation.replace(invars=inputs, params=dict(zip(equation.params, copies, strict=True)))


def _detached_atom(atom: Any) -> Any:
    is_literal = hasattr(atom, "val")
    if not is_literal or (copy := _copied(atom.val)) is atom.val:
        return atom
    return type(atom)(copy, atom.aval)  # jax.extend names this class, but is slow to import.


def _copied(constant: Any) -> Any:
    immutable = isinstance(constant, jax.Array | np.generic | bool | int | float | complex)
    return constant if immutable else np.array(constant)


def _unchanged(new: list[Any], old: Any) -> bool:
    return all(one is other for one, other in zip(new, old, strict=True))
