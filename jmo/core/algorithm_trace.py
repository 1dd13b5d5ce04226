"""What an algorithm computes at this moment, if a user wrote or patched any of it.

Its methods are traced again at each call, since no reading of Python code can prove it unchanged.
"""

import contextlib
from collections.abc import Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import INDEX
from jmo.arrays.random import Random, seed_of
from jmo.core.interface import AlgorithmLike
from jmo.core.operator_calls import user_operators
from jmo.core.state import Candidates, Context
from jmo.errors import JmoError, warn
from jmo.fingerprints.code import arrays_in_reach, code_fingerprint, snapshot_of_code
from jmo.fingerprints.loaded import patches
from jmo.fingerprints.traces import digest_of_trace, drop_stale_copies, is_repeatable
from jmo.garbage import collection_paused
from jmo.model.functions.evaluator import key_of
from jmo.model.variables.parametric_space import ParametricSpace
from jmo.model.variables.space import Space, TracedSpace, real_dtype
from jmo.operators.user import BLOCKS
from jmo.pareto.population import Population
from jmo.unstable.tracing import fresh_trace, traced_as

# A subclass may extend these too, which a trace of its steps does not show.
_RUN_METHODS = "start", "init", "ask", "tell", "step", "designs", "reevaluate", "inject"


def has_users_steps(algorithm: AlgorithmLike) -> bool:
    """Whether it has a user's code, other than a crossover and a mutation."""
    is_own = not type(algorithm).__module__.startswith("jmo.")
    return is_own or _chooses_rows(algorithm) or _patches(algorithm) != ()


def steps_version(algorithm: AlgorithmLike, space: Space) -> Hashable:
    """A value that changes with what the algorithm's steps compute. It is empty for jmo's own."""
    if not has_users_steps(algorithm):
        return ()
    if (traced := _traced_steps(algorithm, space)) is None:
        return object()
    kind = type(algorithm)
    owners = (next(base for base in kind.__mro__ if name in vars(base)) for name in _RUN_METHODS)
    is_whole = traced and all(owner.__module__.startswith("jmo.") for owner in owners)
    # A callback's code is not in the trace either, but it reads its values as it runs.
    code = (code_fingerprint if is_whole else snapshot_of_code)(_code_of(algorithm))
    return traced, code, _patches(algorithm)


def steps_digest(algorithm: AlgorithmLike, space: Space, dtype: Any) -> str:
    """A name for what the steps compute, which differs between versions. Empty for jmo's own."""
    if not has_users_steps(algorithm):
        return ""
    with jax.enable_x64(np.dtype(dtype) == np.float64):
        return _traced_steps(algorithm, space) or "untraced"


def refresh_arrays(algorithm: AlgorithmLike) -> None:
    drop_stale_copies(arrays_in_reach(_code_of(algorithm)))


def is_patched(algorithm: AlgorithmLike) -> bool:
    return _patches(algorithm) != ()


def _chooses_rows(algorithm: AlgorithmLike) -> bool:
    return any(part.kind not in BLOCKS for part in user_operators(algorithm).values())


def _patches(algorithm: AlgorithmLike) -> tuple[Any, ...]:
    return patches(*(base.__module__ for base in type(algorithm).__mro__))


def _code_of(algorithm: AlgorithmLike) -> Any:
    """Its class and its parameters, without the numbers that are traced."""
    blank = jax.tree.map(lambda leaf: None, algorithm)
    return [type(algorithm), [getattr(blank, name) for name in algorithm.parameters()]]


def _traced_steps(algorithm: AlgorithmLike, space: Space) -> str | None:
    """Their digest. It is empty if they fail, and the run then says why, if it gets that far."""
    refresh_arrays(algorithm)
    if not isinstance(space, TracedSpace):
        # Unless the algorithm needs the bounds as numbers, its trace should not depend on them.
        with contextlib.suppress(Exception):
            return _checked(algorithm, ParametricSpace.of(space))
    try:
        return _checked(algorithm, space)
    except (JmoError, Warning):
        raise
    except Exception:
        return ""


def _checked(algorithm: AlgorithmLike, space: Space) -> str | None:
    first = _trace(algorithm, space)
    if is_repeatable(first, lambda: _trace(algorithm, space)):
        return first
    fault = (
        "computes something else each time that JAX traces it, as it does with np.random, a clock "
        "or a counter. JAX keeps one trace's numbers for the whole run. Draw from"
    )
    if _chooses_rows(algorithm):
        raise JmoError(f"survivors or mating {fault} its key, with jax.random.")
    warn(f"{type(algorithm).__name__} {fault} context.random.")
    return first


def _trace(algorithm: AlgorithmLike, space: Space) -> str | None:
    # The user's own methods always run again. What JAX keeps of the functions that they pass to
    # `jit` or to a loop, jmo's kernels among them, is reused until anything in reach changes.
    scope = (
        fresh_trace() if is_patched(algorithm) else traced_as(snapshot_of_code(_code_of(algorithm)))
    )

    def shape_of(leaf: Any) -> jax.ShapeDtypeStruct:
        dtype = jax.typeof(leaf).dtype
        return jax.ShapeDtypeStruct(np.shape(leaf), real_dtype() if dtype == np.float32 else dtype)

    arguments = algorithm, space, np.zeros(2, np.uint32), INDEX(0), real_dtype().type(0)
    with scope, collection_paused():
        return digest_of_trace(_one_generation, *jax.tree.map(shape_of, arguments))


def _one_generation(algorithm: Any, space: Space, words: Array, count: Array, value: Array) -> Any:
    """All that the steps return, from the first designs on, where every value is `value`."""
    context = Context(Random(seed_of(key_of(words))), space, count, count, count)

    def evaluated(proposal: Any) -> tuple[Population, Context]:
        x = proposal.x if isinstance(proposal, Candidates) else proposal
        shapes = *((len(x), n) for n in (len(space.integer), *space.widths)), (len(x),)
        block = Population(*(jnp.broadcast_to(value, shape) for shape in shapes))
        if not algorithm.differentiates:
            return block, context
        shape = len(x), sum(space.widths), len(space.integer)
        return block, context._replace(slopes=jnp.broadcast_to(value, shape))

    made = [algorithm.first_designs(context)]
    made.append(memory := algorithm.begin(*evaluated(made[0])))
    for phase in algorithm.phases():
        memory, proposal = phase.propose(memory, context)
        made += proposal, memory
        made.append(memory := phase.select(memory, *evaluated(proposal)))
    return jax.tree.leaves([made, algorithm.solutions(memory)])
