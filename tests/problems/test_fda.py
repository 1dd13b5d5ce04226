"""FDA1-5, against values worked by hand and against the best of a grid of designs."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.indicators import gd, igd, mean_igd
from tests.driver.support import compilations
from tests.problems.designs import scattered

get = jmo.problems.get
COS, SIN = np.cos(np.pi / 8), np.sin(np.pi / 8)


# At t = 1/3 the wave sin(pi t / 2) is 1/2, and at t = -1/3 it is -1/2.
@pytest.mark.parametrize(
    ("name", "sizes", "t", "x", "f"),
    [
        # g = 1 + 1 + 0.25
        ("fda1", {}, -1 / 3, [0.25, 0.5, 0], [0.25, 2.25 * (1 - 1 / 3)]),
        # g = 2, H = 0.4, and the root is 0.4 + 1.96 + 0.36
        ("fda2", {}, -1 / 3, [0.5, 1, 0, -1, 1], [0.5, 2 * (1 - 0.25 ** (1 / 2.72))]),
        # F = 1/10, G = 1/2 and g = 1.5 + 2.25 + 0.25
        ("fda3", {"k": 2}, -1 / 3, [2**-10, 2**-10, -1, 0], [1, 4 * (1 - 0.5)]),
        # g = 0.25 + 0.25
        ("fda4", {}, -1 / 3, [0.25, 1 / 3, 0, 1], 1.5 * np.array([COS * 0.75**0.5, COS / 2, SIN])),
        # F = 7.25 and g = 0.5 + 0.25
        ("fda5", {"n_obj": 2}, 1 / 3, [0.25 ** (1 / 7.25), 1], [1.75 * COS, 1.75 * SIN]),
    ],
)
def test_values_by_hand(name, sizes, t, x, f):
    assert_allclose(get(name, n_var=len(x), **sizes).with_data(t).evaluate(x).f, f)
    assert_allclose(get(name, n_var=len(x), time=t, **sizes).evaluate(x).f, f)


def test_the_papers_sizes_and_bounds():
    problems = list(map(get, jmo.problems.suites()["fda"]))
    found = [(p.n_var, p.n_obj, -p.lower.sum(), p.upper.min()) for p in problems]
    assert found == [(20, 2, 19, 1), (31, 2, 30, 1), (30, 2, 25, 1), (12, 3, 0, 1), (12, 3, 0, 1)]


@pytest.mark.parametrize("name", jmo.problems.suites()["fda"])
def test_the_front_at_each_time_is_the_best_of_a_grid(name):
    """The grid knows nothing of the best designs. FDA3's five first variables move together."""
    sizes = {"fda1": {"n_var": 2}, "fda2": {"n_var": 3}, "fda3": {"n_var": 6}}
    problem = get(name, **sizes.get(name, {"n_var": 2, "n_obj": 2}))
    steps = np.linspace(0, 1, 300)
    axes = [np.r_[steps, steps**10, steps**0.1]]
    axes += [np.linspace(low, 1, 9) for low in problem.lower[-1 - (name == "fda2") :]]
    x = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    x = x[:, [0, 0, 0, 0, 0, 1]] if name == "fda3" else x
    for t in (0, 1 / 3, 7 / 3, 4):
        now = problem.with_data(t)
        attained, front = (
            moocore.filter_dominated(now.evaluate(x).f.round(12)),
            now.pareto_front(2000),
        )
        assert igd(attained, front) < 0.006
        assert gd(attained, front) < 0.004
        assert moocore.is_nondominated(np.vstack([front, attained + 1e-9]))[:2000].all()


@pytest.mark.thorough
def test_times_may_be_traced_and_share_compiled_code():
    problem, x = get("fda3"), jnp.asarray(scattered(get("fda3"), 3))
    times = jnp.array([0.0, 0.7, 2.5])
    together = jax.vmap(lambda t: problem.with_data(t).evaluate(x).f)(times)
    assert_allclose(together[0], problem.evaluate(x).f, rtol=1e-5)
    with compilations() as compiled:
        problem.with_data(1).evaluate(x)
        assert_allclose(together[2], problem.with_data(times[2]).evaluate(x).f, rtol=1e-4)
    assert not [event for event in compiled if "lambda" in event.get("fun_name", "")]
    assert_array_equal(problem.with_data(1, front=lambda n: [[1, 2]]).pareto_front(), [[1, 2]])
    with pytest.raises(jmo.JmoError, match="beforehand"):
        jax.jit(lambda t: problem.with_data(t).pareto_front())(1.0)
    for time in ("noon", np.nan, None):
        with pytest.raises(jmo.JmoError, match="finite number"):
            problem.with_data(time)


@pytest.mark.thorough
def test_runs_at_several_times_find_each_front():
    problems = [get("fda5").with_data(t) for t in (0, 0.2, 0.4)]
    results = [own for (own,) in jmo.minimize_many(problems, "nsga3", seeds=1)]
    fronts = [problem.pareto_front() for problem in problems]
    assert mean_igd(results, fronts) < 0.1 < 0.3 < mean_igd(results[::-1], fronts)
