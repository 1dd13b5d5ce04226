"""Checking what a user says about variables: their bounds, kinds and names, and known designs."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jmo.arrays.groups import Groups
from jmo.errors import JmoError
from jmo.model import limits
from jmo.model.names import checked_names
from jmo.model.tracing import has_tracers
from jmo.model.variables.layout import Layout
from jmo.model.variables.space import Selection, Space, TracedSpace, flags

Vector = NDArray[np.float64]
# For some variables, by position or name, the only values that they may take.
Choices = Mapping[Any, Iterable[float] | Iterable[str]]


class Variables(NamedTuple):
    names: tuple[str, ...]
    lower: Any  # a vector, which JAX may be tracing
    upper: Any
    integer: tuple[bool, ...]
    log: tuple[int, ...]
    choices: tuple[tuple[int, tuple[float, ...]], ...]
    labels: dict[str, tuple[str, ...]]  # options that are text; a design holds the position of one
    groups: Groups = Groups()
    layout: Layout | None = None  # unless the functions take a flat vector

    def space(self) -> Space:
        """The kinds of variable, as a space without bounds or values."""
        return Space((), (), self.integer, (), 0, 0, 0.0, None, self.log, self.choices, self.groups)


def checked_variables(
    lower: Any,
    upper: Any,
    integer: Selection = (),
    binary: Selection = (),
    log: Selection = (),
    choices: Choices | None = None,
    given_names: Sequence[str] | None = None,
) -> Variables:
    traced = has_tracers((lower, upper))
    known = (_unknown(lower), _unknown(upper)) if traced else (lower, upper)
    low, high = _bounds(*known, given_names)
    names = checked_names(given_names, "x", len(low), "variable")

    def select(role: str, selection: Selection) -> NDArray[np.bool_]:
        return flags(role, selection, len(names), "variable", names)

    if not isinstance(choices, Mapping | None):
        raise JmoError("choices must map variables to their options, such as {0: [1.5, 2, 4]}.")
    whole, scaled = select("integer", integer), select("log", log)
    listed: list[tuple[Any, Any]] = [(i, (0, 1)) for i in np.flatnonzero(select("binary", binary))]
    listed += [(select("choices", [key]).argmax(), given) for key, given in (choices or {}).items()]
    tables, labels, seen = {}, {}, set()
    for i, given in listed:
        if scaled[i] or i in seen:
            raise JmoError(f"Variable {names[i]} may be only one of binary, log and a choice.")
        seen.add(i)
        options, texts = _options(names[i], given)
        if low[i] > options[0] or high[i] < options[-1]:
            fault = "leave out some of its options. Give None for both"
            raise _bad_bounds(i, low, high, names if given_names else (), fault)
        low[i], high[i] = options[0], options[-1]
        whole[i] = all(option % 1 == 0 for option in options)
        if texts:
            labels[names[i]] = texts
        if not whole[i] or high[i] - low[i] >= len(options):  # else it is a plain integer
            tables[int(i)] = options

    if traced:
        bounds = _traced(lower, low), _traced(upper, high)
    else:
        bounds = checked_bounds(low, high, whole, scaled, names if given_names else (), Groups())
    return Variables(
        names,
        *bounds,
        tuple(whole.tolist()),
        tuple(np.flatnonzero(scaled).tolist()),
        tuple(sorted(tables.items())),
        labels,
        Groups(unordered=tuple(i for i, name in enumerate(names) if len(labels.get(name, ())) > 2)),
    )


def checked_bounds(
    low: Vector, high: Vector, whole: Any, scaled: Any, names: Sequence[str], groups: Groups
) -> tuple[Vector, Vector]:
    """The bounds, with those of an integer moved inwards to whole numbers."""
    free = groups.flags(len(low), "scaled")[0] & (low < np.inf) & (high > -np.inf)
    infinite = ~(np.isfinite(low) & np.isfinite(high)) & ~free
    faults = {
        "must be finite. Choose a range to search, or use jmo.Real(scale=...)": infinite,
        "have lower above upper. Swap them": low > high,
        "hold no integer. Widen them": whole & (np.ceil(low) > np.floor(high)),
        "must be above 0 on a log scale. Raise the lower one": scaled & (low <= 0),
    }
    for fault, faulty in faults.items():
        for i in np.flatnonzero(faulty):
            raise _bad_bounds(i, low, high, names, fault)
    return np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)


def bounded(kinds: Space, lower: Any, upper: Any, names: Sequence[str]) -> Space:
    """The space of these kinds of variable within these bounds, which JAX may be tracing."""
    if np.shape(lower) != (len(names),) or np.shape(upper) != (len(names),):
        raise JmoError(
            f"The bounds have the shape {np.shape(lower)}, as those of a stack of problems do. "
            "Map over it with jax.vmap, or give minimize_many a list of problems."
        )
    if has_tracers((lower, upper)):
        return TracedSpace.of(kinds, lower, upper)
    low, high = np.array(lower, float), np.array(upper, float)
    for i, options in kinds.choices:  # a trip through float32 must not move these
        low[i], high[i] = options[0], options[-1]
    scaled = np.isin(np.arange(len(names)), kinds.log)
    low, high = checked_bounds(low, high, np.array(kinds.integer), scaled, names, kinds.groups)
    return dataclasses.replace(kinds, lower=tuple(low.tolist()), upper=tuple(high.tolist()))


def _bad_bounds(i: Any, low: Vector, high: Vector, names: Sequence[str], fault: str) -> JmoError:
    called = f" ({names[i]})" if names else ""
    return JmoError(f"The bounds of variable {i}{called}, {low[i]} and {high[i]}, {fault}.")


def _unknown(bound: Any) -> Any:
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


def checked_designs(
    given: Any, space: Space, most: int, names: Sequence[str] = ()
) -> NDArray[np.float64]:
    """Starting designs as legal rows, each once: a search cannot spread from copies of a point."""
    n_var = len(space.lower)
    if space.is_traced:  # `ask` brings the designs within the bounds
        free: dict[str, Any] = {"lower": (-np.inf,) * n_var, "upper": (np.inf,) * n_var}
        space = Space(**vars(space) | free)
    try:
        x = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise JmoError(f"initial must be a table of numbers, a design to a row: {error}") from error
    x = x if x.size else x.reshape(0, n_var)
    if x.shape[1:] != (n_var,):
        raise JmoError(f"initial needs a row of {n_var} variables for each design, not {x.shape}.")

    def refuse(faulty: NDArray[np.bool_], fault: str) -> None:
        for row, i in np.argwhere(faulty)[:1]:
            variable = f"variable {i}" + (f" ({names[i]})" if names else "")
            reason = fault.format(space.lower[i], space.upper[i])
            raise JmoError(
                f"Row {row} of initial has {x[row, i]} for {variable}, which is {reason}. "
                "Correct the row or leave it out."
            )

    refuse(np.isnan(x), "not a number")
    # A float32 result holds each option, and a fixed variable, only to its own precision.
    with np.errstate(over="ignore"):
        for i, options in space.choices:
            nearest = np.take(options, abs(x[:, i, None] - options).argmin(axis=1))
            matches = (x[:, i] == nearest) | (x[:, i] == nearest.astype(np.float32))
            refuse(~matches[:, None] & (np.arange(n_var) == i), "not one of its options")
            x[:, i] = nearest
        fixed = np.equal(space.lower, space.upper) & (x == np.array(space.lower, np.float32))
    x = np.where(fixed, space.lower, x)
    refuse((x < space.lower) | (x > space.upper), "outside its bounds, {} to {}")
    refuse(np.isinf(x), "not finite")
    refuse(np.array(space.integer) & (x % 1 != 0), "not a whole number")
    for start, stop in space.groups.permutations:
        repeated = np.zeros(x.shape, bool)
        repeated[:, start] = (np.sort(x[:, start:stop]) != np.arange(stop - start)).any(axis=1)
        refuse(repeated, f"the start of an order that lacks one of 0 to {stop - start - 1}")
    for start, stop in space.groups.simplices:
        uneven = np.zeros(x.shape, bool)
        uneven[:, start] = abs(x[:, start:stop].sum(axis=1) - 1) > 1e-3  # as a table rounds them
        refuse(uneven, "the first of some shares that do not sum to 1")
    x = x[np.sort(np.unique(x + 0, axis=0, return_index=True)[1])]
    if len(x) > most:
        raise JmoError(
            f"initial has {len(x):,} designs, more than the population of {most:,}. "
            "Raise the population, give fewer, or give designs with their values as known=."
        )
    return x
