"""What is auto's own. `test_contract.py` holds it to what all algorithms promise."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo

pytestmark = pytest.mark.optimised

LOWER, UPPER = [0] * 6, [1] * 5 + [20]


def shaped(function):
    """Problems of this one shape share their compiled code."""
    return jmo.Problem.from_python(
        function, LOWER, UPPER, n_constraints=1, integer=[5], vectorized=True
    )


def radius(x):
    return 1 + 30 * ((x[:, 1:5] - 0.3) ** 2).sum(axis=1) + 0.3 * abs(x[:, 5] - 7)


def arc(x):
    return radius(x) * np.cos(x[:, 0] * np.pi / 2), radius(x) * np.sin(x[:, 0] * np.pi / 2)


def open_arc(x):
    return *arc(x), -radius(x)


FRONT = np.column_stack([np.cos(angles := np.linspace(0, np.pi / 2, 500)), np.sin(angles)])


def median_igd(function, algorithm=None, evaluations=2000):
    results = jmo.minimize_many(shaped(function), algorithm, evaluations=evaluations, seeds=5)
    return np.median([jmo.indicators.igd_plus(result, FRONT) for result in results])


@pytest.mark.thorough
def test_it_is_the_default_and_is_far_ahead_of_nsga2_on_a_small_budget():
    result = jmo.minimize(shaped(open_arc), evaluations=4000)
    assert (result.algorithm, len(result.f)) == ("auto", 100)
    assert median_igd(open_arc) < median_igd(open_arc, "nsga2") / 5


@pytest.mark.thorough
def test_the_objectives_units_change_nothing():
    def rescaled(x):
        return np.column_stack(open_arc(x)) * [2.0**30, 2.0**-30, 2.0**20]

    plain, scaled = (jmo.minimize(shaped(f), evaluations=2000) for f in (open_arc, rescaled))
    assert_array_equal(plain.x, scaled.x)


@pytest.mark.thorough
def test_lenience_crosses_an_infeasible_band():
    def walled(x):
        return *arc(x), (radius(x) - 1.05) * (6 - radius(x))

    assert median_igd(walled, evaluations=4000) < 0.01
    assert median_igd(walled, jmo.Auto(lenience=0), evaluations=4000) > 1


@pytest.mark.thorough
def test_evenness_trades_hypervolume_for_spacing():
    def scores(evenness):
        algorithm = jmo.Auto(evenness=evenness)
        results = jmo.minimize_many(shaped(open_arc), algorithm, evaluations=12_000, seeds=5)
        gaps = [np.linalg.norm(np.diff(result.f, axis=0), axis=1) for result in results]
        volumes = [jmo.indicators.hypervolume(result, [1.1, 1.1]) for result in results]
        return np.median(volumes), np.median([own.max() / own.mean() for own in gaps])

    (more, uneven), (less, even) = scores(0), scores(0.9)
    assert more > less
    assert even < 1.6 < 3 < uneven


@pytest.mark.parametrize(("budget", "batch"), [(2000, 8), (10_000, 24), (50_000, 48)])
def test_the_batch_follows_the_budget(budget, batch):
    optimizer, sizes = jmo.Optimizer(shaped(None), evaluations=budget), []
    for _ in range(6):
        x = optimizer.ask()
        sizes.append(len(x))
        optimizer.tell(np.column_stack(arc(x)), -radius(x))
    assert sizes[:2] == [16, 48]  # the random sample
    assert sizes[3:] == [batch] * 3


@pytest.mark.thorough
def test_a_jax_objective_is_not_evaluated_on_masked_rows():
    calls = []

    def objectives(x):
        jax.debug.callback(lambda row: calls.append(row), x)
        return jnp.stack([x[0], 1 - x[0] + x[1]])

    problem = jmo.Problem(objectives, [0, 0], [1, 1])
    result = jmo.minimize(problem, jmo.Auto(models="none"), evaluations=400)
    assert len(calls) == result.evaluations == 400


def test_some_move_must_have_a_share():
    with pytest.raises(jmo.JmoError, match="Every move has a share of 0"):
        jmo.Auto(cross=0, blend=0, push=0, leap=0, mutate=0)


def test_a_batch_that_cannot_fit_is_refused():
    with pytest.raises(jmo.JmoError, match="would need about"):
        jmo.minimize(shaped(open_arc), jmo.Auto(batch=10**9))
