"""Children take over subproblems, as in MOEA/D (Li and Zhang, 2009), for any scalar values."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jmo.arrays.loops import INDEX, indices, native, read, repeat, stored, write
from jmo.arrays.random import Random
from jmo.arrays.reductions import tallies
from jmo.pareto.arguments import ordered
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
    old = jnp.where(jnp.isnan(old[0]), jnp.inf, old[0]), ordered(old[1])
    new = new[0], ordered(new[1])
    random, most = Random(seed).branch(), min(most, count)
    order, draws = random.permutations(1, children)[0], stored(random.uniform(children * most))

    def offer(turn: Array, held: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        child = read(order, turn)
        values, violation = read(new[0], child), read(new[1], child)
        better = read(allowed, child) & (values == values) & improves(values, violation, *held[1:])
        waiting = stored(better.astype(INDEX))
        choices, _ = tallies(waiting, waiting)  # For 100 flags, this is quicker than `fold`.

        def take_next(taken: Array, state: tuple[Array, Any]) -> tuple[Array, Any]:
            waiting, held = state
            skips = (read(draws, turn * most + taken) * (choices - taken)).astype(INDEX)
            j, _ = lax.while_loop(
                lambda scan: (scan[1] >= read(waiting, scan[0])) & (scan[0] < count - 1),
                lambda scan: (scan[0] + 1, scan[1] - read(waiting, scan[0])),
                (jnp.zeros((), INDEX), skips),
            )
            own = count + child, read(values, j), violation
            return write(waiting, j, 0), jax.tree.map(lambda a, b: write(a, j, b), held, own)

        return repeat(0, lax.min(choices, INDEX(most)), take_next, (waiting, held))[1]

    return repeat(0, children, offer, (indices(count), *old))[0]
