"""Values that no smooth model can fit: penalties in the place of NaN, poles, and stray readings.

Models treat the designs that have them as failed. Results and rankings keep the values as they are.
"""

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import indices
from jmo.pareto.population import Population

# These are factors on the distance from the least value.
_LEAST_JUMP = 6.0
_LEAST_JUMPS_TO_A_TIE = 1.5, 1000.0  # at the top, and below it


def without_outliers(designs: Population) -> Population:
    """The designs, of which those with an outlier among their values count as failed."""
    usable = designs.succeeded
    far = is_outlier(designs.f, usable).any(axis=1)
    worst = jnp.where(usable[:, None], designs.f, -jnp.inf).max(axis=0)
    is_worst = usable & (designs.f == worst[None]).all(axis=1)
    far |= is_worst & (is_worst.sum() > 1) & (usable & ~is_worst).any()
    f = jnp.where(far[:, None], jnp.nan, designs.f)
    g = jnp.where(is_outlier(designs.g, usable) & (designs.g > 0), jnp.nan, designs.g)
    failed = Population.judged(designs.x, f, g, designs.h, designs.violation, designs.present)
    return designs._replace(g=g).replace_where(far, failed)


def is_outlier(values: Array, used: Array) -> Array:
    """Which values lie above a gap in their column that is too wide for the values below it.

    Values that span decades have wide gaps throughout, so a gap is judged on a logarithmic scale.
    """
    used = used[:, None] & jnp.isfinite(values)
    ordered, place = jnp.sort(jnp.where(used, values, jnp.inf), axis=0), indices(len(values))
    heights = ordered - ordered[:1]
    above, next_above = (jnp.roll(heights, -shift, axis=0) for shift in (1, 2))
    # Many values may equal the least one, and they say nothing of the spread of the others.
    lowest = (heights == 0).sum(axis=0)[None]
    half_way = jnp.take_along_axis(heights, (place[:, None] + lowest) // 2, axis=0)
    jumps, is_tie = above / heights / (heights / half_way), above == next_above
    # Without a tie, most values must lie below the gap, or it may be the search's own progress.
    is_gap = (jumps > _LEAST_JUMP) & (2 * place[:, None] >= used.sum(axis=0)[None])
    # Rounded values tie at every level, so a modest jump marks a penalty only at the top.
    is_top = above == jnp.where(heights < jnp.inf, heights, 0).max(axis=0)[None]
    is_gap |= is_tie & (jumps > jnp.where(is_top, *_LEAST_JUMPS_TO_A_TIE))
    is_gap &= (place[:, None] > lowest) & (above < jnp.inf)
    return used & (values > jnp.where(is_gap, ordered, jnp.inf).min(axis=0)[None])
