"""Bayesian optimization, alone and as the default's part for small budgets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import assert_same

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")

VARIABLES = {
    "side": jmo.Real(1e-3, 1e-1),
    "waste": jmo.Real(-1, 1),
    "ribs": jmo.Integer(1, 6),
    "metal": jmo.Choice(["lead", "steel", "tin"]),
    "fixed": jmo.Real(2, 2),
}


def beam(design):
    """The front is mass * stiffness^-1/2 = 1e6, for sides from 0.01, with 3 ribs of steel."""
    loss = 1 + design["waste"] ** 2 + 0.1 * (design["ribs"] - 3) ** 2 + (design["metal"] != "steel")
    mass = 1e6 * design["side"] ** 2 * loss if design["waste"] < 0.5 else np.nan
    return mass, design["side"] ** 4, 1e-4 / design["side"] ** 2 - 1


def shaped(function=beam):
    options = {"n_constraints": 1, "maximize": [False, True]}
    return jmo.Problem.from_python(function, variables=VARIABLES, **options)


def share(result):
    side = np.linspace(0.01, 0.1, 2000)
    true = np.column_stack([1e6 * side**2, -(side**4)])
    volumes = [jmo.indicators.hypervolume(f, [1.1e4, 1e-5]) for f in (result.f * [1, -1], true)]
    return volumes[0] / volumes[1]


@pytest.fixture(scope="module")
def solved():
    return jmo.minimize(shaped(), evaluations=60)


def test_sixty_evaluations_find_a_badly_scaled_mixed_front(solved):
    assert solved.evaluations == len(solved.record) == 60
    assert share(solved) > 0.9
    assert_allclose(np.hstack([solved.f, solved.g]), list(map(beam, solved.designs)))
    assert solved.feasible


@pytest.mark.thorough
def test_fewer_designs_fail_than_random_ones(solved):
    """Rounding moves one seed's count by several. Random designs give a mean of 15 +- 1.2."""
    results = [solved, *jmo.minimize_many(shaped(), evaluations=60, seeds=range(1, 8))]
    assert 0 < np.mean([result.failures for result in results]) < 12.5


def test_units_change_nothing_and_a_seed_names_one_result(solved):
    scaled = shaped(lambda design: np.multiply(beam(design), [2.0**40, 2.0**-30, 2.0**20]))
    assert_array_equal(jmo.minimize_many(scaled, evaluations=60, seeds=[0])[0].x, solved.x)


def test_known_rows_steer_it_at_once(solved):
    result = jmo.minimize(shaped(), evaluations=6, known=solved.record)
    assert result.evaluations == 6
    assert share(result) > share(solved)


def test_a_checkpoint_keeps_its_models_when_the_budget_grows(solved, tmp_path):
    options = {"evaluations": 60, "checkpoint": tmp_path / "run.npz"}
    jmo.minimize(shaped(), callback=lambda now: now.generations == 3, **options)
    assert_same(jmo.minimize(shaped(), **options), solved)
    longer = jmo.Optimizer.load(options["checkpoint"], evaluations=5000)
    assert (longer.evaluations, len(longer.ask())) == (60, 8)


@pytest.mark.parametrize(("budget", "batch"), [(30, 2), (60, 8)])
def test_the_batch_follows_the_budget_and_has_no_repeats(budget, batch):
    optimizer = jmo.Optimizer(shaped(None), evaluations=budget, distinct=False)
    optimizer.tell(*np.split(np.array(list(map(beam, optimizer.ask()))), [2], axis=1))
    assert len({repr(design) for design in optimizer.ask()}) == batch


@pytest.mark.parametrize("g", [lambda design: 1, lambda design: 1e300 * (1 + design["ribs"])])
def test_flat_objectives_without_a_feasible_design(g):
    with pytest.warns(jmo.JmoWarning, match="No feasible design"):
        result = jmo.minimize(shaped(lambda design: (0, 0, g(design))), evaluations=20)
    assert result.evaluations == 20
    assert result.g.max() <= 2e300


def test_every_evaluation_failing_is_an_error():
    with pytest.raises(jmo.JmoError, match=r"Every evaluation .* failed"):
        jmo.minimize(shaped(lambda design: [np.nan] * 3), evaluations=14)


@pytest.mark.thorough
def test_under_jit_and_vmap_in_float32_with_a_full_memory():
    problem = jmo.Problem(lambda x: jnp.stack([x @ x, (x - 1) @ (x - 1)]), [-3] * 3, [3] * 3)
    algorithm = jmo.Bayesian(batch=4, memory=24)
    solve = jax.jit(jax.vmap(lambda key: jmo.run(problem, algorithm, key, 41)))
    line = np.linspace(0, 1, 200)
    front = 3 * np.column_stack([line**2, (1 - line) ** 2])
    for result in jmo.results(solve(jax.random.split(jax.random.key(0))), problem, algorithm):
        assert (result.evaluations, result.f.dtype) == (41, np.float32)
        assert jmo.indicators.igd_plus(result, front) < 0.12  # random designs get about 1


def test_too_many_objectives_are_refused():
    with pytest.raises(jmo.JmoError, match="up to 10 objectives"):
        jmo.minimize(jmo.problems.get("dtlz2", n_obj=11), "bayesian")
