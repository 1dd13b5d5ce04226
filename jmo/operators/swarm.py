"""What particle swarms share: flight, and the rule at the bounds."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box


def fly(x: Array, velocity: Array, box: Box, rebound: ArrayLike = 1.0) -> tuple[Array, Array]:
    """The new position and velocity. A particle stops at a bound, and turns round on that axis."""
    target = x + velocity
    position = box.clip(target)
    return position, jnp.where(position == target, velocity, -velocity * rebound)


def capped(velocity: Array, box: Box, share: ArrayLike) -> Array:
    """The velocity, held within a share of each variable's range."""
    cap = jnp.multiply(share, box.width)
    return jnp.clip(velocity, -cap, cap)
