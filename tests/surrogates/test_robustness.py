"""What keeps the models sound on awkward values: outliers, clipping, and the safeguard."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jmo.pareto.merit import MeritArchive
from jmo.pareto.population import Population
from jmo.surrogates import safeguard
from jmo.surrogates.gaussian_process import Hyperparameters, Rprop, fit_process
from jmo.surrogates.outliers import is_outlier

pytestmark = pytest.mark.usefixtures("x64")

POINTS = np.random.default_rng(1).uniform(size=(40, 2))
SMOOTH = np.sin(3 * POINTS[:, 0]) * (1 + POINTS[:, 1]) / 4


@jax.jit
def outliers(values):
    return is_outlier(values[:, None], jnp.ones(len(values), bool))[:, 0]


@given(st.integers(1, 30), st.floats(2, 50), st.floats(-1e3, 1e3))
def test_penalties_of_any_size_and_number_are_outliers(count, exponent, offset):
    is_penalty = np.arange(40) < count + 1
    assert_array_equal(outliers(np.where(is_penalty, 10**exponent, SMOOTH) + offset), is_penalty)


@pytest.mark.parametrize(
    "values",
    [SMOOTH, 1e8 ** POINTS[:, 0], np.round(20 * 1e3 ** POINTS[:, 0] - 20), np.maximum(SMOOTH, 0.3)],
    ids=["smooth", "decades", "rounded", "floored"],
)
def test_ordinary_values_are_no_outliers(values):
    assert not outliers(values).any()


def test_rounded_values_that_tie_just_above_the_least_are_no_penalty():
    assert not outliers(np.array([0, 1, 2, 5, 5, 5, *range(6, 40)], float)).any()


@jax.jit
def fitted(y, is_robust):
    prior, used = Hyperparameters.prior_mean(jnp.full(2, -1.0)), jnp.ones(len(y), bool)
    process = fit_process(Rprop.start(prior), prior, POINTS, y, used, 20, 1, is_robust)[1]
    return process.warp.inverse(process.predict(POINTS)[0]), process.used


def test_a_stray_value_within_the_range_of_the_others_is_left_out():
    row = np.argsort(SMOOTH)[12]
    spoilt = SMOOTH + 0.3 * (np.arange(40) == row)
    found, used = fitted(spoilt, True)
    assert np.flatnonzero(~used).tolist() == [row]
    assert_allclose(found, SMOOTH, atol=0.01)
    assert abs(fitted(spoilt, False)[0] - SMOOTH).max() > 0.02


def test_the_trend_goes_on_beyond_a_limit_at_which_values_are_clipped():
    found, _ = fitted(np.minimum(SMOOTH, 0.35), True)
    assert SMOOTH.max() > 0.45
    assert_allclose(found, SMOOTH, atol=0.05)


def test_designs_that_gain_nothing_hand_the_budget_to_others():
    def designs(*f):
        f = jnp.array(f, float)
        return Population(f, f, f[:, :0], f[:, :0], jnp.zeros(len(f)))

    front = MeritArchive.unsorted(designs([0, 1], [1, 0]), 2)
    update = jax.jit(safeguard.updated_success_rate)
    trifles = designs(*[[-1e-4, 1]] * 5, *[[2, 2]] * 5)
    assert update(0.5, front, trifles) == pytest.approx(0.5 / np.e)
    assert update(0.5, front, designs(*[[0.4, 0.4]] * 10)) == pytest.approx(1 - 0.5 / np.e)
    assert_allclose(safeguard.model_free_share(np.array([0.5, 0.125, 0])), [0, 0.35, 0.7])
