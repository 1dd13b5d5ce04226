"""Many separate variables of one kind are handled together, in a program of constant size."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.arrays.random import Random
from jmo.core.preparation import prepare
from jmo.operators.mixed_moves import MOVES, Parents, change_one_by_kind, move_by_kind
from jmo.operators.user import crossover_by, mutate_by
from jmo.surrogates.features import features

SIZES = 5, 1, 20, 2, 7, 3, 4  # They fall into two batches, both padded.
ROWS = 400


def typed(sizes):
    def one_of_each(size):
        return [
            *(jmo.Permutation(size), jmo.Real(1, 2, log=True), jmo.Simplex(size)),
            *(jmo.Choice(range(size)), jmo.Integer(0, 5), jmo.Binary(), jmo.Real(scale=1.0)),
            jmo.Real(0, 1, shape=2),
        ]

    return jmo.Problem.from_python(None, variables=list(map(one_of_each, sizes))).space


def flat(sizes):
    choices = {2 * i: np.arange(size) ** 2 + 0.5 + i for i, size in enumerate(sizes)}
    count = 2 * len(sizes)
    return jmo.Problem.from_python(None, [0] * count, [999] * count, choices=choices).space


def every_step(space, seed):
    """Parents, and what each piece of code that knows the kinds of variable makes of them."""
    box, random = space.box(), Random(seed)
    own, mate, near = (box.sample(random, ROWS) for _ in range(3))
    moves = jnp.arange(ROWS) % len(MOVES)
    children = {
        "crossover": crossover_by(None, random, own, mate, box, 1.0, 20.0, twins=False),
        "mutation": mutate_by(None, random, own, box, box.n_var / 4, 20.0),
        "moves": move_by_kind(random, mate, moves, Parents(own, mate, near), box),
        "change": change_one_by_kind(random, mate, own, box),
    }
    designs = space.decode(own)
    return children | {
        "own": own,
        "designs": designs,
        "encoded": space.encode(designs),
        "admitted": box.admit(random, own.at[0].set(0) / 2),
        "chained": space.chain_rule(jnp.stack([mate, near], axis=1), own, designs),
        "derivatives": jnp.stack([mate, near], axis=1),
        "features": features(own, space),
    }


def steps_of(space):
    made = jax.jit(every_step)(space, jnp.ones(2, "uint32"))
    return {name: np.asarray(block) for name, block in made.items()}


@pytest.mark.parametrize("make", [typed, flat])
def test_the_program_does_not_grow_with_the_number_of_variables(make):
    def length(sizes):
        return len(jax.make_jaxpr(every_step)(make(sizes), jnp.ones(2, "uint32")).eqns)

    assert length([*SIZES, *range(2, 21), *SIZES * 5]) == length(SIZES)


@pytest.fixture(scope="module")
def steps():
    return steps_of(typed(SIZES))


def test_each_permutation_is_decoded_and_moved_on_its_own(steps):
    for start, stop in typed(SIZES).groups.permutations:
        size, own = stop - start, np.argsort(steps["own"][:, start:stop], kind="stable")
        assert_array_equal(steps["designs"][:, start:stop], own)
        assert_allclose(steps["encoded"][:, start:stop], (np.argsort(own) + 0.5) / size, 1e-6)
        for name in ("crossover", "mutation", "moves"):
            keys = steps[name][:, start:stop]
            moved = (np.argsort(keys, kind="stable") != own).any(axis=1)
            assert_allclose(np.sort(keys[moved]) * size - 0.5 - np.arange(size), 0, atol=1e-4)
            assert moved.mean() > 0.1 or size < 4  # Order crossover cannot change fewer items.
        mutated = (steps["mutation"] != steps["own"])[:, start:stop].any(axis=1)
        assert mutated.mean() == pytest.approx(min(size / 4, 1), abs=0.1)


def test_each_simplex_sums_to_one_and_has_its_own_derivatives(steps):
    for start, stop in typed(SIZES).groups.simplices:
        own = steps["own"][:, start:stop]
        for name in ("own", "crossover", "mutation", "change", "admitted"):
            block = steps[name][:, start:stop]
            assert_allclose(block.sum(axis=1), 1, 1e-5)
            assert (block >= 0).all()
            assert name == "own" or stop - start == 1 or (block != own).any()
        assert_allclose(steps["admitted"][0, start:stop], 1 / (stop - start), 1e-6)
        assert_allclose(steps["admitted"][1:, start:stop], own[1:], 1e-5)
        given = steps["derivatives"][:, :, start:stop]
        expected = given - np.einsum("dvs,ds->dv", given, own)[:, :, None]
        assert_allclose(steps["chained"][:, :, start:stop], expected, atol=1e-5)


def test_each_choice_has_its_own_options():
    space = flat(SIZES)
    steps = steps_of(space)
    expected = steps["own"].copy()
    for column, options in space.choices:
        expected[:, column] = np.take(options, expected[:, column].astype(int))
    assert_array_equal(steps["designs"], expected)
    assert_array_equal(steps["encoded"], steps["own"])


@pytest.mark.parametrize("join", [jnp.stack, jnp.array, jnp.hstack])
def test_joining_many_variables_is_one_gather(join):
    kinds = jmo.Real(0, 9), jmo.Integer(0, 9), jmo.Binary(), jmo.Choice(list("abc"))

    def objectives(design):
        x = join([design[name] for name in sorted(design)])
        return x @ jnp.arange(len(x)), design["v4"] * x[1:].sum()

    def traced_length(count):
        variables = {f"v{i}": kinds[i % 4] for i in range(count)}
        problem = jmo.Problem(objectives, variables=variables)
        x = np.floor(np.random.default_rng(0).uniform(0, problem.upper + 1, (3, count)))
        x[:, ::4] += 0.5
        ordered = x[:, sorted(range(count), key=str)]
        expected = [ordered @ np.arange(count), x[:, 4] * ordered[:, 1:].sum(axis=1)]
        assert_array_equal(problem.evaluate(x).f.T, expected)
        (traced,) = prepare(jmo.NSGA2(), problem).traced_functions
        return len(jax.make_jaxpr(lambda x: traced(x, None, None))(x[0]).eqns)

    assert traced_length(160) == traced_length(64)
