"""Fingerprints of what JAX traced, which is all that a JAX function computes."""

import enum
import re
import weakref
from typing import Any

import jax
import numpy as np

from jmo.fingerprints.digests import array_digest, digest
from jmo.unstable.closures import callback_key
from jmo.unstable.jaxprs import is_jaxpr
from jmo.unstable.tracing import is_tracer

# These hold rules for derivatives and labels for debugging, which change no value.
_IGNORED = {"jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees", "name", "policy", "debug_info"}
_ADDRESS = re.compile(r"0x[0-9a-f]{6}")
_digests: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def jaxpr_digest(jaxpr: Any) -> tuple[str, tuple[Any, ...]]:
    """The digest of a jaxpr's equations, and those of their parts that have only an identity.

    The jaxpr's own constants are left to the caller.
    """
    walk = _JaxprWalk()
    return walk.equations(jaxpr), tuple(walk.opaque)


class _JaxprWalk:
    def __init__(self) -> None:
        self.opaque: list[Any] = []
        self._known: dict[int, str] = {}

    def equations(self, closed: Any) -> str:
        jaxpr, numbers = getattr(closed, "jaxpr", closed), dict[int, int]()

        def atom(given: Any) -> Any:
            if hasattr(given, "val"):
                return str(given.aval), self.value(np.asarray(given.val))
            return numbers.setdefault(id(given), len(numbers))

        parts: list[Any] = [[(atom(v), str(v.aval)) for v in (*jaxpr.constvars, *jaxpr.invars)]]
        for equation in jaxpr.eqns:
            flow = list(map(atom, equation.invars)), list(map(atom, equation.outvars))
            parts.append((equation.primitive.name, flow, self.settings(equation.params)))
        return digest([parts, list(map(atom, jaxpr.outvars))])

    def settings(self, given: dict[Any, Any]) -> dict[str, Any]:
        # A jaxpr stands for the computation that it was traced from.
        ignored = _IGNORED | ({"computation"} if "jaxpr" in given else set())
        return {str(name): self.value(part) for name, part in given.items() if name not in ignored}

    def value(self, given: Any) -> Any:
        if isinstance(given, None | bool | int | float | str | np.dtype | np.generic | enum.Enum):
            return repr(given)
        if is_tracer(given):
            return self._by_identity(object())
        if isinstance(given, np.ndarray | jax.Array):
            return array_digest(given) if given.ndim else _scalar(given)
        if hasattr(given, "random_bits"):  # JAX's random generators are tuples of functions.
            return given.name
        if isinstance(given, tuple | list):
            return list(map(self.value, given))
        if is_jaxpr(given):
            if id(given) not in self._known:
                constants = [self.value(_plain(part)) for part in getattr(given, "consts", ())]
                self._known[id(given)] = digest([self.equations(given), constants])
            return self._known[id(given)]
        # A compound primitive has parameters of its own.
        if isinstance(settings := getattr(given, "params", given), dict):
            return type(given).__name__, self.settings(settings)
        text = repr(given)
        if isinstance(given, jax.sharding.Mesh):  # A mesh is callable, though only as a decorator.
            return text
        if callable(given) or _ADDRESS.search(text) or "..." in text:
            return self._by_identity(given)
        return text

    def _by_identity(self, given: Any) -> str:
        try:
            hash(given := callback_key(given))
        except TypeError:
            given = object()
        self.opaque.append(given)
        return "opaque"


class RememberingWalk(_JaxprWalk):
    """JAX hands back the same trace of a kernel each time, which need be read only once."""

    met_tracer = False

    def value(self, given: Any) -> Any:
        self.met_tracer |= is_tracer(given)
        if not is_jaxpr(given):
            return super().value(given)
        if (found := _digests.get(given)) is None:
            found = _digests[given] = super().value(given)
        return found


def _scalar(given: Any) -> Any:
    return given.tobytes().hex() if isinstance(given, np.ndarray) else array_digest(given)


def _plain(constant: Any) -> Any:
    return constant if isinstance(constant, jax.Array) else np.asarray(constant)
