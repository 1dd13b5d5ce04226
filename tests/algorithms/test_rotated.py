"""The methods that learn how variables are linked."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jmo
from jmo.algorithms.auto.cma_runs import CMADistribution
from jmo.algorithms.mocmaes import MOCMAESMemory, StrategyParameters
from tests.samples import called, evaluated

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
STRETCH = ROTATION * np.logspace(0, 2, 6)  # the Hessian's condition is 10,000
LINE = np.linspace(0, 1, 300)
FRONT = np.column_stack([LINE**2, (1 - LINE) ** 2])


def ellipsoids(x):
    y = (x - 1) @ STRETCH
    return (y**2).sum(axis=1), ((y - np.eye(6)[0]) ** 2).sum(axis=1)


def errors(algorithm, evaluations, seeds):
    problem = jmo.Problem.from_python(ellipsoids, [-4] * 6, [4] * 6, vectorized=True)
    results = jmo.minimize_many(problem, algorithm, evaluations=evaluations, seeds=seeds)
    return results, np.array([jmo.indicators.igd_plus(result, FRONT) for result in results])


@pytest.mark.parametrize(
    ("algorithm", "evaluations"),
    [("auto", 1000), ("trustregion", 1000), (jmo.MOCMAES(population=20, boundary="clip"), 20_000)],
)
@pytest.mark.thorough
def test_a_rotated_ill_conditioned_front_is_found(algorithm, evaluations):
    assert np.median(errors(algorithm, evaluations, 3)[1]) < 0.03


@pytest.mark.thorough
def test_with_its_penalty_mo_cma_finds_that_front_unless_it_stays_past_a_bound():
    """DEAP's MO-CMA-ES with this penalty stops at the same places."""
    results, igd = errors(jmo.MOCMAES(population=20), 20_000, 30)
    is_at_bound = np.array([(abs(result.x) == 4).any(axis=1).all() for result in results])
    assert 5 < is_at_bound.sum() < 25
    assert igd[~is_at_bound].max() < 0.03


def test_mo_cma_updates_follow_the_paper(x64):
    random, n, algorithm = np.random.default_rng(0), 3, jmo.MOCMAES()
    roots, moves = random.normal(size=(4, n, n)), random.normal(size=(4, n))
    rates, won = np.array([0.1, 0.3, 0.42, 0.6]), np.array([0, 1, 1, 0])
    old = StrategyParameters(
        rates, rates / 2, random.normal(size=(4, n)), roots @ roots.swapaxes(1, 2)
    )
    new = jax.jit(lambda: algorithm.with_covariance(algorithm.with_step_size(old, won), moves))()
    target, c_c, c_cov = 2 / 11, 2 / (n + 2), 2 / (n**2 + 6)
    for i, (p, sigma, path, c) in enumerate(zip(*old, strict=True)):
        p += target / (2 + target) * (won[i] - p)
        sigma *= np.exp((p - target) / (1 - target) / (1 + n / 2))
        if p < 0.44:
            path = (1 - c_c) * path + np.sqrt(c_c * (2 - c_c)) * moves[i]
            c = (1 - c_cov) * c + c_cov * np.outer(path, path)
        else:
            path = (1 - c_c) * path
            c = (1 - c_cov) * c + c_cov * (np.outer(path, path) + c_c * (2 - c_c) * c)
        for part, expected in zip(new, (p, sigma, path, c), strict=True):
            assert_allclose(part[i], expected)


def test_mo_cma_keeps_the_search_point_past_a_bound_and_prefers_the_nearer(x64):
    """All four points are evaluated at the same corner, so only the penalty tells them apart."""
    problem, algorithm = jmo.problems.get("zdt1", n_var=2), jmo.MOCMAES(population=2)
    corner, steps = evaluated(problem, np.zeros((2, 2))), np.array([0.5, 0.25])
    strategies = StrategyParameters(
        np.full(2, 0.2), steps, np.zeros((2, 2)), np.array([np.eye(2)] * 2)
    )
    parents, children = np.array([[[-1, -1], [-3, -3]], [[-2, -4], [-1, -2]]], float)
    memory = MOCMAESMemory(corner, strategies, parents, children)
    after, _ = called(algorithm.select, problem, memory, corner)
    assert after.overshoot.tolist() == [[-1, -1], [-1, -2]]
    assert after.parents.f.tolist() == [[0, 1], [0, 1]]
    assert_allclose(after.strategies.path[1], 0.75**0.5 * (children[1] - parents[1]) / steps[1])

    still = memory._replace(strategies=strategies._replace(step=np.zeros(2)))
    (proposed, x), _ = called(algorithm.propose, problem, still)
    assert_allclose([x, proposed.next_overshoot], [parents, parents])


@pytest.mark.thorough
def test_mo_cma_reaches_a_front_on_the_bounds_only_with_the_penalty():
    """100 evenly spread points on the front have an IGD of about 0.0037."""
    problem, front = jmo.problems.get("zdt1"), np.column_stack([LINE, 1 - LINE**0.5])
    for boundary, low, high in ("penalty", 0, 0.0042), ("clip", 0.2, 0.6):
        result = jmo.minimize(problem, jmo.MOCMAES(boundary=boundary), evaluations=25_000, seed=0)
        assert low < jmo.indicators.igd(result.f, front) < high


def test_a_scout_learns_the_inverse_hessian(x64):
    random, gaussian = np.random.default_rng(0), CMADistribution.at(jnp.ones(6))
    step = jax.jit(lambda gaussian, ranked: (new := gaussian.adapted(ranked), new.factor))
    factor = np.eye(6)
    for _ in range(120):
        x = np.array(gaussian.mean) + float(gaussian.step) * random.normal(size=(24, 6)) @ factor.T
        gaussian, factor = step(gaussian, x[np.argsort(((x @ STRETCH) ** 2).sum(axis=1))[:12]])
        factor = np.array(factor)
    assert np.linalg.norm(gaussian.mean) < 1e-4
    assert np.linalg.cond(STRETCH.T @ factor) < 4
