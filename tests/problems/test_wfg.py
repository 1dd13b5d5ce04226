import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem

import jmo
from tests.problems.designs import scattered


@pytest.mark.parametrize(
    ("index", "n_var", "n_obj", "k"),
    [(i, 15, 4, 9) for i in range(1, 10)] + [(3, 12, 2, 4), (6, 140, 3, 4)],
)
def test_values_and_bounds_match_pymoo(index, n_var, n_obj, k):
    size = {"n_var": n_var, "n_obj": n_obj, "k": k}
    ours, theirs = jmo.problems.get(f"wfg{index}", **size), get_problem(f"wfg{index}", **size)
    assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    x = scattered(ours)
    assert_allclose(ours.evaluate(x).f, theirs.evaluate(x), atol=1e-10)


def optimal_designs(problem, positions):
    x = np.tile(0.35 * problem.upper, (len(positions), 1))
    x[:, : positions.shape[1]] = positions * problem.upper[: positions.shape[1]]
    return x


def test_wfg1_reaches_its_front_exactly(precision):
    problem = jmo.problems.get("wfg1")
    x = optimal_designs(problem, np.array([[0.0] * 4, [1.0] * 4]))
    assert_allclose(problem.evaluate(jnp.asarray(x)).f, [[0, 4], [2, 0]], atol=1e-5)


@pytest.mark.parametrize(("index", "n_obj"), [(1, 2), (2, 2), (2, 3), (7, 2)])
def test_fronts_are_what_the_optimal_designs_attain(index, n_obj):
    problem = jmo.problems.get(f"wfg{index}", n_var=n_obj + 1, n_obj=n_obj, k=n_obj - 1)
    counts = [40_000] if n_obj == 2 else [1200, 90]  # WFG2 is steep along the first position
    axes = [np.linspace(0, 1, count) ** (50 if index == 1 else 1) for count in counts]
    positions = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, n_obj - 1)
    attained = moocore.filter_dominated(problem.evaluate(optimal_designs(problem, positions)).f)
    front = problem.pareto_front(1000)
    assert moocore.is_nondominated(front).all()
    assert jmo.indicators.gd(front, attained) < (3e-4 if n_obj == 2 else 2e-2)
    assert jmo.indicators.igd(front, attained) < (2e-3 if n_obj == 2 else 8e-2)
    assert_allclose(front.max(axis=0), 2 * np.arange(1, n_obj + 1))


def test_wfg3_is_a_line_with_two_objectives():
    assert_allclose(jmo.problems.get("wfg3").pareto_front(3), [[0, 4], [1, 2], [2, 0]])


def test_wfg3_has_a_surface_beside_its_line_with_three_objectives():
    problem = jmo.problems.get("wfg3", n_var=4, n_obj=3, k=2)
    axes = np.linspace(0, 1, 301), np.linspace(0, 1, 5), np.linspace(0.35, 1, 101)
    y = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    x = np.column_stack([y, np.full(len(y), 0.35)]) * problem.upper
    attained = moocore.filter_dominated(problem.evaluate(x).f.round(9))
    front = problem.pareto_front(1000)
    assert moocore.is_nondominated(np.vstack([front, attained + 1e-8]))[:1000].all()
    assert jmo.indicators.gd(front, attained) < 0.01
    assert moocore.epsilon_additive(front, attained) < 0.05
    assert not jmo.problems.get("wfg3", n_obj=4).has_front


@pytest.mark.parametrize("name", ["wfg1", "wfg2", "wfg9"])
def test_fronts_of_many_objectives(name):
    front = jmo.problems.get(name, n_obj=6).pareto_front(200)
    assert front.shape == (200, 6)
    assert moocore.is_nondominated(front).all()
    assert_allclose(front.max(axis=0), [2, 4, 6, 8, 10, 12])


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("wfg4", {"n_obj": 3, "k": 5}, "multiple of n_obj - 1 = 2"),
        ("wfg4", {"n_var": 4}, "more than k = 4"),
        ("wfg2", {"n_var": 9}, "n_var - k even"),
        ("wfg3", {"n_obj": 1}, "n_obj must be at least 2"),
    ],
)
def test_bad_sizes(name, size, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.problems.get(name, **size)
