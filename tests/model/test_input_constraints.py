"""No design that breaks an input constraint is evaluated, and the region is searched well."""

import itertools
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize as scipy_minimize

import jmo
from jmo import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.model import internals
from jmo.model.region.projection import shortest_step

SMALL = jmo.NSGA2(population=16)
SQUARE = [0, 0], [1, 1]


def designs_in(result):
    return result.record[list(result.variable_names)].to_numpy(float)


def allowed_designs(problem):
    with jax.enable_x64(True):
        points = internals.input_constraints(problem).region(problem.space, problem.data).allowed
        return np.asarray(problem.space.decode(points))


def in_python(rule, *bounds, function=lambda x: -x[:2], **options):
    return jmo.Problem.from_python(function, *(bounds or SQUARE), input_constraints=rule, **options)


def disc(x):
    return [math.hypot(*x) - 0.8]


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(2, 5), st.booleans())
def test_the_shortest_step_is_scipys(seed, count, n_var, keeps_sum):
    random = np.random.default_rng(seed)
    jacobian, inside = random.normal(size=(count, n_var)), random.uniform(-0.3, 0.3, n_var)
    inside -= inside.mean()
    values, sums = -jacobian @ inside - 0.1, np.ones((int(keeps_sum), n_var))
    room = np.full((2, 1, n_var), 0.6) * [[[-1]], [[1]]]
    (step,) = shortest_step(np, values[None], jacobian, sums, room, 1e-4)
    rules = [{"type": "ineq", "fun": lambda d: -values - jacobian @ d}]
    rules += [{"type": "eq", "fun": np.sum}] * keeps_sum
    best = scipy_minimize(
        lambda d: d @ d, inside, bounds=[(-0.6, 0.6)] * n_var, constraints=rules, tol=1e-12
    )
    assert_allclose(step, best.x, atol=5e-3)


@pytest.mark.parametrize(
    "make", [pytest.param(jmo.Problem, marks=pytest.mark.thorough), jmo.Problem.from_python]
)
def test_25_angles_always_ascend_begin_spread_out_and_reach_the_boundary(make):
    wanted = np.linspace(20, 160, 25)
    wanted[5:10] = wanted[5:10][::-1]  # The best that these five can do is to meet at their mean.

    def errors(x):
        return [((x - wanted) ** 2).sum(), ((x - wanted - 1) ** 2).sum()]

    problem = make(errors, [0] * 25, [180] * 25, input_constraints=lambda x: x[:-1] - x[1:])
    result = jmo.minimize(problem, "nsga2", evaluations=10_000, record=True)
    x, uniform = designs_in(result), np.sort(np.random.default_rng(0).uniform(0, 180, (9999, 25)))
    assert len(x) == 10_000
    assert (np.diff(x) >= 0).all()
    assert_allclose(x[:100].mean(axis=0), uniform.mean(axis=0), atol=6)
    assert_allclose(x[:100].std(axis=0), uniform.std(axis=0), rtol=0.3)
    assert result.f[0, 0] < 1.1 * wanted[5:10].var() * 5


@pytest.mark.parametrize("make", [jmo.Problem, jmo.Problem.from_python])
def test_a_front_on_a_curved_boundary_is_reached_with_a_rule_in_plain_python(make):
    problem = make(lambda x: -x, *SQUARE, input_constraints=disc)
    result = jmo.minimize(problem, SMALL, evaluations=800, record=True)
    assert (result.evaluations, result.g.shape[1]) == (800, 0)
    assert np.hypot(*designs_in(result).T).max() <= 0.8
    assert np.hypot(*result.x.T).min() > 0.79
    assert result.x.max(axis=0).min() > 0.77


def test_compiled_code_is_never_given_a_forbidden_row_not_even_a_masked_one():
    seen = []

    def objectives(x):
        jax.debug.callback(seen.append, x)
        return -x

    problem = jmo.Problem(objectives, [-9, -9], [1, 1], input_constraints=lambda x: x @ x - 0.01)
    state = jax.jit(lambda own: jmo.run(own, SMALL, jax.random.key(0), 200))(problem)
    assert int(state.evaluations) == 200 < len(seen)
    assert np.square(seen).sum(axis=1).max() <= 0.01 * (1 + 1e-6)


TINY_REGIONS = {
    "ball": (Real(-1, 1, shape=12), lambda x: ((x - 0.5) ** 2).sum() - 0.04),
    "shell": (Real(-1, 1, shape=3), lambda x: [x @ x - 0.5001, 0.5 - x @ x]),
    "logs": (Real(1e-6, 1, log=True, shape=8), lambda x: 3 * x[:-1] - x[1:]),
    "integers": (Integer(0, 40, shape=12), lambda x: x[:-1] + 1 - x[1:]),
    "bits": (Binary(shape=60), lambda x: abs(x.sum() - 3)),
    "order": (Permutation(12), lambda x: -np.diff(np.argsort(x)[:9])),
    "shares": (Simplex(9, upper=0.5), lambda x: x[:-1] - x[1:]),
    "choices": (Choice(list("abcdefgh"), shape=8), lambda x: 8 - len(set(x))),
    "unbounded": (Real(scale=1, shape=2), lambda x: [500 - x[0], abs(x[1] - x[0]) - 30]),
    "undefined": (Real(-1, 1, shape=2), lambda x: np.sqrt(x[0] - 0.9) - x[1]),
    "worst": (Real(0, 1, shape=20), lambda x: max(np.diff(x[np.arange(20) * 7 % 20]))),
    "yes or no": (Real(0, 1, shape=20), lambda x: int(sorted(x, reverse=True) != list(x))),
    "ragged": (Real(0, 1, shape=3), lambda x: [own - 0.1 for own in x if own > 0.05]),
}


@pytest.mark.parametrize("name", TINY_REGIONS)
def test_a_tiny_region_is_found_for_each_kind_of_variable(name):
    variable, rule = TINY_REGIONS[name]
    problem = jmo.Problem.from_python(None, variables=variable, input_constraints=rule)
    x = allowed_designs(problem)
    assert all(np.max(rule(problem.design(row)), initial=0) <= 0 for row in x)
    assert len(np.unique(x, axis=0)) > 200


def test_chains_are_uniform_over_a_small_ball():
    x = allowed_designs(in_python(lambda x: x @ x - 0.01, [-1] * 4, [1] * 4))
    assert_allclose(
        np.quantile(((x**2).sum(axis=1) / 0.01) ** 2, [0.25, 0.75]), [0.25, 0.75], atol=0.08
    )
    assert_allclose(x.mean(axis=0), 0, atol=0.01)


def test_a_finite_region_is_used_up_once():
    calls, variables = [], {"n": Integer(0, 30, shape=2), "metal": Choice(["tin", "lead", "gold"])}

    def rule(design):
        return {"sum": design["n"].sum() - 3, "price": float(design["metal"] == "gold")}

    problem = jmo.Problem.from_python(
        lambda design: calls.append((*design["n"], design["metal"])) or design["n"],
        variables=variables,
        input_constraints=rule,
    )
    assert jmo.minimize(problem, SMALL, evaluations=99, distinct=True).stop == "exhausted"
    every = itertools.product(range(4), range(4), ["lead", "tin"])
    assert sorted(calls) == [design for design in every if design[0] + design[1] <= 3]


@pytest.mark.parametrize("make", [jmo.Problem, jmo.Problem.from_python])
@pytest.mark.parametrize("rule", [lambda x: x.sum() - 1.07, disc], ids=["traced", "python"])
def test_an_evaluated_design_is_both_repaired_and_allowed(make, rule):
    problem = make(
        lambda x: -x, *SQUARE, input_constraints=rule, repair=lambda x: (x * 8).round() / 8
    )
    x = designs_in(jmo.minimize(problem, SMALL, evaluations=160, record=True))
    assert len(x) == 160
    assert (x * 8 % 1 == 0).all()
    assert -0.13 < np.max([rule(row) for row in x]) <= 0


def test_given_designs_that_break_it_are_left_out_or_refused():
    calls = []
    problem = in_python(disc, function=lambda x: calls.append(x) or -x)
    known = pandas.DataFrame({"x1": [0.1, 0.9], "x2": [0.2, 0.9], "f1": [-5, -9], "f2": [-5, -9]})
    with pytest.warns(jmo.JmoWarning, match="it breaks input_constraints. They are left out"):
        optimizer = jmo.Optimizer(problem, SMALL, evaluations=99, known=known)
    assert optimizer.trials.f1.tolist() == [-5]
    assert np.hypot(*np.transpose(optimizer.ask(40))).max() <= 0.8
    for refused in (
        lambda: optimizer.tell(known[1:]),
        lambda: problem.evaluate([0.9, 0.9]),
        lambda: jmo.minimize(problem, SMALL, evaluations=99, initial=[[0.9, 0.9]]),
    ):
        with pytest.raises(jmo.JmoError, match="breaks input_constraints"):
            refused()
    assert calls == []


@pytest.mark.parametrize(
    "make", [pytest.param(jmo.Problem, marks=pytest.mark.thorough), jmo.Problem.from_python]
)
def test_it_follows_its_data_and_the_values_that_it_reads(make):
    extra = [0.0]
    problem = make(
        lambda x, most: -x,
        *SQUARE,
        data=1.0,
        input_constraints=lambda x, most: x.sum() - most - extra[0],
    )

    def largest_sums(*mosts):
        runs = jmo.minimize_many([*map(problem.with_data, mosts)], SMALL, evaluations=320, seeds=1)
        return [run.x.sum(axis=1).max() for (run,) in runs]

    assert_allclose(largest_sums(1.0, 0.01), [1, 0.01], rtol=1e-3)
    extra[0] = -0.9
    assert 0.0999 < largest_sums(1.0)[0] <= 0.1
    with pytest.raises(jmo.JmoError, match="No design was found"):
        largest_sums(0.5)


def test_stored_runs_belong_to_their_rule(tmp_path):
    def run(most, **options):
        rule = most and (lambda x: x.sum() - most)
        return jmo.minimize(in_python(rule), SMALL, evaluations=64, **options)

    checkpoint, record = tmp_path / "run.npz", tmp_path / "run.csv"
    assert run(1, checkpoint=checkpoint).x.tolist() == run(1, record=record).x.tolist()
    assert run(1, checkpoint=checkpoint).evaluations == 64
    for most in (0.5, None):
        with pytest.raises(jmo.JmoError, match=r"another problem: .*input_constraints"):
            run(most, checkpoint=checkpoint)
    with pytest.warns(jmo.JmoWarning, match="breaks input_constraints"):
        assert run(0.5, record=record).x.sum(axis=1).max() <= 0.5
    jmo.Optimizer(in_python(disc), SMALL, evaluations=64).save(tmp_path / "state.npz")
    with pytest.raises(jmo.JmoError, match=r"has input_constraints\. Give load the problem"):
        jmo.Optimizer.load(tmp_path / "state.npz")


@pytest.mark.parametrize(
    "rule", [pytest.param("x.sum()", marks=pytest.mark.thorough), "float(x.sum())"]
)
def test_a_study_runs_again_when_its_rule_changes(rule, jmo_command):
    Path("study.toml").write_text(
        'algorithms = ["nsga2"]\nproblems = ["mine.py:problem"]\nseeds = 2\nevaluations = 160\n'
        "[parameters]\npopulation = 16\n"
    )
    for most in (1.0, 0.5):
        Path("mine.py").write_text(
            "import jmo\nproblem = jmo.Problem(lambda x: -x, [0, 0], [1, 1], "
            f"input_constraints=lambda x: {rule} - {most}{' ' * int(10 * most)})\n"
        )
        assert jmo_command("study", "study.toml", "--out", "out", "--no-report")[0] == 0
        sums = jmo.study.load("out").stored_run("nsga2", "problem", 1).x.sum(axis=1)
        assert 0.99 * most < sums.max() <= most


@pytest.mark.parametrize("make", [jmo.Problem, jmo.Problem.from_python])
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda x: [x[0] + 0.5, x[1] - 2], r"No design was found.* gives \[0\.5, "),
        (lambda x: x @ x + 1, "No design was found"),
        (lambda x: x[0] <= x[1], "not True or False"),
        (lambda x: [x[0] - 1, x[0] <= x[1]], "not True or False"),
        (lambda x: None, "returned None"),
        (lambda x: "fine", "must return numbers"),
        (lambda: 0, "is called with"),
        ([lambda x: 0], "must be one function"),
        (lambda x: math.log(x[0] - 0.5), "raised ValueError.*NaN counts as not allowed"),
        (lambda x: x[0] - np.random.default_rng().random(), "other values|something else"),
        (lambda x: np.zeros(3000), "limit is 2,000"),
    ],
)
def test_mistakes_are_named_when_the_problem_is_made(make, rule, message):
    with pytest.raises(jmo.JmoError, match=message):
        make(lambda x: -x, *SQUARE, input_constraints=rule)


def test_a_jax_problem_refuses_a_comparison_with_an_option():
    with pytest.raises(jmo.JmoError, match="gets the position of an option"):
        jmo.Problem(
            lambda design: design["metal"],
            variables={"metal": Choice(["tin", "gold"])},
            input_constraints=lambda design: jnp.where(design["metal"] == "gold", 1, -1),
        )


def test_the_functional_layer_refuses_a_rule_that_it_cannot_apply():
    key, traced = (
        jax.random.key(0),
        jmo.Problem(jnp.sin, *SQUARE, input_constraints=lambda x: x[0] - 0.5),
    )
    with pytest.raises(jmo.JmoError, match="Python runs the input_constraints"):
        SMALL.start(key, in_python(disc), 99)
    with pytest.raises(jmo.JmoError, match="Pass the problem itself"):
        SMALL.start(key, traced.space, 99)
