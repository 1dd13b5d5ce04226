"""Designs as the inputs of a model: numbers from 0 to 1, with no false order among choices."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.model.variables.space import Space

_MOST_OPTIONS = 24  # a choice among more is left as one number


def features(x: Array, space: Space) -> Array:
    if space.is_encoded:  # points that stand for one design must look alike
        x = space.encode(space.decode(x))
    columns, spread = [jnp.clip(space.box().to_unit(x), 0, 1)], _spread_out(space)
    columns[0] *= ~np.isin(np.arange(x.shape[1]), list(spread))[None]
    columns += [x[:, [i]] == np.arange(count)[None] for i, count in spread.items()]
    return jnp.hstack(columns)


def expected_bends(space: Space) -> Array:
    """For each feature, log c such that log(1 + c u) is a positive variable's own logarithm."""
    box = space.box()
    positive = (box.lower > 0) & (box.width > 0) & ~space.is_log
    positive &= ~space.groups.flags(box.n_var, "scaled")
    ratio = jnp.where(positive, box.width / jnp.where(positive, box.lower, 1), 0.3)
    bends = jnp.log(jnp.clip(ratio[0], 0.05, 1000))
    return jnp.pad(bends, (0, sum(_spread_out(space).values())))


def _spread_out(space: Space) -> dict[int, int]:
    """The choices that get a feature for each option, and how many those are."""
    counts = {i: len(options) for i, options in space.choices}
    counts = {i: counts.get(i) or round(space.upper[i]) + 1 for i in space.groups.unordered}
    return {i: count for i, count in counts.items() if count <= _MOST_OPTIONS}
