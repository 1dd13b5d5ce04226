import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import jmo
from tests.driver.support import SMALL, assert_same, curve, on_the_square


def laboratory(**options):
    return jmo.Optimizer(on_the_square(None), SMALL, **{"evaluations": 50} | options)


def measure(x):
    return on_the_square().evaluate(x)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**40), share=st.integers(1, 20))
def test_values_may_come_in_any_order_and_across_files(tmp_path, seed, share):
    optimizer, rng = laboratory(seed=seed), np.random.default_rng(seed)
    while not optimizer.done:
        rows = rng.permutation(optimizer.pending)[:share]
        optimizer.tell(measure(optimizer.ask()[rows]), rows=rows)
        if rng.random() < 0.2:
            optimizer.save(tmp_path / "lab")
            optimizer = jmo.Optimizer.load(tmp_path / "lab")
    expected = jmo.minimize(on_the_square(), SMALL, evaluations=50, seed=seed)
    assert_same(optimizer.result(), expected)


def test_only_rows_that_count_are_asked_for():
    optimizer, sizes = laboratory(), []
    while not optimizer.done:
        x = optimizer.ask()
        assert type(x) is np.ndarray
        assert_array_equal(optimizer.ask(), x)
        sizes.append(len(x))
        optimizer.tell(measure(x).f, measure(x).g[:, 0])
    assert sizes == [20, 20, 10]
    assert len(optimizer.pending) == 0
    with pytest.raises(jmo.JmoError, match="budget of 50 evaluations is spent"):
        optimizer.ask()


def test_the_result_includes_each_row_as_it_is_told():
    optimizer = laboratory(initial=[[0.25, 0]])
    with pytest.raises(jmo.JmoError, match="Nothing has been evaluated"):
        optimizer.result()
    f1, f2, g = curve(optimizer.ask()[0])
    optimizer.tell([f1, f2], g, rows=0)
    optimizer.tell([np.nan, np.nan], 0, rows=5)
    with pytest.warns(jmo.JmoWarning, match="1 of 2 evaluations failed"):
        result = optimizer.result()
    assert (result.x.tolist(), result.f.tolist(), result.stop) == ([[0.25, 0]], [[0.25, 0.5]], "")
    assert repr(optimizer) == "<Optimizer of nsga2 on problem: 2 of 50 evaluations>"


@pytest.mark.parametrize(
    ("values", "rows", "message"),
    [
        ((np.zeros((19, 2)),), None, "needs g too"),
        ((np.zeros((2, 19)), np.zeros(19)), None, r"f of shape \(19, 2\)"),
        ((np.zeros((19, 2)), np.zeros(19), np.zeros(19)), None, r"h of shape \(19, 0\)"),
        ((["a", "b"], 0), 1, "real numbers"),
        (([0, 0], 0), 0, "among the pending"),
        (([0, 0], 0), 20, "among the pending"),
        ((np.zeros((2, 2)), [0, 0]), [1, 1], "distinct"),
    ],
)
def test_a_bad_tell_changes_nothing(values, rows, message):
    optimizer = laboratory()
    optimizer.tell(measure(optimizer.ask()[0]), rows=0)
    with pytest.raises(jmo.JmoError, match=message):
        optimizer.tell(*values, rows=rows)
    assert optimizer.pending.tolist() == list(range(1, 20))


def test_telling_twice_is_refused(tmp_path):
    optimizer = laboratory()
    values = measure(optimizer.ask())
    optimizer.tell(values)
    assert not optimizer.done
    optimizer.save(tmp_path / "lab")
    for twice in (optimizer, jmo.Optimizer.load(tmp_path / "lab")):
        with pytest.raises(jmo.JmoError, match="Call ask"):
            twice.tell(values)


class Mine(jmo.NSGA2):
    name = "mine"


def test_what_a_file_cannot_hold_is_asked_for(tmp_path):
    problem, path = on_the_square(None, repair=lambda x: x.round(1)), tmp_path / "lab"
    optimizer = jmo.Optimizer(problem, Mine(population=20))
    optimizer.save(path)
    with pytest.raises(jmo.JmoError, match="repair function"):
        jmo.Optimizer.load(path)
    with pytest.raises(jmo.JmoError, match="mine, which is not built in"):
        jmo.Optimizer.load(path, problem)
    assert_array_equal(
        jmo.Optimizer.load(path, problem, Mine(population=20)).ask(), optimizer.ask()
    )
