"""The functions of a problem that is written with JAX, and how each is called."""

import contextlib
import contextvars
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jmo.errors import JmoError
from jmo.model.functions.data import for_user
from jmo.model.functions.labels import by_name, columns, labelled, unasked
from jmo.model.functions.outputs import Limit, Outputs, only_bounded
from jmo.model.functions.values import Values
from jmo.model.names import numbered
from jmo.model.tracing import explaining
from jmo.model.variables.layout import FLAT, Layout
from jmo.unstable.gathering import with_joins_gathered

Function = Callable[..., Any]
ROLES = "objectives", "constraints", "equalities"
_MANY_VARIABLES = 64
_CURE = (
    "Write it with jax.numpy (jnp.where in place of if), or keep it as it is with "
    "Problem.from_python. Numbers in data= are traced like x."
)

_making_built_in = contextvars.ContextVar("building_in", default=False)


@contextlib.contextmanager
def built_in() -> Iterator[None]:
    """Problems made in this scope are jmo's own. They never change, so no call retraces them."""
    token = _making_built_in.set(True)
    try:
        yield
    finally:
        _making_built_in.reset(token)


def require_function(role: str, function: object) -> None:
    if function is not None and not callable(function):
        raise JmoError(f"{role} must be one function of a design that returns all the values.")


@dataclasses.dataclass(frozen=True)
class JaxFunctions:
    """A problem's JAX functions. Each works on one design, or on a block if `vectorized`."""

    objectives: Function
    constraints: Function | None
    equalities: Function | None
    repair: Function | None
    has_data: bool
    noisy: bool
    vectorized: bool
    layout: Layout = FLAT
    # These name the objectives, the constraints and the equalities, as far as they are known.
    names: tuple[tuple[str, ...] | None, ...] = (None, None, None)
    limits: tuple[Limit, ...] = ()
    in_float32: bool = False  # whether they are called as without JAX's 64-bit mode
    is_built_in: bool = dataclasses.field(default_factory=_making_built_in.get)

    def __post_init__(self) -> None:
        for role in (*ROLES, "repair"):
            require_function(role, getattr(self, role))

    def values(self, x: Array, data: Any, key: Array | None) -> Values:
        (f, g, h, bounded), _ = self._outputs(x, data, key)
        if not self.limits:
            return Values(f, g, h)
        if not f.shape[-1]:
            raise JmoError(
                "Every output has bounds, so none is an objective. Give objective_names."
            )
        objectives = self.names[0] or numbered("f", f.shape[-1])
        if only_bounded(self.limits, objectives) != self._bounded:
            raise JmoError(f"output_bounds names an objective that is not among {objectives}.")
        outputs = Outputs(objectives, (), (), self.limits)
        made = outputs.to_values(jnp.concatenate([f, bounded], axis=-1), jnp)[..., f.shape[-1] :]
        return Values(f, jnp.concatenate([g, made], axis=-1), h)

    def every_output(self, x: Array, data: Any, key: Array | None) -> tuple[Array, dict[str, Any]]:
        """The named outputs side by side, and the other labelled scalars."""
        blocks, extras = self._outputs(x, data, key)
        scalars = {
            label: jnp.reshape(part, x.shape[:-1]).astype(x.dtype)
            for label, part in extras.items()
            if isinstance(part, jax.Array | int | float) and jnp.size(part) == x[..., 0].size
        }
        return jnp.concatenate([block for block in blocks if block is not None], axis=-1), scalars

    def _outputs(self, x: Array, data: Any, key: Array | None) -> tuple[list[Any], dict[str, Any]]:
        """f, g, h and any outputs that are only bounded, and the parts that no name asks for."""
        shared, extras = self._shared_names(), dict[str, Any]()
        own = {
            role: self._flat(role, x, data, key, names, extras)
            for role, names in zip(ROLES, self.names, strict=True)
            if not shared or role != "objectives"
        }
        if shared:
            others, given = sum(shared.values(), ()), self.names[0]
            table = self._flat("objectives", x, data, key, given and given + others, extras)
            first = table.shape[-1] - len(others)
            own["objectives"] = table[..., : max(first, 0)]
            for role, names in shared.items():
                own[role], first = table[..., first : first + len(names)], first + len(names)
        bounded = own.get("bounded", own["objectives"][..., :0] if self.limits else None)
        return [*(own[role] for role in ROLES), bounded], extras

    def values_to_compile(self, x: Array, data: Any, key: Array | None) -> Values:
        """`values`, in a form that compiles quickly if there are many separate variables.

        Stored fingerprints come from the trace of `values`, which therefore stays as it is.
        """
        if self.vectorized or len(self.layout.slots) < _MANY_VARIABLES:
            return self.values(x, data, key)
        return with_joins_gathered(self.values, x, data, key)

    def _shared_names(self) -> dict[str, tuple[str, ...]]:
        """The named outputs without a function, which `objectives` returns after its own."""
        pairs = zip(ROLES[1:], self.names[1:], strict=True)
        shared = {role: names for role, names in pairs if names and getattr(self, role) is None}
        return shared | ({"bounded": self._bounded} if self._bounded else {})

    @property
    def _bounded(self) -> tuple[str, ...]:
        unnamed = [k.output for k in self.limits if re.fullmatch(r"f\d+", k.output)]
        return only_bounded(self.limits, self.names[0] or unnamed)

    def repaired(self, x: Array, data: Any, key: Array | None) -> Array:
        if not self.layout.is_flat:  # A flat design may come in pieces, as values do.
            return self.layout.traced_row(self.returned("repair", x, data, key), x)
        repaired = self._flat("repair", x, data, key, None, {})
        if repaired.shape != x.shape:
            raise JmoError(f"repair must return a whole design of {x.shape[-1]} variables.")
        return repaired

    def returned(self, role: str, x: Array, data: Any, key: Array | None) -> Any:
        if not self.in_float32:
            return self._called(role, x, data, key)
        x, data = jax.tree.map(_in_32_bits, (x, data))
        with jax.enable_x64(False):
            return self._called(role, x, data, key)

    def _called(self, role: str, x: Array, data: Any, key: Array | None) -> Any:
        function = getattr(self, role)
        arguments = {"x": self.layout.traced(x)}
        if self.has_data:
            arguments["data"] = for_user(data)
        if self.noisy and (role == "objectives" or _takes_key(function, len(arguments))):
            arguments["key"] = key
        with explaining(role, _CURE), _explaining_arguments(role, function, list(arguments)):
            returned = function(*arguments.values())
        if returned is None:
            raise JmoError(f"{role} returned NoneType. Return a list or a dict of numbers.")
        return returned

    def _flat(
        self, role: str, x: Array, data: Any, key: Array | None, names: Any, extras: dict[str, Any]
    ) -> Array:
        """What a function returns, in the order of `names`. `extras` gains its other parts."""
        parts = []
        if getattr(self, role) is not None:
            returned = self.returned(role, x, data, key)
            if names is not None:
                extras |= unasked(labelled(returned) or {}, names)
                returned = by_name(role, returned, names, self.vectorized)
            parts = _numbers(role, returned)
        shaped = (lambda part: _columns(role, part, len(x))) if self.vectorized else jnp.ravel
        nothing = jnp.zeros((*x.shape[:-1], 0), x.dtype)
        return jnp.concatenate([nothing, *(shaped(p).astype(x.dtype) for p in parts)], axis=-1)

    def labels(self, x: Array, data: Any, key: Array | None) -> list[tuple[str, ...] | None]:
        """The names that were given, or else the keys of the dict that a function returns."""
        found = list(self.names)
        for place, role in enumerate(ROLES):
            if found[place] is None and getattr(self, role) is not None:
                returned = self.returned(role, x, data, key)
                if isinstance(returned, Mapping):
                    taken = sum(self._shared_names().values(), ())
                    cells = columns(returned, self.vectorized)
                    found[place] = tuple(label for label in cells if label not in taken)
        return found


def _in_32_bits(array: Array) -> Array:
    narrower = {
        "float64": "float32",
        "int64": "int32",
        "uint64": "uint32",
        "complex128": "complex64",
    }
    return array.astype(narrower[name]) if (name := str(array.dtype)) in narrower else array


def _numbers(role: str, returned: Any) -> list[Any]:
    """The arrays in what a function returned. JAX would sort a dict among them."""
    parts = jax.tree.leaves(returned, is_leaf=lambda part: isinstance(part, Mapping))
    if any(labelled(part) is not None for part in parts if not isinstance(part, jax.Array)):
        raise JmoError(f"{role} returned nested or unknown labels. Return one flat dict.")
    return parts


def _columns(role: str, part: Any, rows: int) -> Array:
    shape = jnp.shape(part)
    if len(shape) not in (1, 2) or shape[0] != rows:
        raise JmoError(
            f"{role} gave an array of shape {shape} for {rows} designs. With vectorized=True, "
            "return one array with a row for each design, or a tuple of columns."
        )
    return jnp.asarray(part)[:, None] if len(shape) == 1 else jnp.asarray(part)


def _signature(function: Function) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def accepts(function: Function, count: int) -> bool:
    """Whether it can be called with so many arguments, as far as its signature tells."""
    try:
        (_signature(function) or inspect.signature(lambda *_: None)).bind(*range(count))
    except TypeError:
        return False
    return True


def _takes_key(function: Function, count: int) -> bool:
    """Whether a function has a parameter for the key after `count` arguments."""
    signature = _signature(function)
    listed = [] if signature is None else list(signature.parameters.values())
    if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in listed):
        return True
    return any(
        p.kind <= p.POSITIONAL_OR_KEYWORD and (p.default is p.empty or p.name in ("key", "rng"))
        for p in listed[count : count + 1]
    )


@contextlib.contextmanager
def _explaining_arguments(role: str, function: Function, names: list[str]) -> Iterator[None]:
    try:
        yield
    except TypeError as error:
        require_arguments(role, function, names, error)
        raise


def require_arguments(
    role: str, function: Function, names: list[str], cause: Exception | None = None
) -> None:
    if (signature := _signature(function)) is None:
        return
    try:
        signature.bind(*names)
    except TypeError:
        raise JmoError(
            f"{role} takes ({', '.join(signature.parameters)}), but is called with "
            f"({', '.join(names)}). With data=, every function gets the data after x. With "
            "noisy=True, the objectives of a JAX problem get a key last."
        ) from cause
