"""An algorithm's parameters: a frozen dataclass that is also a pytree.

Float parameters are leaves, so changing one never recompiles and `vmap` can sweep it. The others
(sizes, switches, choices) are static.
"""

import dataclasses
import functools
import inspect
import math
import numbers
from collections.abc import Sequence
from typing import Any, ClassVar, Self, dataclass_transform

import jax
import numpy as np

from jmo.errors import JmoError, unknown, whole_number
from jmo.operators.user import UserOperator
from jmo.unstable.tracing import is_tracer


def setting(
    default: Any,
    about: str,
    low: float = -math.inf,
    high: float = math.inf,
    choices: Sequence[str] = (),
    released: Any = ...,
    formerly: Any = None,
) -> Any:
    """Declare a parameter with a description, and the range or the choices that it may take.

    For a parameter that is added later, `released` is the value that gives the earlier behaviour.
    For one whose default has changed, `formerly` is the earlier default.

    Examples:
        >>> import jmo
        >>> class Mine(jmo.Algorithm):
        ...     stride: float = jmo.toolkit.setting(0.1, "Size of a move.", low=0, high=1)
        >>> Mine(stride=0.5)
        Mine(stride=0.5)
    """
    limits = {"about": about, "low": low, "high": high, "choices": tuple(choices)}
    limits |= {} if released is ... else {"released": released}
    limits |= {} if formerly is None else {"formerly": formerly}
    return dataclasses.field(default=default, metadata=limits)


def operator_setting(kind: str, about: str, default: Any = None) -> Any:
    """Declare a parameter that takes a user's "crossover" or "mutation"."""
    metadata = {**setting(None, about, released=None).metadata, "operator": kind}
    return dataclasses.field(default=UserOperator.checked(kind, default), metadata=metadata)


def released_values(kind: "type[Settings]") -> dict[str, Any]:
    """The parameters that give an algorithm's defaults as they were in the first release."""
    return {
        name: field.metadata[key]
        for name, field in kind.parameters().items()
        for key in ("released", "formerly")
        if field.metadata.get(key) is not None
    }


def is_traced(field: dataclasses.Field[Any]) -> bool:
    return isinstance(field.default, float) or field.type in (float, "float")


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Settings:
    """Makes each subclass a checked, frozen pytree of its annotated attributes."""

    def __init_subclass__(cls) -> None:
        _redefine_operators(cls)
        dataclasses.dataclass(frozen=True, kw_only=True, repr=False)(cls)
        fields = cls.parameters()
        for name in fields:
            if any(inspect.isroutine(getattr(base, name, None)) for base in cls.__bases__):
                raise JmoError(f"{cls.__name__}'s parameter {name!r} hides a method. Rename it.")
        traced = [name for name, field in fields.items() if is_traced(field)]
        static = [name for name in fields if name not in traced]
        assign = cls.__init__

        @functools.wraps(assign)
        def checked_init(self: Settings, **values: Any) -> None:
            for name in values.keys() - fields.keys():
                raise unknown(f"{cls.__name__} parameter", name, fields)
            assign(self, **{name: _checked(fields[name], v) for name, v in values.items()})
            self.check()

        def flatten(self: Settings) -> tuple[list[Any], tuple[Any, ...]]:
            leaves = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in traced]
            return leaves, tuple(getattr(self, name) for name in static)

        def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Settings:
            # JAX puts placeholders in the leaves, so this must bypass the checks.
            instance = object.__new__(cls)
            vars(instance).update(zip(static + traced, (*fixed, *leaves), strict=True))
            return instance

        cls.__init__ = checked_init  # type: ignore[method-assign, assignment]
        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    @classmethod
    def parameters(cls) -> dict[str, dataclasses.Field[Any]]:
        """The parameters by name, each with its default and, in `metadata`, its description."""
        return {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]

    def check(self) -> None:
        """Refuse parameters that do not go together. Each one's own range is already checked."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        return type(self)(**{name: getattr(self, name) for name in self.parameters()} | changes)

    def __repr__(self) -> str:
        values = ((name, getattr(self, name), f.default) for name, f in self.parameters().items())
        changed = (f"{name}={now!r}" for name, now, usual in values if repr(now) != repr(usual))
        return f"{type(self).__name__}({', '.join(changed)})"


def _redefine_operators(cls: type[Settings]) -> None:
    """Make sense of a subclass's own attribute that has the name of an inherited operator."""
    for name, field in getattr(cls, "__dataclass_fields__", {}).items():
        if "operator" not in field.metadata or name not in vars(cls):
            continue
        own = vars(cls)[name]
        if name not in inspect.get_annotations(cls):
            # A method or a constant, which the parameter's None would hide in every instance.
            cls.__annotations__ = {**inspect.get_annotations(cls), name: ClassVar}
        elif callable(own):
            about = field.metadata["about"]
            setattr(cls, name, operator_setting(field.metadata["operator"], about, own))


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    name, low = field.name, field.metadata.get("low", -math.inf)
    high = field.metadata.get("high", math.inf)
    if "operator" in field.metadata:
        return UserOperator.checked(field.metadata["operator"], value)
    if isinstance(value, np.generic):
        value = value.item()
    if is_traced(field):
        if is_tracer(value):
            return value
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (number or isinstance(value, np.ndarray | jax.Array)):
            raise JmoError(f"{name} must be a number, not {value!r}.")
        given = np.asarray(value, dtype=float)
        if not (np.isfinite(given) & (low <= given) & (given <= high)).all():
            raise JmoError(f"{name} must be a finite number from {low} to {high}, not {value}.")
        return float(given) if given.ndim == 0 else value
    if isinstance(field.default, bool):
        if not isinstance(value, bool):
            raise JmoError(f"{name} must be true or false, not {value!r}.")
    elif isinstance(field.default, int):
        return whole_number(name, value, low, None if high == math.inf else high)
    elif field.metadata.get("choices") and value not in field.metadata["choices"]:
        raise unknown(f"value for {name}:", value, field.metadata["choices"])
    return value
