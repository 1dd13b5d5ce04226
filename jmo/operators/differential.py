"""Differential evolution's mutation and binomial crossover (Storn and Price, 1997)."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.random import Random


def trial_vectors(
    random: Random,
    target: Array,
    base: Array,
    difference: Array,
    box: Box,
    scale: ArrayLike,
    cr: ArrayLike,
) -> Array:
    """`target`, with some variables and at least one from the mutant base + scale * difference."""
    return jnp.where(box.some(random, len(target), cr), base + scale * difference, target)
