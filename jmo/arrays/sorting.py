"""Exact, stable sorting by several keys.

XLA sorts a lone integer array five times as fast as keys with a payload. So the leading bits of a
key and the index are packed into one integer and sorted, and an insertion sort then settles what
the dropped bits and later keys decide. If that would take long, the general sort takes over.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, write

_MOVES_PER_ROW = 16


def as_integers(values: Array) -> Array:
    """Integers of the same width as the floats `values`, in the same order."""
    integer = jnp.dtype(f"int{8 * values.dtype.itemsize}")
    magnitude = lax.bitcast_convert_type(jnp.abs(values), integer)
    return jnp.where(values < 0, -magnitude, magnitude)


def sort_order(keys: Sequence[Array], hint: Array | None = None) -> Array:
    """The rows in ascending order of `keys[0]`, then `keys[1]`, ..., then their index.

    `hint` holds integers that order the rows roughly as the keys do; by default they come from the
    first key, which must then be a float. A poor hint costs time only. Keys must not be NaN.
    """
    hint = as_integers(keys[0]) if hint is None else hint
    rows = indices(len(hint))
    index_bits = (1 << (len(hint) - 1).bit_length()) - 1
    packed = lax.sort((hint & ~index_bits) | rows.astype(hint.dtype), is_stable=False)
    order, unsettled = _settle((packed & index_bits).astype(INDEX), tuple(keys))

    def general_sort(_: tuple[Array, Array]) -> tuple[Array, Array]:
        return lax.sort((*keys, rows), num_keys=len(keys))[-1], jnp.zeros((), bool)

    # Under vmap a loop of at most one turn is still skipped, where `cond` would always run.
    return lax.while_loop(lambda state: state[1], general_sort, (order, unsettled))[0]


@native
def _settle(rough: Array, keys: tuple[Array, ...]) -> tuple[Array, Array]:
    """Insertion-sort the order `rough`, and say whether it ran out of moves."""

    def precedes(a: Array, b: Array) -> Array:
        earlier = a < b
        for key in reversed(keys):
            earlier = (read(key, a) < read(key, b)) | ((read(key, a) == read(key, b)) & earlier)
        return earlier

    def insert(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        row = read(rough, i)

        def must_move(state: tuple[Array, Array, Array]) -> Array:
            order, moves, place = state
            return (place > 0) & (moves > 0) & precedes(row, read(order, place - 1))

        def move(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            order, moves, place = state
            return write(order, place, read(order, place - 1)), moves - 1, place - 1

        order, moves, place = lax.while_loop(must_move, move, (*state, i))
        return write(order, place, row), moves

    allowance = jnp.asarray(_MOVES_PER_ROW * len(rough), INDEX)
    order, moves = repeat(0, len(rough), insert, (jnp.zeros_like(rough), allowance))
    return order, moves == 0
