"""Gaussian processes for a problem's objectives and constraints, and for its failures."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import compact, repeat, take
from jmo.core.state import Context
from jmo.model.variables.space import Space
from jmo.operators.acquisition import Restriction
from jmo.pareto.fronts import first_front
from jmo.pareto.merit import MeritArchive
from jmo.pareto.neighbours import squared_distances
from jmo.pareto.population import Population, violation_levels
from jmo.surrogates import safeguard
from jmo.surrogates.features import features, prior_hyperparameters
from jmo.surrogates.gaussian_process import GaussianProcess, Hyperparameters, Rprop, fit_process
from jmo.surrogates.outliers import without_outliers
from jmo.surrogates.region_model import (
    RegionModel,
    exact_restriction,
    needs_model,
    slack_count,
    slacks,
)

_LOG_NOISE = -3.0  # the prior mean of the noise's log variance, if the problem is noisy


class OutputModels(NamedTuple):
    """Fitted processes, stacked: the objectives, the constraints, and last that of failure."""

    processes: GaussianProcess
    is_fitted: Array  # Failure has no process until a design has failed.
    sizes: Array  # a column of the factors by which the values were divided
    known: Population  # the training data, followed by room for a batch
    is_pending: Array  # which rows of `known` are being evaluated
    inputs: Callable[[Array], Array]
    restrict: Restriction | None  # keeps a search where the input constraints hold

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Means and deviations on the warped scales, with a row for each process."""
        points, blank = self.inputs(x), jnp.zeros(len(x))

        def predict(given: tuple[GaussianProcess, Array]) -> tuple[Array, Array]:
            return lax.cond(given[1], lambda: given[0].predict(points), lambda: (blank, blank + 1))

        return lax.map(predict, (self.processes, self.is_fitted))

    def unwarped(self, z: Array) -> Array:
        """Values in the problem's units. The first axis of `z` runs over the processes."""
        return jax.vmap(lambda warp, z, size: warp.inverse(z) * size)(
            self.processes.warp, z, self.sizes[:, 0]
        )

    def deviations_below_0(self, mean: Array, deviation: Array) -> Array:
        zero = self.processes.warp.forward(jnp.zeros(()))[:, None]
        return jnp.where(self.is_fitted[:, None], (zero - mean) / deviation, jnp.inf)


class Surrogate(NamedTuple):
    known: Population  # the training data, in its first rows
    optimizers: Rprop  # stacked as the processes are
    success_rate: Array
    region: RegionModel | None = None

    @classmethod
    def of(
        cls, first: Population, memory: int, context: Context, noisy: bool = False
    ) -> "Surrogate":
        count, start = len(_targets(first, context)[0]), Rprop.start(_prior(context, noisy))
        optimizers = jax.tree.map(lambda part: jnp.broadcast_to(part, (count, *part.shape)), start)
        problem, region = context.evaluator, None
        if problem is not None and problem.region is not None and needs_model(problem):
            region = RegionModel.of(problem.region, context.space)
        rate = jnp.asarray(safeguard.FIRST_SUCCESS_RATE, float)
        return cls(first.absent(memory), optimizers, rate, region).add(first, context)

    def told(self, new: Population, front: MeritArchive, context: Context) -> "Surrogate":
        """Add the designs that were proposed for this `front`."""
        rate = safeguard.updated_success_rate(self.success_rate, front, new)
        return self._replace(success_rate=rate).add(new, context)

    def add(self, new: Population, context: Context) -> "Surrogate":
        pool = self.known.join(new)
        priority = training_priority(pool, context.space)
        return self._replace(known=pool.take(kept_rows(priority, pool, len(self.known.x))))

    def with_pending(self, x: Array, mask: Array, context: Context) -> "Surrogate":
        """Add designs without values, which a violation of their own tells from failed ones."""
        violation = jnp.where(mask, _pending_level(x), jnp.inf)
        return self.add(self.known.absent(len(x))._replace(x=x, violation=violation), context)

    def with_input_values(
        self, x: Array, values: Array, mask: Array, context: Context
    ) -> "Surrogate":
        if self.region is None or context.evaluator is None or context.evaluator.region is None:
            return self
        return self._replace(region=self.region.add(x, values, mask, context.evaluator.region))

    def fitted(
        self, room: int, context: Context, counts: Array | None = None
    ) -> tuple["Surrogate", OutputModels]:
        """With `counts`, the problem is noisy, and each row is the mean of so many evaluations."""
        known = self.known.join(self.known.absent(room))
        is_pending = known.violation == _pending_level(known.x)
        known = without_outliers(known.only(known.present & ~is_pending))
        surrogate, restrict, inputs = _with_input_constraints(self, context)
        points, (values, used, sizes) = inputs(known.x), _targets(known, context)
        prior = _prior(context, counts is not None)
        steps = jnp.where(context.generation == 0, 20, 8)
        repeats = 1 if counts is None else jnp.maximum(jnp.pad(counts, (0, room)), 1)

        def fit(given: tuple[Rprop, Array, Array, Array]) -> tuple[Rprop, GaussianProcess]:
            rprop, y, counted, is_measured = given
            turns = steps * counted.any()
            return fit_process(rprop, prior, points, y, counted, turns, repeats, is_measured)

        is_measured = np.arange(len(values)) < len(values) - 1
        optimizers, processes = lax.map(fit, (self.optimizers, values, used, is_measured))
        is_fitted = used.any(axis=1)
        left_out = known.present[None] & ~processes.used & is_fitted[:, None]
        processes = _conditioned_on_means(processes, left_out, points)
        models = OutputModels(processes, is_fitted, sizes, known, is_pending, inputs, restrict)
        return surrogate._replace(optimizers=optimizers), models


def training_priority(pool: Population, space: Space) -> Array:
    """It is low for designs close to later ones, and lower still for dominated ones."""
    later = np.tri(len(pool.x), k=-1, dtype=bool).T & pool.present[None]
    priority = jnp.where(later, squared_distances(features(pool.x, space)), 1e6).min(axis=1)
    return priority * jnp.where(first_front(pool.f, pool.violation), 100, 1)


def kept_rows(priority: Array, pool: Population, count: int) -> Array:
    """The rows of greatest priority in their old order, with any absent ones last."""
    rows = lax.top_k(jnp.where(pool.present, priority, -1).astype(np.float32), count)[1]
    return jnp.sort(rows + len(priority) * ~take(pool.present, rows)) % len(priority)


def _pending_level(x: Array) -> float:
    return 1.5 * violation_levels(x.dtype)[1]


def _with_input_constraints(
    surrogate: Surrogate, context: Context
) -> tuple[Surrogate, Restriction | None, Callable[[Array], Array]]:
    """What keeps a search where it is allowed, and what turns points into the models' inputs."""
    problem, plain = context.evaluator, functools.partial(features, space=context.space)
    if problem is None or problem.region is None:
        return surrogate, None, plain
    if surrogate.region is None:
        restrict, values_at = exact_restriction(problem)
    else:
        model, restrict, values_at = surrogate.region.fitted(context.space)
        surrogate = surrogate._replace(region=model)
    if not slack_count(problem):
        return surrogate, restrict, plain
    slacks_at = slacks(values_at, problem.region)
    return surrogate, restrict, lambda x: jnp.hstack([plain(x), slacks_at(x)])


def _prior(context: Context, noisy: bool) -> Hyperparameters:
    prior = prior_hyperparameters(context.space, slack_count(context.evaluator))
    return prior._replace(noise=jnp.full_like(prior.noise, _LOG_NOISE)) if noisy else prior


def _targets(known: Population, context: Context) -> tuple[Array, Array, Array]:
    """For each GP: its targets scaled to at most 1 in size, a mask of valid ones, and the scale."""
    tolerance = context.space.equality_tolerance
    values = jnp.hstack([known.f, known.g, known.h - tolerance, -known.h - tolerance]).T
    used = known.succeeded[None] & jnp.isfinite(values)
    failed = known.present & ~used.all(axis=0)
    values = jnp.vstack([jnp.where(used, values, 0), 2.0 * failed - 1])
    sizes = abs(values).max(axis=1, keepdims=True)
    sizes = jnp.where(sizes > 0, sizes, 1)
    return values / sizes, jnp.vstack([used, known.present & failed.any()]), sizes


def _conditioned_on_means(
    processes: GaussianProcess, left_out: Array, points: Array
) -> GaussianProcess:
    """A design whose value a process could not use would otherwise be chosen again and again."""
    rows, count = compact(left_out.any(axis=0))

    def condition(i: Array, processes: GaussianProcess) -> GaussianProcess:
        def conditioned(process: GaussianProcess, is_wanted: Array) -> Any:
            new = process.conditioned_on_mean(points[rows[i]], rows[i])
            return jax.tree.map(functools.partial(jnp.where, is_wanted), new, process)

        return jax.vmap(conditioned)(processes, left_out[:, rows[i]])

    return repeat(0, count, condition, processes)
