"""A derivative through a step or an indicator is that of finite differences, or is an error."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jmo

pytestmark = pytest.mark.usefixtures("x64")
PROBLEM = jmo.Problem(
    lambda x, c: [((x - c) ** 2).sum(), ((x - 1 + c * c) ** 2).sum() + jnp.sin(x[0])],
    [-1] * 3,
    [2] * 3,
    data=0.2,
)
FORWARD_ONLY = "auto", "trustregion", "firefly", "moead", "mofa"


def differences(function, at, step=1e-6):
    shifts = step * np.eye(at.size).reshape(-1, *at.shape)
    slopes = [(function(at + shift) - function(at - shift)) / (2 * step) for shift in shifts]
    return np.reshape(slopes, at.shape)


@pytest.mark.thorough
@pytest.mark.parametrize("name", jmo.algorithms.names())
def test_steps_by_the_data_and_every_rate(name):
    rates, structure = jax.tree.flatten(jmo.algorithms.get(name, population=16))

    def total(given):
        changed = [rate * (1 - 0.02 * given[i + 1]) for i, rate in enumerate(rates)]
        algorithm, problem = jax.tree.unflatten(structure, changed), PROBLEM.with_data(given[0])
        state = algorithm.init(jax.random.key(1), problem, 2000)
        state = lax.scan(lambda own, _: (algorithm.step(own, problem), None), state, length=3)[0]
        designs = algorithm.designs(state, problem)
        return jnp.where(designs.present[:, None], jnp.hstack([designs.f, designs.x]), 0).sum()

    at = np.array([0.2, *[1] * len(rates)])
    along = jax.jit(lambda at, direction: jax.jvp(total, (at,), (direction,)))
    # The best of an acquisition's candidates changes so often that a longer step crosses a jump.
    expected = differences(lambda own: along(own, at)[0], at, 1e-11 if name == "bayesian" else 1e-6)
    assert_allclose([along(at, row)[1] for row in np.eye(len(at))], expected, 1e-3, 1e-5)
    if name in FORWARD_ONLY:
        with pytest.raises(jmo.JmoError, match="Use forward mode"):
            jax.jit(jax.grad(total)).trace(at)
    else:
        assert_allclose(jax.jit(jax.grad(total))(at), expected, 1e-3, 1e-5)


def test_a_whole_run_has_derivatives_in_forward_mode_only():
    def best(centre):
        problem, algorithm = PROBLEM.with_data(centre), jmo.NSGA2(population=16)
        return jmo.run(problem, algorithm, jax.random.key(1), 64).memory.f[:, 0].min()

    along = jax.jit(lambda at: jax.jvp(best, (at,), (1.0,)))
    assert along(0.2)[1] == pytest.approx((along(0.2 + 1e-6)[0] - along(0.2 - 1e-6)[0]) / 2e-6)
    with pytest.raises(jmo.JmoError, match="Use forward mode"):
        jax.jit(jax.grad(best)).trace(0.2)


@pytest.mark.parametrize(
    "indicator",
    [
        jmo.indicators.gd,
        jmo.indicators.igd,
        jmo.indicators.igd_plus,
        jmo.indicators.front_error,
        jmo.indicators.epsilon,
        lambda *given, mask: jmo.indicators.igd(*given, mask=mask, form="root", normalize=True),
        lambda points, _, mask: jmo.indicators.hypervolume(points, [2, 2, 2], mask=mask),
    ],
)
def test_indicators_with_a_distance_of_0_and_a_masked_row(indicator):
    reference = np.array([[0, 1, 0.5], [0.4, 0.5, 0.3], [1, 0, 0.1]])
    points = np.array([reference[0] - 0.01, [0.5, 0.7, 0.45], [1.3, 0.1, 0.15], [np.inf] * 3])
    mask = np.array([True, True, True, False])
    slopes = jax.jit(jax.grad(lambda own: indicator(own, reference, mask=mask)))
    assert_allclose(
        slopes(points),
        differences(lambda own: indicator(own, reference, mask=mask), points),
        atol=1e-6,
    )
    assert np.isfinite(slopes(np.vstack([reference, points[3]]))).all()


@pytest.mark.parametrize(
    "score",
    [
        jmo.toolkit.crowding,
        jmo.toolkit.neighbour_distances,
        lambda f: jmo.toolkit.hypervolume_contributions(f, None, [9, 9]),
    ],
)
def test_a_score_for_choosing_rows_may_choose_them_but_has_no_derivative(score):
    f = jnp.array([[0, 4], [1, 2], [1.1, 1.9], [4, 0]])
    for mode in (jax.grad, jax.jacfwd):
        chosen = jax.jit(mode(lambda f: f[score(f).argmin()].sum()))(f)
        assert chosen.sum() == chosen[1:3].sum() == 2
        with pytest.raises(jmo.JmoError, match="has no derivative"):
            jax.jit(mode(lambda f: score(f)[1])).lower(f)


@pytest.mark.parametrize(
    "flags",
    [
        lambda f: jmo.toolkit.dominance(f)[1],
        lambda f: jmo.toolkit.ranks(f) == 0,
        lambda f: jnp.isin(jnp.arange(5), jmo.toolkit.survivors(f, None, 3)),
        lambda f: jnp.isin(jnp.arange(5), jmo.toolkit.strength_survivors(f, None, 3)),
        lambda f: jmo.toolkit.angle_survivors(f, None, np.eye(2), 1),
        lambda f: jmo.toolkit.truncate(f, None, 3),
        lambda f: jmo.toolkit.nearest_directions(f, np.eye(2))[0] == 0,
    ],
)
def test_a_derivative_passes_through_the_rows_that_were_chosen(flags):
    def total(f):
        chosen = flags(f)
        return jnp.where(chosen[:, None], f, 0).sum(), chosen

    f = jnp.array([[0, 4], [1, 2], [1.1, 1.9], [4, 0], [3, 3.5]])
    for mode in (jax.grad, jax.jacfwd):
        slopes, chosen = jax.jit(mode(total, has_aux=True))(f)
        assert 0 < chosen.sum() < 5
        assert_allclose(slopes, np.c_[chosen, chosen])
