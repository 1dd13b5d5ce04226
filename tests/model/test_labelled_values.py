"""Values are matched by name, and what is missing is a failure."""

import collections
import dataclasses
import decimal
import types

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import SMALL, on_the_square

NAMES = {"objective_names": ["cost", "mass"]}
Pair = collections.namedtuple("Pair", ["mass", "cost"])
Record = dataclasses.make_dataclass("Record", ["mass", "cost"])


def values(function, rows=1, **options):
    problem = jmo.Problem.from_python(function, [0], [1], **NAMES | options)
    return np.hstack(problem.evaluate(np.zeros((rows, 1)))).tolist()


@pytest.mark.parametrize(
    "returned",
    [
        {"mass": 1, "cost": 100},
        {"note": "ok", "Mass": 1, "cost ": np.array([100])},
        pd.Series({"mass": 1, "cost": 100}),
        pd.DataFrame({"mass": [1], "cost": [100]}),
        Pair(1, 100),
        Record(1, 100),
        types.SimpleNamespace(mass=1, cost=100),
        np.array([(1, 100)], [("mass", float), ("cost", float)])[0],
        jmo.Values(Pair(1, 100)),
        pd.Series([100, 1]),
    ],
)
def test_labels_are_matched_to_names(returned):
    assert values(lambda x: returned) == [[100, 1]]


@pytest.mark.parametrize(
    "block",
    [
        {"mass": [1, 2], "cost": np.array([100, 200])},
        pd.DataFrame({"mass": [1, 2], "cost": [100, 200]}),
        [{"mass": 1, "cost": 100}, pd.Series({"cost": 200, "mass": 2})],
        [Pair(1, 100), Pair(2, 200)],
        Pair(np.array([1, 2]), np.array([100, 200])),
    ],
)
def test_labels_of_a_block_are_matched_also_in_tell(block):
    assert values(lambda x: block, 2, vectorized=True) == [[100, 1], [200, 2]]
    optimizer = jmo.Optimizer(on_the_square(None, **NAMES), SMALL)
    optimizer.ask()
    optimizer.tell(block, [0, 0], rows=[0, 1])
    assert optimizer.result().f.tolist() == [[100, 1]]


def test_constraints_have_names_too():
    named = {"constraint_names": ["sag", "stress"], "equality_names": ["gap"]}
    whole = {"gap": 5, "stress": 4, "mass": 2, "sag": 3, "cost": 1}
    assert values(lambda x: whole, **named) == [[1, 2, 3, 4, 5]]
    assert values(lambda x: whole, constraints=lambda x: whole, **named) == [[1, 2, 3, 4, 5]]
    assert values(lambda x: (Pair(2, 1), {"stress": 4, "sag": 3}, 5), **named) == [[1, 2, 3, 4, 5]]
    unnamed = pd.Series({"stress": 3, "mass": 2, "cost": 1})
    assert values(lambda x: unnamed, n_constraints=1) == [[1, 2, 3]]
    for functions in ({}, {"constraints": lambda x: whole}):
        traced = jmo.Problem(lambda x: whole, [0], [1], **NAMES, **named, **functions)
        assert np.hstack(traced.evaluate([0])).tolist() == [1, 2, 3, 4, 5]


def test_a_jax_function_names_its_values_in_its_own_order():
    def objectives(x):
        return {"risk": x[0], "gain": x[0] + 1}

    problem = jmo.Problem(objectives, [0], [1], constraints=lambda x: {"sag": jnp.ones(2)})
    assert (problem.objective_names, problem.constraint_names) == (
        ("risk", "gain"),
        ("sag[0]", "sag[1]"),
    )
    assert problem.evaluate([0]).f.tolist() == [0, 1]
    assert jmo.Problem(lambda x: Pair(1, 100), [0], [1], **NAMES).evaluate([0]).f.tolist() == [
        100,
        1,
    ]
    with pytest.raises(jmo.JmoError, match="jit sorts"):
        jmo.Problem(jax.jit(objectives), [0], [1], maximize=[1])


def test_the_functional_tell_matches_labels():
    problem, key = on_the_square(None, constraint_names=["sag"], **NAMES), jax.random.key(0)
    asked, state = SMALL.ask(SMALL.start(key, problem, 20), problem)
    told = {"sag": -asked.x[:, 1], "mass": jnp.ones(20), "cost": asked.x[:, 0]}
    designs = SMALL.designs(SMALL.tell(state, problem, told), problem)
    assert_array_equal(np.hstack([designs.f[:, :1], -designs.g]), designs.x)


@pytest.mark.parametrize(
    "returned",
    [{"mass": 1, "price": 2}, pd.Series({"mass": 1, "price": 2}), {"a": 1, "b": 2}, {"mass": 1}],
)
def test_labels_that_do_not_fit_are_refused(returned):
    with pytest.raises(jmo.JmoError, match="none for 'cost'"):
        values(lambda x: returned, catch=True)


def test_other_labels_in_a_fixed_order_are_read_by_position_with_a_warning():
    with pytest.warns(jmo.JmoWarning, match="read by position"):
        assert values(lambda x: pd.Series({"a": 1, "b": 2})) == [[1, 2]]
    assert values(lambda x: Pair(1, 2), objective_names=None) == [[1, 2]]


def test_labelled_designs_and_preferences_are_matched_too():
    swapped = pd.Series({"b": 0.25, "a": 0.5})
    problem = on_the_square(variable_names=["a", "b"], repair=lambda x: swapped, **NAMES)
    assert jmo.Optimizer(problem, SMALL).ask()[0].tolist() == [0.5, 0.25]
    assert_array_equal(problem.evaluate(swapped).f, problem.evaluate([0.5, 0.25]).f)
    result = jmo.minimize(on_the_square(**NAMES), SMALL, evaluations=100)
    assert result.pick(weights=pd.Series({"mass": 0, "cost": 1})).row == 0


MISSING = [
    None,
    pd.NA,
    pd.NaT,
    np.ma.masked,
    np.datetime64("NaT", "s"),
    decimal.Decimal("NaN"),
    "N/A",
    "",
]


@pytest.mark.parametrize("missing", MISSING, ids=repr)
def test_any_spelling_of_a_missing_value_is_a_failure(missing):
    for returned in ([missing, 1], {"cost": missing, "mass": 1}, missing):
        assert np.isnan(values(lambda x, returned=returned: returned)[0][0])
    for block in ([[2, 1], [missing, 1]], {"cost": [2, missing], "mass": [1, 1]}):
        found = values(lambda x, block=block: block, 2, vectorized=True)
        assert_array_equal(found, [[2, 1], [np.nan, 1]])


@pytest.mark.parametrize(
    "block",
    [
        np.ma.array([[2, 1], [0, 1]], mask=[[0, 0], [1, 0]]),
        pd.DataFrame({"cost": [2, None], "mass": [1, 1]}, dtype="Int64"),
        [{"cost": 2, "mass": 1}, None],
    ],
)
def test_masks_and_nullable_columns_are_failures_in_tell(block):
    optimizer = jmo.Optimizer(on_the_square(None, **NAMES), SMALL)
    optimizer.ask()
    optimizer.tell(block, [0, 0], rows=[0, 1])
    with pytest.warns(jmo.JmoWarning, match="1 of 2 evaluations failed"):
        assert optimizer.result().f.tolist() == [[2, 1]]


@pytest.mark.parametrize("make", [jmo.Problem, jmo.Problem.from_python])
def test_a_repair_that_gives_nan_is_a_failed_evaluation(make):
    def repair(w):
        kept = w * (w > 0.6)
        with np.errstate(invalid="ignore"):
            return kept / kept.sum()

    def objectives(w):
        return [w @ w, w @ np.array([1, 2, 3.0])]

    problem = make(objectives, [0] * 3, [1] * 3, maximize=[1], repair=repair)
    with pytest.warns(jmo.JmoWarning, match="evaluations failed"):
        results = jmo.minimize_many(problem, SMALL, evaluations=400, seeds=5)
    for result in results:
        assert result.evaluations == 400 > result.failures > 0
        assert_allclose(result.x.sum(axis=1), 1)
