"""Constrained dominance (Deb, 2002). All objectives are minimized."""

import functools
import operator

from jax import Array


def dominates(f: Array, violation: Array, other_f: Array, other_violation: Array) -> Array:
    """Whether points dominate other points; the leading axes broadcast.

    The smaller violation wins. At equal violation, zero included, a point wins if it is no worse in
    every objective and better in one. `dominates(f[:, None], v[:, None], f[None], v[None])` is the
    matrix whose entry (i, j) says that i dominates j.
    """
    # Unrolled, since XLA reduces over a short last axis slowly.
    columns = [(f[..., m], other_f[..., m]) for m in range(f.shape[-1])]
    no_worse = functools.reduce(operator.and_, (a <= b for a, b in columns))
    better = functools.reduce(operator.or_, (a < b for a, b in columns))
    return (violation < other_violation) | ((violation == other_violation) & no_worse & better)
