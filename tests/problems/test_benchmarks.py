import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem

import jmo
from tests.problems.designs import IN_LATER_SUITES, TYPED, members, scattered
from tests.tiers import thorough_unless

OTHERS = [name for name in jmo.problems.names() if name not in IN_LATER_SUITES + TYPED]
ZDT = [(f"zdt{i}", size) for i in (1, 2, 3, 4, 6) for size in ({}, {"n_var": 2})]
DTLZ = [
    (f"dtlz{i}", {"n_var": n_var, "n_obj": n_obj})
    for i in range(1, 8)
    for n_var, n_obj in [(10, 3), (6, 2), (9, 5)]
]


@pytest.mark.parametrize(("name", "size"), ZDT + DTLZ, ids=str)
def test_values_and_bounds_match_pymoo(name, size):
    ours, theirs = jmo.problems.get(name, **size), get_problem(name, **size)
    assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    x = scattered(ours)
    assert_allclose(ours.evaluate(x).f, theirs.evaluate(x), rtol=1e-10, atol=1e-10)


def test_zdt6_by_hand():
    f = jmo.problems.get("zdt6").evaluate([0.25] + [0] * 9).f
    assert_allclose(f, [0.632121, 0.600424], atol=1e-6)


@pytest.mark.parametrize("name", OTHERS)
def test_fronts_are_non_dominated_and_no_design_beats_them(name):
    problem = jmo.problems.get(name)
    front = problem.pareto_front(500)
    assert front.shape == (500, problem.n_obj) or (problem.integer.all() and len(front) < 500)
    values = problem.evaluate(scattered(problem, 5000))
    found = values.f[(values.g <= 0).all(axis=1)]
    both = np.vstack([front, found + np.where(problem.maximize, -1e-9, 1e-9)])
    assert moocore.is_nondominated(both, maximise=problem.maximize.tolist())[: len(front)].all()


@pytest.mark.parametrize(
    "name",
    thorough_unless(
        lambda name: name in OTHERS,
        [n for n in OTHERS if n[:3] not in ("zdt", "dtl")] + members("lircmop", "dascmop", "lsmop"),
    ),
)
def test_float32_is_finite_at_awkward_designs(name):
    problem = jmo.problems.get(name)
    shares = np.random.default_rng(0).choice([0, 0.35, 0.5, 0.8, 1], (2000, problem.n_var))
    shares[:5] = np.array([0, 0.35, 0.5, 0.8, 1])[:, None]
    x = jnp.asarray(problem.lower + shares * (problem.upper - problem.lower), jnp.float32)
    for part in problem.evaluate(x):
        assert part.dtype == np.float32
        assert np.isfinite(part).all()


@pytest.mark.parametrize("name", ["wfg8", "kursawe", "oka2", "tanaka", "zdt1"])
def test_gradients_match_differences(x64, name):
    problem = jmo.problems.get(name, **({"shift": 0} if name == "zdt1" else {}))
    x, direction = (
        scattered(problem, 20)[2:],
        np.random.default_rng(1).normal(size=(20, problem.n_var)),
    )
    along = jax.jit(lambda x: jax.jvp(problem.evaluate, (x,), (jnp.asarray(direction),)))
    (_, slopes), (ahead, _), (behind, _) = (along(x + s * direction) for s in (0, 1e-7, -1e-7))
    for slope, high, low in zip(slopes, ahead, behind, strict=True):
        assert_allclose(slope, (high - low) / 2e-7, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("spelling", ["welded-beam", "WeldedBeam", "welded beam"])
def test_names_forgive_spelling(spelling):
    assert jmo.problems.get(spelling) is jmo.problems.get("welded_beam")


OPTIMA = {f"zdt{i}": 0 for i in (1, 2, 3, 4, 6)} | {f"dtlz{i}": 0.5 * (i < 6) for i in range(1, 8)}


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_fronts_are_what_the_optimal_designs_attain(name, optimum):
    problem = jmo.problems.get(name)
    free = problem.n_obj - 1
    axis = np.linspace(0, 1, 40_000 if free == 1 else 300) ** (0.01 if name == "dtlz4" else 1)
    x = np.full((len(axis) ** free, problem.n_var), float(optimum))
    x[:, :free] = np.stack(np.meshgrid(*[axis] * free), axis=-1).reshape(-1, free)
    attained = problem.evaluate(x).f
    attained = moocore.filter_dominated(attained.round(9))
    front = problem.pareto_front(2000)
    assert jmo.indicators.gd(front, attained) < (3e-4 if free == 1 else 1e-2)
    assert jmo.indicators.igd(front, attained) < (1e-3 if free == 1 else 2e-2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jmo.problems.get("dtzl2"), "Did you mean 'dtlz2'"),
        (lambda: jmo.problems.get("zdt1", n_obj=3), "Unknown zdt1 parameter 'n_obj'"),
        (lambda: jmo.problems.get("dtlz2", n_var=3, n_obj=5), "n_var must be at least 5"),
        (lambda: jmo.problems.get("dtlz5", n_obj=4).pareto_front(), "is not known"),
    ],
)
def test_bad_requests(make, message):
    with pytest.raises(jmo.JmoError, match=message):
        make()
