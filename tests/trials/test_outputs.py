"""Every output is kept, and limits are stated in an output's own units."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import SMALL
from tests.simulators.support import designs_of, front_by_pairs, listing, run
from tests.trials.support import PATH

NAMES = {"objective_names": ["power", "loss"], "name": "amplifier"}


def amplifier(x):
    return {"power": x[0], "margin": 100 * x[0] + x[1], "loss": 1 - x[0] + x[1], "area": 2 - x[1]}


def described(x):
    return amplifier(x) | {"status": "=converged", "x1": x[0], "curve": np.ones(50), "stable": True}


def problem_of(function=described, limit=(60, None), upper=1, **options):
    options = NAMES | {"output_bounds": {"margin": limit}} | options
    return jmo.Problem.from_python(function, [0, 0], [upper, 1], **options)


def assert_true_to(table):
    for name, values in amplifier(table[["x1", "x2"]].to_numpy().T).items():
        assert_allclose(table[name], values, rtol=1e-14)


def test_labelled_scalars_get_columns_in_the_record_the_result_and_its_file():
    result = run(problem_of(), record=PATH)
    result.save("result.npz")
    loaded, resumed = jmo.Result.load("result.npz"), run(problem_of(), record=PATH)
    outputs = ["margin", "area", "status (output)", "stable"]
    for own in (result, loaded, resumed):
        assert list(own.to_frame()) == ["power", "loss", "x1", "x2", *outputs]
        assert own.to_frame().equals(result.to_frame())
        assert own.record.equals(result.record)
    for table in (result.record, result.to_frame(), pandas.read_csv(PATH)):
        assert_true_to(table)
    assert set(result.record.status) == {"ok"}
    assert set(pandas.read_csv(PATH)["status (output)"]) == {"'=converged"}
    assert result.pick()["margin"] >= 60
    assert_array_equal(result.g[:, 0], 60 - result.to_frame().margin)


def test_an_output_may_have_the_name_of_one_of_jmos_columns():
    names = {"Status": 1, "ID": 2, "Algorithm": 3, "two\nlines": 4}
    first, again = (run(problem_of(lambda x: amplifier(x) | names), record=PATH) for _ in range(2))
    assert again.record.iloc[-1, 6:10].tolist() == [1, 2, 3, 4]
    assert_array_equal(again.record.seconds, first.record.seconds)


def test_an_output_that_only_comes_later_gets_its_column_too():
    run(problem_of(lambda x: amplifier(x) | ({"note": "hot"} if x[0] > 0.95 else {})), record=PATH)
    table = pandas.read_csv(PATH)
    assert table.note.notna().equals(table.x1 > 0.95)
    assert 0 < table.note.count() < 49


@pytest.mark.parametrize("how", ["record", "known"])
def test_a_problem_can_be_changed_without_paying_again(how):
    simulate, calls = listing(amplifier)
    run(problem_of(simulate), 60, record=PATH)
    paid, budget = list(calls), 20 + 60 * (how == "record")
    changes = {"limit": (70, None), "upper": 1.5, "objective_names": ["power", "area"]}
    result = run(problem_of(simulate, **changes), budget, **{how: PATH})
    assert len(calls) == 60 + 1 + 20
    assert result.to_frame().margin.min() >= 70
    x = [row for row in calls if amplifier(row)["margin"] >= 70]
    best = front_by_pairs(x, [(row[0], 2 - row[1]) for row in x])
    assert best == designs_of(result)
    assert len(set(calls[61:]) - set(paid)) > 15


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_jax_problem_has_bounds_and_keeps_its_outputs(vectorized):
    function = (lambda x: amplifier(x.T)) if vectorized else amplifier
    bounds = {"margin": (60, 90), "loss": (None, 0.35)}
    problem = jmo.Problem(
        function, [0, 0], [1, 1], output_bounds=bounds, vectorized=vectorized, **NAMES
    )
    assert problem.constraint_names == ("margin >= 60", "margin <= 90", "loss <= 0.35")
    assert_allclose(problem.evaluate([0.5, 0.25]).g, [9.75, -39.75, 0.4])
    result = run(problem, 200, record=PATH)
    for table in (result.record, result.to_frame(), pandas.read_csv(PATH)):
        assert_true_to(table)
    plain = run(problem, 200).to_frame() if not vectorized else result.to_frame()
    assert_allclose(plain.margin, 100 * plain.x1 + plain.x2)
    assert 65 <= plain.margin.min() < plain.margin.max() <= 90


def test_without_names_a_bounded_output_is_no_objective_and_comes_last():
    bounds = {"output_bounds": {"margin": (60, None)}}
    in_jax = jmo.Problem(amplifier, [0, 0], [1, 1], **bounds)
    assert in_jax.objective_names == ("power", "loss", "area")
    for make in (jmo.Problem, jmo.Problem.from_python):
        problem = make(
            lambda x: (x[0], x[1], 7.0), [0, 0], [1, 1], constraints=lambda x: -x[0], **bounds
        )
        assert np.hstack(problem.evaluate([0.5, 0.25])).tolist() == [0.5, 0.25, -0.5, 53]


def test_an_optimizer_is_told_outputs_in_their_own_units():
    optimizer = jmo.Optimizer(problem_of(None), SMALL)
    x = optimizer.ask()
    with pytest.raises(jmo.JmoError, match="needs the values by name"):
        optimizer.tell(np.ones((20, 2)), np.ones(20))
    optimizer.tell(list(map(amplifier, x[:10])), rows=range(10))
    optimizer.save("lab.npz")
    optimizer = jmo.Optimizer.load("lab.npz")
    optimizer.tell(amplifier(x[10:].T))
    assert_true_to(optimizer.trials)
    assert optimizer.result().to_frame().margin.min() >= 60
    with pytest.raises(jmo.JmoError, match="its output_bounds"):
        jmo.Optimizer.load("lab.npz", problem_of(None, (70, None)))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"margin": 60}, "Give the least and the most"),
        ({"margin": (70, 60)}, "the lower one first"),
        ({"margin": (None, None)}, "at least one finite"),
        ([60, None], "a dict by name"),
        ({"x1": (0, 1)}, "'x1' would head two columns"),
        ({"marign": (60, None)}, "has none for 'marign'"),
    ],
)
def test_mistakes_in_the_bounds_are_named(bounds, message):
    for make in (jmo.Problem, jmo.Problem.from_python):
        with pytest.raises(jmo.JmoError, match=message if make is not jmo.Problem else None):
            make(amplifier, [0, 0], [1, 1], output_bounds=bounds, **NAMES).evaluate([0.5, 0.5])
