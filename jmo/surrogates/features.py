"""Designs as the inputs of a model: numbers from 0 to 1, with no false order among choices."""

import collections

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.conditions import When
from jmo.model.variables.space import Space
from jmo.surrogates.gaussian_process import Hyperparameters

_MOST_OPTIONS = 24  # A choice among more options is not one-hot encoded.
_SHORTER_IN_A_BRANCH = 0.6  # the logarithm of a factor


def features(x: Array, space: Space) -> Array:
    if space.is_encoded:  # Points that encode one design must get the same features.
        x = space.encode(space.decode(x))
    columns, one_hot = [jnp.clip(space.box().to_unit(x), 0, 1)], _one_hot_sizes(space)
    columns[0] *= ~np.isin(np.arange(x.shape[1]), list(one_hot))[None]
    if one_hot:
        pairs = [(i, option) for i, count in one_hot.items() for option in range(count)]
        sources, options = np.transpose(pairs)
        columns.append(x[:, sources] == options[None])
    return jnp.hstack(columns)


def prior_hyperparameters(space: Space, further: int = 0) -> Hyperparameters:
    """For the `features`, and so many further inputs."""
    prior = Hyperparameters.prior_mean(jnp.pad(prior_input_warps(space), (0, further)))
    if not space.groups.conditions:
        return prior
    # Few inputs are active together, and each branch has few designs to learn their lengths from.
    sizes = collections.Counter[When]()
    for condition in space.groups.conditions:
        sizes[condition.when] += len(condition.fill)
    active = len(space.integer) - sizes.total() + max(sizes.values())
    shorter = jnp.full_like(prior.inverse_length, _SHORTER_IN_A_BRANCH - np.log(active) / 2)
    return prior._replace(inverse_length=shorter)


def prior_input_warps(space: Space) -> Array:
    """For each feature, log c such that log(1 + c u) is a positive variable's own logarithm."""
    box = space.box()
    positive = (box.lower > 0) & box.free & ~space.is_log
    positive &= ~space.groups.flags(box.n_var, "scaled")
    ratio = jnp.where(positive, box.width / jnp.where(positive, box.lower, 1), 0.3)
    log_warps = jnp.log(jnp.clip(ratio[0], 0.05, 1000))
    return jnp.pad(log_warps, (0, sum(_one_hot_sizes(space).values())))


def _one_hot_sizes(space: Space) -> dict[int, int]:
    """The choices that get a feature for each option, and how many those are."""
    counts = {i: len(options) for i, options in space.choices}
    counts = {i: counts.get(i) or round(space.upper[i]) + 1 for i in space.groups.unordered}
    return {i: count for i, count in counts.items() if count <= _MOST_OPTIONS}
