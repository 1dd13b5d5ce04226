"""What every algorithm in the registry promises. Compiling is the cost, so tests share problems."""

import functools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")

LOWER = np.array([1e-9, 1e3, 1, 7.25, 1])
UPPER = np.array([1e-6, 1e9, 1 + 1e-8, 7.25, 5])
BUDGET = 2513


class Awkward:
    """Wild units, a fixed and an integer variable, a constraint, a maximized objective and NaN.

    The front is the line from (0.2, 0.2) to (1, 1), reached at u1 = 0.3, u2 = 0.6 and x4 = 2.
    """

    def __init__(self):
        self.traces, self.blocks = 0, []
        self.problem = jmo.Problem(
            self.objectives,
            LOWER,
            UPPER,
            constraints=lambda x: 0.2 - self.unit(x)[0],
            integer=[4],
            maximize=[False, True],
        )

    @staticmethod
    def unit(x):
        return (x[:3] - LOWER[:3]) / (UPPER - LOWER)[:3]

    def objectives(self, x):
        self.traces += 1
        # As 32-bit words, because the callback's thread may not be in 64-bit mode.
        words = jax.lax.bitcast_convert_type(x, jnp.uint32)
        words = jax.pure_callback(self.record, words, words, vmap_method="broadcast_all")
        u = self.unit(jax.lax.bitcast_convert_type(words, x.dtype))
        distance = (u[1] - 0.3) ** 2 + (u[2] - 0.6) ** 2 + 0.1 * (x[4] - 2) ** 2
        return jnp.where(u[1] > 0.8, jnp.nan, u[0]), jnp.where(u[2] < 0.1, jnp.inf, u[0] - distance)

    def record(self, block):
        self.blocks.append(np.array(block).view(np.float64)[..., 0])
        return block


@pytest.fixture(scope="module", params=jmo.algorithms.names())
def name(request):
    yield request.param
    jmo.driver.program._program.cache_clear()
    jax.clear_caches()


@pytest.fixture(scope="module")
def awkward(name):
    case = Awkward()
    case.algorithm = jmo.algorithms.get(name, population=25)
    case.run = functools.partial(jmo.minimize_many, case.problem, evaluations=BUDGET, cores=1)
    with pytest.warns(jmo.JmoWarning, match="evaluations failed") as case.warnings:
        case.results = case.run(case.algorithm, seeds=5)
    return case


def test_every_evaluated_design_is_legal(awkward):
    x = np.vstack(awkward.blocks)
    assert ((x >= LOWER) & (x <= UPPER)).all()
    assert set(x[:, 4]) == {1, 2, 3, 4, 5}


def test_results_are_true_distinct_feasible_and_non_dominated(awkward):
    for result in awkward.results:
        values = awkward.problem.evaluate(result.x)
        assert_allclose(result.f, values.f, atol=1e-12)
        assert_allclose(result.g, values.g, atol=1e-12)
        assert result.feasible
        assert (result.g <= 0).all()
        assert len(np.unique(result.x, axis=0)) == len(result.x)
        assert moocore.is_nondominated(result.f, maximise=[False, True], keep_weakly=True).all()


def test_the_front_is_found_whatever_the_units(awkward):
    front = np.linspace([0.2, 0.2], [1, 1], 200)
    assert np.median([jmo.indicators.igd(result, front) for result in awkward.results]) < 0.06


def test_failures_are_counted_kept_out_and_warned_of_once(awkward):
    assert len(awkward.warnings) == 1
    for result in awkward.results:
        assert 0 < result.failures < result.evaluations
        assert np.isfinite(result.f).all()


@pytest.mark.parametrize("budget", [25, 26, 1050, BUDGET])
def test_the_budget_is_spent_exactly(awkward, budget):
    assert awkward.run(awkward.algorithm, seeds=1, evaluations=budget)[0].evaluations == budget


def test_a_seed_names_one_result(awkward):
    again = awkward.run(awkward.algorithm, seeds=[9, 3], history=2, cores=2)[1]
    assert_array_equal(again.x, awkward.results[3].x)
    assert_array_equal(again.f, awkward.results[3].f)
    assert not np.array_equal(again.x, awkward.results[2].x)


def test_rates_seeds_and_budgets_do_not_recompile(awkward):
    programs, traces = jmo.driver.program._program.cache_info().misses, awkward.traces
    changed = jax.tree.map(lambda rate: 0.8 * rate, awkward.algorithm)
    result = awkward.run(changed, seeds=[0, 77])[0]
    awkward.run(changed, seeds=3, evaluations=100)
    assert (jmo.driver.program._program.cache_info().misses, awkward.traces) == (programs, traces)
    assert not np.array_equal(result.x, awkward.results[0].x)


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_shapes_and_dtypes_are_stable(name, precision, n_obj):
    problem = jmo.Problem(
        lambda x: x[:n_obj], [0] * 5, [3] * 5, equalities=lambda x: x.sum() - 4, integer=[1]
    )
    algorithm = jmo.algorithms.get(name, population=25)
    with jax.numpy_rank_promotion("raise"):
        first = jax.eval_shape(lambda key: algorithm.init(key, problem, 500), jax.random.key(0))
        assert jax.eval_shape(algorithm.step, first, problem) == first
    floats = {leaf.dtype for leaf in jax.tree.leaves(first) if leaf.dtype.kind == "f"}
    assert floats == {np.dtype(precision)}


def test_jit_and_vmap_over_seeds_and_rates_in_float32(name):
    problem, algorithm = jmo.problems.get("dtlz2", n_var=5), jmo.algorithms.get(name, population=25)
    rates = jax.tree.map(lambda rate: jnp.array([rate, rate, 0.9 * rate]), algorithm)

    def final(algorithm, key):
        state = jmo.run(problem, algorithm, key, 1501)
        return state.evaluations, algorithm.designs(state, problem)

    keys = jax.vmap(jax.random.key)(jnp.array([0, 0, 1]))
    evaluations, designs = jax.jit(jax.vmap(final))(rates, keys)
    assert evaluations.tolist() == [1501] * 3
    assert designs.f.dtype == np.float32
    assert_array_equal(designs.f[0], designs.f[1])
    for f, present in zip(np.array(designs.f), np.array(designs.present), strict=True):
        assert jmo.indicators.igd(f[present], problem.pareto_front(300)) < 0.3


def test_least_population_one_variable_five_objectives(name):
    least = jmo.algorithms.get(name).parameters()["population"].metadata["low"]
    with pytest.raises(jmo.JmoError, match=f"population must be at least {least}"):
        jmo.algorithms.get(name, population=least - 1)
    problem = jmo.Problem(lambda x: (x - jnp.arange(5)) ** 2, [-10], [10])
    algorithm = jmo.algorithms.get(name, population=least)
    result = jmo.minimize(problem, algorithm, evaluations=601)
    assert result.evaluations == 601
    assert result.f.shape[1] == 5
    assert abs(np.median(result.x) - 2) < 3
