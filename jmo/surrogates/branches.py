"""The branches of a space with conditions. A branch is one set of active variables."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.box import Box
from jmo.arrays.conditions import inactive
from jmo.arrays.random import Random
from jmo.model.variables.space import Space
from jmo.operators.acquisition import Restriction
from jmo.pareto.population import Population

_DRAWS = 8


def in_neglected_branch(
    applies: Array,
    known: Population,
    space: Space,
    box: Box,
    random: Random,
    then: Restriction | None,
) -> Restriction:
    """If it `applies`, this keeps points in the one of some random branches that is least known."""
    conditions, drawn = space.groups.conditions, box.sample(random, _DRAWS)
    own, others = (inactive(conditions, space.decode(x)) for x in (drawn, known.x))
    counts = ((own[:, None] == others[None]).all(axis=2) & known.present[None]).sum(axis=1)
    # A branch with more variables needs more designs.
    chosen = drawn[(counts / (~own).sum(axis=1) ** 2).argmin()][None]
    columns = [column for condition in conditions for column, _ in condition.when]
    fixed = applies & np.isin(np.arange(box.n_var), columns)[None]

    def restrict(random: Random, points: Array) -> tuple[Array, Array]:
        points = jnp.where(fixed, chosen, points)
        return then(random, points) if then else (points, jnp.zeros(len(points)))

    return restrict
