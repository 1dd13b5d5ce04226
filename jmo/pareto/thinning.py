"""Thinning by crowding distance, one point at a time: the kernel of the bounded archive.

A newcomer is refused if a member dominates or equals it. Otherwise the members that it dominates
leave and it joins; if the archive is then too large, the most crowded member leaves, the oldest on
a tie. This spreads points more evenly than merging a batch and thinning it afterwards.

Members sit in fixed slots, linked to their neighbours along each objective, so a change touches
only the gaps beside it. An arrival costs a few SIMD passes over the slots and moves no design.
"""

import functools
import itertools
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.loops import (
    INDEX,
    compact,
    indices,
    native,
    put,
    read,
    repeat,
    running_total,
    take,
    write,
)
from jmo.arrays.reductions import first, least
from jmo.pareto.crowding import clip_to_finite, normalized_gap

_EMPTY = 2**31 - 1


class ArchiveRows(NamedTuple):
    """The archive's members: the first `size` entries count, oldest first."""

    rows: Array
    crowding: Array
    size: Array
    slots: "Slots"  # Insertion can go on from these, once the members are the first rows.


def insert_by_crowding(
    f: Array,
    violation: Array,
    capacity: int,
    variables: tuple[Array, ArrayLike] | None = None,
    slots_before: "Slots | None" = None,
) -> ArchiveRows:
    """Insert the rows of `f` in order into an archive. Rows of infinite violation are absent.

    The archive is empty, or has `slots_before` and its members in the first rows. Members that
    tie in an objective stand in their order of arrival. `variables` are designs and a weight: their
    mean crowding distance, which is 1 at either end of a variable, is added by that weight.
    """
    table, weight = (
        (f, None) if variables is None else (jnp.hstack([f, variables[0]]), variables[1])
    )
    # The first row of least violation clears the archive, and only its equals enter afterwards.
    allowed = (violation == violation.min()) & (violation < jnp.inf)
    slots = Slots.empty(table.shape[1], capacity, f.dtype)
    if slots_before is not None:
        slots = jax.tree.map(lambda old, new: lax.select(allowed[0], old, new), slots_before, slots)
        allowed &= indices(len(f)) >= capacity
    slots, crowding = _insert_rows(
        slots,
        clip_to_finite(table),
        *compact(allowed),
        None,
        weight,
        capacity=capacity,
        n_obj=f.shape[1],
    )
    crowding = put(jnp.full(max(len(f), capacity), -1, f.dtype), slots.source, crowding)
    rows, size = compact(crowding >= 0)
    used = slots.source != _EMPTY
    places = take(running_total(crowding >= 0), jnp.where(used, slots.source, 0)) - 1
    slots = slots._replace(source=jnp.where(used, places, _EMPTY))
    return ArchiveRows(rows[:capacity], take(crowding, rows[:capacity]), size, slots)


def thin_by_crowding(f: Array, members: Array, keep: Array | int) -> Array:
    """Which members of one front remain if the most crowded leaves until `keep` are left.

    Repeats of earlier members always leave, so fewer may remain.
    """
    (count, n_obj), slots = f.shape, Slots.empty(f.shape[1], len(f), f.dtype)
    slots, _ = _insert_rows(
        slots, clip_to_finite(f), *compact(members), keep, None, capacity=count, n_obj=n_obj
    )
    return put(jnp.zeros(count, bool), slots.source, True)


class Slots(NamedTuple):
    """A circular linked list for each objective, then any variable. The last slot is a sentinel."""

    value: Array  # NaN in an empty slot, so that every comparison with it fails
    below: Array  # the slot of the lower neighbour
    above: Array
    floor: Array  # the value of the lower neighbour, or minus infinity
    ceiling: Array
    source: Array  # (slots,) the row that each slot holds
    size: Array

    @classmethod
    def empty(cls, n_obj: int, capacity: int, dtype: np.dtype) -> "Slots":
        # The overflow and the sentinel take a slot each. The total fills whole SIMD registers.
        slots = -(-(capacity + 2) // 32) * 32
        blank = jnp.full((n_obj, slots), jnp.nan, dtype)
        end = jnp.full((n_obj, slots), slots - 1, INDEX)
        return cls(
            blank, end, end, blank, blank, jnp.full(slots, _EMPTY, INDEX), jnp.zeros((), INDEX)
        )

    @property
    def end(self) -> int:
        return len(self.source) - 1

    def first(self, holds: Array) -> Array:
        """The first slot for which `holds` is true, or else the sentinel."""
        return jnp.minimum(first(holds), self.end)

    def compare_to_members(self, point: Array) -> Array:
        """-1 if a member is as good as `point`; else a slot that it dominates, or the sentinel."""
        pairs = list(zip(self.value[: len(point)], point, strict=True))
        refuses = functools.reduce(operator.and_, (values <= own for values, own in pairs))
        beaten = functools.reduce(operator.and_, (values >= own for values, own in pairs))
        return least(jnp.where(refuses, -1, jnp.where(beaten, indices(self.end + 1), self.end)))

    def crowding(self, n_obj: int, weight: Array | None) -> Array:
        gaps, spans = self.ceiling - self.floor, (self.floor - self.ceiling)[:, self.end :]
        total = functools.reduce(operator.add, map(normalized_gap, gaps[:n_obj], spans[:n_obj]))
        if weight is not None:
            scales = jnp.where(spans[:, 0] > 0, 1 / spans[:, 0], 0)

            def add(m: Array, total: Array) -> Array:
                part = (read(self.ceiling, m) - read(self.floor, m)) * read(scales, m)
                return total + jnp.where(part < 1, part, read(scales, m) > 0)

            of_variables = lax.fori_loop(n_obj, len(gaps), add, jnp.zeros_like(total), unroll=10)
            total += weight / (len(gaps) - n_obj) * of_variables
        return jnp.where(self.source == _EMPTY, jnp.inf, total)

    def most_crowded(self, crowding: Array) -> Array:
        crowding = lax.bitcast_convert_type(crowding, f"int{8 * crowding.dtype.itemsize}")
        oldest = least(jnp.where(crowding == least(crowding), self.source, _EMPTY))
        return self.first(self.source == oldest)

    def insert(self, row: Array, point: Array) -> "Slots":
        slot = self.first(self.source == _EMPTY)
        lower = self.first((self.value <= point[:, None]) & (point[:, None] < self.ceiling))
        return self._relink(slot, row, point, lower, _pick(self.above, lower), joins=True)

    def remove(self, slot: Array) -> "Slots":
        own = lax.broadcast(slot, self.value.shape[:1])
        blank = jnp.full(len(own), jnp.nan, self.value.dtype)
        lower, upper = _pick(self.below, own), _pick(self.above, own)
        return self._relink(slot, _EMPTY, blank, lower, upper, joins=False)

    def _relink(
        self, slot: Array, row: ArrayLike, point: Array, lower: Array, upper: Array, joins: bool
    ) -> "Slots":
        low = jnp.where(lower == self.end, -jnp.inf, _pick(self.value, lower))
        high = jnp.where(upper == self.end, jnp.inf, _pick(self.value, upper))

        # This loop only writes. XLA copies a whole table that one loop both reads and writes.
        def along_objective(m: Array, slots: Slots) -> Slots:
            def store(table: Array, slot: Array, entry: Array) -> Array:
                return lax.dynamic_update_slice(
                    table, entry.reshape(1, 1), (m, slot), allow_negative_indices=False
                )

            value, below, above, floor, ceiling, source, size = slots
            own = [(slot, read(point, m))] if joins else []
            chain = [(read(lower, m), read(low, m)), *own, (read(upper, m), read(high, m))]
            for (a, a_value), (b, b_value) in itertools.pairwise(chain):
                above, ceiling = store(above, a, b), store(ceiling, a, b_value)
                below, floor = store(below, b, a), store(floor, b, a_value)
            value, source = store(value, slot, read(point, m)), write(source, slot, row)
            return Slots(value, below, above, floor, ceiling, source, size)

        relinked = repeat(0, len(point), along_objective, self)
        return relinked._replace(size=self.size + (1 if joins else -1))


def _pick(table: Array, slots: Array) -> Array:
    """One entry from each objective's row."""
    return take(table.ravel(), indices(len(slots)) * table.shape[1] + slots)


@native
def _insert_rows(
    archive: Slots,
    table: Array,
    offered: Array,
    count: Array,
    keep: Array | int | None,
    weight: Any,
    *,
    capacity: int,
    n_obj: int,
) -> tuple[Slots, Array]:
    """Thin on each overflow or, given `keep`, only at the end."""

    def thin(archive: Slots, size: ArrayLike) -> Slots:
        def drop(archive: Slots) -> Slots:
            return archive.remove(archive.most_crowded(archive.crowding(n_obj, weight)))

        return lax.while_loop(lambda archive: archive.size > size, drop, archive)

    def offer(turn: Array, archive: Slots) -> Slots:
        row = read(offered, turn)
        point, end = read(table, row), archive.end
        outcome = archive.compare_to_members(point[:n_obj])

        def evict(state: tuple[Slots, Array]) -> tuple[Slots, Array]:
            rest = state[0].remove(state[1])
            return rest, rest.compare_to_members(point[:n_obj])

        def admit(_: Array, archive: Slots) -> Slots:
            if keep is not None:
                return archive.insert(row, point)
            archive, _ = lax.while_loop(lambda state: state[1] < end, evict, (archive, outcome))
            return thin(archive.insert(row, point), capacity)

        # A loop of one turn or none updates in place, where `cond` would copy the tables.
        return repeat(0, outcome >= 0, admit, archive)

    archive = repeat(0, count, offer, archive)
    archive = archive if keep is None else thin(archive, keep)
    return archive, archive.crowding(n_obj, weight)
