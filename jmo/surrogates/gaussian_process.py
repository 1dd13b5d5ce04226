"""A Gaussian process for one function on the unit cube (Rasmussen and Williams, 2006).

Its kernel is a constant, a trend and a Matérn 5/2 with a length for each input. The trend has a
linear and a quadratic term for each input. Each input is warped by log(1 + c u), so that a power
law on logarithmic values is simply the linear term.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.linear import among, whitened
from jmo.arrays.loops import indices, repeat, write
from jmo.surrogates.warping import OutputWarp, candidate_warps

_CURVATURE = 3.0  # With it, a quadratic term varies about as much as a linear one.
# An outlier lies above what the other values predict by both of these.
_OUTLIER_DEVIATIONS, _OUTLIER_SPREADS = 3.2, 0.7


class Hyperparameters(NamedTuple):
    """The logarithms of the hyperparameters."""

    inverse_length: Array  # one over each length
    input_warp: Array  # the c of each input
    linear_weight: Array  # the weight of the trend
    noise: Array

    @classmethod
    def prior_mean(cls, input_warp: Array) -> "Hyperparameters":
        """Lengths grow with the number of inputs (Hvarfner, Hellsten and Nardi, 2024)."""
        inverse_length = jnp.full_like(input_warp, -np.log(len(input_warp)) / 2)
        return cls(
            inverse_length,
            input_warp,
            jnp.asarray(0.5, input_warp.dtype),
            jnp.asarray(-11, input_warp.dtype),
        )

    def negative_log_prior(self, prior: "Hyperparameters") -> Array:
        deviations = Hyperparameters(1.2, 1.5, 3.0, 4.0)  # type: ignore[arg-type]
        parts = zip(self, prior, deviations, strict=True)
        return jnp.stack([(((own - usual) / d) ** 2).sum() / 2 for own, usual, d in parts]).sum()

    def warp_inputs(self, points: Array) -> Array:
        c = jnp.exp(self.input_warp)[None]
        return jnp.log1p(c * points) / jnp.log1p(c) - 0.5

    def kernel(self, some: Array, others: Array) -> Array:
        """The covariances between two sets of warped inputs."""
        a, b = (points * jnp.exp(self.inverse_length)[None] for points in (some, others))
        squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1)[None] - 2 * a @ b.T
        r = jnp.sqrt(5 * jnp.maximum(squares, 1e-12))
        some, others = map(_trend_terms, (some, others))
        return 1 + jnp.exp(self.linear_weight) * some @ others.T + (1 + r + r**2 / 3) * jnp.exp(-r)

    def variance(self, inputs: Array) -> Array:
        return 2 + jnp.exp(self.linear_weight) * (_trend_terms(inputs) ** 2).sum(axis=1)

    def nugget(self, counts: ArrayLike = 1) -> Array:
        floor = (
            300
            * jnp.finfo(self.noise.dtype).eps
            * (2 + jnp.exp(self.linear_weight) * len(self.input_warp))
        )
        return jnp.exp(self.noise) / counts + floor

    def covariance(self, points: Array, used: Array, counts: ArrayLike) -> tuple[Array, Array]:
        """That of the used values, and the kernel between all points."""
        inputs = self.warp_inputs(points)
        kernel = self.kernel(inputs, inputs)
        return among(kernel + self.nugget(counts) * jnp.eye(len(points)), used), kernel


def _trend_terms(inputs: Array) -> Array:
    """With a linear trend alone, the corners of the box would always look the most promising."""
    return jnp.hstack([inputs, _CURVATURE * (inputs**2 - 1 / 12)])


class Rprop(NamedTuple):
    """Rprop (Riedmiller and Braun, 1993), which goes on from where the last generation left it."""

    hyperparameters: Hyperparameters
    moves: Hyperparameters  # the last change of each

    @classmethod
    def start(cls, prior: Hyperparameters) -> "Rprop":
        return cls(prior, jax.tree.map(lambda part: jnp.full_like(part, 0.3), prior))

    def step(self, gradient: Hyperparameters) -> "Rprop":
        def move(last: Array, slope: Array) -> Array:
            size = jnp.clip(abs(last) * jnp.where(last * slope < 0, 1.3, 0.5), 0.04, 0.7)
            return jnp.where(slope > 0, -size, size)

        moves = jax.tree.map(move, self.moves, gradient)
        hyperparameters = jax.tree.map(jnp.add, self.hyperparameters, moves)
        return Rprop(jax.tree.map(lambda part: jnp.clip(part, -18, 9), hyperparameters), moves)


class GaussianProcess(NamedTuple):
    """A posterior. Rows from `count` on are room for designs that are still to be evaluated."""

    hyperparameters: Hyperparameters
    warp: OutputWarp
    inputs: Array
    used: Array
    whitening: Array  # the inverse of the covariance's Cholesky factor
    white: Array  # the warped values, multiplied by `whitening`
    amplitude: Array

    def _project(self, points: Array) -> tuple[Array, Array, Array]:
        inputs = self.hyperparameters.warp_inputs(points)
        white = (
            self.hyperparameters.kernel(inputs, self.inputs) * self.used[None]
        ) @ self.whitening.T
        variance = self.hyperparameters.variance(inputs) - (white**2).sum(axis=1)
        return inputs, white, jnp.maximum(variance, 1e-14)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the deviation, on the scale of `warp`."""
        _, white, variance = self._project(points)
        return white @ self.white, jnp.sqrt(self.amplitude * variance)

    def conditioned_on_mean(self, point: Array, row: Array) -> "GaussianProcess":
        """Add `point` with its predicted value: the kriging believer (Ginsbourger et al., 2010)."""
        inputs, white, variance = self._project(point[None])
        own = (indices(len(self.used)) == row) - white[0] @ self.whitening
        return self._replace(
            inputs=write(self.inputs, row, inputs[0]),
            used=write(self.used, row, True),
            whitening=write(
                self.whitening, row, own / jnp.sqrt(variance[0] + self.hyperparameters.nugget())
            ),
        )


def fit_process(
    rprop: Rprop,
    prior: Hyperparameters,
    points: Array,
    y: Array,
    used: Array,
    steps: Array,
    counts: ArrayLike = 1,
    is_robust: ArrayLike = False,
) -> tuple[Rprop, GaussianProcess]:
    """Raise the hyperparameters' posterior density, and choose the likeliest output warp.

    Each value is the mean of `counts` evaluations. A robust fit leaves out outliers, and clipped
    values that it would put beyond their limit anyway.
    """
    warped, rows = candidate_warps(y, used), jnp.where(used, indices(len(used)) + 1, 0).max()

    def step(_: Array, state: tuple[Rprop, GaussianProcess, Array]) -> Any:
        hyperparameters, kept = state[0].hyperparameters, state[2]
        count = jnp.maximum(kept.sum(), 1)
        covariance, pull_back, kernel = jax.vjp(
            lambda own: own.covariance(points, kept, counts), hyperparameters, has_aux=True
        )
        whitening = whitened(covariance, jnp.eye(len(kept)), rows)
        white = (warped.values * kept[None]) @ whitening.T
        amplitudes = (white**2).sum(axis=1) / count
        amplitudes = jnp.where(amplitudes > 0, amplitudes, 1)  # Constant values give no amplitude.
        log_weights = warped.log_priors + (warped.log_slopes * kept[None]).sum(axis=1)
        best = jnp.argmax(log_weights - count / 2 * jnp.log(amplitudes))
        weights, precision = white[best] @ whitening, whitening.T @ whitening
        likelihood_slope = precision - jnp.outer(weights, weights) / amplitudes[best]
        gradient = jax.tree.map(
            jnp.add,
            *pull_back(likelihood_slope / 2),
            jax.grad(Hyperparameters.negative_log_prior)(hyperparameters, prior),
        )
        warp = jax.tree.map(lambda part: part[best], warped.warps)
        inputs, posterior = hyperparameters.warp_inputs(points), (white[best], amplitudes[best])
        process = GaussianProcess(hyperparameters, warp, inputs, kept, whitening, *posterior)

        # These are the errors of predicting each value from the others (section 5.4.2).
        errors = weights / jnp.diag(precision)
        scores = errors * jnp.sqrt(jnp.diag(precision) / amplitudes[best])
        errors = jnp.where(kept, errors, warped.values[best] - kernel @ weights)
        # An outlier distorts its neighbours' scores, so only the worst ones go in one step.
        is_outlier = scores > jnp.maximum(_OUTLIER_DEVIATIONS, 0.7 * scores.max())
        is_outlier &= errors > _OUTLIER_SPREADS
        kept = jnp.where(warped.clipped != 0, warped.clipped * errors > 0, kept & ~is_outlier)
        return state[0].step(gradient), process, jnp.where(is_robust, kept, used)

    return repeat(0, steps, step, (rprop, empty_process(prior, points), used))[:2]


def empty_process(hyperparameters: Hyperparameters, points: Array) -> GaussianProcess:
    count, one = len(points), jnp.ones((), points.dtype)
    nothing = jnp.zeros(count, bool), jnp.zeros((count, count)), jnp.zeros(count)
    return GaussianProcess(hyperparameters, OutputWarp(one, one, one, one), points, *nothing, one)
