"""The search space: a box in which some variables are integers."""

from types import ModuleType
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jmo.arrays.loops import INDEX, repeat, running_total, stored, take, with_derivatives_of
from jmo.arrays.random import Random

Bound = Any  # a NumPy array, or a JAX array that may be traced
_DERIVED = "width", "free", "inverse_width"


class Box(NamedTuple):
    """Bounds as rows of shape (1, n_var), which broadcast against a block of designs.

    The bounds may be traced. Which variables are integers is always known.
    """

    lower: Bound
    upper: Bound
    integer: NDArray[np.bool_]

    @property
    def n_var(self) -> int:
        return self.lower.shape[1]

    @property
    def width(self) -> Bound:
        return self.upper - self.lower

    @property
    def free(self) -> Bound:
        """Flags for the variables that are not fixed."""
        return self.width > 0

    @property
    def inverse_width(self) -> Bound:
        """It is 1 for a fixed variable."""
        return 1 / _module_for(self.width).where(self.free, self.width, 1)

    @property
    def plain(self) -> "Box":
        """The box with every column taken as a number, whatever it encodes."""
        return ParametricBox.like(self)

    @property
    def corner(self) -> Bound:
        """Some legal point, to stand in for one that is lost."""
        return self.lower

    def to_unit(self, x: Array) -> Array:
        """Designs in the unit cube, where distances do not depend on the variables' units."""
        return (x - self.lower) * self.inverse_width

    def sample(self, random: Random, count: int) -> Array:
        """Uniform random designs. Every value of an integer variable is equally likely."""
        x = self.lower + random.uniform((count, self.n_var)) * (self.width + self.integer)
        return jnp.where(self.integer, jnp.floor(x), x)

    def resample(self, random: Random, x: Array, rows: Array) -> Array:
        """`x` with random designs where `rows` holds. That is rare, and costs only then."""

        def draw(turn: Array, x: Array) -> Array:
            with random.tied_to(turn):
                return jnp.where(jnp.reshape(rows, (-1, 1)), self.sample(random, len(x)), x)

        found = repeat(0, rows.any(), draw, lax.stop_gradient(x))
        drawn = self.lower + lax.stop_gradient(self.to_unit(found)) * self.width
        return with_derivatives_of(found, jnp.where(jnp.reshape(rows, (-1, 1)), drawn, x))

    def some(self, random: Random, count: int, probability: ArrayLike | None = None) -> Array:
        """Rows of flags for the variables: one that is not fixed, and each with `probability`."""
        xp, free = _module_for(self.free), self.free[0]
        total = np.cumsum(free, dtype=INDEX) if xp is np else running_total(free)
        chosen = stored(random.integers((count, 1), xp.maximum(total[-1], 1)))
        one = xp.where(free, total - 1, -1)[None] == chosen
        return one if probability is None else one | random.chance(one.shape, probability)

    def free_variables(self, random: Random, count: int) -> Array:
        """`count` random variables that are not fixed, or the first variable if all are."""
        xp, free = _module_for(self.free), self.free[0]
        free_first = jnp.asarray(xp.argsort(~free, stable=True), INDEX)
        return take(free_first, random.integers(count, xp.maximum(free.sum(), 1)))

    def clip(self, x: Array) -> Array:
        """The nearest designs within the bounds. NaN becomes the lower bound."""
        lower, upper = _simplest(self.lower), _simplest(self.upper)
        return jnp.where(x > lower, jnp.where(x < upper, x, upper), lower)

    def admit(self, random: Random, x: Array) -> Array:
        """Make designs legal: clip them, and round each integer variable up or down at random.

        2.3 becomes 3 with probability 0.3, so steps smaller than one still add up over time.
        """
        x = self.clip(x)
        if not self.integer.any():
            return x
        whole = jnp.floor(x)
        return jnp.where(self.integer, whole + random.chance(x.shape, x - whole), x)


class ParametricBox(Box):
    """A box that may be given what follows from its bounds, which then need not be traced."""

    @classmethod
    def like(cls, box: Box) -> Self:
        copy = cls(*box)
        given = getattr(box, "__dict__", {})
        vars(copy).update({name: given[name] for name in _DERIVED if name in given})
        return copy

    @property
    def width(self) -> Bound:
        return self._derived("width")

    @property
    def free(self) -> Bound:
        return self._derived("free")

    @property
    def inverse_width(self) -> Bound:
        return self._derived("inverse_width")

    def _derived(self, name: str) -> Bound:
        return vars(self)[name] if name in vars(self) else getattr(super(), name)


def _module_for(bound: Bound) -> ModuleType:
    """What follows from known bounds is worked out at once, and compiles as a constant."""
    return np if isinstance(bound, np.ndarray) else jnp


def _simplest(bound: Bound) -> Bound:
    """One number if all variables share the bound, which lets XLA run one flat loop."""
    shared = isinstance(bound, np.ndarray) and (bound == bound[0, 0]).all()
    return bound[0, 0] if shared else bound
