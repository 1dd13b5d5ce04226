"""Constrained dominance (Deb, 2002). All objectives are minimized."""

import functools
import operator

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import native, read, repeat


def dominates(f: Array, violation: Array, other_f: Array, other_violation: Array) -> Array:
    """Whether points dominate other points; the leading axes broadcast.

    The smaller violation wins. At equal violation, zero included, a point wins if it is no worse in
    every objective and better in one. `dominates(f[:, None], v[:, None], f[None], v[None])` is the
    matrix whose entry (i, j) says that i dominates j.
    """
    # The objectives are unrolled, since XLA reduces over a short last axis slowly.
    columns = [(f[..., m], other_f[..., m]) for m in range(f.shape[-1])]
    no_worse = functools.reduce(operator.and_, (a <= b for a, b in columns))
    better = functools.reduce(operator.or_, (a < b for a, b in columns))
    return (violation < other_violation) | ((violation == other_violation) & no_worse & better)


@native
def dominance_margins(
    f: Array, violation: Array, other_f: Array, other_violation: Array, span: Array
) -> Array:
    """How much worse each point could get before another dominates it, in spans and at most 1."""
    columns, scales = list(f.T), list(1 / span)

    def compare(i: Array, margin: Array) -> Array:
        parts = zip(read(other_f, i), columns, scales, strict=True)
        ahead = functools.reduce(
            jnp.maximum, ((other - own) * scale for other, own, scale in parts)
        )
        return jnp.where(read(other_violation, i) <= violation, jnp.minimum(margin, ahead), margin)

    return repeat(0, len(other_f), compare, jnp.ones_like(violation))
