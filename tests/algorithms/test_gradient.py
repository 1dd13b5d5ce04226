import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.core.evaluation import derivatives_at
from jmo.core.preparation import prepare
from tests.driver.support import assert_same, compilations

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")
SIZE = 12


def objectives(x):
    """The root has no derivative at x0 = 0, and the second objective fails where x1 is large."""
    away = (x[1] - 0.3) ** 2 + 0.1 * jnp.log10(x[2] / 10) ** 2 + 0.01 * x[3]
    return 1e6 * x[0], jnp.where(x[1] > 0.9, jnp.nan, jnp.sqrt(x[0]) - away)


# The best designs have x1 on its constraint at 0.4, and x2 at 10.
PROBLEM = jmo.Problem(
    objectives,
    [0, 0, 0.01, 0, 5],
    [1, 1, 1000, 3, 5],
    constraints=lambda x: 1e-4 * (0.4 - x[1]),
    log=[2],
    integer=[3],
    maximize=[False, True],
)


def result_at(x):
    f, g, h = PROBLEM.evaluate(x)
    run = {"failures": 0, "generations": 1, "seed": 0, "problem": "p", "algorithm": "guess"}
    blocks = {"x": x, "f": f, "g": g, "h": h, "maximize": (False, True)}
    return jmo.Result(**blocks, **run, feasible=(g <= 0).all(), evaluations=50)


ROUGH = result_at(np.array([[x0, 0.7, 300, 2, 5] for x0 in np.linspace(0, 0.7, SIZE)]))


def covers(new, old):
    return all(((new.f[:, 0] <= a) & (new.f[:, 1] >= b)).any() for a, b in old.f)


@pytest.fixture(scope="module")
def refined():
    return jmo.refine(PROBLEM, ROUGH, optax.adam(0.03))


def test_derivatives_equal_differences_across_the_box(x64):
    points, box = PROBLEM.space.encode(jnp.asarray(ROUGH.x[3:5])), PROBLEM.space.box()
    derivatives = np.array(jax.jit(derivatives_at)(prepare(jmo.Gradient(), PROBLEM), points))
    values = jax.jit(lambda step: jnp.hstack(PROBLEM.evaluate(PROBLEM.space.decode(points + step))))
    for i in range(3):
        step = 1e-6 * box.width * (np.arange(5) == i)
        up, down = np.array(values(step)), np.array(values(-step))
        assert_allclose(derivatives[:, :, i], (up - down) * np.array([1, -1, 1]) / 2e-6, 1e-5, 1e-9)
    assert not derivatives[:, :, 3:].any()


def test_a_front_moves_to_the_optimum_and_keeps_its_rules(refined):
    x = refined.x
    assert refined.feasible
    assert (refined.g <= 0).all()
    assert ((x >= PROBLEM.lower) & (x <= PROBLEM.upper)).all()
    assert_array_equal(x[:, 3:], [[2, 5]] * len(x))
    assert_allclose(np.hstack([refined.f, refined.g]), np.hstack(PROBLEM.evaluate(x)), 1e-12)
    assert np.median(x[:, 1]) == pytest.approx(0.4, abs=0.005)
    assert np.median(x[:, 2]) == pytest.approx(10, rel=0.05)
    assert covers(refined, ROUGH)
    assert SIZE - 2 <= len(x) <= SIZE
    assert np.diff([0, *x[:, 0], 1]).max() < 0.25


def test_gradients_are_counted_reported_and_saved(refined, tmp_path):
    assert 0.95 * 300 * SIZE < refined.gradients <= 300 * SIZE
    assert refined.evaluations == 50 + SIZE + 2 * SIZE * (150 * 3 + 1)
    assert f"{refined.gradients:,} gradients" in repr(refined)
    refined.save(tmp_path / "result.npz")
    assert jmo.Result.load(tmp_path / "result.npz").gradients == refined.gradients


@pytest.mark.parametrize("steps", [2, 3, 20])
def test_an_equal_optimizer_shares_its_code_and_no_design_gets_worse(refined, steps):
    with compilations() as compiled:
        again = jmo.refine(PROBLEM, refined, optax.adam(0.03), steps=steps, population=SIZE)
    assert {event["fun_name"] for event in compiled} <= {"jit(first_step)"}  # its fingerprint
    assert covers(again, refined)
    assert len(again.x) <= SIZE


def test_an_infeasible_result_becomes_feasible(refined):
    start = result_at(np.array([[0.5, 0.1, 10, 0, 5]]))
    assert jmo.refine(PROBLEM, start, optax.adam(0.03), population=SIZE).feasible


@pytest.mark.parametrize(
    ("optimizer", "gains"),
    [(optax.lbfgs(), True), (optax.chain(optax.sgd(1e30), optax.scale(np.nan)), False)],
)
@pytest.mark.thorough
def test_an_optimizer_with_a_line_search_or_one_that_breaks(optimizer, gains):
    result = jmo.refine(PROBLEM, ROUGH, optimizer, steps=100)
    assert covers(result, ROUGH)
    assert np.isfinite(result.f).all()
    assert not gains or np.median(np.sqrt(result.x[:, 0]) - result.f[:, 1]) < 0.1


def test_the_algorithm_spends_its_budget_exactly_and_resumes(refined, tmp_path):
    algorithm = jmo.Gradient(population=SIZE, optimizer=optax.adam(0.03))
    for budget in (SIZE, SIZE + 1, SIZE + 5, 1000):
        result = jmo.minimize(PROBLEM, algorithm, evaluations=budget, seed=3)
        assert result.evaluations == budget >= 2 * result.gradients + SIZE
    options = {"evaluations": 1000, "seed": 3, "checkpoint": tmp_path / "run.npz"}
    jmo.minimize(PROBLEM, algorithm, callback=lambda now: now.generations == 5, **options)
    with pytest.raises(jmo.JmoError, match="another algorithm: its optimizer"):
        jmo.minimize(PROBLEM, algorithm.replace(optimizer=optax.adam(0.04)), **options)
    assert_same(jmo.minimize(PROBLEM, algorithm, **options), result)


@pytest.mark.thorough
def test_a_thousand_variables_in_float32():
    problem = jmo.problems.get("dtlz2", n_var=1000, shift=1)
    result = jmo.minimize(problem, "gradient", evaluations=100_000, dtype="float32")
    front = problem.pareto_front(2000)
    assert result.gradients == 25_000
    assert jmo.indicators.igd(result, front) < 1.5 * jmo.indicators.igd(
        problem.pareto_front(100), front
    )


def test_an_equality_through_a_while_loop():
    def root(y):
        return jax.lax.while_loop(lambda r: abs(r * r - y) > 1e-12, lambda r: (r + y / r) / 2, y)

    problem = jmo.Problem(lambda x: x, [0.1, 0.1], [2, 2], equalities=lambda x: root(x.prod()) - 1)
    result = jmo.minimize(problem, jmo.Gradient(population=SIZE), evaluations=20_000)
    assert result.feasible
    assert_allclose(result.x.prod(axis=1), 1, atol=3e-4)
    assert np.ptp(result.x[:, 0]) > 1


def test_what_cannot_be_differentiated_is_refused():
    def outside(x):
        return jax.pure_callback(np.sin, x, x, vmap_method="sequential")

    python = jmo.Problem.from_python(np.sin, [0, 0], [1, 1])
    with pytest.raises(jmo.JmoError, match=r"written with jax\.numpy.*auto"):
        jmo.minimize(python, "gradient")
    with pytest.raises(jmo.JmoError, match=r"cannot differentiate outside.*auto"):
        jmo.minimize(jmo.Problem(outside, [0, 0], [1, 1]), "gradient")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"optimizer": optax.adam}, r"optax\.adam\(0\.01\)"),
        ({"optimizer": "clip"}, "optimizer must be a name"),
        ({"result": ROUGH.x}, "needs a result"),
        ({"result": dataclasses.replace(ROUGH, f=2 * ROUGH.f)}, "other values"),
        ({"population": 3}, "population must be at least 12"),
        ({"steps": 0}, "steps must be at least 2"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.refine(**{"problem": PROBLEM, "result": ROUGH} | change)
