"""Parses the flat spelling of variables: `lower` and `upper`, with `integer=` and the like."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jmo.arrays.groups import Groups
from jmo.errors import JmoError
from jmo.model import limits
from jmo.model.names import checked_names
from jmo.model.variables.description import Variables, Vector, bad_bounds, checked_bounds
from jmo.model.variables.layout import FLAT
from jmo.model.variables.space import Selection, flags
from jmo.unstable.tracing import has_tracers

# For some variables, by position or name, the only values that they may take.
Choices = Mapping[Any, Iterable[float] | Iterable[str]]


def flat_variables(
    lower: Any,
    upper: Any,
    integer: Selection = (),
    binary: Selection = (),
    log: Selection = (),
    choices: Choices | None = None,
    given_names: Sequence[str] | None = None,
) -> Variables:
    traced = has_tracers((lower, upper))
    known = (_nan_like(lower), _nan_like(upper)) if traced else (lower, upper)
    low, high = _bounds(*known, given_names)
    names = checked_names(given_names, "x", len(low), "variable")

    def select(role: str, selection: Selection) -> NDArray[np.bool_]:
        return flags(role, selection, len(names), "variable", names)

    if not isinstance(choices, Mapping | None):
        raise JmoError("choices must map variables to their options, such as {0: [1.5, 2, 4]}.")
    whole, logs = select("integer", integer), select("log", log)
    listed: list[tuple[Any, Any]] = [(i, (0, 1)) for i in np.flatnonzero(select("binary", binary))]
    listed += [(select("choices", [key]).argmax(), given) for key, given in (choices or {}).items()]
    tables, labels, seen = {}, {}, set()
    for i, given in listed:
        if logs[i] or i in seen:
            raise JmoError(f"Variable {names[i]} may be only one of binary, log and a choice.")
        seen.add(i)
        options, texts = _options(names[i], given)
        if low[i] > options[0] or high[i] < options[-1]:
            fault = "leave out some of its options. Give None for both"
            raise bad_bounds(i, low, high, names if given_names else (), fault)
        low[i], high[i] = options[0], options[-1]
        whole[i] = all(option % 1 == 0 for option in options)
        if texts:
            labels[names[i]] = texts
        if not whole[i] or high[i] - low[i] >= len(options):  # Otherwise it is an integer.
            tables[int(i)] = options

    if traced:
        bounds = _traced(lower, low), _traced(upper, high)
    else:
        bounds = checked_bounds(low, high, whole, logs, names if given_names else (), Groups())
    return Variables(
        names,
        *bounds,
        tuple(whole.tolist()),
        tuple(np.flatnonzero(logs).tolist()),
        tuple(sorted(tables.items())),
        labels,
        Groups(unordered=tuple(i for i, name in enumerate(names) if len(labels.get(name, ())) > 2)),
        FLAT,
    )


def _nan_like(bound: Any) -> Any:
    """NaN in the shape of a bound, for the checks that do not need its values."""
    return jax.tree.map(lambda part: np.full(np.shape(part), np.nan), bound)


def _traced(bound: Any, of_options: Vector) -> Any:
    if isinstance(bound, list | tuple):
        bound = [np.nan if part is None else part for part in bound]
    return jnp.where(np.isnan(of_options), jnp.asarray(bound, float), of_options)


def _bounds(lower: Any, upper: Any, names: Any) -> tuple[Vector, Vector]:
    """Two vectors of one length. A single number serves every variable, and None becomes NaN."""
    low, high = _vector("lower", lower), _vector("upper", upper)
    if np.ndim(lower) == 0 or np.ndim(upper) == 0:
        count = max(len(low), len(high))
        if np.ndim(lower) == np.ndim(upper) and isinstance(names, list | tuple):
            count = max(1, len(names))
        low, high = np.resize(low, count), np.resize(high, count)
    limits.check_count("variables", max(len(low), len(high)))
    if len(low) != len(high):
        missing = "upper" if len(low) > len(high) else "lower"
        raise JmoError(
            f"lower has {len(low)} values and upper has {len(high)}, so variable "
            f"{min(len(low), len(high))} has no {missing} bound. Give both for every variable."
        )
    return low, high


def _vector(name: str, values: Any) -> NDArray[np.float64]:
    if isinstance(values, np.ndarray | Sequence) and getattr(values, "ndim", 1) == 1:
        limits.check_count("variables", len(values))  # before a copy is made
    try:
        vector = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.ndim != 1 or not len(vector):
        raise JmoError(f"{name} must be a flat list with a number for each variable.")
    return vector


def _options(name: str, given: Any) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The values that a design may hold, ascending, and the texts that they stand for, if any."""
    options = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if options and all(isinstance(option, str) for option in options):
        if len(set(options)) == len(options):
            return tuple(map(float, range(len(options)))), tuple(map(str, options))
    elif options and all(isinstance(o, numbers.Real) and np.isfinite(float(o)) for o in options):
        return tuple(sorted(set(map(float, options)))), ()
    raise JmoError(
        f"The options of {name} must be a list of finite numbers or of distinct texts, "
        f"not {given!r:.200}."
    )
