import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jmo.arrays.box import Box
from jmo.operators.genetic import crossover, mutate, polynomial_mutant, tournament
from jmo.operators.swarm import update_position
from tests import reference
from tests.samples import RecordingRandom, stream


def box(lower, upper, integer=False):
    lower, upper = np.array([lower], float), np.array([upper], float)
    return Box(lower, upper, np.broadcast_to(integer, lower.shape))


def test_crossover_equals_a_plain_loop(x64):
    bounds, random = box([0, -5, 1e3], [1, 5, 1e9]), RecordingRandom(0)
    a, b = np.random.default_rng(0).uniform(bounds.lower, bounds.upper, (2, 60, 3))
    a[:9], b[5:14] = bounds.lower, bounds.lower
    children = crossover(random, jnp.asarray(a), jnp.asarray(b), bounds, 0.8, 15.0)
    mating, draws = random.draws
    expected = np.array([a, b])
    for i, d in np.ndindex(a.shape):
        coins, u = divmod(4 * draws[i, d], 1)
        if mating[i, 0] < 0.8 and coins < 2 and a[i, d] != b[i, d]:
            pair = reference.sbx_pair(a[i, d], b[i, d], *np.array(bounds[:2])[:, 0, d], u, 15)
            expected[:, i, d] = pair if coins == 0 else pair[::-1]
    assert 0.25 < (expected[0] != a).mean() < 0.5
    assert_allclose(children, np.vstack(expected), rtol=1e-11, atol=1e-13)


def test_mutant_equals_the_formula(x64):
    x, u = np.random.default_rng(0).random((2, 200))
    x = np.r_[-2, 6, 8 * x[2:] - 2]
    expected = [reference.polynomial_mutant(v, -2, 6, w, 20) for v, w in zip(x, u, strict=True)]
    mutants = polynomial_mutant(
        jnp.asarray(u), jnp.asarray(x), jnp.array(-2.0), jnp.array(6.0), 20.0
    )
    assert_allclose(mutants, expected, atol=1e-12)


def test_mutation_hits_each_variable_independently(precision):
    x, bounds = jnp.full((20_000, 8), 0.3), box([0] * 8, [1] * 8)
    bounds = Box(bounds.lower.astype(precision), bounds.upper.astype(precision), bounds.integer)
    mutants = np.asarray(mutate(stream(0), x, bounds, 2.0, 20.0))
    changed = mutants != np.asarray(x)
    assert_allclose(changed.mean(axis=0), 0.25, atol=0.012)
    shares = np.bincount(changed.sum(axis=1), minlength=9) / len(x)
    assert_allclose(shares, stats.binom.pmf(range(9), 8, 0.25), atol=0.01)
    expected = [reference.polynomial_mutant(0.3, 0, 1, u, 20) for u in np.linspace(0, 1, 20_000)]
    assert stats.ks_2samp(mutants[changed], expected).pvalue > 1e-3
    assert (mutate(stream(0), x, bounds, 0.0, 20.0) == x).all()
    assert (mutate(stream(0), x, bounds, 8.0, 20.0) != x).mean() > 0.9999


def test_mutation_flips_bits_and_leaves_fixed_variables(x64):
    x = jnp.tile(jnp.array([0.0, 1.0, 4.0]), (50, 1))
    mutants = mutate(stream(0), x, box([0, 0, 4], [1, 1, 4], True), 3.0, 20.0)
    assert (mutants == jnp.array([[1, 0, 4]])).all()


def test_each_row_enters_two_tournaments():
    wins = np.array([np.bincount(tournament(stream(s), 10, 10), minlength=10) for s in range(300)])
    assert (wins[:, 0] == 2).all()
    assert_allclose(wins.mean(axis=0), 2 * np.arange(9, -1, -1) / 9, atol=0.15)


def test_integers_are_sampled_evenly_and_rounded_without_bias(x64):
    bounds = box([1, 0], [3, 1], [True, False])
    values, counts = np.unique(bounds.sample(stream(0), 9000)[:, 0], return_counts=True)
    assert values.tolist() == [1, 2, 3]
    assert stats.chisquare(counts).pvalue > 1e-3
    rounded = bounds.admit(stream(1), jnp.tile(jnp.array([2.3, jnp.nan]), (9000, 1)))
    assert np.unique(rounded, axis=0).tolist() == [[2, 0], [3, 0]]
    assert rounded[:, 0].mean() == pytest.approx(2.3, abs=0.02)


def test_a_particle_turns_round_at_a_bound(x64):
    x, velocity = update_position(
        jnp.array([[0.5, 0.5]]), jnp.array([[0.75, -0.25]]), box([0, 0], [1, 1])
    )
    assert (x.tolist(), velocity.tolist()) == ([[1, 0.25]], [[-0.75, -0.25]])
