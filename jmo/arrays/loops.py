"""Sequential loops that run as machine code.

XLA's CPU runtime dispatches every operation of a loop body separately, at some 50 ns each. It can
also compile a whole call into one function, where a scalar step costs what it costs in C.
`native` asks for that. The request is only a hint: without it the results are the same.

Inside a native function, use `read` and `write` for single elements, and `jmo.arrays.reductions` to
reduce. XLA cannot compile a sort, a scatter (`.at[]`), a matrix product, a large reduction of its
own or a callback there. Its derivatives are those of the same code, compiled plainly.
"""

import contextvars
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.unstable.calls import as_native, looped_under_vmap
from jmo.unstable.derivatives import differentiated_as, forward_only
from jmo.unstable.jaxprs import closure_converted

Carry = TypeVar("Carry")
Kernel = TypeVar("Kernel", bound=Callable[..., Any])

INDEX = np.int32
FEW = 256  # rows; up to here they are sorted without XLA's sort, and so inside a native function

_within_native = contextvars.ContextVar("within_native", default=False)


def _first_as_flag(array: Array) -> Array:
    """In `lax`, since each function of `jax.numpy` is traced anew for each shape."""
    first = lax.reshape(lax.slice(array, [0] * array.ndim, [1] * array.ndim), ())
    return lax.convert_element_type(first, bool)


def native(kernel: Kernel, overwritten: int = 0) -> Kernel:
    """Compile `kernel` as one function. Positional arguments are arrays; keywords are static.

    The kernel must return updated forms of its first `overwritten` arguments. XLA can then write
    into those in place.
    """

    @functools.cache
    def specialised(**static: Any) -> Callable[..., Any]:
        def plain(*arrays: Any) -> Any:
            outside = _within_native.set(True)
            try:
                return kernel(*arrays, **static)
            finally:
                _within_native.reset(outside)

        def body(*arrays: Any) -> Any:
            # XLA 0.10 aborts the process if such a function has an argument that nothing uses, as
            # happens once it folds a constant in. So a spare output reads every argument.
            # That read would make XLA copy an overwritten argument, which is used anyway.
            leaves = jax.tree.leaves(arrays[overwritten:])
            firsts = [_first_as_flag(leaf) for leaf in leaves if leaf.size]
            return plain(*arrays), functools.reduce(lax.ne, firsts)

        body.__name__ = kernel.__name__

        # Batching would turn each write into a scatter, so a batch runs one lane after another.
        @looped_under_vmap
        def tagged(*arrays: Any) -> Any:
            outputs = jax.jit(body)(*lax.optimization_barrier(arrays))
            return lax.optimization_barrier(as_native(outputs))[0]

        return jax.jit(differentiated_as(tagged, plain))

    @functools.wraps(kernel)
    def call(*arrays: Any, **static: Any) -> Any:
        if _within_native.get():
            return kernel(*arrays, **static)
        return specialised(**static)(*arrays)

    return cast(Kernel, call)


def in_one_kernel(compute: Callable[..., Carry], *overwritten: Any) -> Carry:
    """`compute(*overwritten)`, compiled as one native function with the arrays that it closes over.

    Unlike a `native` function it may draw from the caller's `Random` and read a `Box`, but it is
    traced anew for each call. `overwritten` is as in `native`.
    """
    if _within_native.get():
        return compute(*overwritten)
    outside = _within_native.set(True)
    try:
        converted, enclosed, structure = closure_converted(compute, *overwritten)
    finally:
        _within_native.reset(outside)

    def kernel(leaves: list[Array], enclosed: list[Array]) -> list[Array]:
        return converted(enclosed, leaves)

    kernel.__name__ = compute.__name__
    results = native(kernel, overwritten=1)(jax.tree.leaves(overwritten), enclosed)
    return jax.tree.unflatten(structure, results)


def with_derivatives_of(fast: Any, plain: Any) -> Any:
    """`fast`, which must equal `plain`, with derivatives that pass through none of its loops.

    Where nothing is differentiated, XLA does not compute `plain`.
    """
    return _first_with_tangent_of_second(lax.stop_gradient(fast), plain)


_first_with_tangent_of_second = differentiated_as(lambda one, _: one, lambda _, other: other)


def native_if_few(kernel: Kernel) -> Kernel:
    """`native` for a function that calls `sort_order`, if its first array has `FEW` rows or less.

    Its small steps are then one kernel, which runs and compiles faster than a dozen.
    """
    whole = native(kernel)

    @functools.wraps(kernel)
    def call(*arrays: Any, **static: Any) -> Any:
        return (whole if len(jax.tree.leaves(arrays)[0]) <= FEW else kernel)(*arrays, **static)

    return cast(Kernel, call)


def repeat(
    start: ArrayLike, stop: ArrayLike, step: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """`lax.fori_loop` with a 32-bit counter at either precision."""
    first, last = jnp.asarray(start, INDEX), jnp.asarray(stop, INDEX)
    return while_loop(
        lambda loop: loop[0] < last, lambda loop: (loop[0] + 1, step(*loop)), (first, carry)
    )[1]


def while_loop(
    goes_on: Callable[[Carry], Any], step: Callable[[Carry], Carry], carry: Carry
) -> Carry:
    """`lax.while_loop`, which explains itself to a caller of `jax.grad`."""
    return forward_only(lax.while_loop(goes_on, step, carry))


def read(array: Array, index: ArrayLike) -> Array:
    """`array[index]` for an index known not to be negative."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def write(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    """`array` with one element replaced, which XLA does in place."""
    value = jnp.asarray(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def take(array: Array, indices: Array) -> Array:
    """The rows `array[indices]`, without the checks for negative and outlying indices."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def indices(count: int) -> Array:
    """0, 1, ..., count - 1."""
    return lax.iota(INDEX, count)


def stored(array: Array) -> Array:
    """`array`, computed once and on its own.

    Otherwise XLA computes it again in each loop that reads it, and in a join or a gather it does
    so without SIMD.
    """
    return _behind_a_loop(array) if _within_native.get() else _copied(array)


def _through_a_loop(array: Array) -> Array:
    # A barrier does not stop fusion, but a loop does. This one never turns.
    def never(array: Array) -> Array:
        first, last = (lax.index_in_dim(array.ravel(), end, keepdims=False) for end in (0, -1))
        return lax.bitwise_and(lax.lt(first, last), lax.lt(last, first))

    # XLA would split a large elementwise body among threads, and then fail to compile the call.
    def clear_first(array: Array) -> Array:
        corner, zero = (INDEX(0),) * array.ndim, np.zeros((1,) * array.ndim, array.dtype)
        return lax.dynamic_update_slice(array, zero, corner, allow_negative_indices=False)

    return lax.while_loop(never, clear_first, array)


_behind_a_loop = differentiated_as(_through_a_loop, lambda array: array)


@native
def _copied(array: Array) -> Array:
    return array


@native
def running_total(counts: Array) -> Array:
    """`jnp.cumsum` for 32-bit integers, in one pass."""
    zero = jnp.zeros((), INDEX)
    return lax.scan(lambda total, count: (total + count,) * 2, zero, counts.astype(INDEX))[1]


@native
def compact(mask: Array) -> tuple[Array, Array]:
    """The indices where `mask` holds, in order and padded with valid ones, and their number."""

    def visit(i: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen, count = found
        return write(chosen, count, i), count + read(mask, i).astype(INDEX)

    return repeat(0, len(mask), visit, (jnp.zeros(len(mask), INDEX), jnp.zeros((), INDEX)))


def nearest_flagged(flags: Array, after: bool = False) -> Array:
    """For each place, the nearest flagged one before or `after` it, or the place past that end."""

    def visit(last: Array, own: tuple[Array, Array]) -> tuple[Array, Array]:
        return lax.select(*own, last), last

    end = jnp.asarray(len(flags) if after else -1, INDEX)
    return lax.scan(visit, end, (flags, indices(len(flags))), reverse=after)[1]


def put(array: Array, places: Array, values: ArrayLike) -> Array:
    """`array` with `values` at distinct `places`; a place past the end is ignored."""
    return array.at[places].set(values, mode="drop", wrap_negative_indices=False)


@native
def placed(values: Array, order: Array) -> Array:
    """`values`, each at the place that the permutation `order` gives it."""

    def place(i: Array, result: Array) -> Array:
        return write(result, read(order, i), read(values, i))

    return repeat(0, len(order), place, jnp.zeros_like(values))
