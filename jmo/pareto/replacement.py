"""Children take over subproblems, as in MOEA/D (Li and Zhang, 2009), for any scalar values."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices, native, read, repeat, stored, write
from jmo.arrays.random import Random
from jmo.arrays.reductions import first, least_size
from jmo.pareto.scalarize import improves


@native
def holders(
    seed: Array, old: tuple[Array, Array], new: tuple[Array, Array], allowed: Array, *, most: int
) -> Array:
    """For each subproblem, its row among the old designs followed by the children.

    `old` and `new` are values and violations. The children's values have a column for each
    subproblem. In random order, each child takes up to `most` random ones that it improves on.
    """
    children, count = allowed.shape
    random = Random(seed).branch()
    order, draws = random.permutations(1, children)[0], stored(random.uniform(allowed.size))
    draws = draws.reshape(allowed.shape)

    def offer(turn: Array, held: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        child = read(order, turn)
        values, violation = read(new[0], child), read(new[1], child)
        better = read(allowed, child) & improves(values, violation, *held[1:])
        waiting = stored(jnp.where(better, read(draws, child), 2))

        def take_next(state: tuple[Array, ...]) -> tuple[Array, ...]:
            waiting, lowest, taken, *held = state
            j = first(waiting == lowest)
            held = jax.tree.map(
                lambda a, b: write(a, j, b), held, [count + child, read(values, j), violation]
            )
            waiting = write(waiting, j, 2)
            return waiting, least_size(waiting), taken + 1, *held

        start: Any = waiting, least_size(waiting), jnp.zeros((), INDEX), *held
        return jax.lax.while_loop(lambda s: (s[1] < 2) & (s[2] < most), take_next, start)[3:]

    return repeat(0, children, offer, (indices(count), *old))[0]
