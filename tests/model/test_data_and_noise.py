"""A problem as a pytree: its data, its bounds, its noise, and functions of whole blocks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import SMALL, assert_same, compilations


def distances(x, data):
    return ((x[None] - data["centres"]) ** 2).sum(axis=1)


def centres(shift=0.0):
    return {"centres": np.array([[0.1, 0.2], [0.3, 0.4]]) + shift, "label": "a text"}


PROBLEM = jmo.Problem(distances, [0, 0], [1, 1], data=centres())


def solve(problem, algorithm=SMALL, **options):
    return jmo.minimize(problem, algorithm, **{"evaluations": 600} | options)


def test_other_data_of_the_same_shapes_gives_its_own_front_and_compiles_nothing():
    solve(PROBLEM)
    with compilations() as compiled:
        moved = solve(PROBLEM.with_data(centres(0.5)))
        anew = solve(jmo.Problem(distances, [0, 0], [1, 1], data=centres(0.5)))
    assert not compiled
    assert_allclose(moved.x[[0, -1]], centres(0.5)["centres"], atol=0.03)
    assert_same(moved, anew)
    assert_array_equal(PROBLEM.data["centres"], centres()["centres"])


def test_every_function_gets_the_data():
    options = {
        "constraints": lambda x, d: d["floor"] - x[0],
        "equalities": lambda x, d: x[1] - d["level"],
        "repair": lambda x, d: x * np.array([1, 0]) + d["level"] * np.array([0, 1]),
        "data": {"floor": 0.2, "level": 0.5},
    }
    traced = jmo.Problem(lambda x, d: [x[0], d["level"] - x[0]], [0, 0], [1, 1], **options)
    plain = jmo.Problem.from_python(lambda x, d: [x[0], d["level"] - x[0]], 0, [1, 1], **options)
    for problem in (traced, plain):
        result = solve(problem.with_data({"floor": 0.6, "level": 0.25}))
        assert result.feasible
        assert 0.6 <= result.x[:, 0].min() < 0.62
        assert set(result.x[:, 1]) == {0.25}
        assert_allclose(result.f.sum(axis=1), 0.25)


def test_large_data_is_an_argument_and_no_part_of_the_program():
    table = np.random.default_rng(0).random((200_000, 2))
    problem = jmo.Problem(lambda x, t: abs(t - x[None]).mean(axis=0), [0, 0], [1, 1], data=table)
    lowered = jax.jit(lambda p: jmo.run(p, SMALL, jax.random.key(0), 40)).lower(problem)
    assert len(lowered.as_text()) < table.size


def test_a_problem_is_a_pytree_of_its_bounds_and_data():
    leaves, structure = jax.tree.flatten(PROBLEM)
    assert [np.shape(leaf) for leaf in leaves] == [(2,), (2,), (2, 2)]
    assert jax.tree.unflatten(structure, leaves).data["label"] == "a text"
    wide = jmo.Problem(distances, [-1, -1], [2, 2], data=centres(1))
    stack = jax.tree.map(lambda *parts: jnp.stack(parts), PROBLEM, wide)
    at_lower = jax.jit(jax.vmap(lambda problem: problem.evaluate(problem.lower).f))(stack)
    assert_allclose(at_lower, [[0.05, 0.25], [9.25, 11.05]], rtol=1e-6)
    with pytest.raises(jmo.JmoError, match="stack of problems"):
        solve(stack)


def test_stacked_data_makes_a_problem_to_map_over():
    stack = PROBLEM.with_data(centres() | {"centres": np.zeros((5, 2, 2))})
    axes = jax.tree.unflatten(jax.tree.structure(stack), [None, None, 0])
    assert (
        jax.vmap(lambda own: own.evaluate(jnp.ones(2)).f, (axes,))(stack).tolist() == [[2, 2]] * 5
    )


def test_jaxs_own_functions_are_seen_through():
    def mixed(x, key):
        return jax.nn.relu(jnp.linalg.solve(jnp.eye(2), jnp.sort(x))) + jax.random.normal(key)

    one, other = (jmo.Problem(mixed, [0, 0], [1, 1], noisy=True) for _ in range(2))
    assert jax.tree.structure(one) == jax.tree.structure(other)


def test_data_of_other_shapes_may_change_the_constraints_but_not_the_objectives():
    limited = jmo.Problem(lambda x, d: x, [0, 0], [1, 1], constraints=lambda x, d: d - x[0], data=0)
    assert limited.with_data(np.ones(3)).evaluate([0.5, 0.5]).g.tolist() == [0.5] * 3
    with pytest.raises(jmo.JmoError, match="3 objectives, not 2"):
        PROBLEM.with_data({"centres": np.zeros((3, 2))})


def test_the_true_front_does_not_outlive_its_data():
    known = jmo.Problem(distances, [0, 0], [1, 1], data=centres(), front=lambda n: [[0, 0.08]])
    assert not known.with_data(centres(1)).has_front


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jmo.Problem(lambda x: x, [0], [1], data=1), r"takes \(x\).*\(x, data\)"),
        (lambda: jmo.Problem(lambda x, data: x, [0], [1]), r"called with \(x\)"),
        (lambda: jmo.Problem(lambda x: x, [0], [1], noisy=True), r"\(x, key\)"),
        (lambda: jmo.Problem.from_python(lambda x: x, [0], [1], data=1), r"\(x, data\)"),
        (lambda: jmo.Problem(lambda x: x, [0], [1]).with_data(1), "made with some"),
        (lambda: setattr(PROBLEM, "data", 1), "with_data"),
        (lambda: jmo.Problem(lambda x: x.T, [0, 0], [1, 1], vectorized=True), r"shape \(2, 13\)"),
        (lambda: jmo.Problem(lambda x: x.sum(), [0], [1], vectorized=True), r"shape \(\)"),
        (lambda: solve(PROBLEM.with_data(centres(1e300)), dtype="float32"), "centres.*float32"),
        (lambda: solve(PROBLEM.with_data(centres() | {"n": 2**40}), dtype="float32"), "fit int32"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(jmo.JmoError, match=message):
        make()


def test_a_subclass_keeps_its_own_data_attribute_and_its_own_evaluate():
    class Offset(jmo.Problem):
        def __init__(self):
            self.data = 5
            super().__init__(lambda x: [x[0], 1 - x[0]], [0], [1])

        def evaluate(self, rows):
            return jmo.Values(super().evaluate(rows).f + self.data)

    assert_allclose(solve(Offset(), evaluations=40).f.sum(axis=1), 11)


def noise(x, key):
    return x[0], jax.random.uniform(key)


NOISY = jmo.Problem(
    noise, [0], [1], noisy=True, constraints=lambda x, key: noise(x, key)[1] - 2, repair=abs
)


def test_each_evaluation_gets_a_new_key_and_a_seed_names_one_result():
    seen = []

    def spy(x, data, key):
        jax.debug.callback(
            lambda words: seen.append(tuple(words.tolist())), jax.random.key_data(key)
        )
        return x[0], data - x[0]

    for algorithm in (SMALL, jmo.MOEICA(population=20, imperialists=3)):
        seen.clear()
        solve(jmo.Problem(spy, [0], [1], data=1.0, noisy=True), algorithm, evaluations=100)
        assert len(set(seen)) == len(seen) >= 100
    many = jmo.minimize_many(NOISY, SMALL, evaluations=600, seeds=[3, 4])
    assert_same(many[1], solve(NOISY, seed=4))
    assert not set(many[0].f[:, 1]) & set(many[1].f[:, 1])
    assert_allclose(many[0].g[:, 0], many[0].f[:, 1] - 2)  # one key for all functions


def test_a_noisy_problem_is_evaluated_with_a_key():
    f = NOISY.evaluate(np.zeros((400, 1)), jax.random.key(0)).f
    assert len(set(f[:, 1])) == 400
    assert f[:, 1].mean() == pytest.approx(0.5, abs=0.05)
    with pytest.raises(jmo.JmoError, match="needs key="):
        NOISY.evaluate([0.0])
    with pytest.raises(jmo.JmoError, match="noisy"):
        jmo.refine(NOISY, solve(NOISY))


def test_a_vectorized_function_gets_whole_blocks_and_gives_the_same_front():
    shapes = set()

    def block(x, data):
        shapes.add(x.shape)
        return ((x[:, None] - data["centres"][None]) ** 2).sum(axis=2)

    problem = jmo.Problem(block, [0, 0], [1, 1], data=centres(), vectorized=True)
    shapes.clear()
    assert_allclose(solve(problem).f, solve(PROBLEM).f, atol=1e-12)
    assert shapes == {(20, 2)}


@pytest.mark.thorough
def test_vectorized_constraints_repair_and_gradients_meet_blocks_of_every_size():
    problem = jmo.Problem(
        lambda x: (x[:, 0], 1 - x[:, 0] + x[:, 1]),
        [0, 0],
        [1, 1],
        constraints=lambda x: 0.5 - x[:, 0],
        repair=lambda x: jnp.maximum(x, 0.25),
        vectorized=True,
    )
    for algorithm in (jmo.MOEICA(population=20, imperialists=3), jmo.Gradient(population=8)):
        result = solve(problem, algorithm)
        assert result.x[:, 0].min() >= 0.5
        assert result.x[:, 1].min() == 0.25


@given(st.lists(st.floats(-9, 9), min_size=4, max_size=4))
def test_evaluate_equals_numpy_for_any_data(numbers):
    data, x = {"centres": np.reshape(numbers, (2, 2))}, np.array([0.25, 0.5])
    assert_allclose(PROBLEM.with_data(data).evaluate(x).f, distances(x, data), rtol=1e-14)
