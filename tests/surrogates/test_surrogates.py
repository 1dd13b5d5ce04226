"""The models, against NumPy, SciPy and moocore."""

import functools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import cholesky, solve_triangular

from jmo.arrays.box import Box
from jmo.arrays.linear import solved, whitened
from jmo.pareto.population import Population
from jmo.surrogates.equality_model import EqualityModel
from jmo.surrogates.gaussian_process import Hyperparameters, Rprop, fit_process
from jmo.surrogates.improvement import NODES, BoxDecomposition
from jmo.surrogates.quadratic import ConstraintModels, QuadraticModels, trust_region_steps

pytestmark = pytest.mark.usefixtures("x64")


@given(st.integers(0, 99), st.integers(1, 11))
def test_elimination_is_choleskys(seed, count):
    root, block = np.split(np.random.default_rng(seed).normal(size=(11, 14)), [11], axis=1)
    matrix = root @ root.T + np.eye(11)
    assert_allclose(solved(matrix, block), np.linalg.solve(matrix, block), atol=1e-10)
    lower = cholesky(matrix[:count, :count], lower=True)
    expected = np.vstack([solve_triangular(lower, block[:count], lower=True), block[count:]])
    assert_allclose(whitened(matrix, block, count), expected, atol=1e-10)


@jax.jit
def gains(front, values):
    corner = jnp.ones(front.shape[1])
    start = BoxDecomposition.below(corner + 1, len(front))
    region = jax.lax.scan(lambda region, point: (region.without(point), 0), start, front)[0]
    return region.expected_improvement(values, corner)


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
@settings(max_examples=15)
@given(st.integers(0, 999))
def test_a_certain_gain_is_moocores(n_obj, seed):
    front, new = np.split(np.random.default_rng(seed).uniform(-0.1, 1.1, (20, n_obj)), [12])

    def volume(points):
        return moocore.hypervolume(points, [1] * n_obj) if n_obj > 1 else max(1 - points.min(), 0)

    expected = [volume(np.vstack([front, point])) - volume(front) for point in new]
    assert_allclose(gains(front, np.stack([new.T] * len(NODES), axis=1)), expected, atol=1e-12)


def test_an_uncertain_gain_is_the_mean_of_sampled_ones():
    random, mean, deviation = np.random.default_rng(0), np.array([0.4, 0.5]), np.array([0.2, 0.3])
    front = np.column_stack([line := random.uniform(size=12), 1 - line])
    samples = mean + deviation * random.normal(size=(20_000, 2))
    volumes = [moocore.hypervolume(np.vstack([front, sample]), [1, 1]) for sample in samples]
    values = np.repeat((mean + deviation * NODES[:, None]).T[:, :, None], 8, axis=2)
    expected = np.mean(volumes) - moocore.hypervolume(front, [1, 1])
    assert gains(front, values)[0] == pytest.approx(expected, rel=0.04)


@jax.jit
def process_for(points, y):
    prior, used = Hyperparameters.prior_mean(jnp.full(2, np.log(9.0))), jnp.arange(len(y)) < 30
    return fit_process(Rprop.start(prior), prior, points, y, used, 40)[1]


POINTS = np.random.default_rng(1).uniform(size=(40, 2))


def test_a_power_law_over_seven_orders_of_magnitude_is_learnt():
    y = ((0.1 + 0.9 * POINTS) ** [4, -5]).prod(axis=1)
    process = process_for(POINTS, y / y.max())
    assert_allclose(process.warp.inverse(process.predict(POINTS)[0]) * y.max(), y, rtol=0.02)


def test_the_posterior_is_the_textbooks_also_after_conditioning_on_its_mean():
    y = np.sin(7 * POINTS[:, 0]) * POINTS[:, 1]
    process = process_for(POINTS, y)
    hyperparameters = jax.tree.map(np.exp, process.hyperparameters)
    inputs = (
        np.log1p(hyperparameters.input_warp * POINTS) / np.log1p(hyperparameters.input_warp) - 0.5
    )
    r = np.sqrt(5) * np.linalg.norm(
        (inputs[:, None] - inputs) * hyperparameters.inverse_length, axis=2
    )
    trend = np.hstack([inputs, 3 * (inputs**2 - 1 / 12)])
    kernel = 1 + hyperparameters.linear_weight * trend @ trend.T + (1 + r + r**2 / 3) * np.exp(-r)
    solve = functools.partial(
        np.linalg.solve, kernel[:30, :30] + hyperparameters.noise * np.eye(30)
    )
    mean = kernel[31:, :30] @ solve(process.warp.forward(y[:30]))
    solve = functools.partial(
        np.linalg.solve, kernel[:31, :31] + hyperparameters.noise * np.eye(31)
    )
    variance = np.diag(kernel[31:, 31:] - kernel[31:, :31] @ solve(kernel[:31, 31:]))
    found = jax.jit(lambda p: p.conditioned_on_mean(POINTS[30], 30).predict(POINTS[31:]))(process)
    assert_allclose(found, [mean, np.sqrt(process.amplitude * variance)], atol=1e-4)
    assert_allclose(process.warp.inverse(mean), y[31:], atol=0.1)


def test_a_quadratic_is_recovered_and_unused_rows_do_not_count():
    random, hessian = np.random.default_rng(0), np.array([[4.0, 1, 0], [1, 2, -1], [0, -1, 3]])
    offsets, used = random.normal(size=(40, 3)), np.arange(40) < 30
    changes = offsets @ [1, -2, 0.5] + ((offsets @ hessian) * offsets).sum(axis=1) / 2
    model = jax.jit(QuadraticModels.fit)(offsets, np.where(used, changes, np.nan)[:, None], used)
    assert_allclose(model.gradient[0], [1, -2, 0.5], atol=0.02)
    assert_allclose(model.hessian[0], hessian, atol=0.02)


def test_a_projection_ends_on_the_plane_and_on_the_bounds_that_it_met():
    box, x = (
        Box(np.zeros((1, 3)), np.ones((1, 3)), np.zeros((1, 3), bool)),
        POINTS[:15].reshape(-1, 3),
    )
    h = x.sum(axis=1, keepdims=True) - 1
    known = Population(x, h, h[:, :0], h, np.zeros(10))
    projected = jax.jit(lambda x: EqualityModel.fit(known, box).projected(x, box, ~box.integer))
    assert_allclose(projected(np.array([[1, 0.8, 0.1]])), [[0.6, 0.4, 0]], atol=1e-6)


def test_a_step_keeps_to_its_radius_its_bounds_and_a_constraint():
    """Towards (1, 1, -1), under x + y <= 1 and with z on its lower bound."""
    objective = QuadraticModels(jnp.array([[-1.0, -1, 1]]), jnp.eye(3)[None])
    plane = QuadraticModels(jnp.array([[1.0, 1, 0]]), jnp.zeros((1, 3, 3)))
    limits = ConstraintModels(jnp.array([-1.0]), plane, np.array([False]))
    room, radii = (jnp.array([-9.0, -9, 0]), jnp.full(3, 9.0)), jnp.array([9, 0.1])
    far, near = jax.jit(lambda: trust_region_steps(objective, jnp.ones(1), limits, room, radii))()
    assert_allclose(far, [0.49, 0.49, 0], atol=0.005)
    assert near[0] == pytest.approx(near[1])
    assert 0.06 < np.linalg.norm(near) <= 0.1
