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
_NEAREST_0 = 1e-3  # Values that come nearer to 0 than this, in spreads, are taken to reach it.
_TIED = 1e-5  # in spreads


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


class WarpedValues(NamedTuple):
    """Values on each of the candidate scales, with a row for each scale."""

    warps: OutputWarp
    values: Array
    log_slopes: Array
    log_priors: Array
    clipped: Array  # 1 for a value that others tie with at the top, -1 at the bottom, or else 0


def candidate_warps(y: Array, used: Array) -> WarpedValues:
    """The values must be at most 1 in size."""
    count, tiny = jnp.maximum(used.sum(), 1), float(jnp.finfo(y.dtype).tiny) ** 0.3
    ordered = jnp.sort(jnp.where(used, y, jnp.inf))
    low, high = (jnp.where(used.any(), ordered[i], 0) for i in (0, count - 1))
    width = jnp.where(high > low, high - low, 1)
    # Values gather at a limit that they reach, or at which they are clipped.
    at_low = used & (y - low <= _TIED * (ordered[(3 * count) // 4] - low))
    at_high = used & (high - y <= _TIED * (high - ordered[count // 4]))
    inner = at_low.sum() + (count - at_low.sum() - at_high.sum()) // 2
    middle = jnp.where(used.any(), ordered[jnp.clip(inner, 0, count - 1)], 0)
    y, distances = jnp.where(used, y, middle), jnp.asarray(_DISTANCES, y.dtype)
    below, above = (
        distances * jnp.where(gap > 0, gap, width) for gap in (middle - low, high - middle)
    )
    origin = jnp.hstack([middle, 0, low - below, high + above])[:, None]
    softness = (
        jnp.hstack([30 * width, abs(y).min() / 100, below / 100, above / 100])[:, None] + tiny
    )

    z = jnp.arcsinh((y[None] - origin) / softness)
    mean = (z * used[None]).sum(axis=1, keepdims=True) / count
    deviation = jnp.sqrt((((z - mean) * used[None]) ** 2).sum(axis=1, keepdims=True) / count)
    deviation = jnp.where((deviation > 0) & (high > low), deviation, 0.01)
    slopes = -jnp.log(jnp.hypot(y[None] - origin, softness) * deviation)
    # An origin right beside the least or the greatest values would make those infinitely likely.
    slopes = jnp.where((at_low | at_high)[None], jnp.minimum(slopes, slopes[:1]), slopes)
    log_priors = jnp.zeros(len(slopes))
    is_clear_of_0 = (low > _NEAREST_0 * (middle - low)) | (high < _NEAREST_0 * (middle - high))
    log_priors = log_priors.at[1].add(jnp.where(is_clear_of_0, _PLAIN_LOGARITHM, -jnp.inf))
    # Two levels look the same on every scale.
    two_levels = (at_low | at_high | ~used).all()
    log_priors = jnp.where(two_levels & (jnp.arange(len(log_priors)) > 0), -jnp.inf, log_priors)
    warps = OutputWarp(origin[:, 0], softness[:, 0], mean[:, 0], deviation[:, 0])
    clipped = 1.0 * (at_high & (at_high.sum() > 1)) - (at_low & (at_low.sum() > 1))
    clipped *= (used & ~at_low & ~at_high).sum() >= 3  # Without other values there is no trend.
    return WarpedValues(warps, (z - mean) / deviation, slopes, log_priors, clipped)
