"""The values that a caller of `tell` has found, as one table."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jmo.errors import JmoError
from jmo.model.calls.simulator import split_values
from jmo.model.functions.labels import by_name, labelled, names_by_role
from jmo.model.functions.values import (
    Extras,
    Named,
    Table,
    Values,
    as_table,
    extra_outputs,
    has_records,
    numbers,
)
from jmo.model.problem import Problem
from jmo.unstable.tracing import has_tracers


def told_outputs(problem: Problem, parts: Sequence[Any], count: int) -> tuple[Table, Extras]:
    """The named outputs side by side, and the others, from f, g and h.

    If f has labels, it holds whatever is not given.
    """
    outputs, f = problem._outputs, parts[0]
    given = f if isinstance(f, Values) else Values(*parts)
    if not _has_labels(given.f):
        # `Problem.evaluate` gives the limits' constraints, where a person would give the outputs.
        if outputs.bounded and not isinstance(f, Values):
            raise JmoError(
                f"With output_bounds, tell needs the values by name: {outputs.names!s:.200}. Give "
                "a DataFrame, a dict of columns or a dict for each design."
            )
        whole = problem.objective_names, problem.constraint_names, problem.equality_names
        groups = whole if isinstance(f, Values) else outputs[:3]
        table = np.hstack([_table(*part, count) for part in zip("fgh", given, groups, strict=True)])
        return outputs.from_values(table) if isinstance(f, Values) else table, {}
    has_own = [part is not None for part in given[1:]]
    first, *others = names_by_role(outputs[:3], has_own)
    widths = [*map(len, outputs[:3]), len(outputs.bounded)]
    owners = np.repeat(["f", "fg"[has_own[0]], "fh"[has_own[1]], "f"], widths)
    table, extras = np.empty((count, len(owners))), Extras()
    for letter, part, names in zip("fgh", given, [first + outputs.bounded, *others], strict=True):
        if part is not None:
            table[:, owners == letter] = _table(letter, part, names, count)
            extras |= extra_outputs(Named(part, names), count)
    return table, extras


def _has_labels(given: Any) -> bool:
    return has_records(given) or labelled(given) is not None


def _table(letter: str, given: Any, names: tuple[str, ...], count: int) -> Table:
    """One row or one column may come as a flat list."""
    role, shape = f"tell's {letter}", (count, len(names))
    if given is None and names:
        raise JmoError(f"tell needs {letter} too, of shape {shape}.")
    if given is None:
        return np.empty(shape)
    table = (
        as_table(role, Named(given, names), count)
        if _has_labels(given)
        else _plain(role, given, names)
    )
    if table.shape != shape and not (
        table.ndim < 2 and min(shape) < 2 and table.size == shape[0] * shape[1]
    ):
        raise JmoError(
            f"tell needs {letter} of shape {shape}, a row for each design, not {table.shape}."
        )
    return table.reshape(shape)


def _plain(role: str, given: Any, names: tuple[str, ...]) -> Table:
    """In a list of rows, None may stand for all the values of a design that failed."""
    if type(given) in (list, tuple) and any(np.ndim(row) for row in given):
        given = [[None] * len(names) if row is None else row for row in given]
    return numbers(role, given)


def traced_values(problem: Any, given: Any) -> Any:
    """The values that `Algorithm.tell` was given, as blocks that JAX may be tracing."""
    if not isinstance(problem, Problem):
        return given
    values = given if isinstance(given, Values) else Values(given)
    groups = problem.objective_names, problem.constraint_names, problem.equality_names
    has_own = [part is not None or labelled(values.f) is None for part in values[1:]]

    def block(letter: str, part: Any, names: tuple[str, ...]) -> Any:
        if part is None or isinstance(part, jax.Array):
            return part
        if labelled(part) is None:
            return part if has_tracers(part) else numbers(f"tell's {letter}", part)
        found = by_name(f"tell's {letter}", part, names, block=True)
        return jnp.column_stack([block(letter, column, ()) for column in found])

    if (outputs := problem._outputs).limits and not any(has_own):
        table = outputs.to_values(block("f", values.f, outputs.names), jnp)
        return split_values(table, problem.space.widths)
    f, *rest = map(block, "fgh", values, names_by_role(groups, has_own))
    start = problem.n_obj
    for place in (place for place, own in enumerate(has_own) if not own):
        rest[place] = f[:, start : (start := start + len(groups[1 + place]))]
    return Values(f if all(has_own) else f[:, : problem.n_obj], *rest)
