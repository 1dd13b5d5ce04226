"""What the algorithms that have reference directions share."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.core.algorithm import Algorithm
from jmo.core.preparation import AnyProblem, space_of
from jmo.core.setting_values import is_array
from jmo.core.state import Context
from jmo.errors import JmoError
from jmo.operators.selection import is_given
from jmo.pareto.weights import checked_directions, even_weights


class DirectedAlgorithm(Algorithm):
    """Its directions are evenly spread, unless its parameter `directions` gives others."""

    @property
    def _given_directions(self) -> Any:
        """A subclass may use the parameter's name for something else."""
        given: Any = getattr(self, "directions", None)
        return given if is_array(given) and given.ndim == 2 else None

    def _directions(self, context: Context) -> Array:
        """A row for each direction, which sums to 1."""
        if (given := self._given_directions) is None:
            return even_weights(self.population, context.n_obj)
        given = jnp.asarray(given, float)
        return given / given.sum(axis=1, keepdims=True)

    def _suits_directions(self, count: int) -> bool:
        """Whether its population can serve so many directions."""
        return count == self.population

    def check(self) -> None:
        given = self._given_directions
        if given is not None and is_given(getattr(self, "survivors", None)):
            raise JmoError(
                "Only the built-in survival reads directions, and survivors takes its place. Give "
                "one of the two."
            )
        if given is not None and not self._suits_directions(len(given)):
            raise JmoError(
                f"{type(self).__name__} keeps a design for each of its {len(given):,} directions, "
                f"but the population is {self.population:,}. Give as many directions as designs."
            )

    def require_suitable(self, problem: AnyProblem) -> None:
        super().require_suitable(problem)
        if (given := self._given_directions) is None:
            return
        DirectedAlgorithm.check(self)
        if np.shape(checked_directions(given))[1] != (n_obj := space_of(problem).n_obj):
            raise JmoError(
                f"directions has {given.shape[1]} columns, but there are {n_obj} objectives. Give "
                "a row for each direction, and a column for each objective."
            )
