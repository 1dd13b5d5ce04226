"""A problem as a pytree: its bounds and its data are leaves, and all else is static."""

import functools
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jmo.model.functions.data import for_jax, for_user
from jmo.model.functions.jax_functions import ROLES
from jmo.model.variables.layout_json import layout_to_json

Kind = TypeVar("Kind")
_NAMES = "lower", "upper", "data"


class Leaves(NamedTuple):
    lower: Any
    upper: Any
    data: Any
    # The user's own object is kept and read at every call. What JAX hands back is kept as it is,
    # since JAX also fills pytrees with placeholders, which must not be mistaken for static leaves.
    from_jax: bool = False

    def users_data(self) -> Any:
        return for_user(self.data) if self.from_jax else self.data

    def for_jax(self) -> "Leaves":
        return self if self.from_jax else Leaves(self.lower, self.upper, for_jax(self.data), True)


class _StaticPart:
    """A problem's attributes but the leaves. Two are equal only if they can share compiled code."""

    def __init__(self, problem: Any) -> None:
        self.attributes = {
            name: value
            for name, value in vars(problem).items()
            if name != "_leaves"
            and not isinstance(getattr(type(problem), name, None), functools.cached_property)
        }

    def __hash__(self) -> int:
        return hash(self.attributes.get("name"))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, _StaticPart)
            and self.attributes.keys() == other.attributes.keys()
            and all(_same(value, other.attributes[k]) for k, value in self.attributes.items())
        )

    def __repr__(self) -> str:
        return f"{self.attributes.get('name')!r} with its functions, names and kinds of variable"


def _same(one: Any, other: Any) -> bool:
    try:
        return one is other or (type(one) is type(other) and (one == other) is True)
    except ValueError:  # arrays within a container
        return False


def register(kind: type) -> None:
    def flatten(problem: Any) -> tuple[list[Any], _StaticPart]:
        keys = map(jax.tree_util.GetAttrKey, _NAMES)
        return list(zip(keys, problem._leaves.for_jax()[:3], strict=True)), _StaticPart(problem)

    def unflatten(rest: _StaticPart, leaves: Any) -> Any:
        lower, upper, data = leaves
        return _assembled(kind, rest, Leaves(lower, upper, data, from_jax=True))

    jax.tree_util.register_pytree_with_keys(kind, flatten, unflatten)


def with_leaves(problem: Kind, leaves: Leaves) -> Kind:
    return _assembled(type(problem), _StaticPart(problem), leaves)


def _assembled(kind: type[Kind], rest: _StaticPart, leaves: Leaves) -> Kind:
    problem = object.__new__(kind)
    vars(problem).update(rest.attributes, _leaves=leaves)
    return problem


def fingerprinted(problem: Any) -> dict[str, Any]:
    """What a code fingerprint sees of a problem. The keys of stored runs depend on it."""
    hidden = {"name", "noisy", "objective_names", "variable_names", "simulator", "_front"}
    hidden |= {"_functions", "_kinds", "_leaves", "_simulator", "_traced"}
    hidden |= {"_layout", "constraint_names", "equality_names"}
    hidden |= set() if problem._limits else {"_limits"}
    seen = {k: v for k, v in vars(problem).items() if k not in hidden and "cache" not in k}
    seen["space"] = problem.space
    layout = layout_to_json(problem._layout)
    if problem._data is not None or layout is not None:
        seen |= {"data": problem._data, "layout": layout}
    if problem._functions is None:
        return seen | {"simulator": problem._simulator}
    return seen | {"_functions": tuple(getattr(problem._functions, role) for role in ROLES)}


def structure_and_shapes(data: Any) -> tuple[Any, ...]:
    """The structure and shapes of a user's data."""
    leaves, structure = jax.tree.flatten(for_jax(data))
    return structure, *map(np.shape, leaves)


def is_stack_of(stack: Any, data: Any) -> bool:
    """Whether `stack` is like `data`, with the same leading axes before each of its arrays."""
    (structure, *shapes), (own_structure, *own) = (
        structure_and_shapes(stack),
        structure_and_shapes(data),
    )
    if structure != own_structure:
        return False
    extra = shapes[0][: len(shapes[0]) - len(own[0])]
    return shapes == [extra + shape for shape in own]
