import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymoo.decomposition.pbi import PBI
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial.distance import pdist

import jmo
from jmo.pareto.scalarize import IdealPoint, best_by_pbi, pbi, tchebycheff
from jmo.pareto.weights import weight_vectors
from tests import reference
from tests.samples import evaluated


@given(count=st.integers(1, 300), n_obj=st.integers(2, 12))
def test_any_number_of_distinct_weights(count, n_obj):
    weights = weight_vectors(count, n_obj)
    assert weights.shape == (count, n_obj)
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1)
    assert (pdist(weights) > 0.1 / count).all()
    assert (weights.max(axis=0) == 1).sum() == min(count, n_obj)


@pytest.mark.parametrize(("count", "n_obj", "divisions"), [(200, 2, 199), (595, 3, 33)])
def test_lattice_sizes_give_the_lattice(count, n_obj, divisions):
    expected = get_reference_directions("das-dennis", n_obj, n_partitions=divisions)
    assert_allclose(weight_vectors(count, n_obj), expected, atol=1e-12)


def test_pbi_matches_pymoo(x64):
    rng = np.random.default_rng(0)
    f, weights = rng.random((20, 3)), rng.random((20, 3))
    expected = PBI(theta=5).do(f, weights, _type="one_to_one", ideal_point=np.zeros(3))
    assert_allclose(pbi(f, weights, 5.0), expected.ravel())


def test_tchebycheff_by_hand(x64):
    values = tchebycheff(np.array([[2.0, 6.0]]), np.array([[0.5, 0.5], [0.9, 0.1], [1, 0]]))
    assert_allclose(values, [3, 1.8, 2])
    assert tchebycheff(np.array([0.0, 6.0]), np.array([1.0, 0])) == pytest.approx(6e-4)


def test_best_by_pbi_is_algorithm_1(x64):
    f, weights = np.random.default_rng(1).random((30, 3)), weight_vectors(21, 3)
    expected = [np.argmin([reference.pbi(p, w, 0, 5) for p in f[:25]]) for w in weights]
    assert best_by_pbi(f, jnp.int32(25), weights, 5.0).tolist() == expected


def test_ideal_point_forgets_infeasible_designs(x64):
    problem = jmo.Problem(lambda x: x, [0, 0], [9, 9], constraints=lambda x: 5 - x.sum())
    ideal = IdealPoint.of(evaluated(problem, [[1.0, 1.0], [0.0, 1.0]]))
    ideal = ideal.update(evaluated(problem, [[2.0, 6.0], [0.0, 0.0]]))
    ideal = ideal.update(evaluated(problem, [[4.0, 3.0], [1.0, 1.0]]))
    assert ideal.point.tolist() == [[2, 3]]
