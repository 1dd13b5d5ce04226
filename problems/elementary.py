"""Functions for objectives: faster than XLA's float64 ones, and with finite gradients."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

_SINE_SERIES = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]


def sin_pi(x: Array) -> Array:
    """sin(pi x) for x within 1/2 of 0. A series uses SIMD, where XLA would call the C library."""
    square, total = x * x, jnp.zeros_like(x)
    for coefficient in reversed(_SINE_SERIES):
        total = total * square + coefficient
    return total * x


def cos_pi(x: Array) -> Array:
    """cos(pi x) for any x."""
    return sin_pi(0.5 - jnp.abs(x - 2 * jnp.round(x / 2)))


def versine_pi(x: Array) -> Array:
    """1 - cos(pi x) for any x. Rounding never takes it below 0."""
    return 2 * sin_pi(x / 2 - jnp.round(x / 2)) ** 2


def power(base: Any, exponent: Any) -> Any:
    """`base ** exponent` for a positive exponent, in NumPy or JAX. It is 0 where base <= 0."""
    xp, vanishes = base.__array_namespace__(), base <= 0
    return xp.where(vanishes, 0, xp.exp(exponent * xp.log(xp.where(vanishes, 1, base))))
