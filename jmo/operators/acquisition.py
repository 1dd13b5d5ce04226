"""Maximizing a cheap acquisition function, by a short evolutionary search among legal designs."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.box import Box
from jmo.arrays.loops import indices, repeat, take
from jmo.arrays.random import Random

# It moves points towards where they are wanted, and gives a term to add to each one's score.
Restriction = Callable[[Random, Array], tuple[Array, Array]]

_ROWS, _ELITE = 96, 12
_GLOBAL_PASSES, _PASSES = 2, 9


def maximize_acquisition(
    score: Callable[[Array], Array],
    starts: Array,
    size: Array,
    box: Box,
    random: Random,
    restrict: Restriction | None = None,
) -> Array:
    """Sample the whole box and around the first `size` starts, and then refine the best."""

    def improve(turn: Array, elite: tuple[Array, Array]) -> tuple[Array, Array]:
        stream, is_global = random.branch(turn), turn < _GLOBAL_PASSES

        def pick(among: int) -> Array:
            start, best = stream.integers(_ROWS, size), stream.integers(_ROWS, among)
            return jnp.where(is_global, take(starts, start), take(elite[0], best))

        base, other = pick(_ELITE // 3), pick(_ELITE)
        stride = stream.uniform((_ROWS, 1), -0.6, 1.0) * stream.chance((_ROWS, 1), 0.5)
        x = base + stride * (other - jnp.where(is_global, base, pick(_ELITE)))
        scale = jnp.exp(stream.uniform((_ROWS, 1), -6.0, 0.0))
        touched = box.some(stream, _ROWS, stream.uniform((_ROWS, 1)) ** 2)
        noise = scale * stream.normal(x.shape) * box.width
        x += touched * jnp.where(box.integer, noise + 0.3 * jnp.sign(noise), noise)
        resampled = is_global & (indices(_ROWS) < _ROWS // 3)
        x = box.admit(stream, jnp.where(resampled[:, None], box.sample(stream, _ROWS), x))
        x, allowance = restrict(stream, x) if restrict else (x, None)
        gains = score(x) if allowance is None else score(x) + allowance
        scores = jnp.append(elite[1], jnp.nan_to_num(gains, nan=-1e30).astype(np.float32))
        best, rows = lax.top_k(scores, _ELITE)
        return take(jnp.vstack([elite[0], x]), rows), best

    no_elite = jnp.zeros((_ELITE, box.n_var)), jnp.full(_ELITE, -jnp.inf, np.float32)
    return repeat(0, _PASSES, improve, no_elite)[0][0]
