"""Keeping a front near the values that a user aims at."""

import jax.numpy as jnp
from jax import Array

from jmo.arrays.elementary import power
from jmo.core.state import Context
from jmo.pareto.population import Population
from jmo.pareto.scalarize import best_row

_NARROWING = 0.3  # the share of the run over which the region shrinks from the whole front


def objective_limit(
    designs: Population, span: Array, target: tuple[float, ...], focus: float, context: Context
) -> Array:
    """The worst values that are still of interest, as a row. `span` is that of the whole front.

    They lie `focus` spans past the pivot, which is the design that misses the target by least or,
    if it is met, that beats it by most in every objective.
    """
    aim = jnp.asarray([target], float) * context.space.signs
    gaps = jnp.where(designs.succeeded[:, None], (designs.f - aim) / span, 0)
    missed = jnp.linalg.norm(jnp.maximum(gaps, 0), axis=1) + jnp.minimum(gaps.max(axis=1), 0)
    pivot = best_row((missed + 1e-3 * gaps.sum(axis=1))[None], designs.violation[None])
    width = power(jnp.asarray(focus, float), jnp.minimum(context.progress / _NARROWING, 1))
    return designs.take(pivot).f + width * span


def within_limit(designs: Population, limit: Array) -> Population:
    """Infeasible designs stay, since violation alone decides among them."""
    return designs.only(
        designs.present & ((designs.f <= limit).all(axis=1) | (designs.violation > 0))
    )
