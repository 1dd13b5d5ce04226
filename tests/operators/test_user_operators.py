import dataclasses
import pickle
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo
from jmo.arrays.box import Box
from jmo.core.operator_calls import operator_calls
from jmo.operators.user import UserOperator, crossover_by, mutate_by
from jmo.toolkit import setting
from tests.driver.support import assert_same
from tests.samples import stream
from tests.tiers import thorough_unless

BOX = Box(np.float32([[0, -1, 0]]), np.float32([[1, 1, 9]]), np.array([[False, False, True]]))
FIRST, SECOND = jnp.full((4, 3), 0.25), jnp.full((4, 3), 0.75)
BOTH = ["auto", "mmopso", "nsga2", "nsga3", "spea2", "smsemoa", "rvea", "ibea", "spea", "vega"]
MUTATING = [*BOTH, "moead", "smpso", "paes", "nsga2de"]
PROBLEM = jmo.Problem(lambda x: (x[0], 1 - x[0] + x[1] ** 2 + x[2]), [0, -1, 0], [1, 1, 9])


def crossed(function, twins=True):
    operator = UserOperator.checked("crossover", function)
    return crossover_by(operator, stream(0), FIRST, SECOND, BOX, 0.0, 20.0, twins)


def mutated(function, x=FIRST):
    return mutate_by(UserOperator.checked("mutation", function), stream(0), x, BOX, 0.0, 20.0)


def jitter(key, x, box):
    return x + 0.1 * box.width * jax.random.normal(key, x.shape)


@dataclasses.dataclass
class Shift:  # with __eq__ and no __hash__
    by: np.ndarray

    def __call__(self, key, x, box):
        return x + self.by

    def method(self, key, x, box):
        return x


def test_which_algorithms_take_operators():
    for name in jmo.algorithms.names():
        fields = jmo.algorithms.get(name).parameters().items()
        expected = ["crossover"] * (name in BOTH) + ["mutation"] * (name in MUTATING)
        kinds = [field.metadata.get("operator") for _, field in fields]
        assert [kind for kind in kinds if kind in ("crossover", "mutation")] == expected


@pytest.mark.parametrize(
    "name", thorough_unless(("nsga2", "moead", "mmopso", "auto").__contains__, MUTATING)
)
def test_the_designs_of_both_operators_are_evaluated_and_legal(name):
    seen = []

    def simulate(x):
        seen.append(x)
        return x[:, 0], 1 - x[:, 0] + x[:, 3]

    operators = {"mutation": lambda key, x, box: x.at[:, 2].set(0.25).at[:, 3].set(4.5)}
    if name in BOTH:
        operators["crossover"] = lambda key, a, b, box: a.at[:, 1].set(0.125).at[:, 0].add(7)
    problem = jmo.Problem.from_python(simulate, [0] * 4, [1, 1, 1, 9], integer=[3], vectorized=True)
    jmo.minimize(problem, jmo.algorithms.get(name, population=11, **operators), evaluations=200)
    x = np.vstack(seen)
    assert ((x >= 0) & (x <= [1, 1, 1, 9]) & (x[:, 3:] % 1 == 0)).all()
    assert {4, 5} <= set(x[x[:, 2] == 0.25, 3])
    assert (x[:, 1] == 0.125).any() == (name in BOTH)


@pytest.mark.parametrize(
    "function",
    [
        lambda key, a, b, box: a,
        lambda key, a, b, box: (a, b),
        lambda key, a, b, box: jnp.vstack([a, b]),
    ],
)
def test_a_crossover_gives_one_child_or_two(function):
    assert_array_equal(crossed(function), np.vstack([FIRST, SECOND]))
    assert_array_equal(crossed(function, twins=False), FIRST)


def test_each_call_gets_a_new_jax_key(precision):
    def draw(key, a, b, box):
        assert jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
        return jax.random.uniform(key, a.shape)

    assert len(np.unique(crossed(draw))) == 24


def test_a_mutation_gets_legal_designs_and_bounds_to_index():
    def to_upper(key, x, box):
        assert set(np.unique(x[:, 2])) <= {0, 1}
        return jax.vmap(lambda j: box.upper[0, j] + 1)(jnp.arange(3)) + 0 * x

    assert_array_equal(mutated(to_upper), np.tile(BOX.upper, (4, 1)))
    assert mutated(lambda key, x, box: x > 0).dtype == FIRST.dtype


def test_a_seed_names_one_result():
    runs = [
        jmo.minimize(PROBLEM, jmo.NSGA2(population=10, mutation=jitter), evaluations=100, seed=seed)
        for seed in (1, 1, 2)
    ]
    assert_same(runs[0], runs[1])
    assert not np.array_equal(runs[0].x, runs[2].x)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda key, x, box: x[0], r"shape of x, \(4, 3\), but it returned \(3,\)"),
        (lambda key, x, box: x.T, r"returned \(3, 4\)"),
        (lambda key, x, box: (x, x), "returned 2 values"),
        (lambda key, x, box: None, "returned None"),
        (lambda key, x, box: x * 1j, "returned an array of complex"),
        (lambda x: x, r"mutation\(key, x, box\): TypeError.*\n.*take these arguments"),
        (lambda key, x, box: np.sin(x), "cannot trace mutation.*\n.*jax.numpy"),
        (lambda key, x, box: x if x[0, 0] > 0 else -x, "cannot trace mutation"),
    ],
)
def test_a_faulty_mutation_is_explained(function, message):
    with pytest.raises(jmo.JmoError, match=message):
        jax.eval_shape(lambda x: mutated(function, x), FIRST)


def test_a_fault_reaches_the_caller_of_minimize():
    algorithm = jmo.NSGA2(population=10, crossover=lambda key, a, b, box: a[:, 1:])
    with pytest.raises(jmo.JmoError, match=r"crossover must .* \((\d+), 3\), or two .* \(\1, 2\)"):
        jmo.minimize(PROBLEM, algorithm, evaluations=100)


@pytest.mark.parametrize("given", [0.9, "sbx", Shift])
def test_only_functions_are_taken(given):
    with pytest.raises(jmo.JmoError, match=r"crossover must be a function \(key, first, second"):
        jmo.NSGA2(crossover=given)


def test_nan_is_undone_with_a_warning():
    def faulty(key, x, box):
        return x.at[:, 0].set(jnp.nan).at[:, 1].set(jnp.inf)

    with pytest.warns(jmo.JmoWarning, match="mutation returned NaN"):
        assert_array_equal(mutated(faulty)[:, :2], [[0.25, 1]] * 4)
    with pytest.warns(jmo.JmoWarning, match="mutation returned NaN"):
        jmo.minimize(PROBLEM, jmo.NSGA2(population=10, mutation=faulty), evaluations=50)


def test_under_vmap_only_nan_warns():
    roots = jax.jit(jax.vmap(lambda x: mutated(lambda key, x, box: jnp.sqrt(x), x)))
    assert_array_equal(roots(jnp.stack([FIRST, FIRST]))[:, :, 1], 0.5)
    with pytest.warns(jmo.JmoWarning, match="NaN"):
        assert roots(jnp.stack([FIRST, -FIRST]))[:, 0, 1].tolist() == [0.5, -0.25]


def test_operators_are_static_and_told_apart_by_identity():
    one, other = Shift(np.zeros((1, 3))), Shift(np.ones((1, 3)))
    algorithm = jmo.NSGA2(population=10, mutation=one)
    assert len({algorithm, algorithm.replace(), algorithm.replace(mutation=one)}) == 1
    assert algorithm != algorithm.replace(mutation=other)
    assert jmo.NSGA2(mutation=one.method) == jmo.NSGA2(mutation=one.method)
    assert jmo.NSGA2(mutation=one.method) != jmo.NSGA2(mutation=other.method)
    assert repr(algorithm) == f"NSGA2(population=10, mutation={one!r})"
    copy = pickle.loads(pickle.dumps(algorithm))
    assert jmo.minimize(PROBLEM, copy, evaluations=30).evaluations == 30


def test_operator_calls_trace_an_operator_as_it_is_now():
    assert operator_calls(jmo.NSGA2(), BOX) == {}
    shift = Shift(1.0)
    algorithm = jmo.NSGA2(crossover=lambda key, a, b, box: a[0], mutation=shift)

    def text(name):
        function, arguments = operator_calls(algorithm, BOX)[name]
        return str(jax.make_jaxpr(function)(*arguments))

    before = text("mutation")
    assert text("mutation") == before
    shift.by = 2.0
    assert text("mutation") != before
    with pytest.raises(jmo.JmoError, match="crossover must return"):
        text("crossover")


def test_a_subclass_may_use_the_operators_names():
    class Own(jmo.NSGA2):
        mutation: float = setting(0.1, "A rate.")

        def crossover(self):
            return self.mutation

    class Preset(jmo.NSGA2):
        mutation: Any = jitter

    own = Own(population=10, mutation=0.3)
    assert own.crossover() == 0.3
    assert operator_calls(own, BOX) == {}
    assert jmo.minimize(PROBLEM, own, evaluations=30).evaluations == 30
    assert list(operator_calls(Preset(), BOX)) == ["mutation"]
    assert Preset(mutation=None).mutation is None
