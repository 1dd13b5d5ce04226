"""Runs of CMA-ES (Hansen, 2016) on one weighted sum each.

With many designs to a generation and a wide start, CMA-ES follows the trend of a rugged landscape
past the local optima that stop a trust region. A run starts only if the one before it improved.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import INDEX, indices, take
from jmo.arrays.sorting import sort_order
from jmo.core.state import Context
from jmo.pareto.population import Population
from jmo.pareto.scalarize import best_row

ROWS = 24  # of a generation
_FIRST_STEP = 0.2  # in the unit cube
_LEAST_GAIN = 1e-3  # a gain in the weighted sum, in ranges of the front


class CMADistribution(NamedTuple):
    mean: Array
    step: Array
    covariance: Array
    path: Array  # p_c
    step_path: Array  # p_sigma

    @classmethod
    def at(cls, mean: Array) -> "CMADistribution":
        return cls(mean, jnp.asarray(_FIRST_STEP, float), jnp.eye(len(mean)), 0 * mean, 0 * mean)

    @property
    def factor(self) -> Array:
        jitter = 100 * jnp.finfo(self.mean.dtype).eps * jnp.trace(self.covariance)
        return jnp.linalg.cholesky(self.covariance + jitter * jnp.eye(len(self.mean)))

    def adapted(self, ranked: Array) -> "CMADistribution":
        """One generation of the tutorial's figure 6, from the better half of its points."""
        count, n = ranked.shape
        logs = np.log(count + 0.5) - np.log(np.arange(1, count + 1))
        weights, mu_eff = (
            jnp.asarray(logs / logs.sum(), float),
            float(logs.sum() ** 2 / logs.dot(logs)),
        )
        c_c, c_sigma = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n), (mu_eff + 2) / (n + mu_eff + 5)
        c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        damping = 1 + c_sigma + 2 * max(0, ((mu_eff - 1) / (n + 1)) ** 0.5 - 1)

        y = (ranked - self.mean[None]) / self.step
        z = y @ jnp.linalg.inv(self.factor).T
        # A point that was repaired or replaced may lie far out (Hansen, 2011).
        shrink = 1 / jnp.maximum(jnp.linalg.norm(z, axis=1, keepdims=True) / (n**0.5 + 2), 1)
        y, z = y * shrink, z * shrink
        step_path = (1 - c_sigma) * self.step_path + (
            c_sigma * (2 - c_sigma) * mu_eff
        ) ** 0.5 * weights @ z
        path = (1 - c_c) * self.path + (c_c * (2 - c_c) * mu_eff) ** 0.5 * weights @ y
        learnt = c_1 * jnp.outer(path, path) + c_mu * (y.T * weights[None]) @ y
        length = jnp.linalg.norm(step_path) / (n**0.5 * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        return CMADistribution(
            self.mean + self.step * weights @ y,
            self.step * jnp.exp(c_sigma / damping * (length - 1)),
            (1 - c_1 - c_mu) * self.covariance + learnt,
            path,
            step_path,
        )


class CMARun(NamedTuple):
    distribution: CMADistribution
    weights: Array  # on the objectives in their own units
    to_beat: Array  # the least sum on the front when the run started
    best: Array
    remaining: Array  # the evaluations left; the run goes on while there are any
    number: Array  # how many runs have started
    improved: Array  # whether the last run beat `to_beat`

    @classmethod
    def idle(cls, context: Context) -> "CMARun":
        distribution, zero = CMADistribution.at(jnp.zeros(context.box.n_var)), jnp.zeros((), INDEX)
        weights = jnp.zeros(context.n_obj)
        return cls(distribution, weights, weights[0], weights[0], zero, zero, jnp.array(True))

    @property
    def is_running(self) -> Array:
        return self.remaining > 0

    def start_next(self, front: Population, due: Array, share: Array, context: Context) -> "CMARun":
        """Start a run if one is `due`: first for the middle of the front, then for each end."""
        n_obj, n_var = context.n_obj, context.box.n_var
        ends = jnp.where(indices(n_obj) == self.number - 1, 1 + 4 * n_obj, 1)
        weights = ends / ends.sum() / front.frame()[1][0]
        sums = _weighted_sums(front, weights)
        row = best_row(sums[None], front.violation[None])[0]
        allowed = jnp.minimum(share * context.budget / (n_obj + 1), 400 * n_var).astype(INDEX)
        distribution = CMADistribution.at(context.box.to_unit(front.x[row][None])[0])
        fresh = CMARun(
            distribution, weights, sums[row], sums[row] + 1, allowed, self.number + 1, ~due
        )
        due &= (
            ~self.is_running & self.improved & (self.number <= n_obj) & (front.violation[row] == 0)
        )
        due &= allowed >= 60 * n_var
        return jax.tree.map(lambda new, old: jnp.where(due, new, old), fresh, self)

    def designs(self, context: Context) -> Array:
        box, (mean, step, *_) = context.box, self.distribution
        spread = context.random.normal((ROWS, box.n_var)) @ self.distribution.factor.T
        return box.lower + (mean[None] + step * spread) * box.width

    def updated(self, children: Population, context: Context) -> "CMARun":
        """Adapt to this run's designs, which are the first `ROWS` rows of `children`."""
        own = children.take(indices(ROWS))
        sums = _weighted_sums(own, self.weights)
        better = sort_order([own.violation, sums])[: ROWS // 2]
        distribution = self.distribution.adapted(context.box.to_unit(take(own.x, better)))
        best = jnp.minimum(self.best, jnp.where(own.violation == 0, sums, jnp.inf).min())
        # The steps shrink as the run converges, so the sums' spread shows what it can still gain.
        spread = jnp.ptp(take(sums, better))
        converged = (spread < _LEAST_GAIN / 20) | (50 * spread < best - self.to_beat)
        remaining = jnp.where(
            converged | ~jnp.isfinite(distribution.step), 0, self.remaining - ROWS
        )
        improved = best < self.to_beat - _LEAST_GAIN
        moved = self._replace(
            distribution=distribution, best=best, remaining=remaining, improved=improved
        )
        return jax.tree.map(lambda new, old: jnp.where(self.is_running, new, old), moved, self)


def _weighted_sums(designs: Population, weights: Array) -> Array:
    values = jnp.where(designs.succeeded[:, None], designs.f, 0)
    return jnp.where(designs.succeeded, values @ weights, jnp.inf)
