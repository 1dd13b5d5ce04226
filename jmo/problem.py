"""The problem type."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from jmo.errors import JmoError, whole_number
from jmo.space import Selection, Space, checked_bounds, flags, real_dtype

Function = Callable[[Any], Any]


class Values(NamedTuple):
    """What a problem returns for a block of designs, a row for each, in the user's signs."""

    f: Any
    """Objectives."""
    g: Any = None
    """Inequality constraints: feasible where <= 0."""
    h: Any = None
    """Equality constraints: feasible where 0, within the tolerance."""


@jax.tree_util.register_static
class Problem:
    """Objectives to minimize within bounds, written with `jax.numpy`.

    Args:
        objectives: Maps one design, a vector, to its objective values.
        lower, upper: Finite bounds for each variable. Equal bounds fix a variable.
        constraints: Maps one design to values that are <= 0 when it is feasible.
        equalities: Maps one design to values that are 0 when it is feasible.
        integer: The integer variables, as positions or as one flag each.
        maximize: The objectives to maximize, as one flag each or as positions.
        equality_tolerance: How far from 0 an equality may be.
        repair: Maps a design to the one that is evaluated and kept in its place.
        front: Maps a number of points to that many points of the true front, if it is known.
        name: For tables and plots.

    >>> problem = Problem(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [-5], [5])
    >>> problem.evaluate([[3.0]]).f
    array([[9., 1.]])
    """

    def __init__(
        self,
        objectives: Function,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        constraints: Function | None = None,
        equalities: Function | None = None,
        integer: Selection = (),
        maximize: Selection = False,
        equality_tolerance: float = 1e-4,
        repair: Function | None = None,
        front: Callable[[int], ArrayLike] | None = None,
        name: str | None = None,
    ) -> None:
        low, high, whole = checked_bounds(lower, upper, integer)
        if not 0 <= equality_tolerance < np.inf:
            raise JmoError(f"equality_tolerance must be 0 or more, not {equality_tolerance}.")
        self._functions = objectives, constraints, equalities
        n_obj, n_constraints, n_equalities = (
            _count_values(role, function, len(low))
            for role, function in zip(_ROLES, self._functions, strict=True)
        )
        if n_obj == 0:
            raise JmoError("objectives gave no values. Return one number for each objective.")
        if repair is not None and _count_values("repair", repair, len(low)) != len(low):
            raise JmoError(f"repair must return a whole design of {len(low)} variables.")
        self.space = Space(
            tuple(low.tolist()),
            tuple(high.tolist()),
            tuple(whole.tolist()),
            tuple(flags("maximize", maximize, n_obj, "objective").tolist()),
            n_constraints,
            n_equalities,
            float(equality_tolerance),
            repair,
        )
        self._front = front
        self.name = name or getattr(objectives, "__name__", "problem").strip("<>")

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    @property
    def lower(self) -> NDArray[np.float64]:
        return np.array(self.space.lower)

    @property
    def upper(self) -> NDArray[np.float64]:
        return np.array(self.space.upper)

    @property
    def integer(self) -> NDArray[np.bool_]:
        return np.array(self.space.integer)

    @property
    def maximize(self) -> NDArray[np.bool_]:
        return np.array(self.space.maximize)

    @property
    def n_var(self) -> int:
        return len(self.space.lower)

    @property
    def n_obj(self) -> int:
        return self.space.n_obj

    @property
    def has_front(self) -> bool:
        """Whether `pareto_front` can answer."""
        return self._front is not None

    def evaluate(self, rows: ArrayLike | Array) -> Values:
        """The values of a block of designs, or of a single one.

        JAX arrays give JAX arrays at the caller's precision. Anything else gives NumPy float64.
        """
        if isinstance(rows, jax.Array):
            return self._evaluate_checked(rows.astype(real_dtype()))
        with jax.enable_x64(True), jax.core.eval_context():
            return jax.tree.map(np.array, self._evaluate_checked(np.asarray(rows, dtype=float)))

    def _evaluate_checked(self, x: Any) -> Values:
        if x.ndim not in (1, 2) or x.shape[-1] != self.n_var:
            raise JmoError(
                f"{self.name} has {self.n_var} variables, so evaluate needs an array of shape "
                f"(designs, {self.n_var}), not {x.shape}."
            )
        values = self._evaluate_block(x.reshape(-1, self.n_var))
        return values if x.ndim == 2 else Values(*(part[0] for part in values))

    @functools.cached_property
    def _evaluate_block(self) -> Callable[[Array], Values]:
        return jax.jit(jax.vmap(lambda x: Values(*(_call(f, x) for f in self._functions))))

    def pareto_front(self, points: int = 1000) -> NDArray[np.float64]:
        """`points` points of the true front in the user's signs, or all of them if it has fewer."""
        if self._front is None:
            raise JmoError(
                f"The true front of {self.name} is not known. Score results by hypervolume, or "
                "give Problem a front= function."
            )
        return np.array(self._front(whole_number("points", points, 1, 10**7)), dtype=float)

    def __repr__(self) -> str:
        constraints = self.space.n_constraints + self.space.n_equalities
        sizes = f"n_var={self.n_var}, n_obj={self.n_obj}, constraints={constraints}"
        return f"Problem({self.name!r}, {sizes})"


_ROLES = "objectives", "constraints", "equalities"


def _call(function: Function | None, x: Array) -> Array:
    """The function's values as one vector, whether it returns a number, an array or a list."""
    parts = [] if function is None else jax.tree.leaves(function(x))
    return jnp.concatenate([jnp.zeros(0, x.dtype), *(jnp.ravel(p).astype(x.dtype) for p in parts)])


def _count_values(role: str, function: Function | None, n_var: int) -> int:
    """Trace the function once, so that a mistake in it shows when the problem is made."""
    if function is None:
        return 0
    if not callable(function):
        raise JmoError(f"{role} must be one function of a design that returns all the values.")

    def traced(x: Array) -> Array:
        returned = function(x)
        if returned is None or isinstance(returned, dict):
            raise JmoError(f"{role} returned {type(returned).__name__}. Return a list of numbers.")
        return _call(lambda _: returned, x)

    try:
        with jax.enable_x64(True):
            return jax.eval_shape(traced, jax.ShapeDtypeStruct((n_var,), np.float64)).size
    except Exception as error:
        cause = _untraceable(error)
        if cause is None:
            raise
        raise JmoError(
            f"JAX cannot trace {role}: it {cause}. Write it with jax.numpy (jnp.where in place of "
            "if), or keep it as it is with Problem.from_python."
        ) from error


def _untraceable(error: BaseException | None) -> str | None:
    causes = {
        jax.errors.TracerBoolConversionError: "branches on x with if, min, max, and or or",
        jax.errors.TracerArrayConversionError: "passes x to NumPy",
        jax.errors.TracerIntegerConversionError: "uses x as a Python integer",
        jax.errors.NonConcreteBooleanIndexError: "selects with a mask that depends on x",
        jax.errors.ConcretizationTypeError: "turns x into a Python number, as math and float do",
    }
    while error is not None:  # NumPy wraps JAX's error in one of its own
        for kind, cause in causes.items():
            if isinstance(error, kind):
                return cause
        if isinstance(error, TypeError) and "immutable" in str(error):
            return "assigns to an element of an array"
        error = error.__cause__ or error.__context__
    return None
