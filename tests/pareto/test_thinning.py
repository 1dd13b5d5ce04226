import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import jmo
from jmo.pareto.contributions import thin_by_hypervolume
from jmo.pareto.crowding import crowded_ranking
from jmo.pareto.neighbours import kth_nearest, kth_smallest, truncate
from jmo.pareto.oyama import oyama_ranking
from jmo.pareto.thinning import insert_by_crowding, thin_by_crowding
from tests import reference
from tests.samples import awkward_set, evaluated, seeds

pytestmark = pytest.mark.usefixtures("x64")
by_crowding, by_hypervolume = jax.jit(thin_by_crowding), jax.jit(thin_by_hypervolume)
by_distance = jax.jit(kth_nearest, static_argnums=4)
counted = jax.jit(lambda f, violation: crowded_ranking(f, violation, count_dominators=True))


def some_of_a_front(seed, n_obj, count=30):
    rng = np.random.default_rng(seed)
    f = rng.dirichlet(np.ones(n_obj), count) ** rng.uniform(0.5, 2)
    members = rng.random(count) < 0.8
    return f, members, np.int32(rng.integers(1, members.sum() + 1))


@pytest.mark.parametrize("n_obj", [1, 3])
@given(seed=seeds)
def test_dominator_counts(n_obj, seed):
    f, v = awkward_set(seed, 20, n_obj)
    counts = [
        sum(reference.dominates(f[j], v[j], f[i], v[i]) for j in range(20)) for i in range(20)
    ]
    rank, crowding = counted(f, v)
    assert_array_equal(rank, counts)
    assert_array_equal(crowding, reference.crowding(f, np.array(counts)))


@given(seed=seeds)
def test_thinning_by_crowding(seed):
    f, members, keep = some_of_a_front(seed, 3)
    rows = list(np.flatnonzero(members))
    while len(rows) > keep:
        del rows[reference.crowding_of_distinct(f[rows]).argmin()]
    assert np.flatnonzero(by_crowding(f, members, keep)).tolist() == rows


def test_an_archive_can_weigh_the_variables_too():
    f, x = some_of_a_front(0, 2)[0], np.random.default_rng(1).random((30, 3))
    rows = []
    for i in range(30):
        rows.append(i)
        spread = [np.minimum(reference.crowding_of_distinct(x[rows][:, [d]]), 1) for d in range(3)]
        if len(rows) > 8:
            del rows[(reference.crowding_of_distinct(f[rows]) + 2 * np.mean(spread, 0)).argmin()]
    assert (
        jax.jit(lambda f, x: insert_by_crowding(f, jnp.zeros(30), 8, (x, 2.0)))(f, x).rows.tolist()
        == rows
    )


@pytest.mark.parametrize("n_obj", [2, 3])
@given(seed=seeds)
def test_thinning_by_exact_hypervolume(n_obj, seed):
    (f, members, keep), corner = some_of_a_front(seed, n_obj), np.full(n_obj, 1.5)
    expected = np.flatnonzero(members)[reference.thin_by_hypervolume(f[members], keep, corner)]
    kept = by_hypervolume(f, members, keep, corner, np.zeros((n_obj, 1)))
    assert_array_equal(np.flatnonzero(kept), expected)


def test_repeats_leave_first_and_ties_are_measured_exactly():
    lattice = np.array([(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)], float)
    f, corner = np.vstack([lattice, lattice]), np.array([5, 5.5, 6])
    for keep in 15, 14:
        kept = by_hypervolume(f, np.ones(30, bool), np.int32(keep), corner, np.zeros((3, 1)))
        lost = moocore.hypervolume(f, corner) - moocore.hypervolume(f[kept], corner)
        assert (kept.sum(), lost) == (keep, 15 - keep)


def test_estimated_contributions_keep_nearly_as_much_volume():
    (f, members, _), corner = some_of_a_front(0, 5), np.full(5, 1.1)
    kept = by_hypervolume(
        f, members, np.int32(10), corner, np.random.default_rng(0).random((5, 256))
    )
    exact = f[members][reference.thin_by_hypervolume(f[members], 10, corner)]
    assert moocore.hypervolume(f[kept], corner) > 0.995 * moocore.hypervolume(exact, corner)


@given(seed=seeds)
def test_nearest_neighbour_truncation_with_ties(seed):
    f, members, keep = some_of_a_front(seed, 2)
    distances = cdist(*[np.round(12 * f)] * 2, "sqeuclidean") + np.diag([np.inf] * 30)
    rows = list(np.flatnonzero(members))
    while len(rows) > keep:
        rows.remove(min(rows, key=lambda i: sorted(distances[i, rows])))
    assert np.flatnonzero(truncate(distances, members, keep)).tolist() == rows
    assert_array_equal(kth_smallest(distances, k=4), np.sort(distances, axis=0)[3])


@given(seed=seeds)
def test_the_kth_nearest_of_some_rows_with_ties_and_rows_that_do_not_count(seed):
    random = np.random.default_rng(seed)
    points, rows = random.integers(9, size=(70, 3)).astype(float), random.permutation(70)
    counted, count = random.random(70) < random.choice([0.05, 0.8]), random.integers(71)
    apart = np.outer(counted, counted) & ~np.eye(70, dtype=bool)
    expected = np.sort(np.where(apart, cdist(points, points, "sqeuclidean"), np.inf))[rows, 4]
    found = by_distance(points, counted, rows.astype(np.int32), np.int32(count), 5)
    assert_array_equal(np.asarray(found)[:count], expected[:count])


def test_oyama_by_hand():
    problem = jmo.Problem(lambda x: x, [-9, -9], [9, 9], constraints=lambda x: x)
    x = [[-2, -2], [-1, -1], [6, 0], [0, 6], [0, 7.5], [1, 1], [np.nan, 0]]
    pool = evaluated(problem, np.array(x))
    rank, _ = jax.jit(oyama_ranking)(pool, problem.space.excess(pool.g, pool.h))
    radius = (6 + 7.5) / 6
    shared, near_origin = 1 - (1.5 / radius) ** 0.4, 1 - (2**0.5 / radius) ** 0.4
    expected = [1, 2, 3, 3 * (1 + shared), 4 * (1 + shared), 3 * (1 + 2 * near_origin)]
    assert_allclose(rank[:6], expected)
    assert rank[6] > max(expected)
