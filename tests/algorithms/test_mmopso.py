import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jmo
from tests import reference
from tests.samples import called, context_for, evaluated, random_population, stream

N = 12
PROBLEM = jmo.problems.get("zdt1", n_var=3)
WEIGHTS = [np.array([i, N - 1 - i]) / (N - 1) for i in range(N)]


def swarm_in_flight(algorithm):
    swarm, _ = called(algorithm.begin, PROBLEM, random_population(PROBLEM, N))
    swarm, _ = called(algorithm.land, PROBLEM, swarm, random_population(PROBLEM, N, seed=1))
    velocity = np.random.default_rng(2).normal(0, 0.5, (N, 3))
    return jax.tree.map(np.asarray, swarm._replace(velocity=velocity))


def best_member(swarm, weight):
    f = np.array(swarm.archive.members.f[: swarm.archive.size])
    return np.argmin([reference.pbi(p, weight, np.array(swarm.ideal.point[0]), 0.6) for p in f])


def assert_flies(swarm, velocity, moved, x):
    target = np.array(swarm.x) + velocity
    outside = (target < 0) | (target > 1)
    assert outside.any()
    assert_allclose(x, target.clip(0, 1))
    assert_allclose(moved.velocity, np.where(outside, -velocity, velocity))


def test_velocity_follows_equations_10_to_13(x64):
    algorithm = jmo.MMOPSO(population=N, delta=0.6)
    swarm = swarm_in_flight(algorithm)
    (moved, x), (pick, r3, w, c, r) = called(algorithm.move, PROBLEM, swarm)
    velocity = np.zeros((N, 3))
    for i in range(N):
        leader = (
            best_member(swarm, WEIGHTS[i]) if r3[i] < 0.6 else int(pick[i] * swarm.archive.size)
        )
        pull = (1.5 + 0.5 * c[i]) * r[i] * (swarm.archive.members.x[leader] - swarm.x[i])
        velocity[i] = (0.1 + 0.4 * w[i]) * swarm.velocity[i] + pull
    assert_flies(swarm, velocity, moved, x)


def test_mmopso_i_follows_equation_9(x64):
    algorithm = jmo.MMOPSO(population=N, velocity="traditional")
    swarm = swarm_in_flight(algorithm)
    visited = [random_population(PROBLEM, N, seed) for seed in (0, 1)]
    (moved, x), (w, c1, r1, c2, r2) = called(algorithm.move, PROBLEM, swarm)
    velocity = (0.1 + 0.4 * w) * np.array(swarm.velocity)
    for i, weight in enumerate(WEIGHTS):
        own = min(
            visited, key=lambda p: reference.pbi(p.f[i], weight, swarm.ideal.point[0], 0.6)
        ).x[i]
        leader = swarm.archive.members.x[best_member(swarm, weight)]
        velocity[i] += (1.5 + 0.5 * c1[i]) * r1[i] * (own - swarm.x[i])
        velocity[i] += (1.5 + 0.5 * c2[i]) * r2[i] * (leader - swarm.x[i])
    assert_flies(swarm, velocity, moved, x)


def test_archive_search_mates_each_member_with_the_less_crowded_half(x64):
    positions = np.array([0, 0.01, 0.02, 0.03, 0.2, 0.6, 0.61, 1])
    first = evaluated(PROBLEM, np.pad(np.r_[positions, [0] * 4][:, None], ((0, 0), (0, 2))))
    elites = positions[np.argsort(-reference.crowding_of_distinct(np.array(first.f[:8])))[:4]]
    algorithm = jmo.MMOPSO(population=N, crossover_rate=0, mutations=0)
    swarm, _ = called(algorithm.begin, PROBLEM, first)
    context = context_for(PROBLEM)
    search = jax.jit(lambda s: algorithm.search_archive(swarm, context._replace(random=stream(s))))
    asked = [search(seed)[1] for seed in range(60)]
    assert asked[0].mask.tolist() == [True] * 8 + [False] * 4
    children = np.array([candidates.x[:8, 0] for candidates in asked])
    for own, column in zip(positions, children.T, strict=True):
        assert set(column) == {own, *elites}


def test_mmopso_ii_spends_one_swarm_a_generation():
    algorithm = jmo.MMOPSO(population=N, archive_search=False)
    assert jmo.minimize(PROBLEM, algorithm, evaluations=10 * N).generations == 9


@pytest.mark.parametrize(("name", "printed"), [("zdt1", 1.87e-3), ("zdt4", 1.84e-3)])
@pytest.mark.thorough
def test_reaches_the_igd_of_table_2(name, printed):
    problem = jmo.problems.get(name)
    results = jmo.minimize_many(problem, jmo.MMOPSO(population=200), evaluations=60_000, seeds=6)
    scores = [jmo.indicators.igd(result, problem.pareto_front(501)) for result in results]
    assert np.mean(scores) == pytest.approx(printed, rel=0.1)
