"""A user's algorithm gets independent numbers or an error, and a warning if it proposes NaN."""

import jax
import jax.numpy as jnp
import pytest
from jax import lax

import jmo
from jmo.arrays.random import Random, seed_of

ROWS = jnp.arange(4)
LOOPS = {
    "vmap": lambda draw: jax.vmap(draw)(ROWS),
    "map": lambda draw: lax.map(draw, ROWS),
    "map in batches": lambda draw: lax.map(draw, ROWS, batch_size=2),
    "vectorize": lambda draw: jnp.vectorize(draw)(ROWS),
    "jit in scan": lambda draw: lax.scan(lambda _, i: (None, jax.jit(draw)(i)), None, ROWS)[1],
    "fori": lambda draw: lax.fori_loop(0, 4, lambda i, own: own.at[i].set(draw(i)), jnp.zeros(4)),
    "while": lambda draw: lax.while_loop(
        lambda own: own[0] < 4,
        lambda own: (own[0] + 1, own[1].at[own[0]].set(draw(own[0]))),
        (0, jnp.zeros(4)),
    )[1],
}


def drawn(loop, draw):
    def numbers(key):
        random = Random(seed_of(key))
        return loop(lambda i: draw(random, i))

    return jax.jit(numbers)(jax.random.key(0))


@pytest.mark.parametrize("loop", LOOPS.values(), ids=LOOPS)
def test_a_loop_draws_from_a_branch_or_is_refused(loop):
    assert len(set(drawn(loop, lambda random, i: random.branch(i).uniform()).tolist())) == 4
    for draw in (
        lambda random, i: random.uniform(),
        lambda random, i: random.branch(7).normal(()),
        lambda random, i: jax.random.uniform(random.key()),
    ):
        with pytest.raises(jmo.JmoError, match=r"same numbers.*random\.branch\(i\)"):
            drawn(loop, draw)


def test_what_runs_once_may_draw():
    def twice(draw):
        return jnp.stack([lax.cond(True, draw, draw, 0), jax.jit(draw)(0)])

    assert len(set(drawn(twice, lambda random, i: random.uniform()).tolist())) == 2


class Walk(jmo.Algorithm):
    floor: float = 0.0

    def propose(self, designs, context):
        return designs, jnp.sqrt(designs.x - self.floor)

    def select(self, designs, evaluated, context):
        return evaluated


def test_a_proposal_of_nan_gets_a_warning():
    problem, key = jmo.problems.get("zdt1", n_var=3), jax.random.key(0)
    in_python = jmo.Problem.from_python(lambda x: x[:2], [0] * 3, [1] * 3)
    for run in (
        lambda walk: jmo.minimize(problem, walk, evaluations=32),
        lambda walk: jmo.minimize(in_python, walk, evaluations=32),
        lambda walk: jmo.run(problem, walk, key, 32),
        lambda walk: jmo.results(jax.jit(lambda: jmo.run(problem, walk, key, 32))(), problem, walk),
    ):
        run(Walk(population=8))
        with pytest.warns(jmo.JmoWarning, match="propose or first_designs returned NaN"):
            run(Walk(population=8, floor=0.5))
