import jax
import numpy as np
import pytest
from pymoo.indicators.igd import IGD

import jmo
from jmo.indicators import mean_igd
from jmo.study.analysis.scoring import make_indicators

SETS, FRONTS = np.random.default_rng(0).random((2, 3, 6, 2))
MASKS = np.arange(6) < np.array([[2], [6], [4]])


def test_it_is_the_mean_of_pymoos_igd():
    ragged = [points[mask] for points, mask in zip(SETS, MASKS, strict=True)]
    expected = np.mean([IGD(front)(points) for points, front in zip(ragged, FRONTS, strict=True)])
    assert mean_igd(ragged, FRONTS) == pytest.approx(expected)
    assert mean_igd(SETS, FRONTS.tolist(), masks=MASKS) == pytest.approx(expected)
    for fronts in FRONTS, list(FRONTS):
        traced = jax.jit(lambda sets, masks, fronts=fronts: mean_igd(sets, fronts, masks=masks))
        assert traced(SETS, MASKS) == pytest.approx(expected, rel=1e-5)
    assert mean_igd([SETS[0], []], FRONTS[:2]) == np.inf


@pytest.mark.parametrize(
    ("sets", "fronts", "message"),
    [
        (SETS[0], FRONTS[0], "For a single time, use igd"),
        (SETS[0, :3].tolist(), FRONTS, "sets must have a table for each time"),
        (SETS, FRONTS[:2], "3 sets, 2 references"),
        ([], [], "at least one"),
    ],
)
def test_bad_arguments(sets, fronts, message):
    with pytest.raises(jmo.JmoError, match=message):
        mean_igd(sets, fronts)


def test_a_study_does_not_offer_it():
    with pytest.raises(jmo.JmoError, match="Unknown indicator 'mean_igd'"):
        make_indicators([{"name": "mean_igd"}], [], [])
