"""Kinds of variable, names, warm starts and limits."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import SMALL, assert_same, compilations, on_the_square

SIZES = [0.1, 2.5, 40.0]
SHAPE = {
    "lower": [1e-8, 1, None, None, None, 0],
    "upper": [10, 1024, None, None, None, 1],
    "variable_names": ["rate", "batch", "on", "size", "alloy", "t"],
    "objective_names": ["cost", "gain"],
    "log": ["rate", "batch"],
    "integer": ["batch"],
    "binary": [2],
    "choices": {"size": [40, 0.1, 2.5], "alloy": ["steel", "=tin", "brass"]},
    "maximize": "gain",
}
BEST = [1e-6, 16, 1, 2.5, 2]


def mixed(x):
    scales = jnp.log10(x[0] / BEST[0]) ** 2 + jnp.log2(x[1] / BEST[1]) ** 2
    return x[5] + scales + abs(x[2:5] - jnp.array(BEST[2:])).sum(), x[5]


def designs_seen(**options):
    seen = []
    problem = jmo.Problem.from_python(lambda x: seen.append(x) or (x[5], x[5] - x[0]), **SHAPE)
    return jmo.minimize(problem, SMALL, **options), np.array(seen)


def test_each_kind_takes_only_its_own_values_evenly():
    problem = jmo.Problem.from_python(None, **SHAPE)
    x = np.vstack([jmo.Optimizer(problem, SMALL, seed=seed).ask() for seed in range(100)])
    decades = np.histogram(np.log10(x[:, 0]), 9, (-8, 1))[0]
    assert_allclose(decades / len(x), 1 / 9, atol=0.025)
    assert 26 < np.median(x[:, 1]) < 39
    assert (x[:, 1] % 1 == 0).all()
    for column, options in zip(x.T[2:], ([0, 1], SIZES, [0, 1, 2]), strict=False):
        values, counts = np.unique(column, return_counts=True)
        assert values.tolist() == options
        assert_allclose(counts / len(x), 1 / len(options), atol=0.04)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_result_holds_the_very_designs_that_were_evaluated(dtype, tmp_path):
    result, seen = designs_seen(evaluations=600, dtype=dtype, checkpoint=tmp_path / "run")
    assert result.x.dtype == dtype
    assert_same(jmo.Optimizer.load(tmp_path / "run").result(), result)
    designs_seen(evaluations=20, dtype=dtype, initial=result)
    assert set(map(tuple, result.x)) <= set(map(tuple, seen))
    assert ((seen[:, :2] >= [1e-8, 1]) & (seen[:, :2] <= [10, 1024])).all()


def test_a_compiled_problem_finds_the_best_of_each_kind_and_starts_warm():
    problem = jmo.Problem(mixed, **SHAPE)
    result = jmo.minimize(problem, SMALL, evaluations=6000)
    assert_allclose(np.median(result.x[:, :5], axis=0), BEST, rtol=0.1)
    assert result.pick()["alloy"] == "brass"
    assert result.maximize == (False, True)
    for initial in (result, result.to_frame()):
        warm = jmo.minimize(problem, SMALL, evaluations=20, initial=initial, seed=1)
        assert_allclose(warm.x, result.x, rtol=1e-14)


def test_known_designs_come_first_and_the_rest_are_as_without_them():
    known = [[1e-8, 1024, 0, 40, 1, 0.25], [10, 3, 1, 0.1, 0, 1]]
    warm, cold = (designs_seen(evaluations=20, initial=rows)[1] for rows in (known, None))
    assert_allclose(warm[:2], known, rtol=1e-14)
    assert_array_equal(warm[2:], cold[2:])


def test_the_functional_layer_starts_warm_and_repairs_in_the_users_units():
    problem = jmo.Problem(mixed, repair=lambda x: x.at[0].set(x[5] + 1).at[3].set(30), **SHAPE)
    state = SMALL.start(jax.random.key(0), problem, 100, initial=[[1, 7, 0, 0.1, 2, 0.5]])
    asked, state = SMALL.ask(state, problem)
    assert_allclose(asked.x[0], [1.5, 7, 0, 40, 2, 0.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ([[1, 2.5, 0, 40, 0, 0]], r"Row 0 .* \(batch\), which is not a whole number"),
        ([[1, 2, 0, 40, 0, 0], [1, 2, 0, 3, 0, 0]], "Row 1 .* not one of its options"),
        ([[np.inf, 2, 0, 40, 0, 0]], "outside its bounds, 1e-08 to 10"),
        ([[1, 2]], "a row of 6 variables"),
        ([[1, 2], [1]], "table of numbers"),
        ([[1, n, 0, 40, 0, 0] for n in range(1, 22)], "21 designs, more than the population"),
        ({"rate": [1]}, "no column 'batch'"),
        (dict.fromkeys(SHAPE["variable_names"], "gold"), "'gold' for alloy"),
    ],
)
def test_bad_starts(initial, message):
    with pytest.raises(jmo.JmoError, match=message):
        designs_seen(initial=initial)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": ["t"]}, r"variable 5 \(t\).*above 0"),
        ({"integer": ["bach"]}, "Did you mean 'batch'"),
        ({"maximize": ["gian"]}, "Did you mean 'gain'"),
        ({"log": ["size"]}, "only one of"),
        ({"choices": {3: []}}, "options of size"),
        ({"choices": {3: [1, "a"]}}, "options of size"),
        ({"choices": {3: [1, np.nan]}}, "options of size"),
        ({"choices": [1, 2]}, "must map variables"),
        ({"choices": {"t": [0.5, 2]}}, "leave out some of its options"),
        ({"choices": None}, r"variable 3 \(size\).*finite"),
        ({"variable_names": "abcdef"}, "a name for each of 6 variables"),
        ({"objective_names": ["gain"]}, "a name for each of 2 objectives"),
        ({"objective_names": ["gain", "rate"]}, "'rate' would head two columns"),
    ],
)
def test_bad_definitions(options, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.Problem.from_python(None, **SHAPE | options)


def test_names_are_numbered_by_default_and_can_set_the_size():
    problem = jmo.problems.get("zdt1", n_var=3)
    assert (problem.variable_names, problem.objective_names) == (("x1", "x2", "x3"), ("f1", "f2"))
    assert jmo.Problem(lambda x: x, 0, 1, variable_names=["a", "b"]).upper.tolist() == [1, 1]


class AllPairs(jmo.NSGA2):
    pairwise = True


def wide(n_var, **options):
    return jmo.Problem.from_python(sum, 0, np.broadcast_to(1.0, n_var), **options)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: wide(10**10), "19.4 TiB of memory, which is more than the limit"),
        (lambda: wide(2, n_objectives=101), "101 objectives.*limit of 100.*MiB"),
        (lambda: wide(2, n_constraints=10**9), "constraints.*limit of 100,000.*TiB"),
        (lambda: jmo.minimize(wide(2), jmo.NSGA2(population=10**9)), "477 GiB.*1,000,000 designs"),
        (lambda: jmo.minimize(wide(10**4), jmo.NSGA2(population=10**6)), "1.16 TiB.*limit is"),
        (lambda: jmo.Optimizer(wide(2), AllPairs(population=10**5)), "596 GiB.*all pairs"),
        (lambda: jmo.minimize(wide(30), evaluations=10**9, history=1), "248 GiB.*limit is 8 GiB"),
        (lambda: jmo.minimize_many(wide(100), seeds=10**6), "76.9 GiB.*fewer seeds"),
    ],
)
def test_a_request_past_a_limit_is_refused_at_once_with_its_memory(request_, message):
    started = time.process_time()
    with compilations() as compiled, pytest.raises(jmo.JmoError, match=message):
        request_()
    assert not compiled
    assert time.process_time() - started < 2


def test_history_is_limited_by_what_is_kept_not_by_the_budget():
    options = {"evaluations": 10**9, "history": 10**4, "callback": lambda now: True}
    assert jmo.minimize(on_the_square(), SMALL, **options).evaluations == 20
