"""Exact, stable sorting by several keys.

XLA sorts a lone integer array five times as fast as keys with a payload. So the leading bits of a
key and the index are packed into one integer and sorted, and an insertion sort then settles what
the dropped bits and later keys decide. If that would take long, the general sort takes over.

A few rows are placed by counting the smaller ones instead, which is SIMD and has no branches.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import DTypeLike

from jmo.arrays.loops import FEW, INDEX, indices, native, placed, read, repeat, write

_MOVES_PER_ROW = 16
_COUNTED_AT_ONCE = 8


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
    if len(hint) <= FEW:
        return _sort_by_counting(hint, tuple(keys))
    rows = indices(len(hint))
    packed = lax.sort(_packed(hint), is_stable=False)
    order, unsettled = _settle((packed & _index_bits(hint)).astype(INDEX), tuple(keys))

    def general_sort(_: tuple[Array, Array]) -> tuple[Array, Array]:
        return lax.sort((*keys, rows), num_keys=len(keys))[-1], jnp.zeros((), bool)

    # Under vmap a loop of at most one turn is still skipped, where `cond` would always run.
    return lax.while_loop(lambda state: state[1], general_sort, (order, unsettled))[0]


def inverse_permutation(order: Array, dtype: DTypeLike = INDEX) -> Array:
    """For each row, its place in `order`."""
    return placed(lax.iota(dtype, len(order)), order)


def _index_bits(hint: Array) -> int:
    return (1 << (len(hint) - 1).bit_length()) - 1


def _packed(hint: Array) -> Array:
    return (hint & ~_index_bits(hint)) | indices(len(hint)).astype(hint.dtype)


@native
def _sort_by_counting(hint: Array, keys: tuple[Array, ...]) -> Array:
    count, largest = len(hint), hint.dtype.type(jnp.iinfo(hint.dtype).max)
    packed = lax.pad(_packed(hint), largest, [(0, -count % _COUNTED_AT_ONCE, 0)])

    def pass_some(turn: Array, places: Array) -> Array:
        some = lax.dynamic_slice_in_dim(
            packed, turn * _COUNTED_AT_ONCE, _COUNTED_AT_ONCE, allow_negative_indices=False
        )
        return functools.reduce(
            lax.add, (lax.gt(packed, one).astype(hint.dtype) for one in some), places
        )

    # Counts as wide as the hints need no narrowing, which would double the work.
    places = repeat(0, len(packed) // _COUNTED_AT_ONCE, pass_some, jnp.zeros_like(packed))
    rough = inverse_permutation(places[:count].astype(INDEX))
    return _insertion_sort(rough, keys, count * count)[0]


@native
def _settle(rough: Array, keys: tuple[Array, ...]) -> tuple[Array, Array]:
    return _insertion_sort(rough, keys, _MOVES_PER_ROW * len(rough))


def _insertion_sort(rough: Array, keys: tuple[Array, ...], allowance: int) -> tuple[Array, Array]:
    """Sort the order `rough`, and say whether that ran out of moves."""

    def precedes(a: Array, b: Array) -> Array:
        earlier = a < b
        for key in reversed(keys):
            earlier = (read(key, a) < read(key, b)) | ((read(key, a) == read(key, b)) & earlier)
        return earlier

    def next_descent(order: Array, start: Array) -> Array:
        """The next row that is out of place, or the last. This loop is lighter than `insert`."""

        def is_in_place(i: Array) -> Array:
            return (i < len(rough) - 1) & ~precedes(read(rough, i), read(order, i - 1))

        return lax.while_loop(is_in_place, lambda i: i + 1, start)

    def insert(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        order, moves, start = state
        i = next_descent(order, start)
        row = read(rough, i)

        def must_move(state: tuple[Array, Array, Array]) -> Array:
            order, moves, place = state
            return (place > 0) & (moves > 0) & precedes(row, read(order, place - 1))

        def move(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            order, moves, place = state
            return write(order, place, read(order, place - 1)), moves - 1, place - 1

        order, moves, place = lax.while_loop(must_move, move, (order, moves, i))
        return write(order, place, row), moves, i + 1

    start = rough, jnp.asarray(allowance, INDEX), jnp.ones((), INDEX)
    order, moves, _ = lax.while_loop(lambda state: state[2] < len(rough), insert, start)
    return order, moves == 0
