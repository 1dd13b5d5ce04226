"""The toolkit's functions, against pymoo, moocore and plain loops."""

import itertools

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.algorithms.moo.nsga3 import associate_to_niches
from pymoo.decomposition.pbi import PBI
from pymoo.decomposition.tchebicheff import Tchebicheff
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial.distance import cdist

from jmo import JmoError, toolkit
from jmo.arrays.box import Box
from tests.samples import stream
from tests.tiers import thorough_unless

F = np.random.default_rng(0).random((40, 3))
WEIGHTS = np.random.default_rng(1).dirichlet(np.ones(3), 12)
KEY = jax.random.key(0)
# Three more rows, better than any: one has failed, one is absent, and one has both faults.
SPOILT = np.vstack([F[:37], [np.nan, -1, -1], [-1, -1, -1], [np.inf] * 3])
VIOLATION = np.r_[np.zeros(38), np.inf, np.inf]


@pytest.fixture(params=thorough_unless(lambda name: name == "float32", ["float32", "float64"]))
def real(request):
    with jax.enable_x64(request.param == "float64"):
        yield request.param


def test_ranks_crowding_and_dominance_are_pymoos(real):
    rank = NonDominatedSorting().do(F, return_rank=True)[1]
    assert_array_equal(toolkit.ranks(F), rank)
    found = np.asarray(toolkit.crowding(F))
    assert found.dtype == real
    for front in (rank == r for r in range(3)):
        assert_allclose(found[front], 3 * calc_crowding_distance(F[front]), rtol=1e-4)
    beats = (F[:, None] <= F).all(axis=2) & (F[:, None] < F).any(axis=2)
    assert_array_equal(toolkit.dominance(F), beats)


def test_violation_comes_first_then_failure_then_absence():
    violation = np.r_[2, np.nan, -3, 0.5, VIOLATION[4:]]
    rank = np.asarray(toolkit.ranks(SPOILT, violation))
    feasible = [2, *range(4, 37)]
    assert_array_equal(
        rank[feasible], moocore.pareto_rank(F[feasible]) - moocore.pareto_rank(F).min()
    )
    assert (np.diff([rank[feasible].max(), *rank[[3, 0, 1, 37, 38]]]) == 1).all()
    assert toolkit.survivors(SPOILT, violation, 38)[-4:].tolist() == [3, 0, 1, 37]
    assert not np.asarray(toolkit.crowding(SPOILT, violation))[37:].any()
    beats = np.asarray(toolkit.dominance(SPOILT, violation))
    assert beats[3, 0] and beats[:37, 37].all()  # noqa: PT018
    assert not beats[37:].any() and not beats[:, 38:].any()  # noqa: PT018


@pytest.mark.thorough
@pytest.mark.parametrize("rows", [1, 40, 300])
def test_under_jit_and_vmap_and_in_float32_beside_float64(rows, x64):
    def scores(f):
        rank = toolkit.ranks(f)
        return (
            *(rank, toolkit.crowding(f), toolkit.neighbour_distances(f, k=2)),
            *(toolkit.truncate(f, rank == 0, 5), toolkit.normalize(f)),
            toolkit.hypervolume_contributions(f, None, [2, 2, 2]),
            toolkit.niching(KEY, rank, f, WEIGHTS, min(rows, 7)),
        )

    sets = np.random.default_rng(0).random((2, rows, 3), np.float32)
    for together, alone in zip(jax.jit(jax.vmap(scores))(sets), scores(sets[1]), strict=True):
        assert_allclose(together[1], alone, rtol=1e-4)


def test_neighbour_distances(real):
    expected = np.r_[np.sort(cdist(F[:37], F[:37]))[:, 4], [np.inf] * 3]
    assert_allclose(toolkit.neighbour_distances(SPOILT, VIOLATION, 4), expected, rtol=1e-5)


def test_truncate_is_spea2s_loop(real):
    members = np.arange(40) % 5 > 0
    left = np.flatnonzero(members & np.isfinite(SPOILT).all(axis=1)).tolist()
    while len(left) > 9:
        rows = np.sort(cdist(SPOILT[left], SPOILT[left])).tolist()
        del left[rows.index(min(rows))]
    assert np.flatnonzero(toolkit.truncate(SPOILT, members, 9)).tolist() == left
    assert_array_equal(toolkit.truncate(F, members, 99), members)
    assert not toolkit.truncate(F, members, 0).any()


@pytest.mark.parametrize("n_obj", thorough_unless(lambda n: n == 3, [1, 2, 3]))
def test_hypervolume_contributions_are_moocores(n_obj, real):
    f = np.random.default_rng(2).dirichlet(np.ones(n_obj), 30) * 10 - 7
    f = np.vstack([f[: 1 if n_obj == 1 else 30] - 2, f[:3], np.full((1, n_obj), np.nan)])
    f[1] = f[2]
    corner, front = np.full(n_obj, 1.0 if n_obj == 2 else 3.5), f[:-4]

    def volume(points):
        return moocore.hypervolume(points, ref=corner) if len(points) else 0

    expected = [volume(front) - volume(np.delete(front, i, 0)) for i in range(len(front))]
    found = toolkit.hypervolume_contributions(f, None, corner)
    assert_allclose(found, [*expected, 0, 0, 0, 0], rtol=1e-3, atol=1e-5)


def test_directions_and_their_neighbourhoods():
    lattice = get_reference_directions("das-dennis", 3, n_partitions=12)
    assert cdist(lattice, toolkit.reference_directions(91, 3)).min(axis=1).max() < 1e-6
    assert_array_equal(toolkit.neighbourhoods(WEIGHTS, 5), cdist(WEIGHTS, WEIGHTS).argsort()[:, :5])


def test_scalarising_is_pymoos(real):
    ideal = np.array([-0.5, 0, -1])
    for ours, theirs in (toolkit.tchebycheff, Tchebicheff()), (toolkit.pbi, PBI(theta=5)):
        expected = theirs.do(F[:37], WEIGHTS, _type="many_to_many", ideal_point=ideal)
        found = np.asarray(ours(SPOILT[:, None], WEIGHTS, ideal))
        assert_allclose(found[:37], expected, rtol=1e-4)
        assert (found[[37, 39]] == np.inf).all()


def test_normalize_finds_the_plane_whatever_the_units(real):
    # The front stops short of its plane's intercepts, and infeasible rows lie before it.
    plane = np.vstack([np.random.default_rng(3).dirichlet([9, 9, 9], 34), [[0.8, 0.2, 0]] * 3])
    plane[35:] = [0, 0.8, 0.2], [0.2, 0, 0.8]
    f = np.vstack([plane * [1, 1e3, 1e-2] + [5, -2e3, 0], SPOILT[37:]])
    found = toolkit.normalize(f, np.r_[np.zeros(38), 1, np.inf])
    assert_allclose(found[:37], plane, atol=1e-4)
    assert np.isposinf(found[jnp.array([37, 39])]).all()


def test_nearest_directions_are_pymoos(real):
    niche, distance, _ = associate_to_niches(F[:37], WEIGHTS, np.zeros(3), np.ones(3))
    found = toolkit.nearest_directions(SPOILT, WEIGHTS)
    assert_array_equal(found[0][:37], niche)
    assert_allclose(found[1][:37], distance, atol=1e-5)
    assert found[1][37] == found[1][39] == np.inf


def test_niching_serves_the_emptiest_direction_with_its_nearest():
    f = [[1, 0], [2, 0.1], [0, 1], [3, 0], [0.1, 2], [2, 2.5], [2, 2.1], [1, 1]]
    rank, lines = np.array([1, 0, 1, 2, 2, 2, 2, 3]), [[1, 0], [1, 1], [0, 1]]
    choose = jax.jit(lambda key: toolkit.niching(key, rank, f, lines, 5))
    chosen = {tuple(choose(jax.random.key(seed)).tolist()) for seed in range(30)}
    assert chosen == {(1, 0, 2, 6, 4), (1, 0, 2, 6, 5)}


def test_replacements_are_those_of_some_order_of_turns():
    rng = np.random.default_rng(4)
    old, values, allowed = rng.random(6), rng.random((3, 6)), rng.random((3, 6)) < 0.8
    old_violation, violation = np.array([0, 0, 0, 0, 2, 0]), np.array([0, 1, 0])

    def outcomes(children, held):
        if not children:
            yield tuple(row for _, _, row in held)
            return
        child, *later = children
        offers = [(violation[child], value, 6 + child) for value in values[child]]
        better = [j for j in range(6) if allowed[child, j] and offers[j] < held[j]]
        for taken in itertools.combinations(better, min(2, len(better))):
            yield from outcomes(later, [offers[j] if j in taken else held[j] for j in range(6)])

    start = list(zip(old_violation, old, range(6), strict=True))
    possible = {
        rows for order in itertools.permutations(range(3)) for rows in outcomes(order, start)
    }
    given = old, old_violation, values, violation, allowed
    replace = jax.jit(jax.vmap(lambda key: toolkit.replacements(key, *given, 2)))
    assert len(possible) > 3
    assert set(map(tuple, replace(jax.random.split(KEY, 2000)).tolist())) == possible


@pytest.mark.thorough
def test_replacements_among_thousands():
    values = np.where(np.eye(50, 5000, dtype=bool), 0, np.nan)
    rows = toolkit.replacements(KEY, np.full(5000, np.nan), None, values, None, None, 3)
    assert rows.tolist() == [*range(5000, 5050), *range(50, 5000)]


def test_differential_takes_one_variable_and_a_share_of_the_others():
    box = Box(np.float32([[0] * 5]), np.float32([[9, 9, 9, 9, 3]]), np.zeros((1, 5), bool))
    zeros = np.zeros((400, 5))
    for rate, share in (0.0, 0.2), (0.5, 0.6), (1.0, 1):
        trials = np.asarray(
            toolkit.differential(stream(0), zeros, zeros + 2, zeros + 4, box, 0.5, rate)
        )
        assert ((trials == 0) | (trials == [4, 4, 4, 4, 3])).all()
        assert trials.any(axis=1).all()
        assert (trials > 0).mean() == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: toolkit.ranks(F[0]), r"f must be a table .* \(3,\)"),
        (lambda: toolkit.ranks(F[None]), "jax.vmap"),
        (lambda: toolkit.ranks(F[:0]), "at least one row"),
        (lambda: toolkit.ranks([[1, 2], [3]]), "array of numbers"),
        (lambda: toolkit.crowding(toolkit.Population(F, F, F, F, F[:, 0])), "Pass its f"),
        (lambda: toolkit.crowding(F, F[:, :1]), r"violation must have the shape \(40,\).*Sum"),
        (lambda: toolkit.truncate(F, np.arange(40), 3), "true or false"),
        (lambda: toolkit.truncate(F, None, 2.5), "count must hold integers"),
        (lambda: toolkit.hypervolume_contributions(F, None, [1, 1]), "reference_point"),
        (lambda: toolkit.hypervolume_contributions(np.eye(4), None, [2] * 4), "up to three"),
        (lambda: toolkit.neighbourhoods(WEIGHTS, 13), "at most 12"),
        (lambda: jax.jit(lambda n: toolkit.reference_directions(n, 2))(3), "not be traced"),
        (lambda: toolkit.tchebycheff(F, WEIGHTS, F[0]), r"f\[:, None\]"),
        (lambda: toolkit.pbi(F, WEIGHTS[0, :1], F[0]), "last axis"),
        (lambda: toolkit.nearest_directions(F, WEIGHTS[:, :2]), "3 columns"),
        (lambda: toolkit.nearest_directions(F, 0 * WEIGHTS), "Row 0 of directions"),
        (lambda: toolkit.niching(KEY, np.zeros(40, int), F, WEIGHTS, 41), "at most 40"),
        (lambda: toolkit.replacements(7, F[0], None, F, None, None, 2), "context.random or"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(JmoError, match=message):
        call()
