"""Logarithms and powers that vectorize.

In float64, XLA calls the C library once for each element of `log` and `**`, and crossover would
spend most of a run there. These series use SIMD and are accurate to about 1e-14.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_LN2 = math.log(2)
# log2 m = 2 artanh(s) / ln 2 with s = (m - 1) / (m + 1), and 2^r = exp(r ln 2).
_LOG2_SERIES = [2 / _LN2 / (2 * k + 1) for k in range(9)]
_EXP2_SERIES = [_LN2**k / math.factorial(k) for k in range(12)]


def _polynomial(coefficients: list[float], x: Array) -> Array:
    if x.dtype.itemsize == 4:
        coefficients = coefficients[: len(coefficients) // 2 + 1]
    # Estrin's scheme: pairs of terms in parallel, where Horner's would wait on one long chain.
    terms: list[Any] = [x.dtype.type(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [lax.add(a, lax.mul(b, x)) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], lax.mul(x, x)
    return terms[0]


@jax.custom_jvp
def _log2(x: Array) -> Array:
    """The binary logarithm of `x` >= 0. For 0 it is a large negative number, not infinity."""
    integer = jnp.dtype(f"int{8 * x.dtype.itemsize}")
    mantissa_bits = jnp.finfo(x.dtype).nmant
    bits = lax.bitcast_convert_type(x, integer)
    # Split x into 2^exponent * mantissa, with the mantissa between sqrt(1/2) and sqrt(2).
    exponent = (bits - x.dtype.type(math.sqrt(0.5)).view(integer)) >> mantissa_bits
    mantissa = lax.bitcast_convert_type(bits - (exponent << mantissa_bits), x.dtype)
    s = (mantissa - 1) / (mantissa + 1)
    return exponent.astype(jnp.int32).astype(x.dtype) + s * _polynomial(_LOG2_SERIES, s * s)


@jax.custom_jvp
def _exp2(x: Array) -> Array:
    """2 to the power `x`, held within the range of normal floats."""
    integer = jnp.dtype(f"int{8 * x.dtype.itemsize}")
    info = jnp.finfo(x.dtype)
    x = jnp.where(x < info.minexp, info.minexp, jnp.where(x < info.maxexp - 1, x, info.maxexp - 1))
    whole = lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)
    # Adding 2^nmant leaves the biased exponent in the low bits.
    scale = lax.bitcast_convert_type(whole + (2.0**info.nmant + info.maxexp - 1), integer)
    scale = scale << info.nmant
    return _polynomial(_EXP2_SERIES, x - whole) * lax.bitcast_convert_type(scale, x.dtype)


# Work on bits has no derivative. Where a logarithm stands in for infinity, its slope is taken as 0.
_log2.defjvps(lambda change, _, x: jnp.where(x > 0, change / (_LN2 * jnp.where(x > 0, x, 1)), 0))
_exp2.defjvps(lambda change, value, _: change * value * _LN2)
log2, exp2 = jax.jit(_log2), jax.jit(_exp2)


def power(base: Array, exponent: ArrayLike) -> Array:
    """`base ** exponent` for `base` >= 0."""
    return exp2(log2(base) * exponent)


@jax.custom_jvp
def root(squares: Array) -> Array:
    """The square root. Its slope at 0 is taken as 0, where `jnp.sqrt` would spread NaN."""
    return jnp.sqrt(squares)


root.defjvps(
    lambda change, value, _: jnp.where(value > 0, change / jnp.where(value > 0, 2 * value, 1), 0)
)
