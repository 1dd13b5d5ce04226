import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

from jmo.arrays.loops import FEW
from jmo.arrays.sorting import as_integers, sort_order
from jmo.pareto.crowding import crowded_ranking, survivors
from jmo.pareto.dominance import dominance_margins, dominates
from jmo.pareto.fronts import ranks
from jmo.pareto.thinning import insert_by_crowding
from tests import reference
from tests.samples import awkward_set, seeds

SHAPES = [(1, 2), (9, 1), (37, 2), (37, 3), (24, 5)]
compiled_feed = jax.jit(insert_by_crowding, static_argnums=2)


@jax.jit
def ranked(f, violation):
    result = crowded_ranking(f, violation)
    return *result, result.best_first()


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@given(seed=seeds)
def test_ranks_crowding_and_survival_equal_plain_loops(precision, shape, seed):
    f, violation = awkward_set(seed, *shape)
    rank, crowding, order = ranked(f, violation)
    expected = reference.ranks(f, violation)
    assert_array_equal(rank, expected)
    assert_array_equal(crowding, reference.crowding(f, expected))
    assert_array_equal(order, reference.best_first(f, violation))


@pytest.mark.parametrize(
    ("count", "n_obj", "capacity"), [(3, 2, 5), (9, 1, 2), (60, 2, 9), (60, 3, 2), (90, 4, 31)]
)
@given(seed=seeds)
def test_archive_equals_a_plain_loop(precision, count, n_obj, capacity, seed):
    f, violation = awkward_set(seed, count, n_obj)
    rows, crowding, size, _ = compiled_feed(f, violation, capacity)
    expected = reference.archive(f, violation, capacity)
    assert np.asarray(rows)[: int(size)].tolist() == expected
    if expected:
        distances = reference.crowding_of_distinct(f[expected])
        assert_array_equal(np.asarray(crowding)[: int(size)], distances)


@given(seed=seeds)
def test_dominance_matrix(x64, seed):
    f, v = awkward_set(seed, 12, 3)
    expected = [[reference.dominates(f[i], v[i], f[j], v[j]) for j in range(12)] for i in range(12)]
    assert_array_equal(dominates(f[:, None], v[:, None], f[None], v[None]), expected)


@pytest.mark.parametrize(("count", "n_obj"), [(20_000, 2), (3000, 3)])
def test_large_sets_rank_as_moocore_does(precision, count, n_obj):
    f = np.random.default_rng(0).random((count, n_obj)).round(3).astype(precision)
    expected = moocore.pareto_rank(f)
    assert_array_equal(jax.jit(ranks)(f, jnp.zeros(count)), expected - expected.min())


def test_sorting_falls_back_when_the_first_key_says_nothing(x64):
    later = np.random.default_rng(0).random((2, 500)).round(2)
    orders = jax.jit(jax.vmap(lambda key: sort_order([jnp.zeros(500), key])))(later)
    assert_array_equal(orders, np.argsort(later, kind="stable"))


@pytest.mark.parametrize("count", [1, 13, FEW, FEW + 1])
def test_sorting_is_exact_whatever_the_hint(precision, count):
    random = np.random.default_rng(count)
    first = random.choice([-np.inf, -1, -0.0, 0, 1, 1 + 1e-7, np.inf], count).astype(precision)
    second = random.random(count).round(1).astype(precision)
    limits = np.iinfo(f"int{8 * first.itemsize}")
    misleading = random.choice([limits.min, 0, limits.max], count).astype(limits.dtype)
    for hint in (as_integers(first), misleading):
        assert_array_equal(jax.jit(sort_order)([first, second], hint), np.lexsort([second, first]))


@pytest.mark.parametrize("n_obj", [2, 3])
def test_a_set_too_large_for_one_kernel_is_ordered_as_the_reference_does(x64, n_obj):
    f, violation = awkward_set(0, FEW + 1, n_obj)
    order = jax.jit(survivors, static_argnums=2)(f, violation, len(f))
    assert order.tolist() == reference.best_first(f, violation)


def test_hand_worked_leads(x64):
    rivals, violation = np.array([[0.0, 4], [2, 2], [0, 0]]), np.array([0.0, 0, 1])
    points = np.array([[1, 1], [1, 3.5], [3, 3], [-9, -9], [1, 1]])
    found = dominance_margins(
        points, np.array([0.0, 0, 0, 0, 1]), rivals, violation, np.array([2.0, 4])
    )
    # The last point is infeasible, so the infeasible rival counts against it alone.
    assert_allclose(found, [1 / 2, 0.5 / 4, -1 / 4, 1, -1 / 4])


def test_kernels_work_under_vmap(x64):
    f, violation = map(np.array, zip(*(awkward_set(s, 20, 3) for s in range(6)), strict=True))
    kept = jax.jit(jax.vmap(lambda f, v: survivors(f, v, 8)))(f, violation)
    assert kept.tolist() == [reference.best_first(*p)[:8] for p in zip(f, violation, strict=True)]


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        ([[0, 3], [1, 2], [2, 0.5], [4, 0]], [np.inf, 2 / 4 + 2.5 / 3, 3 / 4 + 2 / 3, np.inf]),
        ([[0, np.inf], [1, 2], [2, 1], [3, 0]], [np.inf, 2 / 3 + 1, 2 / 3, np.inf]),
        ([[0, 3, 5], [1, 2, 5], [2, 1, 5], [3, 0, 5]], [np.inf, 4 / 3, 4 / 3, np.inf]),
    ],
)
def test_hand_worked_crowding(x64, f, expected):
    assert_allclose(ranked(np.array(f, float), np.zeros(4))[1], expected)


def test_repeats_share_a_rank():
    f = np.array([[0.1], [0.1], [0.2], [0.3], [0.5]])
    assert jax.jit(ranks)(f, np.zeros(5)).tolist() == [0, 0, 1, 2, 3]
