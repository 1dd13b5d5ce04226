"""The latest evaluations, in a ring buffer of fixed size."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, put, running_total
from jmo.pareto.population import Population


def has_all_values(designs: Population) -> Array:
    """Which rows have a number for every objective and constraint."""
    return designs.succeeded & jnp.isfinite(jnp.hstack([designs.g, designs.h])).all(axis=1)


class EvaluationBuffer(NamedTuple):
    designs: Population
    added: Array  # the number of rows ever added

    @classmethod
    def of(cls, first: Population, size: int, permanent: int = 0) -> "EvaluationBuffer":
        return cls(first.absent(size), jnp.zeros((), INDEX)).add(first, permanent)

    def add(self, new: Population, permanent: int = 0) -> "EvaluationBuffer":
        """Rows without values are left out. The first `permanent` ones are never replaced."""
        size, usable = len(self.designs.x), has_all_values(new)
        usable &= running_total(usable) <= size - permanent
        number = self.added + running_total(usable) - 1
        place = jnp.where(
            number < size, number, permanent + (number - permanent) % (size - permanent)
        )
        place = jnp.where(usable, place, size)
        designs = jax.tree.map(lambda old, rows: put(old, place, rows), self.designs, new)
        return EvaluationBuffer(designs, number[-1] + 1)
