"""Works on many spans of columns at once, so that a program does not grow with their number."""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jmo.arrays.loops import INDEX

Span = tuple[int, int]  # the first column, and the one after the last
Size = int | Array  # how many columns of a block are in use: one number, or a column of them

# Batching changes the order of the random draws, so these few keep the numbers of their seeds.
_MOST_UNBATCHED = 3
_MOST_PADDING = 4  # times an item's own size
_SMALL = 16  # Up to this width, any padding costs less than another batch.


def batches_by_size(sizes: Sequence[int]) -> list[list[int]]:
    """The positions of the items in each batch. Items share a batch if their sizes are similar."""
    if len(sizes) <= _MOST_UNBATCHED:
        return [[i] for i in range(len(sizes))]
    batches: list[list[int]] = []
    for i in sorted(range(len(sizes)), key=lambda i: -sizes[i]):
        if not batches or sizes[batches[-1][0]] > max(_MOST_PADDING * sizes[i], _SMALL):
            batches.append([])
        batches[-1].append(i)
    return list(map(sorted, batches))


class SpanBatch:
    """Some spans of a block's columns, as a block with a row for each design and span.

    The rows of one design are adjacent. Short spans are padded at the end.
    """

    def __init__(self, spans: Sequence[Span]) -> None:
        starts, stops = np.transpose(spans)
        self._sizes = stops - starts
        self.count, self.width = len(spans), int(self._sizes.max())
        columns = starts[:, None] + np.arange(self.width)
        self._used = (columns < stops[:, None]).ravel()
        self._columns = np.minimum(columns, stops[:, None] - 1).ravel()
        self.is_padded = not self._used.all()

    def take(self, x: Array, padding: float = 0) -> Array:
        block = take_columns(x, self._columns)
        if self.is_padded:
            block = jnp.where(self._used.reshape(*[1] * (x.ndim - 1), -1), block, padding)
        return block.reshape(-1, self.width)

    def put(self, x: Array, block: Array) -> Array:
        """`x` with its spans replaced by `block`, which is shaped as `take` gives it."""
        block = block.reshape(*x.shape[:-1], len(self._columns))
        used = np.flatnonzero(self._used)
        return put_columns(x, self._columns[used], take_columns(block, used))

    def sizes(self, designs: int) -> Size:
        if not self.is_padded:
            return self.width
        return jnp.tile(jnp.asarray(self._sizes[:, None], INDEX), (designs, 1))

    def repeated(self, column: Array) -> Array:
        """A column with a value for each design, as one with a value for each row of the batch."""
        return column if self.count == 1 else jnp.repeat(column, self.count, axis=0)


@functools.lru_cache(maxsize=64)
def span_batches(spans: tuple[Span, ...]) -> tuple[SpanBatch, ...]:
    batches = batches_by_size([stop - start for start, stop in spans])
    return tuple(SpanBatch([spans[i] for i in batch]) for batch in batches)


def take_columns(x: Array, columns: NDArray[Any]) -> Array:
    if _are_adjacent(columns):
        return x[..., int(columns[0]) : int(columns[-1]) + 1]
    return jnp.take(x, columns.astype(INDEX), axis=-1, mode="clip")


def put_columns(x: Array, columns: NDArray[Any], block: Array) -> Array:
    """`x` with `block` in these columns. It gathers, since XLA scatters slowly."""
    if _are_adjacent(columns):
        return jnp.asarray(x).at[..., int(columns[0]) : int(columns[-1]) + 1].set(block)
    sources = np.full(x.shape[-1], -1)
    sources[columns] = np.arange(len(columns))
    replaced = (sources >= 0).reshape(*[1] * (x.ndim - 1), -1)
    return jnp.where(replaced, take_columns(block, np.maximum(sources, 0)), x)


def _are_adjacent(columns: NDArray[Any]) -> bool:
    return bool((np.diff(columns) == 1).all())
