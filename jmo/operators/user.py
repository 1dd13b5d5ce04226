"""A user's crossover or mutation, called in the place of the built-in one."""

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jmo.arrays.box import Box
from jmo.arrays.groups import groups_of
from jmo.arrays.loops import repeat
from jmo.arrays.random import Random
from jmo.errors import JmoError, warn
from jmo.operators.by_kind import crossover_by_kind, mutate_by_kind
from jmo.operators.genetic import crossover, mutate

# For each kind of operator, the blocks of designs that it gets between the key and the box.
BLOCKS = {"crossover": ("first", "second"), "mutation": ("x",)}
_LONGER_NAMES = {"crossover": "crossover_rate", "mutation": "mutations"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class UserOperator:
    """Holds a function as a static parameter, which must be hashable though the function is not."""

    kind: str
    function: Callable[..., Any]

    @classmethod
    def checked(cls, kind: str, given: Any) -> "UserOperator | None":
        if isinstance(given, cls):
            return dataclasses.replace(given, kind=kind)
        if given is not None and (not callable(given) or isinstance(given, type)):
            longer = _LONGER_NAMES.get(kind)
            hint = f" The parameters of the built-in one have longer names, such as {longer}."
            raise JmoError(
                f"{kind} must be a function {_signature(kind)}, or None for the built-in one, not "
                f"{given!r:.80}.{hint if longer else ''}"
            )
        return None if given is None else cls(kind, given)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    @property
    def _identity(self) -> Hashable:
        # A bound method is a new object each time that it is looked up.
        owner = getattr(self.function, "__self__", None)
        code = getattr(self.function, "__func__", self.function)
        return self.kind, id(owner), id(code)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserOperator) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return repr(self.function)

    def children(self, key: Array, blocks: tuple[Array, ...], box: Box) -> list[Array]:
        """One block of children, or from a crossover one or two, each shaped like the parents."""
        # As JAX arrays, the bounds can be indexed by a variable that the operator draws.
        box = box._replace(lower=jnp.asarray(box.lower), upper=jnp.asarray(box.upper))
        return self._as_blocks(self.traced(key, *blocks, box), blocks[0])

    def traced(self, *arguments: Any) -> Any:
        """What the function returns. A failure is explained."""
        try:
            return self.function(*arguments)
        except Exception as error:
            cause = str(error).partition("\n")[0]
            raise JmoError(
                f"JAX cannot trace {self.kind}{_signature(self.kind)}: {type(error).__name__}: "
                f"{cause:.200}\nIt must take these arguments, and be written with jax.numpy and "
                "jax.random (jnp.where in place of if)."
            ) from error

    def _as_blocks(self, returned: Any, parents: Array) -> list[Array]:
        parts = list(returned) if isinstance(returned, tuple | list) else [returned]
        shapes, (rows, n_var) = [_described(part) for part in parts], parents.shape
        twins_allowed = self.kind == "crossover"
        if twins_allowed and shapes == [(2 * rows, n_var)]:
            parts = jnp.split(parts[0], 2)
        elif shapes != [parents.shape] and not (twins_allowed and shapes == [parents.shape] * 2):
            found = shapes[0] if len(parts) == 1 else f"{len(parts)} values: {shapes}"
            raise JmoError(
                f"{self.kind} must return an array of real numbers with the shape of "
                f"{BLOCKS[self.kind][0]}, {parents.shape}{', or two of them' * twins_allowed}, but "
                f"it returned {found!s:.120}. It gets a block with a design in each row, and any "
                "number of rows."
            )
        return [jnp.asarray(part, parents.dtype) for part in parts]


def crossover_by(
    operator: object,
    random: Random,
    first: Array,
    second: Array,
    box: Box,
    rate: ArrayLike,
    index: ArrayLike,
    twins: bool = True,
) -> Array:
    """The children by `operator` if it is a user's, and otherwise by what suits each variable."""
    if not isinstance(operator, UserOperator):
        if not groups_of(box):
            return crossover(random, first, second, box, rate, index, twins)
        crossed = random.chance((len(first), 1), rate)
        numeric = crossover(random, first, second, box, crossed.astype(float), index, twins)
        if twins:
            first, second = jnp.concatenate([first, second]), jnp.concatenate([second, first])
            crossed = jnp.concatenate([crossed, crossed])
        return crossover_by_kind(random, numeric, first, second, box, crossed)
    children = operator.children(random.key(), (first, second), box)
    if not twins:
        return _within_bounds(operator.kind, children[0], first, box)
    if len(children) == 1:
        children.append(operator.children(random.key(), (second, first), box)[0])
    parents = jnp.concatenate([first, second])
    return _within_bounds(operator.kind, jnp.concatenate(children), parents, box)


def mutate_by(
    operator: object, random: Random, x: Array, box: Box, mutations: ArrayLike, index: ArrayLike
) -> Array:
    """The mutants by `operator` if it is a user's, and otherwise by what suits each variable."""
    if not isinstance(operator, UserOperator):
        numeric = mutate(random, x, box, mutations, index)
        if not groups_of(box):
            return numeric
        return mutate_by_kind(random, numeric, x, box, jnp.divide(mutations, box.n_var))
    return user_mutation(operator, random, x, box)


def user_mutation(operator: UserOperator, random: Random, x: Array, box: Box) -> Array:
    """The user's mutation of `x`, which it gets within bounds and whole where integer."""
    x = box.admit(random, x)
    (changed,) = operator.children(random.key(), (x,), box)
    return _within_bounds(operator.kind, changed, x, box)


def _within_bounds(kind: str, children: Array, parents: Array, box: Box) -> Array:
    """Clip the children. A NaN, which clipping would hide, warns and takes the parent's value."""
    is_nan = warn_where(
        jnp.isnan(children),
        f"{kind} returned NaN, and those variables kept their parents' values. Look for 0 / 0, "
        "as from equal parents or a fixed variable, and for roots of negative numbers.",
    )
    return box.clip(jnp.where(is_nan, parents, children))


def warn_where(flags: Array, message: str) -> Array:
    """`flags`. If any is true, the compiled code that uses the result warns."""

    def tell_user(flags: Any) -> Any:
        warn(message)
        return np.asarray(flags)

    def report(_: Array, flags: Array) -> Array:
        return jax.pure_callback(tell_user, flags, flags, vmap_method="expand_dims")

    # A loop of at most one turn calls Python only when it has to, even under vmap.
    return repeat(0, flags.any(), report, flags)


def _described(value: Any) -> tuple[int, ...] | str:
    """The shape of an array of real numbers, and of anything else what it is."""
    if not isinstance(value, jax.Array | np.ndarray):
        return "None" if value is None else f"a {type(value).__name__}"
    real = any(jnp.issubdtype(value.dtype, kind) for kind in (jnp.floating, jnp.integer, bool))
    return value.shape if real else f"an array of {value.dtype}"


def _signature(kind: str) -> str:
    return (
        f"(key, {', '.join(BLOCKS[kind])}, box)" if kind in BLOCKS else "(key, population, count)"
    )
