"""MW, UF and the variants of DTLZ, against pymoo and pygmo."""

import platform
import sys

import jax
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem
from pymoo.problems.many import cdtlz, dtlz

import jmo
from jmo.indicators import gd, igd
from jmo.study.specification.study_file import read_spec
from tests.problems.designs import DTLZ_VARIANTS, members, scattered

# The `test` extra in pyproject.toml installs pygmo under the same condition.
HAS_PYGMO_WHEELS = sys.platform == "linux" and platform.machine() in ("x86_64", "aarch64")
SUITES = jmo.problems.suites()
SURFACES = ["mw4", "mw8", "mw14", *DTLZ_VARIANTS]
CURVES = [name for name in SUITES["mw"] if name not in SURFACES]
RESIZED = [("mw8", {"n_obj": 5}), ("mw14", {"n_obj": 2, "n_var": 6}), ("c2_dtlz2", {"n_obj": 5})]


def oracle(name, problem):
    """Maps designs to objectives and constraints, in another library's code."""
    size = {"n_var": problem.n_var, "n_obj": problem.n_obj}
    if name.startswith("uf"):
        if not HAS_PYGMO_WHEELS:
            pytest.skip("pygmo has wheels only for Linux on x86-64 and ARM64.")
        import pygmo

        theirs = pygmo.problem(pygmo.cec2009(int(name[2:]), False, problem.n_var))
        assert_allclose([problem.lower, problem.upper], theirs.get_bounds())
        return lambda x: (np.array([theirs.fitness(row) for row in x]), x[:, :0])
    if name == "inverted_dtlz2":
        base = dtlz.DTLZ2(**size).evaluate
        return lambda x: (np.linalg.norm(base(x), axis=1, keepdims=True) - base(x), x[:, :0])
    theirs = {
        "inverted_dtlz1": lambda: dtlz.InvertedDTLZ1(**size),
        "scaled_dtlz1": lambda: dtlz.ScaledDTLZ1(**size),
        "scaled_dtlz2": lambda: dtlz.ScaledProblem(dtlz.DTLZ2(**size), 10),
    }.get(name, lambda: get_problem(name.replace("_", ""), **size))()
    assert_allclose([problem.lower, problem.upper], [theirs.xl, theirs.xu])
    return lambda x: theirs.evaluate(x, return_values_of=["F", "G"])


@pytest.mark.parametrize(
    ("name", "size"),
    [*((name, {}) for name in members("mw", "uf") + DTLZ_VARIANTS), *RESIZED],
    ids=str,
)
def test_values_and_bounds_match_another_library(name, size):
    problem = jmo.problems.get(name, **size)
    x = scattered(problem, 40)
    ours = problem.evaluate(x)
    assert np.isfinite(np.hstack(ours)).all()  # also at the corners, where pymoo's MW11 is not
    assert_allclose(np.hstack(ours)[2:], np.hstack(oracle(name, problem)(x[2:])), 1e-9, 1e-9)


def test_float32_stays_float32_and_finite_at_the_corners():
    problems = [jmo.problems.get(name) for name in ("mw6", "mw11", "uf3", "scaled_dtlz2")]
    corners = [scattered(problem, 0).astype(np.float32) for problem in problems]
    found = jax.jit(lambda xs: [p.evaluate(x) for p, x in zip(problems, xs, strict=True)])(corners)
    assert all(v.dtype == np.float32 and np.isfinite(v).all() for v in jax.tree.leaves(found))


def by_position_and_distance(name):
    """pymoo's problem as a function of the first variable and of g."""
    theirs = get_problem(name)
    theirs.g1 = theirs.g2 = theirs.g3 = lambda x: x[:, 1]

    def values(place, g):
        place, g = np.broadcast_arrays(place, g)
        x = place ** (1 / 15 if name == "mw10" else 1) * theirs.xu[0] * (1 - 1e-15)
        theirs._evaluate(np.column_stack([x.ravel(), g.ravel()]), out := {})
        return out["F"], out["G"].max(axis=1)

    return values


@pytest.mark.parametrize("name", CURVES)
def test_mw_fronts_are_feasible_attainable_and_complete(name):
    values, front = by_position_and_distance(name), jmo.problems.get(name).pareto_front(300)
    assert front.shape == (300, 2)
    assert moocore.is_nondominated(front).all()

    def aim(place, goals):
        """For each goal: on which side of it this position's line passes, and at which g."""
        start, step = values(place, 1)[0], values(place, 2)[0] - values(place, 1)[0]
        way = goals - start
        side = step[:, 0] * way[..., 1] - step[:, 1] * way[..., 0]
        return side, 1 + (way * step).sum(axis=-1) / (step**2).sum(axis=1)

    grid = np.linspace(0, 1, 801)
    sides = aim(grid, front[:, None])[0]
    goal, cell = np.nonzero(
        (sides[:, 1:] * sides[:, :-1] <= 0) | (grid[1:] == 1) | (grid[:-1] == 0)
    )
    low, high = grid[cell], grid[cell + 1]
    for _ in range(45):
        middle = (low + high) / 2
        same = aim(middle, front[goal])[0] * sides[goal, cell] > 0
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    f, violation = values(low, aim(low, front[goal])[1].clip(1, 2.5))
    assert len(set(goal[(abs(f - front[goal]).max(axis=1) < 1e-6) & (violation < 1e-9)])) == 300

    f, violation = values(np.linspace(0, 1, 700)[:, None], 1 + np.linspace(0, 1, 200) ** 2)
    found = moocore.filter_dominated(f[violation <= 0])
    assert moocore.is_nondominated(np.vstack([front, found + 1e-9]))[:300].all()
    # Whatever is feasible is nearly matched, so no piece of the front is missing.
    assert jmo.indicators.epsilon(front, found) < 0.01


def optimal_values(name, problem):
    """The feasible objectives of designs with the least g that each position allows."""
    axis = np.linspace(0, 1, 3001 if problem.n_obj == 2 else 81)
    position = np.stack(np.meshgrid(*[axis] * (problem.n_obj - 1)), -1).reshape(
        -1, problem.n_obj - 1
    )
    x = np.full((len(position), problem.n_var), 0.5)
    x[:, : problem.n_obj - 1] = (
        position ** {"c3_dtlz4": 0.01, "uf7": 5}.get(name, 1) * problem.upper[0]
    )
    n, j, first = problem.n_var, np.arange(problem.n_obj, problem.n_var + 1), x[:, :1]
    if name.startswith("mw"):
        theirs = get_problem(name)
        theirs.g1 = theirs.g2 = theirs.g3 = lambda x: np.ones(len(x))
        f, g = theirs.evaluate(x)
        return f[g[:, 0] <= 1e-12]
    if name.startswith("uf"):
        phase = 6 * np.pi * first + j * np.pi / n
        width = 0.3 * first**2 * np.cos(24 * np.pi * first + 4 * j * np.pi / n) + 0.6 * first
        x[:, problem.n_obj - 1 :] = {
            "uf2": width * np.where(j % 2, np.cos(phase), np.sin(phase)),
            "uf3": first ** (0.5 * (1 + 3 * (j - 2) / (n - 2))),
        }.get(name, np.sin(phase))
        if problem.n_obj == 3:
            x[:, 2:] = 2 * x[:, 1:2] * np.sin(2 * np.pi * first + j * np.pi / n)
    f, g = oracle(name, problem)(x)
    if name.startswith("c3"):  # g stretches a point along its ray, until no constraint is broken
        return f / (1 - g.max(axis=1, keepdims=True)) ** (1 if name == "c3_dtlz1" else 0.5)
    return f[(g <= 1e-12).all(axis=1)]


@pytest.mark.parametrize("name", SURFACES + SUITES["uf"])
def test_the_other_fronts_are_what_the_optimal_designs_attain(name):
    problem = jmo.problems.get(name)
    front, found = problem.pareto_front(500), optimal_values(name, problem)
    assert len(front) == (21 if name == "uf5" else 500)
    assert moocore.is_nondominated(np.vstack([front, found + 1e-9]))[: len(front)].all()
    best, near = moocore.filter_dominated(found.round(9)), 0.003 if problem.n_obj == 2 else 0.03
    assert gd(front, best, normalize=True) < near
    assert igd(front, best, normalize=True) < near


@pytest.mark.parametrize("n_obj", [2, 3, 8])
def test_constrained_fronts_are_feasible_for_any_number_of_objectives(n_obj):
    def front(name):
        points = jmo.problems.get(name, n_obj=n_obj).pareto_front(120)
        assert points.min() >= 0
        assert moocore.is_nondominated(points).sum() == 120
        return points

    caps, bands = front("c2_dtlz2"), front("mw8")
    assert_allclose(np.linalg.norm([*caps, *bands], axis=1), 1)
    assert cdtlz.constraint_c2(caps, cdtlz.C2DTLZ2(n_obj=n_obj).r).max() <= 0
    assert (np.sin(6 * np.arcsin(bands[:, -1])) ** 2).max() <= 0.5
    assert_allclose(cdtlz.constraint_c3_linear(front("c3_dtlz1")).max(axis=1), 0, atol=1e-12)
    assert_allclose(cdtlz.constraint_c3_spherical(front("c3_dtlz4")).max(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("name", ["mw5", "mw11", "uf5", "uf6", "c2_dtlz2"])
def test_a_front_in_pieces_may_have_fewer_points_than_pieces(name):
    assert [len(jmo.problems.get(name).pareto_front(n)) for n in (1, 2, 5)] == [1, 2, 5]


def test_one_word_names_a_suite():
    assert [len(own) for own in SUITES.values()] == [5, 7, 9, 14, 10, 5, 2, 2, 5, 14, 9, 9]
    spec = read_spec(
        {
            "problems": ["MW", {"name": "C-DTLZ", "n_obj": 5, "label": "(5)"}, "zdt1"],
            "algorithms": ["nsga2", {"name": "gde3", "problems": ["(5)", "zdt1"]}],
        }
    )
    assert [entry["name"] for entry in spec.problems] == [*SUITES["mw"], *SUITES["c_dtlz"], "zdt1"]
    assert spec.problems[14] == {"name": "c1_dtlz1", "n_obj": 5, "label": "c1_dtlz1 (5)"}
    assert spec.algorithms[1]["problems"][4:] == ["c3_dtlz4 (5)", "zdt1"]
    assert jmo.problems.get("IDTLZ1") is jmo.problems.get("inverted_dtlz1")
    with pytest.raises(jmo.JmoError, match="is a suite"):
        jmo.problems.get("uf")
    with pytest.raises(jmo.JmoError, match="cannot serve all"):
        read_spec({"problems": {"name": "uf", "reference": "f.csv"}, "algorithms": "gde3"})
    assert not jmo.problems.get("c3_dtlz4", n_var=5).has_front  # its corners are out of reach
