"""The default on thin bands, on thin polytopes, and with discrete variables that are tied down."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import jmo
from bench import polytopes, tied_choices
from jmo.algorithms.auto.niches import best_in_niches
from jmo.pareto.population import Population
from jmo.pareto.weights import nested_weights, weight_vectors
from jmo.surrogates.plane_model import Planes
from tests.driver.support import compiling
from tests.samples import context_for
from tests.tiers import thorough_unless

REACTORS = [(9, 4), *((i, 10) for i in (0, 3, 6, 8, 10))]


@pytest.mark.parametrize(
    "name", thorough_unless("lircmop2".__eq__, ["lircmop2", "dascmop1", "dascmop2"])
)
def test_the_whole_front_of_a_thin_band_is_kept(name):
    problem = jmo.problems.get(name)
    front = problem.pareto_front(500)
    with compiling(True):
        results = jmo.minimize_many(problem, evaluations=100_000, seeds=3)
    for result in results:
        assert np.ptp(result.f[:, 0]) > 0.8 * np.ptp(front[:, 0])
        assert jmo.indicators.igd(result, front) < 0.06


@pytest.mark.parametrize("place", thorough_unless(lambda place: place == 0, range(11)))
def test_a_thin_polytope_is_found_in_every_seed(place):
    problem = polytopes.problems()[place]
    for result in jmo.minimize_many(problem, evaluations=1500, seeds=5):
        assert result.feasible
        assert len(result.f) > 5


@pytest.mark.parametrize(("place", "seeds"), REACTORS)
@pytest.mark.thorough
def test_the_better_reactor_is_chosen(place, seeds):
    problem, best = tied_choices.plants()[place]
    with compiling(True):
        results = jmo.minimize_many(problem, evaluations=5000, seeds=seeds)
    assert sum(tied_choices.has_best(result, best) for result in results) >= 0.9 * seeds


def test_planes_are_fitted_to_linear_inequalities_alone_and_project_as_slsqp_does(x64):
    rng = np.random.default_rng(0)

    def g(x):
        linear = np.c_[1e6 * (x[:, :-1] - x[:, 1:]), x.sum(axis=1) - 2]
        return np.c_[linear, ((x - 0.5) ** 2).sum(axis=1), np.ones(len(x)), 1 / x[:, 0]]

    sample, points, anchors = rng.random((3, 44, 6))
    planes = jax.jit(Planes.fit)(sample, g(sample), np.ones((1, 6), bool))
    assert (planes.steps > 0).tolist() == [True] * 6 + [False] * 3
    moved = np.array(jax.jit(Planes.projected)(planes, points, anchors, g(anchors), True))
    assert (g(moved + 1e-300)[:, :6] <= 0).all()
    limits = {"type": "ineq", "fun": lambda x: np.append(np.diff(x), 2 - x.sum())}
    for point, own in zip(points[:8], moved, strict=False):
        options = {"bounds": [(0, 1)] * 6, "constraints": limits}
        nearest = minimize(lambda x, point=point: (x - point) @ (x - point), point, **options).x
        assert_allclose(own, nearest, atol=0.1)


def test_a_niche_keeps_its_best_design_however_much_that_violates():
    f = jnp.array([[0, 1], [0.01, 1], [0.02, 1.1], [1, 0], [1, 0.01], [0.5, 0.5]])
    violation = jnp.array([0, 0, 0, 7, 3, 9.0])
    pool = Population(jnp.arange(6.0)[:, None], f, violation[:, None], f[:, :0], violation)
    context = context_for(jmo.problems.get("tanaka"))
    kept = jax.jit(lambda: best_in_niches(pool, violation, 3, 4, context))()
    assert kept.members.x[: int(kept.size), 0].tolist() == [0, 4, 5]


@pytest.mark.parametrize("n_obj", [1, 2, 3, 7])
def test_nested_weights_are_the_even_ones_with_the_axes_first(n_obj):
    nested = nested_weights(48, n_obj)
    assert sorted(nested.tolist()) == sorted(weight_vectors(48, n_obj).tolist())
    assert_allclose(nested[:n_obj].sum(axis=0), 1)
    if n_obj == 2:
        assert np.diff(np.sort(nested[:9, 0])).max() < 0.15
