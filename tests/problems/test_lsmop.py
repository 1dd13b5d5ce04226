"""LSMOP, against a plain loop, and its fronts against designs that are built to reach them."""

from math import cos, e, exp, pi, prod, sin, sqrt

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize, rosen, rosen_der

import jmo
from jmo.problems.rosenbrock import bounded_minimum, least_rosenbrock
from jmo.problems.shifting import moved_optimum
from tests.problems.designs import scattered
from tests.tiers import thorough_unless


def sphere(y):
    return sum(v * v for v in y)


def schwefel(y):
    return max(abs(v) for v in y)


def rastrigin(y):
    return sum(v * v - 10 * cos(2 * pi * v) + 10 for v in y)


def griewank(y):
    return sphere(y) / 4000 - prod(cos(v / sqrt(i)) for i, v in enumerate(y, 1)) + 1


def ackley(y):
    ripple = sum(cos(2 * pi * v) for v in y) / len(y)
    return 20 - 20 * exp(-0.2 * sqrt(sphere(y) / len(y))) - exp(ripple) + e


LANDSCAPES = {
    1: (sphere, sphere),
    2: (griewank, schwefel),
    3: (rastrigin, rosen),
    4: (ackley, griewank),
    5: (sphere, sphere),
    6: (rosen, schwefel),
    7: (ackley, rosen),
    8: (griewank, sphere),
    9: (sphere, ackley),
}
# The variables in a block of each group, from the logistic map's 0.342, 0.855, 0.471, 0.947, ...
BLOCKS = {
    (300, 3): [12, 30, 16],
    (200, 2): [11, 28],
    (1000, 2): [57, 142],
    (120, 5): [2, 7, 3, 7, 1],
    (400, 10): [4, 11, 6, 12, 2, 7, 11, 3, 9, 8],
}
SIZES = [(number, *size) for number in LANDSCAPES for size in [(300, 3), (200, 2), (120, 5)]]
QUICK = 7, 200, 2


def get(number, n_var, n_obj, **shift):
    size = {"n_obj": n_obj} | ({} if n_var == 100 * n_obj else {"n_var": n_var})
    return jmo.problems.get(f"lsmop{number}", **size, **shift)


def gains(number, n_var):
    place = np.arange(1, n_var + 1) / n_var
    return 1 + (place if number <= 4 else np.cos(pi / 2 * place))


def blocks(number, n_var, n_obj):
    """For each block: its group, its landscape and its variables."""
    start = n_obj - 1
    for group, size in enumerate(BLOCKS[n_var, n_obj]):
        for _ in range(5):
            yield group, LANDSCAPES[number][group % 2], slice(start, start + size)
            start += size


def plain(number, x, m):
    y, g = gains(number, len(x)) * x - 10 * x[0], [0] * (m + 1)
    for group, landscape, own in blocks(number, len(x), m):
        g[group] += landscape(y[own]) / len(y[own]) / 5
    if number == 9:
        scale = 2 + sum(g)
        return [
            *x[: m - 1],
            scale * (m - sum(v / scale * (1 + sin(3 * pi * v)) for v in x[: m - 1])),
        ]
    f = []
    for i in range(m):
        kept, last = x[: m - 1 - i], x[m - 1 - i]
        if number <= 4:
            f.append((1 + g[i]) * prod(kept) * (1 - last if i else 1))
        else:
            shape = prod(cos(v * pi / 2) for v in kept) * (sin(last * pi / 2) if i else 1)
            f.append((1 + g[i] + g[i + 1]) * shape)
    return f


@pytest.mark.parametrize("case", thorough_unless(lambda case: case == QUICK, SIZES), ids=str)
def test_values_and_bounds_match_a_plain_loop(case):
    (number, n_var, n_obj), problem = case, get(*case)
    assert not problem.lower.any()
    assert problem.upper.tolist() == [1] * (n_obj - 1) + [10] * (n_var - n_obj + 1)
    x = scattered(problem, 18)
    assert_allclose(problem.evaluate(x).f, [plain(number, row, n_obj) for row in x], 1e-10, 1e-9)


def positions(number, front):
    """Where the front's points would lie if every g were 0."""
    if number == 9:
        return front[:, :-1]
    if number <= 4:
        sums = front.cumsum(axis=1)
        return (sums[:, :-1] / np.maximum(sums[:, 1:], 1e-300))[:, ::-1]
    return np.arctan2(front[:, 1:], np.sqrt((front**2).cumsum(axis=1))[:, :-1])[:, ::-1] / (pi / 2)


def best_designs(number, n_var, n_obj, position):
    gain, y = gains(number, n_var), np.zeros((len(position), n_var))
    for _, landscape, own in blocks(number, n_var, n_obj):
        if landscape is rosen:
            y[:, own] = [bounded_minimum(10 * (gain[own] - first)) for first in position[:, 0]]
    x = (y + 10 * position[:, :1]) / gain
    x[:, : n_obj - 1] = position
    assert 0 <= x.min() <= x.max() <= 10 + 1e-12
    return x


def front_and_designs(case, points):
    """LSMOP1 and LSMOP5 give the positions, since the bounds never lift their fronts."""
    number, n_var, n_obj = case
    unlifted = get(1 if number <= 4 else 5 if number <= 8 else 9, n_var, n_obj)
    position = positions(number, unlifted.pareto_front(points))
    return get(*case).pareto_front(points), best_designs(*case, position)


@pytest.mark.parametrize(
    "case",
    thorough_unless(lambda case: case == QUICK, [*SIZES, (7, 1000, 2), (3, 400, 10)]),
    ids=str,
)
def test_designs_reach_the_front(case):
    front, x = front_and_designs(case, 20)
    assert moocore.is_nondominated(front).sum() == 20
    assert_allclose(get(*case).evaluate(x).f, front, atol=1e-8)


@pytest.mark.thorough
@pytest.mark.parametrize("case", SIZES, ids=str)
def test_no_design_beats_the_front(case):
    problem, rng = get(*case), np.random.default_rng(0)
    front, x = front_and_designs(case, 300)
    others = best_designs(*case, rng.random((500, problem.n_obj - 1)))
    steps = rng.normal(size=(3000, problem.n_var)) * 10 ** rng.uniform(-7, 0, (3000, 1))
    near = (x.repeat(10, axis=0) + steps).clip(problem.lower, problem.upper)
    found = problem.evaluate(np.vstack([others, near])).f
    assert moocore.is_nondominated(np.vstack([front, found + 1e-9]))[:300].all()


@pytest.mark.thorough
def test_the_upper_bound_lifts_the_front_where_rosenbrocks_optimum_lies_past_it():
    front = get(7, 200, 2).pareto_front(200)
    radius = np.linalg.norm(front, axis=1)
    assert_allclose(radius[front[:, 0] > 0.16], 1)
    # At the front's end, the last group's least distance is all that lifts it.
    ceilings = [10 * gains(7, 200)[own] - 10 for _, kind, own in blocks(7, 200, 2) if kind is rosen]
    least = [
        minimize(rosen, most.clip(max=1), jac=rosen_der, bounds=[(-10, m) for m in most]).fun
        for most in ceilings
    ]
    assert radius.max() == pytest.approx(1 + sum(least) / sum(map(len, ceilings)), abs=1e-4)
    assert radius.max() > 1.02


@pytest.mark.thorough
@pytest.mark.parametrize(
    "upper",
    [np.linspace(2, 0.3, 28), np.linspace(3, 0, 60), np.linspace(0.5, 1.4, 12), np.full(2, 0.5)],
    ids=len,
)
def test_no_local_search_beats_the_bounded_minimum(upper):
    y, rng = bounded_minimum(upper), np.random.default_rng(0)
    assert (y <= upper).all()
    steps = [np.arange(len(y)) < cut for cut in range(len(y) + 1)]
    starts = [*steps, *np.logical_not(steps), *rng.uniform(-1, 1, (30, len(y)))]
    options = {"jac": rosen_der, "bounds": [(-10, most) for most in upper], "tol": 1e-13}
    least = min(minimize(rosen, np.minimum(start, upper), **options).fun for start in starts)
    assert rosen(y) == pytest.approx(least, abs=1e-6)


@pytest.mark.thorough
def test_interpolated_minima_are_close_to_solved_ones():
    ceiling, drops = 10 * gains(7, 200)[168:196], np.linspace(8.9, 10, 400)
    solved = [rosen(bounded_minimum(ceiling - drop)) for drop in drops]
    assert_allclose(least_rosenbrock(ceiling, drops) / 140, np.divide(solved, 140), atol=1e-4)


@pytest.mark.parametrize("case", thorough_unless(lambda case: case == QUICK, SIZES[1::3]), ids=str)
def test_a_shift_keeps_the_front_and_takes_its_designs_from_the_origin(case):
    problem, moved = get(*case), get(*case, shift=3)
    front, x = front_and_designs(case, 20)
    assert moved.space == problem.space
    assert_array_equal(moved.pareto_front(20), front)
    origin, new = moved_optimum(problem, 3), x.copy()
    ends = np.random.default_rng(0).choice([0, 10], len(origin))
    new[:, 1:] = origin + (ends - origin) * x[:, 1:] / 10
    assert_allclose(moved.evaluate(new).f, front, atol=1e-8)
    at_origin = np.zeros_like(x)
    assert moved.evaluate(at_origin).f.sum() > 1.01 * problem.evaluate(at_origin).f.sum()


def test_too_few_variables_for_the_groups_are_refused():
    with pytest.raises(jmo.JmoError, match="With 3 objectives, n_var must be at least 27"):
        jmo.problems.get("lsmop1", n_var=26)
