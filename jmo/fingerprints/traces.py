"""A quick digest of a function that is traced at every call, and that calls large kernels."""

import weakref
from collections.abc import Callable
from typing import Any

import jax

from jmo.unstable.interfaces import reading_jaxprs
from jmo.unstable.jaxpr_digest import _JaxprWalk
from jmo.unstable.jaxprs import is_jaxpr
from jmo.unstable.tracing import is_tracer

# JAX hands back the same trace of a kernel each time, which need be read only once.
_digests: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
_repeatable: set[str | None] = set()


def digest_of_trace(function: Callable[..., Any], *arguments: Any) -> str | None:
    """It covers the constants but not a callback's code. None if a constant is itself traced."""
    traced, walk = jax.make_jaxpr(lambda *given: function(*given))(*arguments), _RememberingWalk()
    with reading_jaxprs():
        found: str = walk.value(traced)
    return None if walk.met_tracer else found


def is_repeatable(digest: str | None, trace_again: Callable[[], str | None]) -> bool:
    """Whether a second trace has the same digest. That is tried once for each digest."""
    if digest not in _repeatable and trace_again() == digest:
        _repeatable.add(digest)
    return digest in _repeatable


class _RememberingWalk(_JaxprWalk):
    met_tracer = False

    def value(self, given: Any) -> Any:
        self.met_tracer |= is_tracer(given)
        if not is_jaxpr(given):
            return super().value(given)
        if (found := _digests.get(given)) is None:
            found = _digests[given] = super().value(given)
        return found
