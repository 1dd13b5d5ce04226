"""Names for a problem's functions and data, which stored runs and checkpoints carry."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jmo.fingerprints.code import code_fingerprint
from jmo.fingerprints.digests import digest, is_key
from jmo.fingerprints.seals import seal
from jmo.model.functions.data import for_user, snapshot
from jmo.model.functions.inspection import ANY_BLOCK, inspect_functions
from jmo.model.problem import Problem
from jmo.model.recording import fresh_trace
from jmo.model.variables.layout_json import described


def overrides_evaluate(problem: object) -> bool:
    method = getattr(problem, "evaluate", Problem.evaluate)
    return getattr(method, "__func__", method) is not Problem.evaluate


def data_digest(problem: Problem) -> str | None:
    if problem._data is None:
        return None
    if problem.simulator is not None:
        return code_fingerprint(problem._data)
    with jax.enable_x64(True):
        leaves, structure = jax.tree.flatten(for_user(snapshot(problem._data)))
    # Leaves count one by one, so that it is no matter which of them are one object.
    skeleton = jax.tree.unflatten(structure, range(len(leaves)))
    return digest(list(map(code_fingerprint, [skeleton, *leaves])))


def seal_of(problem: Problem) -> str | None:
    """Equal seals prove that the problem's values are unchanged. None if nothing can."""
    if problem.simulator is not None:
        return seal([problem.simulator.model, problem.simulator.repair])
    assert problem._functions is not None
    _, traced = inspect_functions(problem._functions, problem.n_var, problem._data)
    if not isinstance(traced, tuple) or overrides_evaluate(problem):
        return None
    return digest([traced, data_digest(problem)])


def problem_fingerprint(problem: Problem) -> tuple[str, bool]:
    """Also whether the problem is all JAX. Its compiled form and constants then tell all.

    Stored runs are filed under this, so the formula must stay as it is, to the name `functions`.
    """
    fingerprint, traced = _of_functions(problem)
    if problem._layout is None:
        return fingerprint, traced
    options = [slot.options for slot in problem._layout.slots] if not traced else []
    typed = described(problem._layout), problem.space.groups, code_fingerprint(options)
    return digest([fingerprint, typed]), traced


def _of_functions(problem: Problem) -> tuple[str, bool]:
    space, simulator = problem.space, problem._simulator
    if simulator is not None:
        return code_fingerprint([space, simulator.model, simulator.repair]), False
    own = problem._functions
    assert own is not None

    def functions(x: jax.Array) -> Any:
        block = jax.jit(jax.vmap(lambda x: own.values(x, None, None)))
        values = problem.evaluate(x) if overrides_evaluate(problem) else block(x)
        return values, space.repair and space.repair(x[0])

    def with_arguments(x: jax.Array, data: Any) -> Any:
        key = jax.random.key(0) if own.noisy else None
        repaired = own.repair and own.repaired(x if own.vectorized else x[0], data, key)
        given = problem if data is None else problem._with_traced_data(data)
        return given.evaluate(x) if key is None else given.evaluate(x, key), repaired

    with jax.enable_x64(True), fresh_trace():
        if own.has_data or own.noisy or own.vectorized or own.layout:
            rows = np.zeros((ANY_BLOCK, problem.n_var))
            traced = jax.jit(with_arguments).trace(rows, snapshot(problem._data))
        else:
            traced = jax.jit(functions).trace(np.zeros((1, problem.n_var)))
        program = traced.lower().as_text()
    if "python_cpu_callback" in program:
        return code_fingerprint(problem), False
    constants = code_fingerprint(list(_constants(traced.jaxpr)))
    return digest([program, constants, repr(dataclasses.replace(space, repair=None))]), True


def _constants(part: Any) -> Iterator[Any]:
    """The arrays in a jaxpr, as some versions of JAX leave large ones out of a program's text."""
    for constant in getattr(part, "consts", ()):
        yield constant if is_key(constant) else np.array(constant)
    for equation in getattr(part, "eqns", ()):
        yield from (np.array(given.val) for given in equation.invars if hasattr(given, "val"))
        for inner in jax.tree.leaves(equation.params):
            yield from _constants(inner)
