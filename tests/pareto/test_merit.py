import functools

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from jmo.pareto import niches
from jmo.pareto.contributions import Contributions
from jmo.pareto.merit import MeritArchive, MeritCriterion
from jmo.pareto.merit_geometry import BruteForceNeighbours, LinkedNeighbours
from jmo.pareto.population import Population
from tests import reference
from tests.samples import awkward_set, seeds, stream

pytestmark = pytest.mark.usefixtures("x64")
OLD, NEW = 20, 12


@functools.partial(jax.jit, static_argnums=3)
def _added(f, violation, evenness, whole_fronts, size, lenient):
    """Each design holds its own row number."""
    x = jax.numpy.arange(len(f), dtype=float)[:, None]
    pool = Population.judged(x, f, x[:, :0], x[:, :0], violation, violation < np.inf)
    old, new = (jax.tree.map(lambda part, s=s: part[s], pool) for s in np.s_[:OLD, OLD:])
    criterion = MeritCriterion(None if whole_fronts else evenness, 0.1, lenient)
    return MeritArchive.unsorted(old, OLD).add(
        new, criterion, stream(0), size if whole_fronts else None
    )


def added(f, violation=None, evenness=0.0, size=None, lenient=False):
    """The rows that stay, and their merits."""
    violation = np.zeros(len(f)) if violation is None else violation
    archive, accepted = _added(f, violation, evenness, size is not None, size or 0, lenient)
    rows = np.asarray(archive.members.x[:, 0], int)[: int(archive.size)]
    assert set(OLD + np.flatnonzero(accepted)) == {row for row in rows if row >= OLD}
    assert np.asarray(archive.members.present).tolist() == [i < len(rows) for i in range(OLD)]
    return rows, np.asarray(archive.merit)[: len(rows)]


def front(seed, shape):
    rng = np.random.default_rng(seed)
    f = abs(rng.normal(size=(OLD + NEW, 2 if shape == "curve" else 3)))
    if shape == "curve in space":
        f[:, 1] = f[:, 0]
    return f / np.linalg.norm(f, axis=1, keepdims=True)


def plain_merits(scaled, evenness):
    volume = moocore.hv_contributions(scaled, ref=[1.1] * scaled.shape[1])
    room = np.sort(cdist(scaled, scaled))[:, 1 : 1 + scaled.shape[1]].prod(axis=1)
    room = np.minimum(room, 256 * volume) if evenness > 0.5 else room
    return volume ** (1 - evenness) * room**evenness


def on_unit_scale(f):
    return (f - f.min(axis=0)) / np.ptp(f, axis=0)


@pytest.mark.parametrize("shape", ["curve", "surface", "curve in space"])
@given(seed=seeds)
def test_merit_is_moocores_volume_blended_with_the_nearest_distances(shape, seed):
    f, evenness = front(seed, shape), seed % 5 / 4
    rows, merits = added(
        f * [1e9, 1e-9, 1][: f.shape[1]], np.repeat([0, np.inf], [OLD, NEW]), evenness
    )
    expected = plain_merits(on_unit_scale(f[:OLD]), evenness)
    assert_allclose(merits, expected[rows], rtol=0.02, atol=1e-7)
    assert sorted(rows) == list(range(OLD))


@pytest.mark.parametrize("shape", ["curve", "surface"])
def test_thinning_drops_the_least_volume_in_turn(shape):
    for seed in range(20):
        f, kept = front(seed, shape), list(range(OLD))
        scaled = on_unit_scale(f[:OLD])
        while len(kept) > 7:
            kept.pop(plain_merits(scaled[kept], 0).argmin())
        assert sorted(added(f, np.repeat([0, np.inf], [OLD, NEW]), size=7)[0]) == kept


@given(seed=seeds)
def test_newcomers_never_cost_hypervolume_on_a_curve(seed):
    f = on_unit_scale(front(seed, "curve"))
    before, after = (moocore.hypervolume(f[r], ref=[1.1, 1.1]) for r in (np.s_[:OLD], added(f)[0]))
    assert after > before - 1e-6


@pytest.mark.parametrize("n_obj", [2, 3])
@given(seed=seeds)
def test_whole_fronts_come_first_and_repeats_never(n_obj, seed):
    f, violation = awkward_set(seed, OLD + NEW, n_obj)
    violation = np.where(np.isfinite(f).all(axis=1), violation, np.inf)
    violation[0], f[0], lenient, size = 9, 0.5, seed % 3 == 0, 1 + seed % OLD
    present = np.flatnonzero(violation < np.inf)
    seen = violation[present] * (not lenient)
    rank = dict(zip(present, reference.ranks(f[present], seen), strict=True))
    point = {row: (level, *f[row]) for row, level in zip(present, seen, strict=True)}
    available = {point[row]: rank[row] for row in present}

    rows, _ = added(f, violation, size=size, lenient=lenient)
    assert len({point[row] for row in rows}) == len(rows)
    assert sorted(rank[row] for row in rows) == sorted(available.values())[:size]
    rows, _ = added(f, violation, 0.5, lenient=lenient)
    assert [rank[row] for row in rows] == [r for r in available.values() if r == 0][:OLD]


def test_axes_are_scaled_past_a_stray_point_but_not_past_the_few_that_reach_one():
    plane = np.vstack([np.eye(6), np.random.default_rng(0).dirichlet(np.ones(6), 58)])
    stray, sparse = plane.copy(), plane[6:].copy()
    stray[-1, 0] = 100
    sparse[5:, 0] = 0  # five points are all that is left of the first objective
    rescaled = jax.jit(lambda f: niches.rescaled(f / f.max(axis=0), np.ones(len(f), bool)))
    assert_allclose(rescaled(stray)[:-1], plane[:-1], atol=1e-5)
    assert np.sort(rescaled(sparse)[:, 0])[-4] < 1.001


@jax.jit
def _answers(f, members, newcomer, leaver):
    """Those of a chain that has seen a change, and of a search among the members that it leaves."""
    rows = np.arange(len(f), dtype=np.int32)
    linked = LinkedNeighbours.of(members).with_row(newcomer, True).without(leaver, True)
    members = (members | (rows == newcomer)) & (rows != leaver)
    volumes = Contributions.of(f, np.ones(len(f), bool), np.full(2, 1.1), None)

    def about(i):
        given = volumes, i, members & (rows != i)
        return [
            [kind.volume(*given), kind.spacing(*given)] for kind in (linked, BruteForceNeighbours())
        ]

    return jax.lax.map(about, rows)


@given(seed=seeds)
def test_a_chain_answers_as_a_search_of_all_rows_does(seed):
    random = np.random.default_rng(seed)
    f = np.sort(random.random((32, 2)), axis=0)
    f[:, 0] = f[::-1, 0]
    members = random.random(32) < random.choice([0.03, 0.5, 1])
    newcomer, leaver = random.integers(32, size=2, dtype=np.int32)
    assert_allclose(*_answers(f, members, newcomer, leaver), rtol=1e-12)


def test_derivatives_pass_from_the_newcomers_to_the_members():
    f = front(0, "curve")

    def members(scale):
        archive, _ = _added(scale * f, np.zeros(len(f)), 0.5, False, 0, False)
        return archive.members.f

    values, slopes = jax.jvp(members, (2.0,), (1.0,))
    assert_allclose(2 * slopes, values)
