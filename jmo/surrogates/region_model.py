"""Input constraints inside the search for the next design, where Python cannot be called."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jmo.arrays.random import Random
from jmo.model.functions.evaluator import Evaluator
from jmo.model.region.moving import Mover, Region
from jmo.model.variables.space import Space
from jmo.surrogates.equality_model import EqualityModel
from jmo.surrogates.features import features

_STEPS = 2
_CLOSE = 1e-3  # The step that meets the true constraints from so near changes little.
_PENALTY = 1e3  # in units of a log probability
_OUTLIER = 30  # A value so many times the usual size would bend the model everywhere.


def restriction(problem: Evaluator) -> Callable[[Random, Array], tuple[Array, Array]]:
    """A function that moves points towards the region, and gives a penalty for what is left."""
    region, space = problem.region, problem.space
    assert region is not None
    values_at = (
        problem.input_values if problem.input_constraints else modelled_constraints(region, space)
    )
    mover, sizes = Mover.in_jax(space, values_at), usual_sizes(region)

    def restrict(random: Random, points: Array) -> tuple[Array, Array]:
        noise = random.uniform(points.shape)
        points, values = mover.projected(points, values_at(points), region.jacobian, noise, _STEPS)
        excess = jnp.nan_to_num(jnp.maximum(values / sizes - _CLOSE, 0).sum(axis=1), nan=1)
        return points, jnp.where(excess > 0, _PENALTY * (1 + jnp.minimum(excess, 1e3)), 0)

    return restrict


def usual_sizes(region: Region) -> Array:
    """A row with the size of each constraint's values."""
    sizes = jnp.where(
        jnp.isfinite(region.values) & (region.values != 0), abs(region.values), jnp.nan
    )
    return jnp.nan_to_num(jnp.nanmedian(sizes, axis=0, keepdims=True), nan=1)


def modelled_constraints(region: Region, space: Space) -> Callable[[Array], Array]:
    """A function from points to their values. It is exact if they are linear or quadratic."""
    if region.jacobian is not None:
        return lambda points: region.values[:1] + (points - region.probes[:1]) @ region.jacobian.T
    sizes = usual_sizes(region)
    values = jnp.nan_to_num(region.values / sizes, nan=1, posinf=1, neginf=-1)
    used = (abs(values) < _OUTLIER).all(axis=1)
    scales = jnp.where(used[:, None], abs(values), 0).max(axis=0, keepdims=True) * sizes
    model = EqualityModel.through(features(region.probes, space) - 0.5, values, used)
    return lambda points: model.values_at(features(points, space) - 0.5) * scales
