"""The rival evolutionary algorithms, against plain loops."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import jmo
from jmo.algorithms.moead import Pools, _replace
from jmo.pareto.population import Population
from jmo.pareto.scalarize import IdealPoint
from jmo.pareto.weights import neighbourhoods, weight_vectors
from tests import reference
from tests.samples import called, evaluated, random_population, stream

N = 15
PROBLEM = jmo.problems.get("dtlz2", n_var=4)
pytestmark = pytest.mark.usefixtures("x64")
replace = jax.jit(_replace, static_argnums=5)


def as_set(rows):
    return set(map(tuple, np.array(rows).tolist()))


def parents_and_children():
    pair = random_population(PROBLEM, N, 0), random_population(PROBLEM, N, 1)
    return *pair, np.vstack([half.f for half in pair])


@pytest.mark.parametrize("rate", [1.0, 0.4])
def test_moead_breeds_from_the_neighbourhood(rate):
    algorithm = jmo.MOEAD(
        population=N, neighbours=4, delta=0.6, mutations=0, batches=2, crossover_rate=rate
    )
    state, _ = called(algorithm.begin, PROBLEM, random_population(PROBLEM, N))
    (_, asked), _ = called(algorithm.propose, PROBLEM, state, record=False)
    draws = np.array(stream(0).uniform(64))
    (coin, one, other, forced), r = draws[:32].reshape(4, 8), draws[32:].reshape(8, 4)
    x, weights = np.array(state.best.x), weight_vectors(N, 3)
    near, distances = neighbourhoods(N, 3, 4), cdist(weights, weights)
    assert_allclose(np.take_along_axis(distances, near, 1), np.sort(distances)[:, :4])
    assert asked.mask.tolist() == [True] * 7 + [False]
    for row, i in enumerate(range(1, N, 2)):
        pool = list(near[i] if coin[row] < 0.6 else range(N))
        a = pool.pop(int(one[row] * len(pool)))
        b = pool.pop(int(other[row] * len(pool)))
        crossed = (r[row] < rate) | (np.arange(4) == int(4 * forced[row]))
        assert_allclose(asked.x[row], np.clip(x[i] + crossed * 0.5 * (x[a] - x[b]), 0, 1))


@pytest.mark.parametrize("seed", range(5))
def test_moead_children_replace_at_most_two(seed):
    rng, weights = np.random.default_rng(seed), weight_vectors(N, 3)
    f, violation = rng.random((N + 6, 3)), rng.choice([0, 0, 0, 1.0], N + 6)
    local, near = rng.random(6) < 0.6, np.array([rng.permutation(N)[:5] for _ in range(N)])
    own, starts = rng.integers(N, size=6), rng.integers(5, size=6)
    turns, places, everyone = map(rng.permutation, (6, 5, N))
    holders = list(range(N))
    for i in turns:
        pool = np.roll(near[own[i], places] if local[i] else everyone, -starts[i])
        score = lambda row, j: (violation[row], (np.maximum(weights[j], 1e-4) * f[row]).max())  # noqa: E731
        for j in [j for j in pool if score(N + i, j) < score(holders[j], j)][:2]:
            holders[j] = N + i
    orders = np.hstack([turns, 6 + places, 11 + everyone])
    pools = Pools(np.int32(near), np.int32(own), local, np.int32(orders), np.int32(starts))
    designs = Population(rng.random((N + 6, 4)), f, -f, 2 * f, violation)
    old, children = (Population(*(part[rows] for part in designs)) for rows in np.s_[:N, N:])
    found = replace(old, children, np.zeros((1, 3)), weights, pools, 2)
    assert found.rows.tolist() == holders
    for part, whole in zip(found.best, designs, strict=True):
        assert_array_equal(part, whole[holders])


def test_gde3_makes_rand_1_bin_trials():
    parents = random_population(PROBLEM, N)
    (_, trials), (*picks, forced, r) = called(jmo.GDE3(population=N).propose, PROBLEM, parents)
    x = np.array(parents.x)
    for i in range(N):
        others = [j for j in range(N) if j != i]
        base, a, b = (x[others.pop(int(pick[i] * len(others)))] for pick in picks)
        crossed = (r[i] < 0.5) | (np.arange(4) == int(4 * forced[i, 0]))
        assert_allclose(trials[i], np.where(crossed, base + 0.5 * (a - b), x[i]))


@pytest.mark.parametrize("variant", ["gde3", "demo"])
def test_gde3_and_demo_select_by_duel_then_by_crowding(variant):
    parents, trials, f = parents_and_children()
    kept, _ = called(jmo.GDE3(population=N, variant=variant).select, PROBLEM, parents, trials)
    pool = f[[i for i in range(2 * N) if not reference.dominates(f[(i + N) % (2 * N)], 0, f[i], 0)]]
    rank = reference.ranks(pool, np.zeros(len(pool)))
    last = np.sort(rank)[N - 1]
    front = pool[rank == last]
    while len(front) + (rank < last).sum() > N:
        front = np.delete(front, reference.crowding_of_distinct(front).argmin(), axis=0)
    pruned = np.vstack([pool[rank < last], front])
    one_pass = pool[reference.best_first(pool, np.zeros(len(pool)))[:N]]
    assert as_set(pruned) != as_set(one_pass)
    assert as_set(kept.f) == as_set(pruned if variant == "gde3" else one_pass)


def test_gde3_compares_infeasible_designs_by_each_constraint():
    problem = jmo.Problem(lambda x: -x, [-9, -9], [9, 9], constraints=lambda x: x)
    parents = evaluated(problem, [[2.0, 2.0]] * 3 + [[-1.0, -1.0]])
    trials = evaluated(problem, [[1.0, 2.0], [0.0, 2.5], [-1.0, -1.0], [1.0, 0.0]])
    (replaces, dropped), _ = called(jmo.GDE3(population=4).duel, problem, parents, trials)
    assert replaces.tolist() == [True, False, True, False]
    assert dropped[1] & dropped[3]


@pytest.mark.parametrize("size", [6, 25])
def test_spea2_fitness_and_truncation(size):
    parents, children, f = parents_and_children()
    archive, _ = called(jmo.SPEA2(population=size).survival, PROBLEM, parents.join(children))
    beats = np.array([[reference.dominates(a, 0, b, 0) for b in f] for a in f])
    fitness = beats.sum(axis=1) @ beats + 1 / (np.sort(cdist(f, f))[:, 5] + 2)  # k = sqrt(30)
    kept = [i for i in np.argsort(fitness, stable=True) if fitness[i] < 1]
    assert 6 < len(kept) < 25
    while len(kept) > size:
        kept.remove(min(kept, key=lambda i: sorted(cdist(f[[i]], f[kept])[0])))
    kept += [i for i in np.argsort(fitness, stable=True) if fitness[i] >= 1][: size - len(kept)]
    assert_array_equal(archive.f, f[kept])


def test_smsemoa_drops_the_least_contributors_of_the_last_front():
    parents, children, f = parents_and_children()
    kept, _ = called(jmo.SMSEMOA(population=N).select, PROBLEM, parents, children)
    rank = reference.ranks(f, np.zeros(2 * N))
    last = np.sort(rank)[N - 1]
    front = f[rank == last]
    corner = front.max(axis=0) + np.ptp(front, axis=0)
    rows = reference.thin_by_hypervolume(front, N - (rank < last).sum(), corner)
    assert len(rows) < len(front)
    assert as_set(kept.f) == as_set(f[rank < last]) | as_set(front[rows])


def test_nsga3_intercepts_by_hand():
    problem = jmo.Problem(lambda x: x, [0, 0], [99, 99])
    pool = evaluated(problem, [[11.0, 16.0], [14.0, 12.0], [20.0, 30.0]])
    ideal = IdealPoint(jnp.full((1, 2), 10.0), jnp.zeros(()))
    normalize = jax.jit(jmo.NSGA3().normalize)
    extremes, scale = normalize(pool, jnp.arange(3) < 2, ideal, jnp.full((2, 2), jnp.inf))
    assert extremes.tolist() == [[14, 12], [11, 16]]
    assert_allclose(scale, [[5.5, 22 / 3]])  # the line through (4, 2) and (1, 6)


def test_nsga3_serves_the_emptiest_niche_first():
    niche = jnp.array([0, 0, 1, 0, 1, 1, 2, 2, 2], jnp.int32)
    distance = jnp.array([0, 0, 0, 0.1, 0.1, 0.2, 0.3, 0.1, 0.2])
    accepted, algorithm = jnp.arange(9) < 3, jmo.NSGA3(population=3)
    arguments = algorithm.niching_turns, PROBLEM, niche, distance, accepted, ~accepted
    turns = [called(*arguments, seed=seed)[0] for seed in range(40)]
    levels = {tuple(turn[3:].astype(int).tolist()) for turn in turns}
    assert levels == {(2, a, 3 - a, b, 0, 3 - b) for a in (1, 2) for b in (1, 2)}


@pytest.mark.parametrize("name", ["nsga2", "spea2", "ibea"])
def test_tournaments_prefer_the_better_parent(name):
    """The better of two random places on a line lies a third of the way along it, on average."""
    line = jmo.Problem(lambda x: (x[0], x[0]), [0], [1])
    algorithm = jmo.algorithms.get(name, population=64, crossover_rate=0, mutations=0)
    x = np.random.default_rng(0).permutation(np.linspace(0, 1, 64))[:, None]
    memory, _ = called(algorithm.begin, line, evaluated(line, x))
    (_, children), _ = called(algorithm.propose, line, memory)
    assert np.mean(children) == pytest.approx(1 / 3, abs=0.08)
