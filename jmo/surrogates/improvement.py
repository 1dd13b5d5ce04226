"""Expected hypervolume improvement, for any number of objectives and any marginal distributions.

What a front leaves undominated is cut into one box for each local upper bound (Lacour, Klamroth and
Fonseca, 2017). With independent objectives, the expected volume gained in a box is a product.
"""

import functools
import operator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import take

_FAR = 1e6  # stands for minus infinity, in ranges of the front
_MOST_BOXES = 768
NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(8)


class BoxDecomposition(NamedTuple):
    """For each upper bound, the point that defines it in each objective. No values may tie."""

    points: Array  # (bounds, M, M)
    used: Array

    @classmethod
    def below(cls, reference: Array, most_points: int) -> "BoxDecomposition":
        """Past three objectives there may be too many boxes, and the smallest are dropped."""
        n_obj = len(reference)
        capacity = (n_obj - 1) * most_points + 1 if n_obj <= 3 else _MOST_BOXES
        points = jnp.where(np.eye(n_obj, dtype=bool), reference[None], -_FAR)
        return cls(jnp.broadcast_to(points, (capacity, n_obj, n_obj)), jnp.arange(capacity) == 0)

    def boxes(self) -> tuple[Array, Array]:
        n_obj = self.points.shape[1]
        earlier = np.triu(np.ones((1, n_obj, n_obj), bool), 1)
        upper = jnp.diagonal(self.points, axis1=1, axis2=2)
        lower = jnp.where(earlier, self.points, -_FAR).max(axis=1)
        return jnp.where(self.used[:, None], lower, upper), upper

    def without(self, point: Array) -> "BoxDecomposition":
        """The decomposition that remains once the region that `point` dominates is removed."""
        capacity, n_obj, _ = self.points.shape
        own = np.eye(n_obj, dtype=bool)
        cut = self.used & (point[None] < self.boxes()[1]).all(axis=1)
        others = jnp.where(own[None], -_FAR, self.points).max(axis=1)
        new = jnp.where(own[None, :, :, None], point[None, None, None], self.points[:, None])
        pool = BoxDecomposition(
            jnp.concatenate([self.points, new.reshape(-1, n_obj, n_obj)]),
            jnp.append(self.used & ~cut, cut[:, None] & (point[None] >= others)),
        )
        lower, upper = pool.boxes()
        sizes = jnp.maximum(upper - jnp.maximum(lower, -0.2), 0).prod(axis=1)
        rows = lax.top_k(jnp.where(pool.used, sizes, -1).astype(np.float32), capacity)[1]
        return BoxDecomposition(take(pool.points, rows), take(pool.used, rows))

    def expected_improvement(self, values: Array, reference: Array) -> Array:
        """`values` is (M, nodes, designs): each objective where a standard normal is at `NODES`."""
        weights, (lower, upper) = (_WEIGHTS / _WEIGHTS.sum()).tolist(), self.boxes()

        def expected_side(m: int) -> Array:
            low, high = lower[None, :, m], jnp.minimum(upper[None, :, m], reference[m])
            sides = (jnp.maximum(high - jnp.maximum(low, y[:, None]), 0) for y in values[m])
            return functools.reduce(operator.add, map(operator.mul, weights, sides))

        return functools.reduce(operator.mul, map(expected_side, range(len(values)))).sum(axis=1)
