"""Input constraints inside the search for the next design, where Python cannot be called.

Compiled or linear ones are met exactly. Others get a Gaussian process each, which rests on the
region's probes and on the latest proposals, since their values cost nothing.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import log_ndtr

from jmo.arrays.loops import INDEX, running_total
from jmo.arrays.random import Random
from jmo.model.functions.evaluator import Evaluator
from jmo.model.region.moving import Mover, Region
from jmo.model.variables.space import Space
from jmo.operators.acquisition import Restriction
from jmo.surrogates.features import features, prior_hyperparameters
from jmo.surrogates.gaussian_process import GaussianProcess, Rprop, fit_process

Values = Callable[[Array], Array]  # from points to a column for each constraint

_STEPS = 2
_CLOSE = 1e-3  # The step that meets the constraints from so near changes little.
_PENALTY = 1e3
_OPTIMISM = 1.0  # in deviations; a proposal just outside is moved onto the boundary anyway
_LATEST = 96
_MOST_PROCESSES = 16  # More constraints are modelled by their largest.


def needs_model(problem: Evaluator) -> bool:
    region = problem.region
    return region is not None and region.jacobian is None and not problem.input_constraints


def _exact_values(problem: Evaluator, points: Array) -> Array:
    if problem.input_constraints:
        return problem.input_values(points)
    assert problem.region is not None
    probes, values, jacobian = problem.region[1:]
    return values[:1] + (points - probes[:1]) @ jacobian.T


def slack_count(problem: Evaluator | None) -> int:
    """How many inputs `slacks` adds to a model. Too many would hide the variables themselves."""
    if problem is None or problem.region is None:
        return 0
    count = problem.region.values.shape[1]
    is_combined = needs_model(problem) and count > _MOST_PROCESSES
    return 0 if is_combined or count > 2 * problem.n_var else count


def slacks(values_at: Values, region: Region) -> Values:
    """A function that says how far inside each constraint points lie, from 0 to about 1.

    A thickness or a gap often matters more than the two variables of which it is the difference.
    """

    def inside(points: Array) -> Array:
        return jnp.nan_to_num(-values_at(points), posinf=0).clip(0)

    largest = inside(region.allowed).max(axis=0, keepdims=True)
    return lambda points: jnp.minimum(inside(points) / jnp.where(largest > 0, largest, 1), 3)


def exact_restriction(problem: Evaluator) -> tuple[Restriction, Values]:
    region, values_at = problem.region, functools.partial(_exact_values, problem)
    assert region is not None
    mover, sizes = Mover.in_jax(problem.space, values_at), _usual_sizes(region)

    def restrict(random: Random, points: Array) -> tuple[Array, Array]:
        noise = random.uniform(points.shape)
        points, values = mover.projected(points, values_at(points), region.jacobian, noise, _STEPS)
        excess = jnp.nan_to_num(jnp.maximum(values / sizes - _CLOSE, 0).sum(axis=1), nan=1)
        return points, jnp.where(excess > 0, -_PENALTY * (1 + jnp.minimum(excess, 1e3)), 0)

    return restrict, values_at


class RegionModel(NamedTuple):
    points: Array  # the latest proposals, and then the probes
    values: Array
    added: Array  # how many proposals there have been
    optimizers: Rprop  # stacked

    @classmethod
    def of(cls, region: Region, space: Space) -> "RegionModel":
        points, values = (
            jnp.pad(part, ((_LATEST, 0), (0, 0)))
            for part in (region.probes, _targets(region.values, region))
        )
        start, count = Rprop.start(prior_hyperparameters(space)), values.shape[1]
        optimizers = jax.tree.map(lambda part: jnp.broadcast_to(part, (count, *part.shape)), start)
        return cls(points, values, jnp.zeros((), INDEX), optimizers)

    def add(self, points: Array, values: Array, mask: Array, region: Region) -> "RegionModel":
        rows = jnp.where(mask, (self.added + running_total(mask) - 1) % _LATEST, len(self.points))
        return self._replace(
            points=self.points.at[rows].set(points, mode="drop"),
            values=self.values.at[rows].set(_targets(values, region), mode="drop"),
            added=self.added + mask.sum(dtype=INDEX),
        )

    def fitted(self, space: Space) -> tuple["RegionModel", Restriction, Values]:
        rows, prior = jnp.arange(len(self.points)), prior_hyperparameters(space)
        inputs, used = features(self.points, space), (rows >= _LATEST) | (rows < self.added)
        steps = jnp.where(self.added == 0, 25, 2)

        def fit(given: tuple[Rprop, Array]) -> tuple[Rprop, GaussianProcess]:
            rprop, y = given
            return fit_process(rprop, prior, inputs, y / (abs(y).max() + 1e-30), used, steps)

        optimizers, processes = lax.map(fit, (self.optimizers, self.values.T))

        def restrict(random: Random, points: Array) -> tuple[Array, Array]:
            own = features(points, space)

            def log_chance(process: GaussianProcess) -> Array:
                mean, deviation = process.predict(own)
                margin = (process.warp.forward(jnp.zeros(())) - mean) / deviation
                return log_ndtr(jnp.clip(margin + _OPTIMISM, -1e4, 8))

            return points, lax.map(log_chance, processes).sum(axis=0)

        def values_at(points: Array) -> Array:
            own = features(points, space)
            return lax.map(
                lambda process: process.warp.inverse(process.predict(own)[0]), processes
            ).T

        return self._replace(optimizers=optimizers), restrict, values_at


def _usual_sizes(region: Region) -> Array:
    """A row with the size of each constraint's values."""
    is_usable = jnp.isfinite(region.values) & (region.values != 0)
    sizes = jnp.nanmedian(jnp.where(is_usable, abs(region.values), jnp.nan), axis=0, keepdims=True)
    return jnp.nan_to_num(sizes, nan=1)


def _targets(values: Array, region: Region) -> Array:
    scaled = jnp.nan_to_num(values / _usual_sizes(region), nan=1, posinf=1, neginf=-1)
    return scaled.max(axis=1, keepdims=True) if values.shape[1] > _MOST_PROCESSES else scaled
