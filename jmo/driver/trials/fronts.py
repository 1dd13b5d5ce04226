"""From the designs that an algorithm reports to the front that a result holds, in NumPy."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.pareto.population import Population

_FEW_ROWS = 64  # Up to here, comparing all pairs in many sets at once beats sorting each set.
_MOST_PAIRS = 2**22

Rows = NDArray[np.intp]


def best_of(parts: Sequence[Population], maximize: tuple[bool, ...]) -> Population:
    """The distinct non-dominated rows of all `parts`, by ascending objectives."""
    joined: list[Any] = [np.concatenate(blocks)[None] for blocks in zip(*parts, strict=True)]
    return best_of_each(Population(*joined), maximize)[0]


def best_of_each(stacked: Population, maximize: tuple[bool, ...]) -> list[Population]:
    """`best_of` for each of the sets that lie along the first axis. Each gets its own arrays."""
    blocks = [np.asarray(block) for block in stacked]
    f, violation = blocks[1], blocks[-1]
    count, size = violation.shape
    columns = np.moveaxis(f, 2, 0)
    least = violation.min(axis=1, keepdims=True, initial=np.inf)
    kept = functools.reduce(np.logical_and, map(np.isfinite, columns), violation == least)
    rows = (np.lexsort(columns[::-1]) + size * np.arange(count)[:, None]).ravel()
    if len(maximize) == 2 and not any(maximize):
        rows = _undominated_in_order(f.reshape(-1, 2).take(rows, axis=0), kept, rows)
    else:
        _drop_dominated(f * np.where(maximize, -1.0, 1.0), kept)
        rows = rows[kept.ravel()[rows]]
    flat = [block.reshape(count * size, *block.shape[2:]) for block in blocks]
    rows = _distinct(flat[0], rows, max(size, 1))
    ends = np.searchsorted(rows // max(size, 1), np.arange(count), "right").tolist()
    spans = map(slice, [0, *ends], ends)
    return [Population._make([block.take(rows[span], 0) for block in flat]) for span in spans]


def _undominated_in_order(f: Any, kept: NDArray[np.bool_], rows: Rows) -> Rows:
    """For two objectives, which `f` holds sorted as `rows` are. Equal points all stay."""
    flags = kept.ravel()[rows]
    second = np.where(flags, f[:, 1], np.inf).reshape(kept.shape)
    least = np.minimum.accumulate(second, axis=1)
    improves = np.ones(kept.shape, bool)
    improves[:, 1:] = least[:, 1:] < least[:, :-1]
    leader = np.maximum.accumulate(np.where(improves.ravel(), np.arange(len(rows)), 0))
    return rows[flags & (f[leader, 0] == f[:, 0]) & (f[leader, 1] == f[:, 1])]


def _drop_dominated(f: Any, kept: NDArray[np.bool_]) -> None:
    """Clear the flag of each row that another flagged row of its set dominates."""
    count, size = kept.shape
    if size <= _FEW_ROWS and count * size**2 <= _MOST_PAIRS:
        covers = np.ones((count, size, size), bool)
        for column in np.moveaxis(f, 2, 0):
            covers &= column[:, :, None] <= column[:, None]
        kept &= ~(covers & ~covers.transpose(0, 2, 1) & kept[:, :, None]).any(axis=1)
        return
    import moocore

    if f.shape[2] == 1:  # A constant column lets moocore take a single objective.
        f = np.pad(f, ((0, 0), (0, 0), (0, 1)))
    for own, flags in zip(f, kept, strict=True):
        if len(rows := flags.nonzero()[0]) > 1:
            flags[rows] = moocore.is_nondominated(own.take(rows, axis=0), keep_weakly=True)


def _distinct(x: Any, rows: Rows, size: int) -> Rows:
    """The first of `rows` for each design in each set. Only rows of one hash are compared."""
    words = np.ascontiguousarray(x).view(f"u{x.itemsize}")
    # The factors are even, which drops the sign bit, so that -0.0 and 0.0 have one hash.
    factors = np.arange(1, x.shape[1] + 1, dtype=words.dtype) ** 3 * 0x9E3779BC + 2
    hashes = np.einsum("ij,j", words, factors)[rows] + (rows // size).astype(words.dtype)
    order = np.argsort(hashes, kind="stable")
    is_tied = hashes[order[1:]] == hashes[order[:-1]]
    # Nearly always, a row that has an earlier one's hash is a copy of the first that has it.
    starts = np.maximum.accumulate(np.where(is_tied, 0, np.arange(1, len(order))))
    later, leaders = order[1:][is_tied], order[starts[is_tied]]
    is_copy = (x[rows[later]] == x[rows[leaders]]).all(axis=1)
    is_copy &= rows[later] // size == rows[leaders] // size
    first, seen, others = np.ones(len(rows), bool), set(), later[~is_copy]
    first[later[is_copy]] = False
    for place, row, design in zip(others, rows[others], x[rows[others]] + 0, strict=True):
        first[place] = (key := (row // size, design.tobytes())) not in seen
        seen.add(key)
    return rows[first]
