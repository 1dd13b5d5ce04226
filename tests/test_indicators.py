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


def test_root_form_by_hand():
    assert indicators.igd([[0, 0]], ENDS) == 1
    assert indicators.igd([[0, 0]], ENDS, form="root") == pytest.approx(0.5**0.5)
    assert indicators.gd([[0, 4], [5, 0]], ENDS, form="root") == 2.5


def test_hypervolume_by_hand():
    assert indicators.hypervolume([[1, 3], [2, 2], [3, 1]], [4.5, 4.5]) == 9.25
    assert indicators.hypervolume([[-1, -2, -3]], [0, 0, 0]) == 6
    assert indicators.hypervolume([[40, 300]], [0, 600], maximize=[True, False]) == 12_000
    assert indicators.hypervolume([[2, 0]], [1, 1]) == 0


@pytest.mark.parametrize("name", ["gd", "igd", "hypervolume"])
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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: indicators.igd(ENDS, []), "reference set is empty"),
        (lambda: indicators.igd(ENDS, [[1, 1]], normalize=True), "no range in objective 0"),
        (lambda: indicators.igd([[0, 1], [np.nan, 1]], ENDS), "Row 1 of the set"),
        (lambda: indicators.igd([[0, 1, 2]], ENDS), "3 objectives and the reference set has 2"),
        (lambda: indicators.igd(ENDS, ENDS, form="rot"), "Did you mean 'root'"),
        (lambda: indicators.hypervolume(ENDS, ENDS), "one reference point"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(JmoError, match=message):
        call()
