"""Hypervolume under jit and vmap gives what it gives outside them."""

import functools

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jmo import JmoError
from jmo.indicators import hypervolume, reference_point, relative_hypervolume

TOLERANCE = {"float32": 1e-5, "float64": 1e-12}
ROWS = 24
each_n_obj = pytest.mark.parametrize("n_obj", [1, 2, 3])


@functools.cache
def batched(maximize):
    return jax.jit(jax.vmap(lambda p, r, m: hypervolume(p, r, maximize=maximize, mask=m)))


def awkward_batch(seed, n_obj, dtype):
    """Ties, repeats, rows on and past the corner, and masks from empty to full over NaN and inf."""
    rng = np.random.default_rng(seed)
    points, corners = rng.random((5, ROWS, n_obj)), rng.uniform(0.4, 1.2, (5, n_obj))
    if n_obj > 1 and rng.random() < 0.5:  # one front
        points /= points.sum(axis=2, keepdims=True)
    if rng.random() < 0.5:
        steps = rng.choice([2, 7, 30])
        points, corners = np.round(points * steps) / steps, np.round(corners * steps) / steps
    points[:, rng.integers(ROWS, size=5)] = points[:, rng.integers(ROWS, size=5)]
    masks = rng.random((5, ROWS)) < np.array([0, 0.1, 0.5, 0.9, 1])[:, None]
    points[~masks] = rng.choice([np.nan, np.inf, -np.inf, -9], points[~masks].shape)
    scale, shift = 10 ** rng.uniform(-3, 3, n_obj), rng.choice([0, -0.5, 100])
    return *(((part + shift) * scale).astype(dtype) for part in (points, corners)), masks


@each_n_obj
@given(seed=st.integers(0, 2**32 - 1), mixed=st.booleans())
def test_it_matches_moocore_and_the_concrete_answer(precision, n_obj, seed, mixed):
    points, corners, masks = awkward_batch(seed, n_obj, precision)
    maximize = (mixed, False, mixed)[:n_obj]
    signs = np.where(maximize, -1, 1).astype(precision)
    traced = batched(maximize)(points * signs, corners * signs, masks)
    assert traced.dtype == precision
    for volume, rows, corner, mask in zip(traced, points, corners, masks, strict=True):
        # One more objective of length 1 keeps the volume, and lets moocore take a single one.
        padded = np.c_[rows[mask], np.zeros(mask.sum())]
        expected = moocore.hypervolume(padded, ref=np.r_[corner, 1.0]) if mask.any() else 0
        concrete = hypervolume(rows * signs, corner * signs, maximize=maximize, mask=mask)
        np.testing.assert_allclose([volume, concrete], expected, rtol=TOLERANCE[precision])


def test_a_large_front_is_exact_in_little_memory(precision):
    points = np.random.default_rng(0).dirichlet([1, 1, 1], (2, 5000)).astype(precision)
    compiled = jax.jit(jax.vmap(lambda p: hypervolume(p, [1, 1, 1]))).lower(points).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 20 * points.nbytes
    expected = [moocore.hypervolume(rows, ref=[1, 1, 1]) for rows in points]
    np.testing.assert_allclose(compiled(points), expected, rtol=TOLERANCE[precision])


@each_n_obj
def test_sets_of_no_rows_and_of_one(n_obj):
    volume, corner = jax.jit(hypervolume), np.full(n_obj, 2.0)
    assert volume(np.zeros((0, n_obj)), corner) == volume([], corner) == 0
    assert volume(np.zeros(n_obj), corner) == 2**n_obj
    assert volume(np.full(n_obj, 3.0), corner) == 0


@each_n_obj
@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_cannot_be_refused(n_obj, sign):
    volume = jax.jit(lambda p, r: hypervolume(sign * p, sign * r, maximize=sign < 0))
    points, corner = np.array([[1.0] * n_obj, [0.0] * n_obj]), np.full(n_obj, 2.0)
    for objective in range(n_obj):
        for value, expected in [(np.inf, 1), (-np.inf, np.nan), (np.nan, np.nan)]:
            bad_points, bad_corner = points.copy(), corner.copy()
            bad_points[1, objective] = bad_corner[objective] = value
            np.testing.assert_equal(float(volume(bad_points, corner)), expected)
            assert np.isnan(volume(points, bad_corner))


@pytest.mark.parametrize("form", [list, np.array])
@pytest.mark.parametrize("name", ["points", "reference_point", "mask"])
def test_any_one_argument_may_be_traced(name, form):
    given = {
        "points": [[0, 1, 1], [1, 0, 0], [0, 0, 0]],
        "reference_point": [2, 2, 2],
        "mask": [True, True, False],
    }
    assert jax.jit(lambda part: hypervolume(**given | {name: part}))(form(given[name])) == 5


@each_n_obj
def test_relative_hypervolume(x64, n_obj):
    sets, references = np.random.default_rng(1).random((2, 4, 9, n_obj))
    score = functools.partial(relative_hypervolume, maximize=[0])
    expected = list(map(score, sets, references))
    np.testing.assert_allclose(jax.jit(jax.vmap(score))(sets, references), expected, rtol=1e-12)


@pytest.mark.parametrize("score", [hypervolume, relative_hypervolume])
def test_what_cannot_be_traced(score):
    with pytest.raises(JmoError, match="up to three objectives, not 4"):
        jax.jit(score)(np.eye(4), np.full(4, 2.0))
    for maximize in (True, [True, False], np.array([True, False])):
        with pytest.raises(JmoError, match="maximize cannot be traced"):
            jax.jit(score)(np.eye(2), np.full(2, 2.0), maximize=maximize)


def test_reference_point_refuses_a_traced_maximize():
    with pytest.raises(JmoError, match="maximize cannot be traced"):
        jax.jit(reference_point)(np.eye(2), True)
