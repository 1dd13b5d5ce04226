import itertools
import math
import statistics
from types import SimpleNamespace

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD

from jmo import JmoError, indicators
from tests.samples import seeds

ENDS = [[0, 1], [1, 0]]


def two_sets(seed, n_obj):
    rng = np.random.default_rng(seed)
    return 3 * rng.random((12, n_obj)), rng.random((20, n_obj)) * np.arange(1, n_obj + 1)


@given(seed=seeds, n_obj=st.integers(2, 5))
def test_distances_match_pymoo_and_moocore(seed, n_obj):
    points, front = two_sets(seed, n_obj)
    assert indicators.gd(points, front) == pytest.approx(GD(front)(points))
    assert indicators.igd(points, front) == pytest.approx(moocore.igd(points, front))
    scaled = IGD(front, zero_to_one=True)(points)
    assert indicators.igd(points, front, normalize=True) == pytest.approx(scaled)


@given(seed=seeds, n_obj=st.integers(2, 5))
def test_dominance_indicators_match_moocore(seed, n_obj):
    points, front = two_sets(seed, n_obj)
    up = (np.random.default_rng(seed).random(n_obj) < 0.5).tolist()
    for ours, theirs in [
        (indicators.igd_plus, moocore.igd_plus),
        (indicators.epsilon, moocore.epsilon_additive),
    ]:
        assert ours(points, front, maximize=up) == pytest.approx(theirs(points, front, maximise=up))
    corner = indicators.reference_point(front, up)
    own, whole = (moocore.hypervolume(rows, ref=corner, maximise=up) for rows in (points, front))
    assert indicators.relative_hypervolume(points, front, maximize=up) == pytest.approx(own / whole)


def test_large_sets_are_scored_in_blocks_with_the_same_answer():
    points, front = np.random.default_rng(0).random((2, 900, 3))
    assert indicators.igd_plus(points, front) == pytest.approx(moocore.igd_plus(points, front))


@given(seed=seeds, n_obj=st.integers(2, 4))
def test_the_rest_match_plain_loops(seed, n_obj):
    points, front = two_sets(seed, n_obj)
    points[1] = points[0]

    coarse, targets = points.round(), front.round()
    covered = [any((point <= target).all() for point in coarse) for target in targets]
    assert indicators.coverage(coarse, targets) == pytest.approx(np.mean(covered))

    error = sum(min(math.dist(point, target) for target in front) ** 2 for point in points)
    assert indicators.front_error(points, front) == pytest.approx(error)

    others = [np.delete(points, i, axis=0) - point for i, point in enumerate(points)]
    steps = [min(abs(row).sum() for row in rows) for rows in others]
    assert indicators.spacing(points) == pytest.approx(statistics.stdev(steps))

    gaps = np.array([min(math.hypot(*row) for row in rows if row.any()) for rows in others])
    extremes = [max(front, key=lambda row, m=m: row[m]) for m in range(n_obj)]
    ends = sum(min(math.dist(extreme, point) for point in points) for extreme in extremes)
    spread = (ends + abs(gaps - gaps.mean()).sum()) / (ends + len(points) * gaps.mean())
    assert indicators.generalized_spread(points, front) == pytest.approx(spread)


def test_spreads_by_hand():
    front = [[0, 16], [12, 0]]
    # Gaps of 5 and 10, and 5 short of one end.
    for points in itertools.permutations([[3, 12], [6, 8], [12, 0]]):
        assert indicators.spread(points, front) == pytest.approx((5 + 2.5 + 2.5) / (5 + 15))
    assert indicators.maximum_spread([[3, 8], [20, 0]], front) == pytest.approx(0.40625**0.5)
    assert indicators.maximum_spread([[20, 30], [30, 20]], front) == 0


def test_reference_point_by_hand():
    assert indicators.reference_point([[0, 20], [10, 0]], [False, True]).tolist() == [11, -2]
    assert indicators.reference_point([[0, -50]]).tolist() == [0.1, -45]


@pytest.mark.parametrize(
    "name", ["igd_plus", "epsilon", "front_error", "spread", "generalized_spread", "spacing"]
)
def test_normalized_scores_ignore_units(name):
    points, front = two_sets(0, 2)
    score, units = getattr(indicators, name), [1e-3, 1e4]
    expected = score(points, front, normalize=True)
    assert score(points * units + 1, front * units + 1, normalize=True) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", sorted(set(indicators.__all__) - {"hypervolume", "reference_point", "mean_igd"})
)
def test_a_result_brings_its_signs(name):
    points, front = two_sets(1, 2)
    result = SimpleNamespace(
        f=points * [-1, 1] / 3, feasible=True, maximize=np.array([True, False])
    )
    score = getattr(indicators, name)
    assert score(result, front * [-1, 1]) == pytest.approx(score(points / 3, front))
    result.feasible = False
    with pytest.raises(JmoError, match="no feasible design"):
        score(result, front)


def test_root_form_by_hand():
    assert indicators.igd([[0, 0]], ENDS) == 1
    assert indicators.igd([[0, 0]], ENDS, form="root") == pytest.approx(0.5**0.5)
    assert indicators.gd([[0, 4], [5, 0]], ENDS, form="root") == 2.5


def test_hypervolume_by_hand():
    assert indicators.hypervolume([[1, 3], [2, 2], [3, 1]], [4.5, 4.5]) == 9.25
    assert indicators.hypervolume([[-1, -2, -3]], [0, 0, 0]) == 6
    assert indicators.hypervolume([[40, 300]], [0, 600], maximize=[True, False]) == 12_000
    assert indicators.hypervolume([[2, 0]], [1, 1]) == 0


@pytest.mark.parametrize(
    "name",
    [
        "gd",
        "igd",
        "igd_plus",
        "epsilon",
        "coverage",
        "front_error",
        "hypervolume",
        "relative_hypervolume",
    ],
)
def test_masked_under_jit_and_vmap(x64, name):
    rng = np.random.default_rng(0)
    points, mask = rng.random((20, 15, 2)).round(1), rng.random((20, 15)) < 0.5
    mask[0], points[~mask] = False, np.nan
    reference = np.array([0.85, 0.9]) if name == "hypervolume" else rng.random((9, 2))
    score = getattr(indicators, name)
    traced = jax.jit(jax.vmap(lambda p, m: score(p, reference, mask=m)))(points, mask)
    expected = [score(p[m], reference) for p, m in zip(points, mask, strict=True)]
    np.testing.assert_allclose(traced, expected)


def test_an_empty_set_has_the_worst_score():
    assert indicators.igd([], ENDS) == indicators.gd([], ENDS) == np.inf
    assert indicators.hypervolume([], [1, 1]) == 0
    for name in ["igd_plus", "epsilon", "front_error", "spread", "generalized_spread", "spacing"]:
        assert getattr(indicators, name)([], ENDS) == np.inf
    for name in ["coverage", "maximum_spread", "relative_hypervolume"]:
        assert getattr(indicators, name)([], ENDS) == 0


def test_a_collapsed_set_does_not_look_well_spread():
    for points in ([[0, 1]], [[0, 1]] * 3):
        assert indicators.spread(points, ENDS) == indicators.generalized_spread(points, ENDS) == 1
        assert indicators.maximum_spread(points, ENDS) == 0
    assert indicators.spacing([[0, 1]]) == np.inf
    assert indicators.spread([[0, 1]], [[0, 1]]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: indicators.igd(ENDS, []), "reference set is empty"),
        (lambda: indicators.igd(ENDS, [[1, 1]], normalize=True), "no range in objective 0"),
        (lambda: indicators.igd([[0, 1], [np.nan, 1]], ENDS), "Row 1 of the set"),
        (lambda: indicators.igd([[0, 1, 2]], ENDS), "3 objectives and the reference set has 2"),
        (lambda: indicators.igd(ENDS, ENDS, form="rot"), "Did you mean 'root'"),
        (lambda: indicators.hypervolume(ENDS, ENDS), "one reference point"),
        (lambda: indicators.relative_hypervolume(ENDS, ENDS, [1, 1]), "has no volume"),
        (lambda: indicators.relative_hypervolume(ENDS, [[0, np.inf]]), "of the reference set"),
        (lambda: indicators.reference_point([]), "front is empty"),
        (lambda: indicators.spread(np.eye(3), np.eye(3)), "Use generalized_spread"),
        (lambda: indicators.spacing(ENDS, normalize=True), "from a reference set"),
        (lambda: indicators.spacing([[0, np.nan]]), "Row 0 of the set"),
        (lambda: indicators.maximum_spread(ENDS, [[1, 1]]), "no range in objective 0"),
        (lambda: jax.jit(indicators.spacing)(np.eye(2)), "Call it outside"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(JmoError, match=message):
        call()
