"""`reevaluate` and `inject`, for every algorithm."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jmo
from tests.tiers import thorough_unless

EACH = thorough_unless("smpso".__eq__, jmo.algorithms.names())
SMALL, KEY = jmo.NSGA2(population=16), jax.random.key(0)


def distances(x, centre):
    """The front is where all variables but the first equal `centre`."""
    away = ((x[1:] - centre) ** 2).sum()
    return x[0] + away, 1 - x[0] + away


PROBLEM = jmo.Problem(distances, [0] * 4, [1] * 4, data=0.2)


def rows_of(algorithm, state, problem=PROBLEM):
    designs = algorithm.designs(state, problem)
    return np.asarray(designs.x)[designs.present], np.asarray(designs.f)[designs.present]


@pytest.mark.parametrize("name", EACH)
def test_under_jit_vmap_and_scan(name):
    algorithm, moved = jmo.algorithms.get(name, population=16), PROBLEM.with_data(0.8)
    steps = {"paes": 300, "bayesian": 3}.get(name, 12)
    best = jnp.array([[0.5, 0.8, 0.8, 0.8], [np.nan] * 4, [0.1, 0.8, 0.8, 0.8]])

    def period(state, problem):
        fresh = algorithm.reevaluate(state, problem)
        later = lax.fori_loop(0, steps, lambda _, own: algorithm.step(own, problem), fresh)
        return later, (state, fresh, later, algorithm.inject(later, problem, best))

    def whole(key):
        def step(state, centre):
            return period(state, PROBLEM.with_data(centre))

        return lax.scan(step, algorithm.init(key, PROBLEM, 4000), jnp.array([0.2, 0.8]))[1]

    found = jax.jit(jax.vmap(whole))(jax.random.split(KEY))
    stale, fresh, later, joined = jax.tree.map(lambda part: part[1, 1], found)
    (old, _), (x, f) = rows_of(algorithm, stale), rows_of(algorithm, fresh)
    assert_allclose(f, moved.evaluate(x).f, atol=1e-5)
    assert 0 < fresh.evaluations - stale.evaluations <= 16 * 3
    assert fresh.generation == stale.generation
    assert f.sum(axis=1).min() <= moved.evaluate(old).f.sum(axis=1).min() + 0.3
    x, f = rows_of(algorithm, later)
    assert_allclose(f, moved.evaluate(x).f, atol=1e-5)
    assert f.sum(axis=1).min() < moved.evaluate(old).f.sum(axis=1).min()

    x, joined_f = rows_of(algorithm, joined)
    assert joined.evaluations == later.evaluations + 2
    assert_allclose(joined_f, moved.evaluate(x).f, atol=1e-5)
    volumes = [jmo.indicators.hypervolume(own, [3, 3]) for own in (f, joined_f)]
    assert volumes[1] >= 0.99 * volumes[0]
    assert joined_f.sum(axis=1).min() == pytest.approx(
        1, abs=1e-5 + 0.01 * (f.sum(axis=1).min() < 1.01)
    )


@pytest.mark.thorough
def test_a_migrant_breeds_and_poor_ones_change_nothing():
    state = SMALL.init(KEY, PROBLEM, 60)
    poor = SMALL.inject(state, PROBLEM, [[1, 1, 1, 1]] * 3)
    assert sorted(rows_of(SMALL, poor)[0].tolist()) == sorted(rows_of(SMALL, state)[0].tolist())
    state = SMALL.step(SMALL.inject(state, PROBLEM, [[0.5, 0.2, 0.2, 0.2]] * 3), PROBLEM)
    assert (rows_of(SMALL, state)[0][:, 1:] == np.float32(0.2)).any(axis=1).sum() > 3
    state = SMALL.inject(SMALL.step(state, PROBLEM), PROBLEM, np.zeros((40, 4)))
    assert state.evaluations == 60


def test_designs_are_in_the_users_units_and_are_repaired_allowed_and_judged():
    def losses(design):
        size = design["size"] + design["metal"]
        return {"gain": jnp.where(design["n"] == 3, jnp.nan, size), "cost": size + design["n"]}

    variables = {"size": jmo.Real(1, 1e4, log=True), "metal": jmo.Choice(["tin", "gold"])}
    problem = jmo.Problem(
        losses,
        variables=variables | {"n": jmo.Integer(0, 30)},
        maximize=["gain"],
        vectorized=True,
        repair=lambda design: design | {"size": jnp.minimum(design["size"], 9000)},
        input_constraints=lambda design: design["n"] - 20,
    )
    given = [{"size": 1e4, "metal": "gold", "n": n} for n in (0, 3)]
    state = SMALL.inject(SMALL.init(KEY, problem, 99), problem, given)
    assert (state.evaluations, state.failures > 0) == (18, True)
    x, f = rows_of(SMALL, state, problem)
    assert_allclose([*x[f[:, 0].argmax()], *f[f[:, 0].argmax()]], [9000, 1, 0, 9001, 9001], 1e-5)
    for faulty, message in (({"n": 21}, "breaks input_constraints"), ({"n": 40}, "outside its")):
        with pytest.raises(jmo.JmoError, match=f"Row 0 of x.*{message}"):
            SMALL.inject(state, problem, given[0] | faulty)


@pytest.mark.thorough
@pytest.mark.parametrize("kind", [jmo.RVEA, jmo.NSGA3, jmo.MOEAD])
def test_with_directions_of_ones_own(kind):
    algorithm = kind(population=16, directions=jmo.toolkit.reference_directions(16, 2))
    state = algorithm.reevaluate(algorithm.init(KEY, PROBLEM, 999), PROBLEM)
    state = algorithm.step(algorithm.inject(state, PROBLEM, [0.5, 0.2, 0.2, 0.2]), PROBLEM)
    assert rows_of(algorithm, state)[1].sum(axis=1).min() < 1.02


def test_a_state_must_be_between_two_generations():
    started = SMALL.start(KEY, PROBLEM, 99)
    with pytest.raises(jmo.JmoError, match="Nothing has been evaluated"):
        SMALL.reevaluate(started, PROBLEM)
    with pytest.raises(jmo.JmoError, match="Call tell first"):
        SMALL.inject(SMALL.ask(SMALL.init(KEY, PROBLEM, 60), PROBLEM)[1], PROBLEM, [0] * 4)
