import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jmo
from jmo.arrays.random import Random, seed_of
from jmo.operators import permutations
from jmo.operators.user import crossover_by, mutate_by

ORDERS = st.permutations(range(7))


def edges(order):
    return set(map(frozenset, itertools.pairwise(order)))


@jax.jit
def moves(seed, own, mate):
    random = Random(seed_of(jax.random.key(seed)))
    size = 7 if own.shape[1] == 7 else jnp.array([[7]], "int32")
    first, last = permutations.two_places(random, own, size)
    made = [
        move(random, own, size)
        for move in (permutations.inversion, permutations.insertion, permutations.exchange)
    ]
    made += [
        permutations.adopted_edge(random, own, mate, size),
        permutations.order_crossover(own, mate, first, last),
    ]
    return first[0, 0], last[0, 0], jnp.concatenate(made)


@pytest.mark.parametrize("padding", [[], [7, 8, 9]])
@given(st.integers(0, 999), ORDERS, ORDERS)
def test_moves_do_what_plain_lists_do(padding, seed, own, mate):
    first, last, made = moves(seed, jnp.array([own + padding]), jnp.array([mate + padding]))
    assert np.asarray(made)[:, 7:].tolist() == [padding] * 5
    inverted, inserted, swapped, adopted, crossed = np.asarray(made)[:, :7].tolist()
    stretches = [(i, j) for j in range(8) for i in range(j - 1)]
    inversions = [own[:i] + own[i:j][::-1] + own[j:] for i, j in stretches]
    assert inverted in inversions
    assert inserted in [
        own[:i] + own[k:j] + own[i:k] + own[j:] for i, j in stretches for k in range(i + 1, j)
    ]
    assert sorted(swapped) == sorted(own)
    assert sum(a != b for a, b in zip(swapped, own, strict=True)) == 2
    assert adopted in inversions
    assert edges(own) == edges(mate) or edges(adopted) & edges(mate) - edges(own)
    kept = own[first : last + 1]
    rest = [item for item in mate if item not in kept]
    assert crossed == rest[:first] + kept + rest[first:]


def test_choices_have_no_order_and_shares_reach_their_faces():
    variables = [jmo.Choice(list("abcdef")), jmo.Simplex(3)]
    box, random = (
        jmo.Problem.from_python(None, variables=variables).space.box(),
        Random(jnp.ones(2, "uint32")),
    )
    one, other = (
        jnp.tile(jnp.array([row]), (3000, 1)) for row in ([0, 0.2, 0.3, 0.5], [5, 0.4, 0.4, 0.2])
    )
    children, mutants = jax.jit(
        lambda: (
            crossover_by(None, random, one, other, box, 1.0, 20.0),
            mutate_by(None, random, one, box, 4.0, 20.0),
        )
    )()
    assert set(np.asarray(children[:, 0])) == {0, 5}
    counts = np.bincount(np.asarray(mutants[:, 0], int))
    assert counts[0] == 0
    assert np.ptp(counts[1:]) < 120
    for block in (children, mutants):
        np.testing.assert_allclose(block[:, 1:].sum(axis=1), 1, rtol=1e-6)
    assert 0.2 < (mutants[:, 1:] == 0).any(axis=1).mean() < 0.3
