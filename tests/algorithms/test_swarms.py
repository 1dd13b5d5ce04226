"""The rival swarms, against plain loops."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import jmo
from tests import reference
from tests.samples import called, evaluated, random_population

N = 12
PROBLEM = jmo.problems.get("dtlz2", n_var=4, n_obj=2)
WEIGHTS = [np.array([i, N - 1 - i]) / (N - 1) for i in range(N)]
pytestmark = pytest.mark.usefixtures("x64")


def in_flight(algorithm):
    swarm, _ = called(algorithm.begin, PROBLEM, random_population(PROBLEM, N))
    x, velocity = np.random.default_rng(1).random((2, N, 4))
    return swarm._replace(x=jnp.asarray(x), velocity=jnp.asarray(velocity - 0.5))


def pulls(swarm, leaders, c1, r1, c2, r2):
    return np.array(c1 * r1 * (swarm.own_best.x - swarm.x) + c2 * r2 * (leaders - swarm.x))


def tournament_leaders(archive, picks):
    pairs = (picks * int(archive.size)).astype(int).T
    return archive.members.x[np.array([max(p, key=lambda i: archive.crowding[i]) for p in pairs])]


def test_smpso_constricts_caps_and_mutates_every_sixth():
    algorithm = jmo.SMPSO(population=N, mutations=0)
    swarm = in_flight(algorithm)
    (_, x), (picks, _, c1, r1, c2, r2) = called(algorithm.propose, PROBLEM, swarm)
    velocity = pulls(swarm, tournament_leaders(swarm.archive, picks), 1.5 + c1, r1, 1.5 + c2, r2)
    chi = [[2 / (2 - s - np.sqrt(s * s - 4 * s)) if s > 4 else 1] for s in 3 + (c1 + c2).ravel()]
    velocity = np.clip(chi * (0.1 * np.array(swarm.velocity) + velocity), -0.5, 0.5)
    assert_allclose(x, np.clip(swarm.x + velocity, 0, 1))
    mutants, _ = called(algorithm.replace(mutations=4).mutated, PROBLEM, swarm.x)
    assert np.flatnonzero((mutants != swarm.x).any(axis=1)).tolist() == [0, 6]


def test_omopso_mutates_in_thirds_and_keeps_a_best_only_if_it_dominates():
    algorithm = jmo.OMOPSO(population=N, mutations=4)
    swarm = in_flight(algorithm)
    mutants, (u, coin, _) = called(algorithm.mutated, PROBLEM, swarm.x)
    x = np.array(swarm.x)
    assert_allclose(mutants[::3], (x + ((coin < 0.5) - x) * (1 - u ** (0.7**0.5)))[::3])
    assert_allclose(mutants[1::3], (x + 0.5 * (u - 0.5))[1::3])
    assert_array_equal(mutants[2::3], x[2::3])

    new = evaluated(PROBLEM, x)
    after, _ = called(algorithm.select, PROBLEM, swarm, new)
    pairs = zip(np.array(swarm.own_best.f), np.array(new.f), strict=True)
    assert_array_equal(
        after.own_best.f, [a if reference.dominates(a, 0, b, 0) else b for a, b in pairs]
    )


def greedy_assignment(f, ideal):
    left = list(range(len(f)))
    scores = lambda weight: [reference.pbi(f[i], weight, ideal, 5) for i in left]  # noqa: E731
    return [left.pop(np.argmin(scores(weight))) for weight in WEIGHTS]


def test_dmopso_redraws_old_particles_and_rebuilds_its_global_bests():
    algorithm = jmo.DMOPSO(population=N)
    swarm = in_flight(algorithm)._replace(age=jnp.arange(N, dtype=jnp.int32) % 3)
    guide = np.full((N, 4), 0.6)
    led = swarm._replace(global_bests=evaluated(PROBLEM, guide))
    (moved, x), (_, w, c1, r1, c2, r2, u) = called(algorithm.propose, PROBLEM, led)
    old, gap = np.arange(N) % 3 == 2, guide - swarm.own_best.x
    assert_allclose(x[old], (gap / 2 + abs(gap) * norm.ppf(u).reshape(N, 4))[old], atol=1e-5)
    assert not moved.velocity[old].any()
    velocity = (0.1 + 0.4 * w) * swarm.velocity
    velocity += pulls(swarm, guide, 1.2 + 0.8 * c1, r1, 1.2 + 0.8 * c2, r2)
    assert_allclose(x[~old], np.clip(swarm.x + np.clip(velocity, -0.5, 0.5), 0, 1)[~old])

    new = evaluated(PROBLEM, swarm.x)
    after, _ = called(algorithm.select, PROBLEM, swarm, new)
    f = np.vstack([swarm.global_bests.f, new.f])
    assert_array_equal(after.global_bests.f, f[greedy_assignment(f, f.min(axis=0))])
    for i, weight in enumerate(WEIGHTS):
        was, now = (reference.pbi(f[j], weight, f.min(axis=0), 5) for j in (i, N + i))
        assert after.age[i] == (0 if old[i] or now <= was else swarm.age[i] + 1)


def test_d2mopso_assigns_particles_and_leaders_by_pbi():
    algorithm = jmo.D2MOPSO(population=N, theta=5)
    swarm, f = in_flight(algorithm), np.array(random_population(PROBLEM, N).f)
    assert_array_equal(swarm.own_best.f, f[greedy_assignment(f, f.min(axis=0))])
    (_, x), (w, c1, r1, c2, r2) = called(algorithm.propose, PROBLEM, swarm)
    members = np.array(swarm.archive.members.f[: swarm.archive.size])
    best = [np.argmin([reference.pbi(p, k, f.min(axis=0), 5) for p in members]) for k in WEIGHTS]
    leaders = swarm.archive.members.x[np.array(best)]
    velocity = pulls(swarm, leaders, 1.5 + c1 / 2, r1, 1.5 + c2 / 2, r2)
    assert_allclose(x, np.clip(swarm.x + (0.1 + 0.4 * w) * swarm.velocity + velocity, 0, 1))


def test_cmpso_gives_each_swarm_its_own_objective():
    algorithm = jmo.CMPSO(population=3, swarm_size=6)
    swarms = in_flight(algorithm)
    (_, x), (pick, r1, r2, r3) = called(algorithm.move, PROBLEM, swarms)
    own, f, now = np.array(swarms.own_best.x), np.array(swarms.own_best.f), np.array(swarms.x)
    best = np.repeat(own[[f[:6, 0].argmin(), 6 + f[6:, 1].argmin()]], 6, axis=0)
    shared = np.array(swarms.archive.members.x)[(pick * 3).astype(int)]
    pull = r1 * (own - now) + r2 * (best - now) + r3 * (shared - now)
    velocity = np.clip(0.75 * swarms.velocity + 4 / 3 * pull, -0.2, 0.2)
    assert_allclose(x, np.clip(now + velocity, 0, 1))
    assert_array_equal(swarms.archive.members.f, f[reference.best_first(f, np.zeros(N))[:3]])

    new = evaluated(PROBLEM, now)
    after, _ = called(algorithm.land, PROBLEM, swarms, new)
    improved = np.r_[new.f[:6, 0] < f[:6, 0], new.f[6:, 1] < f[6:, 1]]
    assert_array_equal(after.own_best.x, np.where(improved[:, None], now, own))
    (_, copies), _ = called(algorithm.learn, PROBLEM, swarms)
    assert ((copies.x != swarms.archive.members.x).sum(axis=1) == 1).all()


def test_mopso_thins_full_cells_and_follows_sparse_ones():
    line = jmo.Problem(lambda x: (x[0], 1 - x[0]), [0], [1])
    x = np.r_[np.linspace(0, 0.2, 500), np.linspace(0.8, 1, 100)][:, None]
    algorithm = jmo.MOPSO(population=400, divisions=2, mutation_rate=0)
    archive, _ = called(algorithm.archived, line, evaluated(line, x))
    assert (archive.x > 0.5).sum() == 100

    middle = evaluated(line, np.full((400, 1), 0.5))
    swarm = called(algorithm.begin, line, middle)[0]._replace(archive=archive)
    (_, moved), _ = called(algorithm.propose, line, swarm)
    assert (moved > 0.5).mean() == pytest.approx((1 / 100) / (1 / 100 + 1 / 300), abs=0.06)


def test_mopso_mutation_shrinks_with_time():
    x = jnp.full((4000, 4), 0.5)
    mutants, _ = called(jmo.MOPSO(mutation_rate=1).mutated, PROBLEM, x)
    assert (mutants != x).sum(axis=1).max() == 1
    assert (mutants != x).sum() / 4000 == pytest.approx(0.7**5, abs=0.02)
    assert abs(mutants - x).max() == pytest.approx(0.7**5, rel=0.01)


@pytest.mark.thorough
def test_cmpso_archives_tied_points_and_all_of_a_warm_start():
    problem = jmo.Problem(lambda x: [*x, 8 - x.sum()], [0, 0], [8, 8], integer=True)
    known = [(a, b) for a in range(9) for b in range(9)]
    result = jmo.minimize(problem, jmo.CMPSO(population=90), evaluations=90, initial=known)
    assert set(map(tuple, result.x)) == set(known)
