"""Constrained dominance with fitness sharing (Oyama et al., 2007).

Equation numbers are those of the MOCSS paper, which restates the method.
"""

import jax.numpy as jnp
from jax import Array

from jmo.arrays.elementary import power
from jmo.pareto.crowding import RankAndCrowding, crowded_ranking
from jmo.pareto.fronts import ranks
from jmo.pareto.neighbours import squared_distances
from jmo.pareto.population import Population

SHARING_EXPONENT = 0.4


def oyama_ranking(pool: Population, excess: Array) -> RankAndCrowding:
    """Rank and crowding, with infeasible rows ranked by `excess`, each constraint's violation.

    Ranks count from 1 and are floats, since sharing multiplies those of infeasible rows.
    """
    by_objectives = crowded_ranking(pool.f, pool.violation)  # eq. 11
    measured = pool.succeeded & jnp.isfinite(excess).all(axis=1)
    feasible = pool.violation == 0
    excess = jnp.where(measured[:, None], excess, 0)  # eq. 14
    # Eqs. 12-13. Feasible rows, if there are any, make up front 0 of the constraint space.
    by_constraints = ranks(excess, jnp.where(measured, 0, pool.violation))
    feasible_fronts = jnp.where(feasible, by_objectives.rank + 1, 1).max()
    rank = (by_constraints + feasible_fronts).astype(float) * _penalty(excess, measured)

    after_all = (len(rank) + 1) ** 2  # above any shared rank
    own = (by_objectives.rank + 1).astype(float)
    rank = jnp.where(feasible, own, jnp.where(measured, rank, own * after_all))
    return RankAndCrowding(rank, by_objectives.crowding)


def _penalty(excess: Array, measured: Array) -> Array:
    """Eq. 15."""
    highest = jnp.where(measured[:, None], excess, 0).max(axis=0)
    lowest = jnp.where(measured[:, None], excess, highest[None]).min(axis=0)
    radius = (highest - lowest).sum() / jnp.maximum(measured.sum(), 1).astype(float)
    scaled = excess / jnp.where(radius > 0, radius, 1)
    squared = squared_distances(scaled)
    near = (squared < 1) & measured[None] & ~jnp.eye(len(excess), dtype=bool) & (radius > 0)
    shared = jnp.where(squared > 0, 1 - power(squared, SHARING_EXPONENT / 2), 1)
    return 1 + jnp.where(near, shared, 0).sum(axis=1)
