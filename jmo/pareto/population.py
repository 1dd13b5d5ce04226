"""A block of evaluated designs, as algorithms see it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import take
from jmo.arrays.reductions import extremes
from jmo.pareto.crowding import clip_to_finite
from jmo.pareto.dominance import dominates


class Population(NamedTuple):
    """Designs with their values. Objectives are minimized, and neither they nor `violation` is NaN.

    `violation` orders the kinds of row, so dominance needs no special case for any of them:
    feasible (0) < infeasible < a NaN constraint < a failed objective < absent (infinity).
    The objectives of the last two kinds are infinite.

    Examples:
        >>> import jmo
        >>> import jax.numpy as jnp
        >>> f = jnp.array([[0.0, 2], [1, 1], [2, 2]])
        >>> designs = jmo.toolkit.Population(f, f, f[:, :0], f[:, :0], violation=jnp.zeros(3))
        >>> designs.take(jnp.array([1])).dominates(designs).tolist()
        [False, False, True]
    """

    x: Array  # (N, n_var)
    f: Array  # (N, n_obj)
    g: Array  # (N, inequalities)
    h: Array  # (N, equalities)
    violation: Array  # (N,)

    @classmethod
    def judged(
        cls, x: Array, f: Array, g: Array, h: Array, violation: Array, counted: Array
    ) -> "Population":
        """Classify raw values. Rows that are not `counted` become absent."""
        unknown, failure = violation_levels(f.dtype)
        succeeded = jnp.isfinite(f).all(axis=1)
        violation = jnp.where(jnp.isnan(violation), unknown, jnp.minimum(violation, unknown / 2))
        violation = jnp.where(succeeded, violation, failure)
        return cls(x, f, g, h, violation).only(counted, blank=~succeeded)

    @property
    def present(self) -> Array:
        """Which rows hold an evaluated design."""
        return self.violation < jnp.inf

    @property
    def succeeded(self) -> Array:
        """Which rows have objective values."""
        return self.violation < violation_levels(self.f.dtype)[1]

    def only(self, keep: Array, blank: Array | bool = False) -> "Population":
        """Mark the other rows absent."""
        f = jnp.where((~keep | blank)[:, None], jnp.inf, self.f)
        return self._replace(f=f, violation=jnp.where(keep, self.violation, jnp.inf))

    def scaled(self) -> Array:
        """Objectives mapped onto [0, 1] by their range. Rows without objective values get 0."""
        low, span = self.frame()
        return jnp.where(self.succeeded[:, None], (clip_to_finite(self.f) - low) / span, 0)

    def frame(self) -> tuple[Array, Array]:
        """Each objective's least value and range, as rows. A flat one's range is its size."""
        low, high = extremes(clip_to_finite(self.f), self.succeeded)
        span = high - low
        return low, jnp.where(span > 0, span, jnp.where(abs(low) > 0, abs(low), 1))

    def take(self, rows: Array) -> "Population":
        """The given rows."""
        return Population(*(take(part, rows) for part in self))

    def absent(self, count: int) -> "Population":
        """`count` rows like these, all absent."""
        return self.take(jnp.zeros(count, np.int32)).only(jnp.zeros(count, bool))

    def padded(self) -> "Population":
        """With absent rows up to a multiple of 32, over which loops are all SIMD."""
        return self.join(self.absent(-len(self.f) % 32))

    def join(self, *others: "Population") -> "Population":
        """These rows, followed by those of `others`."""
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), self, *others)

    def replace_where(self, replaced: Array, other: "Population") -> "Population":
        """Row by row, `other` where `replaced` holds."""
        column = replaced[:, None]
        blocks = (jnp.where(column, new, old) for old, new in zip(self[:4], other[:4], strict=True))
        x, f, g, h = blocks
        return Population(x, f, g, h, jnp.where(replaced, other.violation, self.violation))

    def dominates(self, other: "Population") -> Array:
        """Row by row, whether this dominates `other`."""
        return dominates(self.f, self.violation, other.f, other.violation)


def violation_levels(dtype: np.dtype) -> tuple[float, float]:
    largest = float(jnp.finfo(dtype).max)
    return largest / 4, largest / 2
