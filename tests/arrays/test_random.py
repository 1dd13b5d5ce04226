import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jmo.arrays.elementary import power
from jmo.arrays.random import Random, seed_of
from tests.samples import stream


def test_float64_stream_is_splitmix64(x64):
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # from seed 0
    random = Random(jnp.uint64(0))
    drawn = [*random.uniform(2).tolist(), float(random.uniform())]
    assert drawn == [(word >> 12) / 2**52 for word in published]


def assert_independent_and_uniform(rows):
    rows = np.asarray(rows, float)
    assert stats.kstest(rows.ravel(), "uniform").pvalue > 1e-4
    for a, b in [
        (rows[1:], rows[:-1]),
        (rows[:, 1:], rows[:, :-1]),
        (rows[1:, 1:], rows[:-1, :-1]),
    ]:
        cells = np.histogram2d(a.ravel(), b.ravel(), 16, [[0, 1], [0, 1]])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-4
    correlations = np.corrcoef(rows)[np.triu_indices(len(rows), 1)]
    assert abs(correlations).max() * np.sqrt(rows.shape[1]) < 5.5


@pytest.mark.parametrize("half", [0, 1])
def test_nearby_seeds_are_independent(precision, half):
    words = np.zeros((200, 2), np.uint32)
    words[:, half] = np.arange(200)
    keys = jax.random.wrap_key_data(words)
    assert_independent_and_uniform(jax.vmap(lambda k: Random(seed_of(k)).uniform(2000))(keys))


def test_successive_generations_are_independent(precision):
    def generation(seed, _):
        random = Random(seed)
        draws = random.uniform(2000)
        return random.branch().seed, draws

    assert_independent_and_uniform(jax.lax.scan(generation, stream(0).seed, length=200)[1])


def test_numbered_branches_are_independent(precision):
    rows = jax.vmap(lambda turn: stream(0).branch(turn).uniform(2000))(jnp.arange(200))
    assert_independent_and_uniform(rows)


def test_raw_and_typed_keys_agree():
    assert (seed_of(jax.random.PRNGKey(3)) == seed_of(jax.random.key(3))).all()


def test_integers_and_permutations_are_uniform(precision):
    counts = np.bincount(stream(1).integers(70_000, 7))
    assert len(counts) == 7
    assert stats.chisquare(counts).pvalue > 1e-4
    orders, counts = np.unique(stream(2).permutations(24_000, 4), axis=0, return_counts=True)
    assert orders.tolist() == [list(p) for p in itertools.permutations(range(4))]
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("exponent", [1 / 21, 21, -21, 0.5])
def test_power_matches_numpy(precision, exponent):
    base = np.geomspace(0.05, 20, 5000).astype(precision)
    tolerance = 1e-13 if precision == "float64" else 2e-5
    expected = base.astype(float) ** exponent
    assert_allclose(power(jnp.asarray(base), exponent), expected, rtol=tolerance)
    assert power(jnp.zeros(1), 21.0) < 1e-37
    assert power(jnp.full(1, jnp.inf), -21.0) < 1e-37


def test_shuffled_ranges_are_those_of_a_plain_shuffle_of_each():
    draws, expected = iter(np.array(stream(3).uniform(12))), []
    for size in 4, 1, 7:
        order = []
        for i in range(size):
            order.append(len(expected) + i)
            pick = int(next(draws) * (i + 1))
            order[i], order[pick] = order[pick], order[i]
        expected += order
    assert jax.jit(lambda: stream(3).shuffled_ranges(4, 1, 7))().tolist() == expected
