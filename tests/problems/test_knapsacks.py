import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.problems import bounded_knapsack, get, knapsack, read_knapsack
from tests.samples import seeds


def efficient(values, maximize):
    return np.unique(moocore.filter_dominated(values, maximise=maximize), axis=0)


@settings(max_examples=4)
@given(seed=seeds)
def test_repair_drops_the_worst_items_until_the_rest_fit(x64, seed):
    rng = np.random.default_rng(seed)
    profits, weights = rng.uniform(1, 9, (2, 15)), rng.integers(1, 9, (rng.integers(1, 3), 15))
    capacity = weights.sum(axis=1) // 3
    designs = (rng.random((30, 15)) < rng.random((30, 1))).astype(float)
    repaired = jax.jit(jax.vmap(knapsack(profits, weights, capacity).space.repair))(designs)
    for x in designs:
        for item in np.argsort((profits / weights).max(axis=0)):
            if (weights @ x > capacity).any():
                x[item] = 0
    assert_array_equal(repaired, designs)


def test_rounding_never_makes_a_repaired_design_infeasible(precision):
    problem = knapsack(np.ones((2, 40)), [0.1] * 40, 3)
    designs = jnp.asarray(np.random.default_rng(0).random((200, 40)) < 0.9, float)
    repaired = jax.jit(jax.vmap(problem.space.repair))(designs)
    assert (repaired.sum(axis=1) == np.minimum(designs.sum(axis=1), 30)).all()
    assert (problem.evaluate(repaired).g <= 0).all()


def test_evaluate_does_not_hide_an_overfull_design():
    values = knapsack([[4, 1, 3], [1, 5, 3]], [[2, 2, 3], [1, 0, 1]], [4, 2]).evaluate([1, 1, 1])
    assert (values.f.tolist(), values.g.tolist()) == ([8, 9], [3, 0])


def test_the_front_matches_enumeration():
    problem = get("knapsack", n_var=10, instance=3)
    values = problem.evaluate(list(itertools.product([0, 1], repeat=10)))
    front = efficient(values.f[values.g[:, 0] <= 0], True)
    assert_array_equal(problem.pareto_front(), front)
    assert_array_equal(problem.pareto_front(2), front[[0, -1]])


@pytest.mark.parametrize("form", ["weight", "overload"])
def test_bounded_knapsack_matches_enumeration(form):
    values, weights, limits = np.array([[7, 3, 9, 4], [5, 2, 8, 3], [6, 4, 0, 7]])
    problem = bounded_knapsack(values, weights, limits, 20, form=form)
    x = np.array(list(itertools.product(*map(range, limits + 1))))
    burden = x @ weights if form == "weight" else np.maximum(x @ weights / 20 - 1, 0)
    f = np.column_stack([(limits - x) @ values, burden])
    assert_allclose(problem.evaluate(x).f, f)
    assert_allclose(problem.pareto_front(), efficient(f, False))
    assert problem.integer.all()


TABLE = "3 2\n4\n2 4 1\n2 1 5\n3 3 3\n1\n5 6\n"
LABELLED = "knapsack problem specification (2 knapsacks, 3 items)\n" + "".join(
    f"=\nknapsack {sack}:\n capacity: +4\n"
    + "".join(
        f" item {item}:\n  weight: +{weight}\n  profit: +{profit}\n"
        for item, weight, profit in zip((1, 2, 3), (2, 2, 3), profits, strict=True)
    )
    for sack, profits in [(1, (4, 1, 3)), (2, (1, 5, 3))]
)
SAVED = {
    "clean": str.encode,
    "marked": lambda text: text.replace("\n", " \r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "titled": lambda text: f"Sac à dos\n\n# 2 objectifs\n{text.upper()}\n\n".encode("cp1252"),
    "semicolons": lambda text: text.replace(" ", ";").replace("\n", ";;\n").encode(),
    "commas": lambda text: text.replace(" ", ",").replace("\n", ",,\r").encode(),
    "commas and spaces": lambda text: text.replace(" ", ", ").encode(),
}


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("text", [TABLE, LABELLED], ids=["table", "labelled"])
def test_files_read_alike_however_they_were_saved(tmp_path, text, save):
    (tmp_path / "items").write_bytes(SAVED[save](text))
    problem = read_knapsack(tmp_path / "items")
    values = problem.evaluate(np.eye(3))
    assert values.f.tolist() == [[4, 1], [1, 5], [3, 3]]
    assert values.g[:, -1].tolist() == [-2, -2, -1]
    assert problem.has_front == (text is TABLE)


def test_get_reads_a_file_anew(tmp_path):
    file = tmp_path / "items"
    for profit in (6, 7):
        file.write_text(TABLE.replace("5 6", f"5 {profit}"))
        assert get("knapsack", file=str(file)).pareto_front().tolist() == [[5, profit]]
    assert read_knapsack(file, front=[[1, 2]]).pareto_front().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no knapsack"),
        ("PK\3\4\0\0", "not text"),
        (" " * (2**24 + 1), "past the limit of 16 MB"),
        ("999999999999 2\n4\n", "short of its lines"),
        (TABLE.replace("2 1 5", "2 1,5 5"), "line 4 has '1,5'"),
        (TABLE.replace("2 1 5", "2 nan 5"), "line 4 has 'nan'"),
        (TABLE.replace("3 2", "2 2"), "line 5 should hold the size of the front"),
        (TABLE + "1 1", "line 8 comes after"),
        (LABELLED.replace("+5", "+5,000"), r"has '\+5,000'"),
        (LABELLED.replace("  profit: +5\n", ""), "3 weights and 2 profits"),
        (LABELLED.rpartition("=")[0], "says 2 knapsacks but 1 follow"),
    ],
    ids=range(11),
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "items").write_text(text)
    with pytest.raises(jmo.JmoError, match=f"items:? .*{message}"):
        read_knapsack(tmp_path / "items")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: read_knapsack("no such file"), "Check the path"),
        (lambda: knapsack([[1, 2], [3, 4]], [1, 2, 3], 2), "a column for each item"),
        (lambda: knapsack([[1, 2], [3]], [1, 2], 2), "all of one length"),
        (lambda: knapsack([[1, 2], [3, 4]], [1, -2], 2), "weights holds -2"),
        (lambda: knapsack([[1, 2], [3, 4]], [1, 2], [2, 2]), "a capacity for each"),
        (lambda: bounded_knapsack([1], [1], [1.5]), "whole numbers"),
        (lambda: bounded_knapsack([1], [1], [1], form="overload"), "capacity above 0"),
        (lambda: get("knapsack", file="items", n_var=3), "sets its own items"),
    ],
)
def test_bad_requests(make, message):
    with pytest.raises(jmo.JmoError, match=message):
        make()
