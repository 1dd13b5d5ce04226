"""Monotone scales on which a function's values look like those of a Gaussian process.

A cost that spans orders of magnitude is smooth only on a logarithmic scale. Each scale here is
asinh((y - origin) / softness): a logarithm far from the origin, and a straight line near it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

_DISTANCES = 10 ** np.arange(-2, 1.1, 0.5)  # from the data to an origin, in spreads of the data
_PLAIN_LOGARITHM = 2.0  # a prior in favour of the origin 0, in log likelihood


class OutputWarp(NamedTuple):
    origin: Array
    softness: Array
    mean: Array  # of the data on that scale
    deviation: Array

    def forward(self, y: Array) -> Array:
        return (jnp.arcsinh((y - self.origin) / self.softness) - self.mean) / self.deviation

    def inverse(self, z: Array) -> Array:
        stretched = jnp.clip(z * self.deviation + self.mean, -60, 60)
        return self.origin + self.softness * jnp.sinh(stretched)


def candidate_warps(y: Array, used: Array) -> tuple[OutputWarp, Array, Array]:
    """Scales for values of at most 1 in size, the values on each, and each one's log Jacobian."""
    count, tiny = jnp.maximum(used.sum(), 1), float(jnp.finfo(y.dtype).tiny) ** 0.3
    ordered = jnp.sort(jnp.where(used, y, jnp.inf))
    low, middle, high = (jnp.where(used.any(), ordered[i], 0) for i in (0, count // 2, count - 1))
    y, distances = jnp.where(used, y, middle), jnp.asarray(_DISTANCES, y.dtype)
    width = jnp.where(high > low, high - low, 1)
    below, above = (
        distances * jnp.where(gap > 0, gap, width) for gap in (middle - low, high - middle)
    )
    one_sign = (low > 0) | (high < 0)
    near_zero = jnp.where(one_sign, abs(y).min() / 100, jnp.sort(abs(y))[count // 8])
    origin = jnp.hstack([middle, 0, low - below, high + above])[:, None]
    softness = jnp.hstack([30 * width, near_zero, below / 100, above / 100])[:, None] + tiny

    z = jnp.arcsinh((y[None] - origin) / softness)
    mean = (z * used[None]).sum(axis=1, keepdims=True) / count
    deviation = jnp.sqrt((((z - mean) * used[None]) ** 2).sum(axis=1, keepdims=True) / count)
    deviation = jnp.where((deviation > 0) & (high > low), deviation, 0.01)
    slopes = -jnp.log(jnp.hypot(y[None] - origin, softness) * deviation)
    # An origin right beside one value would make that value alone infinitely likely.
    steepest = jnp.where(used[None], slopes, -jnp.inf).max(axis=1) - slopes[0, 0]
    log_weights = (slopes * used[None]).sum(axis=1) - jnp.where(used.any(), steepest, 0)
    log_weights = log_weights.at[1].add(_PLAIN_LOGARITHM)
    # Two levels look the same on every scale.
    two_levels = ((y == low) | (y == high) | ~used).all()
    log_weights = jnp.where(two_levels & (jnp.arange(len(log_weights)) > 0), -jnp.inf, log_weights)
    warps = OutputWarp(origin[:, 0], softness[:, 0], mean[:, 0], deviation[:, 0])
    return warps, (z - mean) / deviation * used[None], log_weights
