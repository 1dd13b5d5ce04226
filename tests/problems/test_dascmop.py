"""DAS-CMOP, against pymoo, and its fronts against designs that are built to reach them."""

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems.multi import dascmop

import jmo
from jmo.indicators import epsilon
from jmo.problems.dascmop_fronts import Region, curve
from jmo.problems.front_sampling import sample_curves
from jmo.problems.obstacles import Ellipse
from tests.problems.designs import at_distance, scattered
from tests.tiers import thorough_unless

NUMBERED = range(1, 17)
OWN = [(0.3, 0.1, 1), (0.5, 0, 0.9), (1, 0.6, 0.2), (0, 0.9, 1)]
# The problems that differ only in g share their fronts, so they take the difficulties in turn.
CASES = [
    *((first + 3 * (level % 2), level) for first in (1, 2, 3) for level in NUMBERED),
    *((number, level) for number in (7, 8) for level in NUMBERED),
    *((9, level) for level in (7, 8, 16)),
    *((number, triplet) for number in (1, 2, 6, 7, 9) for triplet in OWN),
]
QUICK = 2, 12


def get(number, difficulty, **size):
    return jmo.problems.get(f"DAS-CMOP{number}", difficulty=difficulty, **size)


@pytest.mark.parametrize("case", thorough_unless(lambda case: case == QUICK, CASES), ids=str)
def test_values_and_bounds_match_pymoo(case):
    ours, theirs = get(*case), getattr(dascmop, f"DASCMOP{case[0]}")(case[1])
    assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    x = scattered(ours, 198)
    found, (f, g) = ours.evaluate(x), theirs.evaluate(x)
    if theirs.zeta == 0:
        g[:, ours.n_obj - 1] /= 1e30  # This stands in for infinity in pymoo's band.
    assert_allclose(np.hstack(found), np.hstack([f, g]), 1e-10, 1e-10)


def root(function, low, high):
    sign = np.sign(function(low))
    for _ in range(60):
        middle = (low + high) / 2
        same = function(middle) * sign > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low


def designs(number, position, g, n_var=30):
    count, total = n_var - position.shape[1], position.sum(axis=1, keepdims=True)
    if number <= 3:
        rest = at_distance(np.sin(np.pi / 2 * total).repeat(count, axis=1), g)
    elif number == 9:
        rest = at_distance(np.cos(np.pi / 4 * total * np.arange(3, n_var + 1) / n_var), g)
    else:
        each = g.clip(0) / count
        z = root(lambda z: z**2 + 1 - np.cos(20 * np.pi * z) - each, 0 * g, 0 * g + 0.05)
        rest = (0.5 + z[:, None]).repeat(count, axis=1)
    return np.hstack([position, rest])


def height(number, x):
    arches = 0.5 * abs(np.sin(5 * np.pi * x))
    return [1 - x**0.5 + arches, 1 - x**2, 1 - x**0.5][number % 3]


def origins(number, front):
    """Rows of the front, each with a position and a g that may lead to it."""
    rows = np.arange(len(front))
    if number > 6:
        total = front.sum(axis=1)
        if number == 7:
            g = (total - 1) / 3
            a, b, c = (front.T - g).clip(0)
            position = [np.where(a + b > 1e-9, a / (a + b + 1e-300), 0.025), 1 - c]
        else:
            g = (total - np.sqrt(total**2 - 3 * ((front**2).sum(axis=1) - 1))) / 3
            a, b, c = (front.T - g).clip(0)
            around = np.arctan2(b, a) * (a + b > 1e-9)
            position = np.array([np.arctan2(c, np.hypot(a, b)), around]) / (np.pi / 2)
        return rows, np.transpose(position).clip(0, 1), g

    def miss(x, goals):
        return x - height(number, x) - (goals[..., 0] - goals[..., 1])

    # A piece may end where the curve turns back, and there two roots all but meet.
    fine = np.linspace(0, 1, 1_000_001)
    turns = fine[1:-1][np.diff(np.diff(fine - height(number, fine)) > 0)]
    grid = np.unique(np.r_[np.linspace(0, 1, 1001), np.linspace(0, 0.001, 101), turns])
    misses = miss(grid, front[:, None])
    crossed, cell = np.nonzero(misses[:, 1:] * misses[:, :-1] < 0)
    touched, knot = np.nonzero(abs(misses) < 1e-9)
    first = root(lambda x: miss(x, front[crossed]), grid[cell], grid[cell + 1])
    rows, first = np.r_[crossed, touched], np.r_[first, grid[knot]]
    return rows, first[:, None], front[rows, 0] - first


def assert_reached(number, problem, front):
    rows, position, g = origins(number, front)
    reached = problem.evaluate(designs(number, position, g, problem.n_var))
    good = (abs(reached.f - front[rows]).max(axis=1) < 1e-8) & (reached.g.max(axis=1) < 1e-8)
    assert len(set(rows[good])) == len(front)


@pytest.mark.parametrize("case", thorough_unless(lambda case: case == QUICK, CASES), ids=str)
def test_feasible_designs_reach_the_front(case):
    front = get(*case).pareto_front(200)
    is_finite = case[0] > 6 and case[1] == (1, 0.6, 0.2)
    assert len(front) == ({7: 101, 9: 110}[case[0]] if is_finite else 200)
    assert moocore.is_nondominated(front).all()
    assert_reached(case[0], get(*case), front)


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES, ids=str)
def test_no_feasible_design_beats_the_front_or_lies_far_from_it(case):
    problem, rng, count = get(*case), np.random.default_rng(0), 60_000
    front, free = problem.pareto_front(1000), problem.n_obj - 1
    zeta = (case[1] if case[1] in OWN else dascmop.DIFFICULTIES[case[1] - 1])[1]
    least, width = (0.4999, 2e-4) if zeta == 1 else (0.5 * (zeta > 0), 0.8)
    position = rng.random((count, free))
    position[::10] = (40 * position[::10]).round() / 40  # Lone points lie at such positions.
    g = least + 1e-11 + width * rng.uniform(-1, 1, count).clip(0) ** 2
    _, near, near_g = (part.repeat(20, axis=0) for part in origins(case[0], front))
    steps = rng.normal(size=(len(near), free + 1)) * 10 ** rng.uniform(-6, -1, (len(near), 1))
    position, g = np.r_[position, near + steps[:, 1:]], np.r_[g, near_g + steps[:, 0]]
    values = problem.evaluate(designs(case[0], position.clip(0, 1), g))
    found = moocore.filter_dominated(values.f[(values.g <= 0).all(axis=1)])
    # Where stripes cross a ball, the front is the best of a fine grid.
    slack = 2e-3 if free == 2 and case[1] == (0.5, 0, 0.9) else 1e-9
    assert moocore.is_nondominated(np.vstack([front, found + slack]))[: len(front)].all()
    assert epsilon(front, found) < (0.003 if free == 1 else 0.04)


@pytest.mark.thorough
@pytest.mark.parametrize("number", [1, 3, 9])
def test_the_front_is_supplied_only_with_enough_variables_to_reach_it(number):
    assert not get(number, OWN[0], n_var=9).has_front
    problem = get(number, OWN[0], n_var=10)
    assert_reached(number, problem, problem.pareto_front(200))


@pytest.mark.thorough
def test_the_last_position_is_feasible_where_a_stripe_begins_at_it(precision):
    x = designs(2, np.ones((1, 1)), np.array([0.6])).astype(precision)
    assert get(2, 8).evaluate(x).g.max() == 0


def test_the_hardest_difficulty_leaves_lone_points():
    x = designs(1, np.arange(0.025, 1, 0.1)[:, None], np.full(10, 0.49990001))
    f, g = dascmop.DASCMOP1((1, 1, 1)).evaluate(x)
    expected = moocore.filter_dominated(f[g.max(axis=1) < 1e-9])
    front = np.unique(get(1, (1, 1, 1)).pareto_front(10).round(7), axis=0)
    assert_allclose(front, expected, atol=1e-6)


def test_a_region_with_nothing_feasible_has_no_front():
    covered = Region(lambda x: [x, 1 - x], [[(0, 1)]], 0, 0.1, [Ellipse(0.5, 0.5, 2, 2, 1)])
    with pytest.raises(jmo.JmoError, match="No design is feasible"):
        curve(covered, 10)


def test_an_arc_that_two_curves_share_is_kept():
    arcs = (lambda t: (0.7 * t, 1 - 0.7 * t)), (lambda t: (1 - 0.71 * t, 0.71 * t))
    assert_allclose(sample_curves(arcs, 11), np.linspace([0, 1], [1, 0], 11), atol=2e-3)


@pytest.mark.parametrize(
    "difficulty", [0, 17, 2.5, True, "8", None, (0.5, 0.5), [0, 0, 1.5], (0, np.nan, 0), "abc"]
)
def test_bad_difficulties(difficulty):
    with pytest.raises(jmo.JmoError, match="from 1 to 16, or three numbers from 0 to 1"):
        get(1, difficulty)
