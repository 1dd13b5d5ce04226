"""Quadratic models around one design, and the steps that they suggest."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.linear import among, solved
from jmo.arrays.loops import repeat

_RIDGE = 1e-3
_PENALTY_WEIGHT = 1e4  # of a constraint, relative to the steepest curvature
_DAMPINGS = np.append(0, 0.7 ** np.arange(39, -1, -1))


class QuadraticModels(NamedTuple):
    """Quadratic models around one centre, with a row for each modelled function."""

    gradient: Array
    hessian: Array

    @classmethod
    def fit(cls, offsets: Array, changes: Array, used: Array) -> "QuadraticModels":
        """Regression that trusts near rows most. Offsets of about 1 count as near.

        Where the rows are too few to settle it, the Hessian has the least Frobenius norm, as in
        Powell (2004). Solving for a weight on each row avoids a system of n_var^2 unknowns.
        """
        offsets, changes = (jnp.where(used[:, None], part, 0) for part in (offsets, changes))
        products, squares = offsets @ offsets.T, (offsets**2).sum(axis=1)
        kernel = 10 + 10 * products + products**2 + jnp.diag(_RIDGE * (0.3 + squares**2))
        weights = solved(among(kernel, used), changes).T
        weights = jnp.where(jnp.isfinite(weights).all(), weights, 0)
        hessian = 2 * jnp.einsum("oki,kj->oij", weights[:, :, None] * offsets[None], offsets)
        return cls(10 * weights @ offsets, hessian)

    def rows(self, start: int, stop: int | None) -> "QuadraticModels":
        return QuadraticModels(self.gradient[start:stop], self.hessian[start:stop])

    def change(self, step: Array) -> tuple[Array, Array]:
        """How much each function changes over a step, and its gradient at the end of it."""
        gradient_change = self.hessian @ step
        return (self.gradient + gradient_change / 2) @ step, self.gradient + gradient_change


class ConstraintModels(NamedTuple):
    """Constraints that a step must keep."""

    values: Array
    models: QuadraticModels
    equal: np.ndarray  # which are equalities


def mgda_weights(gradients: Array) -> Array:
    """Weights under which the objectives' gradients cancel most nearly (Désidéri, 2012)."""
    products = gradients @ gradients.T
    count, size = len(products), jnp.trace(products) + jnp.finfo(products.dtype).tiny
    weights = jnp.linalg.solve(products / size + 1e-5 * jnp.eye(count), jnp.ones(count))
    weights = jnp.maximum(weights, 1e-3 * weights.max())
    return weights / weights.sum()


def trust_region_steps(
    objectives: QuadraticModels,
    weights: Array,
    constraints: ConstraintModels,
    step_bounds: tuple[Array, Array],
    radii: Array,
) -> Array:
    """For each radius, a step of at most about that length which lowers the weighted sum.

    `step_bounds` is how far each variable may fall and rise.
    """
    gradient, hessian = weights @ objectives.gradient, jnp.tensordot(weights, objectives.hessian, 1)
    free = ~blocked_by_bounds(gradient, step_bounds)
    size = jnp.linalg.norm(gradient * free) + jnp.finfo(gradient.dtype).tiny
    gradient, hessian = gradient * free / size, hessian * free[None] * free[:, None] / size
    curvatures, axes = jnp.linalg.eigh(jnp.where(jnp.isfinite(hessian), hessian, 0))
    curvatures = jnp.maximum(abs(curvatures), 1e-7 * abs(curvatures).max() + 1e-12)

    # Each step takes the least damping that brings it within its radius.
    dampings = (_DAMPINGS[None].astype(radii.dtype) / radii[:, None])[:, :, None]
    damped = curvatures[None, None] + dampings
    lengths = jnp.linalg.norm((gradient @ axes)[None, None] / damped, axis=2)
    choice = (lengths[:, :-1] > radii[:, None]).sum(axis=1)
    damped = damped[jnp.arange(len(radii)), choice]
    steps = -((gradient @ axes)[None] / damped) @ axes.T
    if not len(constraints.values):
        return steps

    def constrained(step: Array, damped: Array) -> Array:
        inverse = (axes / damped[None]) @ axes.T + jnp.diag(~free) / damped.max()
        return _corrected(step, inverse, constraints, step_bounds)

    steps = jax.vmap(constrained)(steps, damped)
    excess = jnp.linalg.norm(steps, axis=1) / (2 * radii)
    return steps / jnp.maximum(excess, 1)[:, None]


def blocked_by_bounds(gradient: Array, step_bounds: tuple[Array, Array]) -> Array:
    """The variables that are at a bound, and would gain by passing it."""
    return jnp.where(gradient > 0, step_bounds[0] >= 0, step_bounds[1] <= 0)


def _corrected(
    unconstrained: Array,
    inverse: Array,
    constraints: ConstraintModels,
    step_bounds: tuple[Array, Array],
) -> Array:
    """The step nearest to `unconstrained`, in the model's metric, that meets the active set."""
    count = len(constraints.values)

    def correct(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        step, active = state
        change, normals = constraints.models.change(step)
        beyond = step - jnp.clip(step, *step_bounds)
        # Aiming a little inside makes up for the models' error.
        values = constraints.values + change + jnp.where(constraints.equal, 0, 0.02 * abs(change))
        active |= jnp.append((values > 0) | constraints.equal, beyond != 0)
        normals = jnp.vstack([normals, jnp.eye(len(step))]) * active[:, None]
        nearest = jnp.where(step - step_bounds[0] < step_bounds[1] - step, *step_bounds)
        gaps = jnp.append(values, step - nearest) * active + normals @ (unconstrained - step)
        moves = normals @ inverse
        coupling = moves @ normals.T
        slack = jnp.diag(coupling) / _PENALTY_WEIGHT + (jnp.diag(coupling) <= 0)
        multipliers = jnp.linalg.solve(coupling + jnp.diag(slack), gaps)
        released = jnp.append(
            (multipliers[:count] < 0) & ~constraints.equal, jnp.zeros(len(step), bool)
        )
        return unconstrained - multipliers @ moves, active & ~released

    step = repeat(0, 5, correct, (unconstrained, jnp.zeros(count + len(unconstrained), bool)))[0]
    return jnp.where(jnp.isfinite(step).all(), step, unconstrained)
