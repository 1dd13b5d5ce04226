import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.problems.shifting import moved_optimum
from tests.problems.designs import scattered
from tests.samples import seeds

OPTIMA = {f"zdt{i}": 0 for i in (1, 2, 3, 4, 6)} | {f"dtlz{i}": 0.5 * (i < 6) for i in range(1, 8)}


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_the_front_is_kept_attained_and_not_beaten(name, optimum):
    plain, moved = jmo.problems.get(name), jmo.problems.get(name, shift=5)
    assert moved.space == plain.space
    front = moved.pareto_front(300)
    assert_array_equal(front, plain.pareto_front(300))

    x, free = scattered(plain), plain.n_obj - 1
    old, new = x.copy(), x.copy()
    old[:, free:], new[:, free:] = optimum, moved_optimum(plain, 5)
    assert_allclose(moved.evaluate(new).f, plain.evaluate(old).f, atol=1e-12)
    assert (moved.evaluate(old).f.sum(axis=1) > moved.evaluate(new).f.sum(axis=1) + 0.01).all()
    for share in (1e-6, 1e-2, 1):
        found = moved.evaluate(new + share * (x - new)).f
        assert not (found[:, None] < front - 1e-9).all(axis=2).any()


def test_the_optimum_is_exact_in_float32():
    plain = jmo.problems.get("dtlz6")
    x = jnp.asarray(np.r_[0.3, 0.6, moved_optimum(plain, 1)], jnp.float32)
    assert np.linalg.norm(jmo.problems.shifted(plain, 1).evaluate(x).f) == pytest.approx(1)


@given(seed=seeds)
def test_optima_avoid_the_bounds_the_origin_and_the_centre(seed):
    optima = moved_optimum(jmo.problems.get("zdt4", n_var=50), seed)
    assert ((abs(optima) >= 0.99) & (abs(optima) <= 3.5)).all()
    assert optima.min() < 0 < optima.max()
    assert not np.array_equal(optima, moved_optimum(jmo.problems.get("zdt4", n_var=50), seed + 1))


def test_equal_requests_share_one_problem():
    assert jmo.problems.get("zdt1", shift=0) is jmo.problems.shifted(jmo.problems.get("zdt1"), 0)
    assert jmo.problems.get("zdt1", shift=None) is jmo.problems.get("zdt1")
    assert not jmo.problems.get("dtlz5", n_obj=4, shift=0).has_front


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jmo.problems.shifted(jmo.problems.get("wfg4"), 0), "Give a ZDT, DTLZ or"),
        (lambda: jmo.problems.shifted(jmo.problems.get("zdt1", shift=1), 0), "not shifted yet"),
        (lambda: jmo.problems.get("wfg4", shift=1), "Unknown wfg4 parameter 'shift'"),
        (lambda: jmo.problems.get("zdt1", shift=0.5), "must be a whole number"),
    ],
)
def test_bad_requests(make, message):
    with pytest.raises(jmo.JmoError, match=message):
        make()
