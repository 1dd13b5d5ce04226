"""LIR-CMOP, against a plain loop, jMetalPy's values and PlatEMO's reference points."""

from math import cos, pi, sin, sqrt

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jmo
from jmo.indicators import epsilon, igd
from tests.problems.designs import at_distance, scattered
from tests.tiers import thorough_unless

CONCAVE = 1, 3, 6, 8, 9, 12
THREE = [(1.2, 1.2, 2, 6), (2.25, 2.25, 2.5, 12), (3.5, 3.5, 2.5, 10)]
ELLIPSES = {
    5: [(1.6, 1.6, 2, 4), (2.5, 2.5, 2, 8)],
    6: [(1.8, 1.8, 2, 8), (2.8, 2.8, 2, 8)],
    7: THREE,
    8: THREE,
    9: [(1.4, 1.4, 1.5, 6)],
    10: [(1.1, 1.2, 2, 4)],
    11: [(1.2, 1.2, 1.5, 5)],
    12: [(1.6, 1.6, 1.5, 6)],
}
WAVES = {9: 2, 10: 1, 11: 2.1, 12: 2.5}


def height(number, x):
    return 1 - x**2 if number in CONCAVE else 1 - x**0.5


def plain(number, x):
    """The objectives, and then the constraints as published: at least 0 where they hold."""
    if number > 12:
        r, a, b = 1.7057 + sum(10 * (v - 0.5) ** 2 for v in x[2:]), x[0] * pi / 2, x[1] * pi / 2
        f = [r * cos(a) * cos(b), r * cos(a) * sin(b), r * sin(a)]
        square, shells = sum(v * v for v in f), [(9, 4), (3.61, 3.24), (3.0625, 2.56)]
        return f, [(square - high) * (square - low) for high, low in shells[: number - 11]]
    g1 = g2 = 0
    for j in range(2, len(x) + 1):
        angle = 0.5 * pi * x[0] * (j / len(x) if number > 4 else 1)
        if j % 2:
            g1 += (x[j - 1] - sin(angle)) ** 2
        else:
            g2 += (x[j - 1] - cos(angle)) ** 2
    h = height(number, x[0])
    if number <= 4:
        c = [(0.51 - g) * (g - 0.5) for g in (g1, g2)] + [sin(20 * pi * x[0]) - 0.5] * (number > 2)
        return [x[0] + g1, h + g2], c
    if number <= 8:
        f1, f2 = x[0] + 10 * g1 + 0.7057, h + 10 * g2 + 0.7057
    else:
        f1, f2 = 1.7057 * x[0] * (10 * g1 + 1), 1.7057 * h * (10 * g2 + 1)
    s, k = sin(-pi / 4), cos(-pi / 4)
    c = [
        (((f1 - p) * k - (f2 - q) * s) / a) ** 2 + (((f1 - p) * s + (f2 - q) * k) / b) ** 2 - 0.1
        for p, q, a, b in ELLIPSES[number]
    ]
    if number in WAVES:
        c.append((f1 + f2) / sqrt(2) - sin(4 * pi * (f1 - f2) / sqrt(2)) - WAVES[number])
    return [f1, f2], c


@pytest.mark.parametrize("n_var", thorough_unless(lambda n: n == 30, [30, 7]))
@pytest.mark.parametrize("number", thorough_unless(lambda n: n == 11, range(1, 15)))
def test_values_match_a_plain_loop(number, n_var):
    problem = jmo.problems.get(f"LIR-CMOP{number}", **({} if n_var == 30 else {"n_var": n_var}))
    assert_allclose([problem.lower, problem.upper], [[0] * n_var, [1] * n_var])
    x = scattered(problem, 198)
    ours, (f, c) = problem.evaluate(x), zip(*(plain(number, row) for row in x), strict=True)
    assert_allclose(np.hstack([ours.f, -ours.g]), np.hstack([f, c]), 1e-10, 1e-10)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (1, [0.990185292, 2.449616188, 0.030664887, 1.083065184]),
        (2, [0.990185292, 1.988939752, 0.030664887, 1.083065184]),
        (3, [0.990185292, 2.449616188, 0.030664887, 1.083065184, -0.087785252]),
        (4, [0.990185292, 1.988939752, 0.030664887, 1.083065184, -0.087785252]),
    ],
)
def test_values_match_jmetalpy(number, expected):
    """The figures are from jMetalPy 1.10, with the constraints' signs reversed."""
    found = jmo.problems.get(f"lircmop{number}").evaluate(np.linspace(0.31, 0.9, 30))
    assert_allclose(np.hstack(found), expected, atol=1e-9)


def designs(number, first, g1, g2, n_var=30):
    angle = 0.5 * pi * first[:, None] * (np.arange(1, n_var + 1) / n_var) ** (number > 4)
    x = np.tile(first[:, None], n_var)
    x[:, 2::2] = at_distance(np.sin(angle[:, 2::2]), g1)
    x[:, 1::2] = at_distance(np.cos(angle[:, 1::2]), g2)
    return x


def designs_for(number, front, n_var):
    """Designs that should reach the points. One of the two distances is the least allowed."""
    offset, scale = (0.5, 1) if number <= 4 else (0.7057, 1) if number <= 8 else (0, 1.7057)
    a, b = (front.T - offset) / scale
    first = np.where(a < b, a, (1 - b).clip(0) ** (0.5 if number in CONCAVE else 2)).clip(0, 1)
    best = np.array([first, height(number, first)])
    if number <= 4:
        g = front.T - best
    else:
        g = ([a, b] - best) / 10 / (np.maximum(best, 1e-6) if number > 8 else 1)
    return designs(number, first, *g, n_var)


@pytest.mark.parametrize("n_var", thorough_unless(lambda n: n == 30, [30, 5]))
@pytest.mark.parametrize("number", thorough_unless(lambda n: n == 11, range(1, 13)))
def test_feasible_designs_reach_the_front(number, n_var):
    problem = jmo.problems.get(f"lircmop{number}", **({} if n_var == 30 else {"n_var": n_var}))
    front = problem.pareto_front(200)
    assert moocore.is_nondominated(front).sum() == 200
    reached = problem.evaluate(designs_for(number, front, n_var))
    assert_allclose(reached.f, front, rtol=0, atol=1e-9)
    assert reached.g.max() < 1e-8


@pytest.mark.thorough
@pytest.mark.parametrize("number", range(1, 13))
def test_no_feasible_design_beats_the_front_or_lies_far_from_it(number):
    problem, rng = jmo.problems.get(f"lircmop{number}"), np.random.default_rng(0)
    first, front = rng.uniform(-0.02, 1.02, 300_000).clip(0, 1), problem.pareto_front(2000)
    spread = rng.random((2, len(first))) ** 4
    far = designs(number, first, *(0.5 + 0.012 * spread if number <= 4 else 0.15 * spread))
    near = designs_for(number, front, 30).repeat(50, axis=0)
    near += rng.normal(size=near.shape) * 10 ** rng.uniform(-7, -2, (len(near), 1))
    values = problem.evaluate(np.vstack([far, near.clip(0, 1)]))
    found = moocore.filter_dominated(values.f[(values.g <= 0).all(axis=1)])
    assert moocore.is_nondominated(np.vstack([front, found + 1e-9]))[:2000].all()
    assert epsilon(front, found) < 0.002


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("number", "f1", "f2"),
    [
        (
            11,
            [0, 0.0106, 0.3359, 0.6894, 1.043, 1.3965, 1.873],
            [2.191, 1.6016, 1.2198, 0.8662, 0.5127, 0.1591, 0],
        ),
        (
            12,
            [0, 0.2652, 0.6187, 0.9723, 1.3258, 1.6794, 2.032, 2.569],
            [2.258, 1.8562, 1.5026, 1.149, 0.7955, 0.4419, 0.099, 0],
        ),
    ],
)
def test_sparse_fronts_share_their_points_equally_among_platemos(number, f1, f2):
    front = jmo.problems.get(f"lircmop{number}").pareto_front(56)
    apart = np.linalg.norm(front[:, None] - np.column_stack([f1, f2]), axis=2)
    assert ((apart < 0.05).sum(axis=0) == 56 // len(f1)).all()
    assert apart.min(axis=0)[1:-1].max() < 0.005
    # PlatEMO's ends lie a little behind the first feasible points of the axes.
    level, centre, width = {11: (2.1, 1.2, 5), 12: (2.5, 1.6, 6)}[number]
    along = np.linspace(1.7057, 3, 200_001) / 2**0.5  # On an axis, no design gets below 1.7057.
    is_outside = ((along - centre * 2**0.5) / 1.5) ** 2 + (along / width) ** 2 >= 0.1
    for axis, sign in enumerate((1, -1)):
        first = along[is_outside & (along >= level + np.sin(sign * 4 * np.pi * along))][0]
        assert front[:, axis].max() == pytest.approx(first * 2**0.5, abs=2e-5)
    assert apart.min(axis=0).max() < 0.01


@pytest.mark.thorough
@pytest.mark.parametrize("number", [13, 14])
def test_spherical_fronts_are_reached_and_not_beaten(number):
    problem, rng = jmo.problems.get(f"lircmop{number}"), np.random.default_rng(0)
    front = problem.pareto_front(500)
    radius = np.linalg.norm(front, axis=1)
    angles = np.arcsin(front[:, 2] / radius), np.arctan2(front[:, 1], front[:, 0])

    def evaluated(position, g):
        return problem.evaluate(np.hstack([position, at_distance(np.full((len(g), 28), 0.5), g)]))

    reached = evaluated(np.column_stack(angles) / (pi / 2), (radius - 1.7057) / 10)
    assert_allclose(reached.f, front, atol=1e-12)
    assert reached.g.max() <= 0
    values = evaluated(rng.random((50_000, 2)), rng.uniform(0, 0.02, 50_000))
    found = values.f[(values.g <= 0).all(axis=1)]
    assert np.linalg.norm(found, axis=1).min() >= radius.max() - 1e-9
    assert igd(front, moocore.filter_dominated(found)) < 0.06


def test_too_few_variables_to_reach_the_band_are_refused():
    with pytest.raises(jmo.JmoError, match="n_var must be at least 5"):
        jmo.problems.get("lircmop1", n_var=4)
