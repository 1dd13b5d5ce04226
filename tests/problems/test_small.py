"""The classic, constrained and engineering problems."""

import math

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymoo.problems import get_problem
from scipy.spatial import KDTree

import jmo
from jmo.problems import get
from jmo.problems.elementary import cos_pi
from jmo.problems.front_sampling import stored_paths
from tests.problems.designs import scattered


@pytest.mark.parametrize(
    ("name", "alias"),
    [
        ("kursawe", "kursawe"),
        ("osyczka2", "osy"),
        ("tanaka", "tnk"),
        ("welded_beam", "welded_beam"),
    ],
)
def test_values_and_bounds_match_pymoo(name, alias):
    ours, theirs = get(name), get_problem(alias)
    assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu], atol=1e-20)
    x = scattered(ours)[1:]
    f, g = theirs.evaluate(x, return_values_of=["F", "G"])
    assert_allclose(ours.evaluate(x).f, f, rtol=1e-10)
    assert_allclose(ours.evaluate(x).g, g, rtol=1e-9, atol=1e-12)


COS, SIN = math.cos(math.pi / 12), math.sin(math.pi / 12)


@pytest.mark.parametrize(
    ("name", "x", "f", "g"),
    [
        ("schaffer", [-3], [9, 25], []),
        ("fonseca", [1, -1, 0], [1 - math.exp(-3)] * 2, []),
        # u = pi and v = 1
        ("oka1", [math.pi * COS + SIN, COS - math.pi * SIN], [math.pi, 2.734174], []),
        ("oka2", [0, -3, 1], [0, 3.75], []),
        ("viennet4", [1, 2], [3.5 + 9 / 13, 9 / 17 - 13, 16.125], [2, -2, -3]),
        (
            "disc_brake",  # R^2 - r^2 = 4500 and R^3 - r^3 = 513,000
            [60, 90, 2000, 5],
            [0.882, 8.614035],
            [-10, -15, -0.258457, -0.88752, -29424],
        ),
    ],
)
def test_values_by_hand(name, x, f, g):
    values = get(name).evaluate(x)
    assert_allclose(np.r_[values.f, values.g], f + g, atol=1e-6)


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def near_optimal_designs(name):
    """Dense grids over the part of each problem's range that holds its front."""
    line = np.linspace
    if name == "oka1":
        u = 2 * np.pi * line(0, 1, 2000) ** 2
        v = 3 * np.cos(u) + 3
        return np.column_stack([COS * u + SIN * v, COS * v - SIN * u])
    if name == "oka2":
        turn = line(-np.pi, np.pi, 2000)
        return np.column_stack([turn, 5 * np.cos(turn), 5 * np.sin(turn)])
    if name == "osyczka2":
        first = line(0, 5, 401)
        second = np.maximum(2 - first, (first - 2) / 3) + 1e-12 * (first < 5)
        rest = grid(np.arange(401), line(1, 5, 201), [0], [1, 5], [0])
        return np.column_stack([np.c_[first, second][rest[:, 0].astype(int)], rest[:, 1:]])
    axes = {
        "schaffer": [line(-1, 3, 4001)],
        "fonseca": [line(-0.6, 0.6, 61)] * 3,
        "kursawe": [line(-1.2, 0, 61)] * 3,
        "tanaka": [line(0, 1.1, 500)] * 2,
        "viennet4": [line(-1.5, 1.5, 301), line(-2, 2, 401)],
        "disc_brake": [line(55, 80, 51), line(75, 110, 71), [2000, 3000], np.arange(2, 21)],
    }
    return grid(*axes[name])


@pytest.mark.parametrize(
    "name",
    [
        "schaffer",
        "fonseca",
        "kursawe",
        "oka1",
        "oka2",
        "osyczka2",
        "tanaka",
        "viennet4",
        "disc_brake",
    ],
)
def test_fronts_agree_with_a_grid_search(name):
    problem = get(name)
    front, values = problem.pareto_front(2000), problem.evaluate(near_optimal_designs(name))
    span = np.ptp(front, axis=0)
    front, found = front / span, values.f[(values.g <= 0).all(axis=1)] / span
    found = moocore.filter_dominated(found)
    assert moocore.is_nondominated(np.vstack([front, found + 1e-5]))[:2000].all()
    assert moocore.epsilon_additive(found, front) < 0.02, "the front is out of reach"
    assert moocore.epsilon_additive(front, found) < 0.02, "the front has a hole"


def test_the_welded_beam_front_is_feasible_and_nothing_near_it_is_better():
    problem, (path,) = get("welded_beam"), stored_paths("welded_beam")
    front, rng = problem.pareto_front(20_000), np.random.default_rng(0)
    between = np.vstack([path[:-1] + t * np.diff(path, axis=0) for t in np.linspace(0, 1, 100)])
    assert (problem.evaluate(between).g <= 0).all()
    steps = rng.normal(size=between.shape) * 10 ** rng.uniform(-4, -0.5, between.shape)
    values = problem.evaluate(np.clip(between * np.exp(steps), problem.lower, problem.upper))
    found = values.f[(values.g <= 0).all(axis=1)]
    assert len(found) > 5000
    assert moocore.is_nondominated(np.vstack([front, found * 1.0001]))[:20_000].all()


@pytest.mark.parametrize(
    ("name", "ends"),
    [
        ("welded_beam", [[2.381, 0.01576], [36.42, 2.1952 / 5000]]),
        ("disc_brake", [[0.1274, 16.655], [2.793, 2.071]]),
        ("kursawe", [[-20, 0], [-14.435, -11.627]]),
        ("osyczka2", [[-274, 76], [-42, 4]]),
    ],
)
def test_ends_of_fronts(name, ends):
    for points in (2, 7, 100):
        assert_allclose(get(name).pareto_front(points)[[0, -1]], ends, rtol=2e-4)


@settings(max_examples=25)
@given(
    name=st.sampled_from(["kursawe", "tanaka", "osyczka2", "disc_brake", "wfg2"]),
    points=st.integers(1, 40) | st.integers(1, 5000),
)
def test_fronts_in_pieces_have_any_size(name, points):
    front = get(name).pareto_front(points)
    assert front.shape == (points, 2)
    assert moocore.is_nondominated(front).all()


@pytest.mark.parametrize("name", ["oka1", "tanaka", "welded_beam", "disc_brake", "viennet4"])
def test_fronts_are_even(name):
    front = get(name).pareto_front(300)
    scaled = front / np.ptp(front, axis=0)
    gaps = KDTree(scaled).query(scaled, k=2)[0][:, 1]
    assert gaps.max() < 2 * gaps.min()


def test_settings():
    assert get("schaffer", bound=1e5).lower == -1e5
    assert get("fonseca", n_var=4).evaluate([0.5] * 4).f[0] == 0
    assert not get("kursawe", n_var=5).has_front
    with pytest.raises(jmo.JmoError, match="bound must be a number from 2"):
        get("schaffer", bound=1)


def test_the_cosine_series_and_its_slope(x64):
    x = np.linspace(-70, 70, 14_001)
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(cos_pi)))(x)
    assert_allclose(value, np.cos(np.pi * x), atol=1e-13)
    assert_allclose(slope, -np.pi * np.sin(np.pi * x), atol=1e-12)
