"""The default with a small budget, on values that a smooth model does not expect.

All problems have one shape, and so share their compiled code.
"""

from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pytest

import jmo
from jmo.driver.request.plan import checked_plan
from tests.tiers import thorough_unless

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")


def dtlz2(x):
    return (1 + ((x[1:] - 0.5) ** 2).sum()) * np.array(
        [np.cos(x[0] * np.pi / 2), np.sin(x[0] * np.pi / 2)]
    )


def problem(function, **options):
    return jmo.Problem.from_python(function, [0] * 4, [1] * 4, **options)


def share(x):
    """Of the hypervolume of the quarter circle. Random search has about 0.53 of it at 40."""
    return moocore.hypervolume([dtlz2(row) for row in x], [1.1, 1.1]) / (1.21 - np.pi / 4)


def mean_share(function, budget, seeds=3):
    results = jmo.minimize_many(problem(function), evaluations=budget, seeds=seeds)
    return np.mean([share(result.x) for result in results])


@pytest.mark.parametrize("offset", thorough_unless(lambda v: v == 0, [0, 0.01, -0.5, 1e4]))
def test_values_that_reach_or_cross_0_or_lie_far_from_it(offset):
    assert mean_share(lambda x: dtlz2(x) + offset, 60, seeds=1) > 0.93


def with_penalty(penalty):
    return lambda x: np.full(2, penalty) if x[0] + x[1] > 1.18 else dtlz2(x)


@pytest.fixture(scope="module")
def share_with_nan():
    return mean_share(with_penalty(np.nan), 40)


@pytest.mark.thorough
@pytest.mark.parametrize("penalty", [10, 1e6, 1e50])
def test_a_penalty_does_as_well_as_nan(penalty, share_with_nan):
    assert mean_share(with_penalty(penalty), 40) > max(share_with_nan - 0.05, 0.75)


@pytest.mark.thorough
def test_rare_outliers_do_not_mislead_the_models():
    def spoilt(x):
        return dtlz2(x) + 3 * (1e4 * x.sum() % 1 < 0.07)

    assert mean_share(spoilt, 100, seeds=5) > 0.9


@pytest.mark.parametrize("seed", thorough_unless(lambda seed: seed == 0, range(5)))
def test_a_campaign_is_not_spent_on_designs_without_yield(seed):
    def batch(x):
        return -np.sqrt(x[0] * x[1]) * (1 - (x[2] - 0.6) ** 2), x @ [3, 2, 1, 0.5]

    x = np.random.default_rng(seed).random((11, 4))
    x[0, 0] = x[1, 1] = 0
    columns = np.hstack([x, [batch(row) for row in x]]).T
    known = dict(zip(["x1", "x2", "x3", "x4", "f1", "f2"], columns, strict=True))
    record = jmo.minimize(problem(batch), evaluations=20, known=known, seed=seed).record
    assert (record["f1"] == 0).sum() <= 4


def test_a_third_of_the_box_with_a_huge_penalty():
    assert mean_share(with_penalty(1e50), 40, seeds=1) > 0.75  # Random search has 0.49.


def test_a_small_asynchronous_run_is_planned_with_models():
    options = {"dtype": "float64", "initial": None, "asynchronous": True}
    plans = [checked_plan(problem(dtlz2), None, budget, **options) for budget in (40, 1000)]
    assert [plan.algorithm.models for plan in plans] == ["global", "local"]


@pytest.mark.thorough
def test_an_asynchronous_run_and_ask_with_a_count_have_the_models():
    with ThreadPoolExecutor(4) as pool:
        result = jmo.minimize(problem(dtlz2, executor=pool), evaluations=48, asynchronous=4)
    assert share(result.x) > 0.85
    optimizer, pending = jmo.Optimizer(problem(None), evaluations=48), []
    while not optimizer.done:
        if optimizer.evaluations + len(pending) < 48:
            pending += list(optimizer.ask(4 - len(pending)))
        x = pending.pop(0)
        optimizer.tell(dict(zip(optimizer.trials.columns[1:7], [*x, *dtlz2(x)], strict=True)))
    assert share(optimizer.result().x) > 0.85


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_no_run_stays_at_one_end_when_half_the_box_fails(seed):
    half = problem(lambda x: np.full(2, np.nan) if x[1] + x[2] > 1.05 else dtlz2(x))
    result = jmo.minimize(half, evaluations=300, seed=seed)
    position = result.record["x1"]
    assert max((position < 0.01).sum(), (position > 0.99).sum()) < 100
    assert share(result.x) > 0.97
