"""A bounded archive of non-dominated designs, thinned by crowding distance."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices, take
from jmo.pareto.crowding import crowded_ranking
from jmo.pareto.fronts import first_front
from jmo.pareto.population import Population
from jmo.pareto.thinning import Slots, insert_by_crowding


class Archive(NamedTuple):
    """Non-dominated designs in the first `size` rows of `members`.

    Examples:
        >>> import jmo
        >>> import jax.numpy as jnp
        >>> f = jnp.array([[0.0, 2], [1, 1], [2, 2]])
        >>> designs = jmo.toolkit.Population(f, f, f[:, :0], f[:, :0], violation=jnp.zeros(3))
        >>> int(jmo.toolkit.Archive.of(designs, capacity=10).size)
        2
    """

    members: Population
    crowding: Array  # It is -1 in the absent rows.
    size: Array
    slots: Slots | None = None  # the members' order in each objective, which `add` keeps up

    @classmethod
    def of(
        cls, designs: Population, capacity: int, design_weight: float | None = None
    ) -> "Archive":
        """Insert `designs`, one at a time, into an empty archive.

        With a `design_weight`, crowding among the variables counts too, by that weight.
        """
        return cls._inserted(designs, capacity, design_weight, None)

    @classmethod
    def _inserted(
        cls,
        designs: Population,
        capacity: int,
        design_weight: float | None,
        slots_before: Slots | None,
    ) -> "Archive":
        variables = None if design_weight is None else (designs.x, design_weight)
        rows, crowding, size, slots = insert_by_crowding(
            designs.f, designs.violation, capacity, variables, slots_before
        )
        return cls._from_rows(designs, rows, crowding, size)._replace(slots=slots)

    @classmethod
    def least_crowded(cls, designs: Population, capacity: int) -> "Archive":
        """The non-dominated designs that one pass of crowding distances keeps, in that order."""
        front = designs.only(first_front(designs.f, designs.violation))
        ranking, size = crowded_ranking(front.f, front.violation), front.present.sum(dtype=INDEX)
        rows, size = jnp.resize(ranking.best_first(), (capacity,)), jnp.minimum(size, capacity)
        return cls._from_rows(designs, rows, take(ranking.crowding, rows), size)

    @classmethod
    def _from_rows(
        cls, designs: Population, rows: Array, crowding: Array, size: Array
    ) -> "Archive":
        used = indices(len(rows)) < size
        return cls(designs.take(rows).only(used), jnp.where(used, crowding, -1), size)

    def add(self, newcomers: Population, design_weight: float | None = None) -> "Archive":
        """Insert `newcomers`, one at a time. Give `design_weight` again if `of` had one."""
        pool = self.members.join(newcomers)
        grown = self._inserted(pool, len(self.crowding), design_weight, self.slots)
        return grown._replace(slots=None) if self.slots is None else grown
