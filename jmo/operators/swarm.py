"""What particle swarms share: leaders, the velocity's update, and flight within bounds."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.loops import take
from jmo.arrays.random import Random
from jmo.pareto.archive import Archive

Range = tuple[float, float]


def leaders_by_crowding(random: Random, archive: Archive, count: int) -> Array:
    """For each of `count` particles, the less crowded of two random members of the archive."""
    members, crowding, size, _ = archive
    a, b = random.integers((2, count), size)
    return take(members.x, jnp.where(take(crowding, a) >= take(crowding, b), a, b))


def update_velocity(
    random: Random, x: Array, velocity: Array, guides: list[Array], w: Range, c: Range, draws: str
) -> tuple[Array, Array]:
    """The velocity w v plus a pull c r (guide - x) for each guide, and the sum of those c.

    The inertia w and each learning factor c are drawn from their ranges, and r from 0 to 1: for
    each "particle" or each "variable", as `draws` says.
    """
    shape = x.shape if draws == "variable" else (len(x), 1)
    velocity *= random.uniform(shape, *w)
    total = jnp.zeros(shape)
    for guide in guides:
        learning = random.uniform(shape, *c)
        velocity += learning * random.uniform(shape) * (guide - x)
        total += learning
    return velocity, total


def update_position(
    x: Array, velocity: Array, box: Box, rebound: ArrayLike = 1.0
) -> tuple[Array, Array]:
    """The new position and velocity. A particle stops at a bound, and turns round on that axis."""
    target = x + velocity
    position = box.clip(target)
    return position, jnp.where(position == target, velocity, -velocity * rebound)


def clamp_velocity(velocity: Array, box: Box, share: ArrayLike) -> Array:
    """The velocity, held within a share of each variable's range."""
    cap = jnp.multiply(share, box.width)
    return jnp.clip(velocity, -cap, cap)


def local_uniform_mutation(
    random: Random, x: Array, box: Box, chance: Array, reach: Array
) -> Array:
    """By `chance`, a row has one variable redrawn within the share `reach` of its range."""
    low, high = box.clip(x - reach * box.width), box.clip(x + reach * box.width)
    redrawn = low + random.uniform((len(x), 1)) * (high - low)
    return jnp.where(box.some(random, len(x)) & random.chance((len(x), 1), chance), redrawn, x)
