"""Fingerprints of a problem's functions and data, for stored runs, checkpoints and records.

Stored files hold these, so no formula may change. That is why some treat flat variables apart.
"""

import dataclasses
from typing import Any

import jax
import numpy as np

from jmo.arrays.random import Random, seed_of
from jmo.fingerprints.code import code_fingerprint
from jmo.fingerprints.digests import digest
from jmo.model.functions.data import for_user, snapshot
from jmo.model.functions.inspection import ROWS_TO_TRACE, inspect_functions
from jmo.model.functions.jax_functions import ROLES
from jmo.model.internals import with_traced_data
from jmo.model.problem import Problem
from jmo.model.variables.layout_json import layout_to_json
from jmo.unstable.jaxprs import all_constants
from jmo.unstable.serialization import calls_python
from jmo.unstable.tracing import fresh_trace

_PROBES = 4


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
    # Leaves count one by one, so that sharing one object between them changes nothing.
    skeleton = jax.tree.unflatten(structure, range(len(leaves)))
    return digest(list(map(code_fingerprint, [skeleton, *leaves])))


def trace_digest(problem: Problem) -> str:
    """Equal for problems that give equal outputs. It is empty where nothing can prove that."""
    if problem._functions is None or overrides_evaluate(problem):
        return ""
    _, traced = inspect_functions(problem._functions, problem.n_var, problem._data)
    if not isinstance(traced, tuple):
        return ""
    names = problem.variable_names, sorted(problem.labels.items()), problem._outputs.names
    return digest([traced, data_digest(problem), names, *problem._layout.conditions])[:14]


def problem_fingerprint(problem: Problem) -> tuple[str, bool]:
    """The fingerprint, and whether it comes from the lowered program and so covers everything.

    Stored runs are filed under this, and even the names of the traced functions below count.
    """
    fingerprint, traced = _of_functions(problem)
    if (rule := input_constraints_digest(problem)) is not None:
        fingerprint = digest([fingerprint, rule])
    if problem._layout.is_flat:
        return fingerprint, traced
    options = [slot.options for slot in problem._layout.slots] if not traced else []
    groups = problem.space.groups[:4]  # The layout and the bounds imply the later ones.
    typed = layout_to_json(problem._layout), groups, code_fingerprint(options)
    return digest([fingerprint, typed]), traced


def input_constraints_digest(problem: Problem) -> str | None:
    rule = problem._input_constraints
    return None if rule is None else rule.fingerprint(problem.space, problem._data)


def _of_functions(problem: Problem) -> tuple[str, bool]:
    space, simulator = problem.space, problem._simulator
    if simulator is not None:
        limits = [problem._limits] if problem._limits else []
        return code_fingerprint([space, simulator.model, simulator.repair, *limits]), False
    own = problem._functions
    assert own is not None

    def functions(x: jax.Array) -> Any:
        block = jax.jit(jax.vmap(lambda x: own.values(x, None, None)))
        values = problem.evaluate(x) if overrides_evaluate(problem) else block(x)
        return values, space.repair and space.repair(x[0])

    def with_arguments(x: jax.Array, data: Any) -> Any:
        key = jax.random.key(0) if own.noisy else None
        repaired = own.repair and own.repaired(x if own.vectorized else x[0], data, key)
        given = problem if data is None else with_traced_data(problem, data)
        return given.evaluate(x) if key is None else given.evaluate(x, key), repaired

    with jax.enable_x64(True), fresh_trace():
        if own.has_data or own.noisy or own.vectorized or not own.layout.is_flat:
            rows = np.zeros((ROWS_TO_TRACE, problem.n_var))
            traced = jax.jit(with_arguments).trace(rows, snapshot(problem._data))
        else:
            traced = jax.jit(functions).trace(np.zeros((1, problem.n_var)))
        program = traced.lower().as_text()
    if calls_python(program):
        return code_fingerprint(problem), False
    constants = code_fingerprint(all_constants(traced))
    return digest([program, constants, repr(dataclasses.replace(space, repair=None))]), True


def code_digest(problem: Problem) -> str:
    """A digest of the functions' code and of the values that it reads, which proves nothing.

    It leaves out the bounds, the limits and `catch`, which change no output.
    """
    options: Any = [slot.options for slot in problem._layout.slots]
    if problem._layout.is_flat and problem.labels:  # The functions get an option's position.
        options = sorted(problem.labels.items())
    if problem._layout.conditions:
        options = [options, [condition.when for condition in problem._layout.conditions]]
    if (simulator := problem._simulator) is not None:
        parts = [simulator.model.functions, simulator.repair, problem._data, options]
    else:
        functions = [getattr(problem._functions, role) for role in (*ROLES, "repair")]
        parts = [functions, type(problem), data_digest(problem), options]
    return digest([code_fingerprint(parts), None])[:14]


def probe_values(problem: Problem) -> list[float]:
    """A noisy JAX problem's values at a few fixed designs, with a fixed key."""
    if (rule := problem._input_constraints) is not None:
        with jax.enable_x64(True):
            points = rule.region(problem.space, problem._data).allowed[:_PROBES]
            return _values_at(problem, np.asarray(problem.space.decode(points)))
    if not problem._layout.is_flat:
        with jax.enable_x64(True):
            points = problem.space.box().sample(Random(seed_of(jax.random.key(0))), _PROBES)
            return _values_at(problem, np.asarray(problem.space.decode(points)))
    golden_ratio = (1 + 5**0.5) / 2
    shares = np.arange(1, _PROBES * problem.n_var + 1).reshape(_PROBES, -1) * golden_ratio % 1
    x = problem.lower + shares * (problem.upper - problem.lower)
    x = np.where(problem.integer, x.round(), x)
    for i, options in problem.space.choices:
        x[:, i] = np.resize(options, _PROBES)
    return _values_at(problem, x)


def _values_at(problem: Problem, x: Any) -> list[float]:
    values = problem.evaluate(x, jax.random.key(0))
    return np.hstack([part for part in values if part is not None]).ravel().tolist()
