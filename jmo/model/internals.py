"""What the rest of jmo may know of a problem, beyond its public interface.

Whatever `Problem` makes public must keep working for good, so these are functions beside it.
Outside `jmo.model`, no code reads a private attribute of a problem.
"""

from typing import Any, TypeVar

from jmo.model import pytree
from jmo.model.functions.input_constraints import InputConstraints
from jmo.model.functions.jax_functions import JaxFunctions
from jmo.model.functions.outputs import Outputs
from jmo.model.problem import Problem
from jmo.model.variables.layout import Layout

Kind = TypeVar("Kind", bound=Problem)


def layout(problem: Problem) -> Layout:
    return problem._layout


def outputs(problem: Problem) -> Outputs:
    return problem._outputs


def jax_functions(problem: Problem) -> JaxFunctions | None:
    """The problem's functions, or None if they are written in Python."""
    return problem._functions


def input_constraints(problem: Problem) -> InputConstraints | None:
    return problem._input_constraints


def breaks_input_constraints(problem: Problem, x: Any) -> Any:
    """A flag for each of these legal designs."""
    return problem._breaks_input_constraints(x)


def require_allowed(problem: Problem, x: Any, role: str) -> None:
    problem._require_allowed(x, role)


def data(problem: Problem) -> Any:
    """What the functions get as data. A subclass may use `problem.data` for something else."""
    return problem._data


def bounds(problem: Problem) -> tuple[Any, Any]:
    """The lower and upper bounds as they are held: unchecked, and perhaps traced."""
    return problem._leaves.lower, problem._leaves.upper


def is_fully_traced(problem: Problem) -> bool:
    """Whether a trace shows all that the functions do, so that they call no Python when run."""
    return isinstance(vars(problem).get("_traced"), tuple)


def with_bounds(problem: Kind, lower: Any, upper: Any) -> Kind:
    return pytree.with_leaves(problem, problem._leaves._replace(lower=lower, upper=upper))


def with_traced_data(problem: Kind, data: Any) -> Kind:
    """A copy with the data that JAX passes to traced code. The data is not checked."""
    return pytree.with_leaves(problem, problem._leaves._replace(data=data, from_jax=True))


def with_workers(problem: Kind, workers: int | None, timeout: float | None) -> Kind:
    """A copy of a Python problem that makes its calls in jmo's worker processes."""
    assert problem._simulator is not None
    other = pytree.with_leaves(problem, problem._leaves)
    other._simulator = problem._simulator.with_workers(workers, timeout)
    return other
