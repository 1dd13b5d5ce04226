"""Thinning by average-linkage clustering (Zitzler and Thiele, 1999)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, write
from jmo.arrays.reductions import first, fold, least_size
from jmo.pareto.neighbours import nearest_members, squared_distances


def representatives(points: Array, members: Array, keep: int) -> Array:
    """Merge the members into `keep` clusters, and flag the most central of each."""
    rows = indices(len(points))
    # Distances are held below infinity, so that there is always a nearest cluster.
    distances = jnp.sqrt(jnp.minimum(squared_distances(points), jnp.finfo(points.dtype).max))
    label = _merge(distances, members, jnp.asarray(keep, INDEX))
    together = (label[:, None] == label[None]) & members[:, None]
    distance_sum = jnp.where(together, distances, 0).sum(axis=0)
    theirs, own = distance_sum[:, None], distance_sum[None]
    more_central = (theirs < own) | ((theirs == own) & (rows[:, None] < rows[None]))
    return members & ~(together & more_central).any(axis=0)


@native
def _merge(distances: Array, members: Array, keep: Array) -> Array:
    """For each point, a row that stands for its cluster.

    A merger never brings a cluster nearer to its nearest. So an old distance is a lower bound, and
    only the least one needs measuring again.
    """
    rows = indices(len(members))
    Clusters = tuple[Array, Array, Array, Array]

    def merge(_: Array, state: Clusters) -> Clusters:
        between, sizes, bounds, label = state

        def measure(search: tuple[Array, ...]) -> tuple[Array, ...]:
            bounds, a = search[0], first(search[0] == least_size(search[0]))
            row = jnp.where((sizes > 0) & (rows != a), read(between, a), jnp.inf)
            nearest = least_size(row)
            stale = nearest > read(bounds, a)
            return jnp.where(rows == a, nearest, bounds), a, first(row == nearest), stale

        start: tuple[Any, ...] = bounds, INDEX(0), INDEX(0), np.True_
        bounds, a, b, _ = lax.while_loop(lambda search: search[3], measure, start)
        size_a, size_b, row = read(sizes, a), read(sizes, b), read(between, a)
        row += (read(between, b) - row) * (size_b / (size_a + size_b))

        # This loop only writes. XLA copies a whole table that one loop both reads and writes.
        def store(_: Array, between: Array) -> Array:
            return lax.dynamic_update_index_in_dim(write(between, a, row), row, a, 1)

        return (
            repeat(0, a != b, store, between),
            jnp.where(rows == b, 0, jnp.where(rows == a, size_a + size_b, sizes)),
            jnp.where(rows == b, jnp.inf, bounds),
            jnp.where(label == b, a, label),
        )

    sizes = members.astype(distances.dtype)
    bounds = jnp.where(members, nearest_members(distances, members), jnp.inf)
    return repeat(keep, fold(members.astype(INDEX)), merge, (distances, sizes, bounds, rows))[3]
