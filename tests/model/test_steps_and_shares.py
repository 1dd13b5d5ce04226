"""Variables with steps, choices with an order, and shares with names and bounds."""

import itertools
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jmo
from jmo import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.arrays.grids import Grid
from jmo.arrays.random import Random, seed_of
from jmo.core.evaluation import derivatives_at
from jmo.core.preparation import prepare

MIX = Simplex(["resin", "hardener", "filler"], lower=[0.2, 0.1, 0], upper=[1, 1, 0.5])
SMALL = jmo.NSGA2(population=16)


def problem_of(variables, function=None):
    return jmo.Problem.from_python(function, variables=variables)


def drawn(variables, count=2000):
    space = problem_of(variables).space

    def draw(key):
        return space.decode(space.box().sample(Random(seed_of(key)), count))

    with jax.enable_x64(True):
        return np.asarray(jax.jit(draw)(jax.random.key(0)))


@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(-12, 3), st.integers(1, 300))
def test_a_grid_holds_the_floats_of_its_decimals(first, stride, exponent, last):
    exact = [Decimal(first + k * stride).scaleb(exponent) for k in range(last + 1)]
    grid = Grid.of(0, float(exact[0]), float(exact[-1]), float(Decimal(stride).scaleb(exponent)))
    assert grid.last == last
    assert [grid.value(k) for k in range(last + 1)] == list(map(float, exact))
    assert grid.position(np.array(exact, float)).tolist() == list(range(last + 1))


def test_compiled_code_gives_each_step_as_a_person_writes_it():
    x = drawn(
        [
            Real(0, 1, step=0.1),
            Real(-0.35, 0.4, step=0.07),
            Integer(10, 47, step=5),
            Real(0, 1, step=1 / 3),
            Real(1e-12, 5e-12, step=1e-12),
            Real(0.1, 1.2, step=0.1, log=True),
            Real([0, 1], 2, step=[1, 0.25]),
        ]
    )
    assert [sorted(set(column)) for column in x.T.tolist()] == [
        [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1],
        [-0.35, -0.28, -0.21, -0.14, -0.07, 0, 0.07, 0.14, 0.21, 0.28, 0.35],
        [10, 15, 20, 25, 30, 35, 40, 45],
        [0, 1 / 3, 2 / 3, 1],
        [1e-12, 2e-12, 3e-12, 4e-12, 5e-12],
        [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2],
        [0, 1, 2],
        [1, 1.25, 1.5, 1.75, 2],
    ]
    assert_allclose(np.unique(x[:, 0], return_counts=True)[1], 2000 / 11, rtol=0.25)
    assert (x[:, 5] == 0.2).sum() > 3 * (x[:, 5] == 1).sum()


def test_stepped_settings_are_each_evaluated_once_and_then_the_run_ends():
    calls = []

    def simulate(design):
        calls.append((design["dial"], design["minutes"]))
        return design["dial"] + design["minutes"], (design["dial"] - 0.3) ** 2 - design["minutes"]

    variables = {"dial": Real(0, 1, step=0.1), "minutes": Integer(10, 22, step=5)}
    result = jmo.minimize(problem_of(variables, simulate), SMALL, evaluations=99, distinct=True)
    assert sorted(calls) == list(itertools.product([k / 10 for k in range(11)], [10, 15, 20]))
    assert {type(minutes) for _, minutes in calls} == {int}
    assert (result.stop, result.designs[-1]) == ("exhausted", {"dial": 0.3, "minutes": 20})


def test_given_designs_are_put_on_their_steps_or_refused():
    problem = problem_of({"dial": Real(0, 1, step=0.1), "minutes": Integer(10, 22, step=5)})
    known = {"dial": [3 * 0.1, 0.35, 0.5], "minutes": [10, 10, 12], "f1": [0] * 3, "f2": [0] * 3}
    with pytest.warns(jmo.JmoWarning, match="dial is between two of its steps"):
        optimizer = jmo.Optimizer(problem, SMALL, evaluations=99, known=known)
    assert optimizer.trials[["dial", "minutes"]].to_numpy().tolist() == [[0.3, 10]]
    with pytest.raises(jmo.JmoError, match=r"12\.0 for variable 1 \(minutes\), which is between"):
        jmo.Optimizer(problem, SMALL, evaluations=99, initial=[{"dial": 0.1, "minutes": 12}])


def test_an_ordered_choice_mutates_to_its_neighbours():
    from jmo.operators.user import mutate_by

    def far_moves(ordered):
        box = problem_of(Choice(list("abcdefghijk"), ordered=ordered)).space.box()
        random, x = Random(seed_of(jax.random.key(0))), jnp.full((500, 1), 5.0)
        moved = jax.jit(lambda: box.admit(random, mutate_by(None, random, x, box, 1.0, 20.0)))()
        return (abs(moved - 5) > 2).mean()

    assert far_moves(True) < 0.05 < 0.25 < far_moves(False)


@pytest.mark.parametrize(
    "simplex",
    [
        MIX,
        Simplex(10, upper=0.12),
        Simplex(list("abcd"), lower={"a": 0.3, "c": 0.05}, upper={"a": 0.3, "b": 0.1}),
    ],
    ids=["mix", "tight", "fixed"],
)
def test_shares_spread_within_their_bounds_and_any_point_is_brought_there(simplex, x64):
    problem, x = problem_of(simplex), drawn(simplex)
    space, wild = problem.space, np.random.default_rng(0).normal(size=x.shape) ** 3

    def admitted(points):
        return space.decode(space.box().admit(Random(seed_of(jax.random.key(0))), points))

    for rows in (x, np.asarray(jax.jit(admitted)(wild))):
        assert_allclose(rows.sum(axis=1), 1, atol=1e-14)
        assert ((rows >= problem.lower) & (rows <= problem.upper)).all()
    assert_allclose(jax.jit(lambda x: admitted(space.encode(x)))(x), x, atol=1e-14)
    least = np.maximum(problem.lower, 1 - problem.upper.sum() + problem.upper)
    most = np.minimum(problem.upper, 1 - problem.lower.sum() + problem.lower)
    assert (np.ptp(x, axis=0) >= 0.7 * (most - least) - 1e-12).all()
    assert (x == problem.upper)[:, most - least > 1e-9].mean() < 0.01


def test_named_shares_are_a_dict_and_reach_a_corner_of_their_bounds(tmp_path):
    def costs(design):
        mix = design["mix"]
        return {"price": 5 * mix["resin"] + 9 * mix["hardener"], "weakness": -mix["hardener"]}

    problem = jmo.Problem(costs, variables={"mix": MIX})
    result = jmo.minimize(problem, SMALL, evaluations=3000)
    result.save(tmp_path / "result.npz")
    for own in (result, jmo.Result.load(tmp_path / "result.npz")):
        cheapest, strongest = own.designs[0]["mix"], own.designs[-1]["mix"]
        assert cheapest == pytest.approx({"resin": 0.4, "hardener": 0.1, "filler": 0.5}, abs=0.01)
        assert strongest == pytest.approx({"resin": 0.2, "hardener": 0.8, "filler": 0}, abs=0.01)
        assert list(own.to_frame())[2:] == ["mix.resin", "mix.hardener", "mix.filler"]
    assert_allclose(problem.evaluate(result.designs).f, result.f)


def test_the_derivatives_of_bounded_shares_are_those_of_finite_differences(x64):
    problem = jmo.Problem(lambda mix: mix["resin"] ** 2 * jnp.exp(mix["filler"]), variables=MIX)
    point, box = jnp.array([[0.2, 0.5, 0.3]]), problem.space.box()

    def value(point):
        return problem.evaluate(problem.space.decode(point / point.sum())).f[0, 0]

    steps = 1e-6 * np.diag(box.width[0])[:, None]
    expected = [(value(point + step) - value(point - step)) / 2e-6 for step in steps]
    assert_allclose(derivatives_at(prepare(jmo.Gradient(), problem), point)[0, 0], expected, 1e-6)


@pytest.mark.parametrize(
    ("shares", "is_kept"),
    [
        ([0.33, 0.33, 0.33], True),
        ([0.34, 0.33, 0.34], True),
        ([0.3, 0.3, 0.3], True),
        ([0.14] * 7, True),
        ([0.333, 0.333, 0.333], True),
        ([0.33, 0.33, 0.32], False),
        ([0.331, 0.331, 0.331], False),
        ([0.5, 0.4], False),
        ([0.5, *[0] * 11], False),
        ([0, 0, 0], False),
    ],
)
def test_shares_that_sum_to_1_within_their_printed_digits_are_kept(shares, is_kept):
    from jmo.driver.trials.known import read_known

    problem, pure = problem_of(Simplex(len(shares))), np.eye(len(shares))[0]
    known = pandas.DataFrame([pure, shares], columns=problem.variable_names).assign(f1=0, f2=0)
    if is_kept:
        assert read_known(known, problem, None).x.tolist() == [pure.tolist(), shares]
    else:
        with pytest.warns(jmo.JmoWarning, match="do not sum to 1"):
            assert len(read_known(known, problem, None)) == 1


@pytest.mark.parametrize("in_jax", [False, True])
@pytest.mark.parametrize(
    ("variable", "design", "message"),
    [
        (Permutation(4), [1, 2, 3, 4], "each of 0 to 3 once"),
        (Permutation(4), [0, 0, 0, 0], "each of 0 to 3 once"),
        (Permutation(4), jnp.array([[0, 1, 2, 3], [0, 1, 2, 2]]), "Design 1 has"),
        (Permutation(2), [0.5, 1], "each of 0 to 1 once"),
        (Choice(["a", "b"]), np.array([2.0]), "from 0 to 1"),
        (Choice(["a", "b"]), np.array([-1.0]), "from 0 to 1"),
        (Binary(), np.array([0.5]), "from 0 to 1"),
        (Integer(0, 9), 2.5, "must be whole"),
        (Simplex(2), [0.5, 0.7], "must sum to 1"),
    ],
)
def test_evaluate_refuses_what_stands_for_no_design(variable, design, message, in_jax):
    make = jmo.Problem if in_jax else jmo.Problem.from_python
    problem = make(lambda own: [jnp.sum(own), 1.0], variables=variable)
    with pytest.raises(jmo.JmoError, match=message):
        problem.evaluate(design)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (Real(0, 1, step=0), "step must be a finite number above 0"),
        (Real(0, 1, step="0.1"), "must be a number"),
        (Real(0, 1, step=2), "larger than its range"),
        (Real(0, 1, step=1e-15), "Leave step out"),
        (Real(1, 0, step=0.1), "lower above upper"),
        (Real(scale=1, step=0.1), "neither with a scale"),
        (Integer(0, 9, step=1.5), "must be whole"),
        (Choice([1, 2], ordered="yes"), "True or False"),
        (Simplex(["a", "a"]), "distinct names"),
        (Simplex({"a", "b"}), "distinct names"),
        (Simplex(3, lower=0.4), "lower bounds sum to 1.2"),
        (Simplex(3, upper=0.3), "upper bounds to 0.9"),
        (Simplex(2, upper=[80, 50]), "not percentages"),
        (Simplex(3, lower=[0.1, 0.2]), "each of its 3 shares"),
        (Simplex(["resin", "filler"], lower={"resn": 0.1}), "resin"),
    ],
)
def test_mistakes_are_named(variable, message):
    with pytest.raises(jmo.JmoError, match=message):
        problem_of({"v": variable})
