"""Making a whole run, or a step of one, as fast under `vmap` as it is alone.

Batched operation by operation, each inner loop would wait for its slowest lane, each branch would
run for all lanes, and a generation's arrays would no longer fit the processor's cache.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

from jmo.unstable.calls import looped_under_vmap
from jmo.unstable.derivatives import differentiated_as
from jmo.unstable.jaxprs import closure_converted
from jmo.unstable.sharding import on_each_device
from jmo.unstable.tracing import is_tracer

Pure = TypeVar("Pure", bound=Callable[..., Any])


def lane_by_lane(function: Pure) -> Pure:
    """`jit(function)`, which `vmap` turns into a compiled loop over the batch."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if jax.default_backend() != "cpu":
            return function(*arguments)
        # A batching rule sees only arguments, so what the function closes over must become some.
        converted, closed_over, structure = closure_converted(function, *arguments)
        constants = dict(enumerate(closed_over))
        traced = {i: part for i, part in constants.items() if is_tracer(part)}
        fixed = {i: part for i, part in constants.items() if i not in traced}

        def plain(traced: dict[int, Any], leaves: list[Any]) -> list[Any]:
            ordered = [part for _, part in sorted((fixed | traced).items())]
            return converted(ordered, leaves)

        # The loop has no transpose, so derivatives go the plain way.
        looped = differentiated_as(looped_under_vmap(plain), plain)
        results = looped(traced, jax.tree.leaves(arguments))
        return jax.tree.unflatten(structure, results)

    inner = jax.jit(call, inline=True)
    return cast(
        Pure, jax.jit(functools.wraps(function)(lambda *given: on_each_device(inner, *given)))
    )
