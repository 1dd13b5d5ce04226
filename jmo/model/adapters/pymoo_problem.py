"""Reads a pymoo problem. jmo recognises one by its attributes, and never imports pymoo."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from jmo.errors import JmoError, warn
from jmo.model.adapters.pymoo_shapes import ShapeChecked, wrapped_problems
from jmo.model.functions.values import Values
from jmo.model.variables.kinds import Binary, Choice, Integer, Permutation, Simplex
from jmo.model.variables.typed import option_texts


def is_pymoo_problem(candidate: object) -> bool:
    needed = "n_var", "n_obj", "n_ieq_constr", "n_eq_constr", "xl", "xu", "evaluate"
    return not isinstance(candidate, type) and all(hasattr(candidate, name) for name in needed)


class PymooFunction(NamedTuple):
    """Hands a pymoo problem its designs in the form that pymoo would."""

    problem: Any
    kind: type  # the type of a design's elements
    variables: dict[Any, Any]  # if a design is a dict: each one's type, or its options

    def __call__(self, x: Any) -> Values:
        widths = self.problem.n_obj, self.problem.n_ieq_constr, self.problem.n_eq_constr
        if len(x) > 1 and len(x) in widths:  # a square block would hide that it is transposed
            halves = zip(self(x[:1]), self(x[1:]), strict=True)
            return Values(*(None if a is None else np.vstack([a, b]) for a, b in halves))
        designs: Any = x.astype(self.kind)
        if self.variables:
            designs = np.array([self._as_dict(row) for row in x.tolist()])
        problem = ShapeChecked(self.problem) if len(x) > 1 else self.problem
        # pymoo's algorithms ask for all three, and some of its wrappers rely on that.
        out = problem.evaluate(designs, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        return Values(*(out[key] if n else None for key, n in zip("FGH", widths, strict=True)))

    def _as_dict(self, row: list[float]) -> dict[Any, Any]:
        return {
            name: kind(value) if isinstance(kind, type) else kind[value]
            for (name, kind), value in zip(self.variables.items(), row, strict=True)
        }


def pymoo_arguments(problem: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem.from_python` that stand for `problem`, with the user's own."""
    if not is_pymoo_problem(problem):
        raise JmoError(
            f"Expected a pymoo problem object, such as get_problem('bnh'), not {problem!r:.80}."
        )
    name = problem.name() if callable(problem.name) else problem.name
    runner = type(getattr(problem, "elementwise_runner", None)).__name__
    # One row at a time loses less to an interruption, but a parallel runner needs whole blocks.
    looped = getattr(problem, "elementwise", False) and runner == "LoopedElementwiseEvaluation"
    if (typed := options.get("variables", _permutation(problem, options))) is not None:
        variables = _typed(problem, typed)
    elif getattr(problem, "vars", None):
        variables = _mixed(problem)
    else:
        variables = _vector(problem, name, "integer" in options)
    return (
        variables
        | {
            "n_objectives": problem.n_obj,
            "n_constraints": problem.n_ieq_constr,
            "n_equalities": problem.n_eq_constr,
            "vectorized": True,
            "batch_size": 1 if looped else None,
            "name": str(name),
        }
        | options
    )


def _permutation(problem: Any, options: dict[str, Any]) -> Permutation | None:
    """A permutation for pymoo's own ordering problems. Nothing marks a user's problem as one."""
    kinds = {kind.__name__ for part in wrapped_problems(problem) for kind in type(part).__mro__}
    known = kinds & {"FlowshopScheduling", "TravelingSalesman"} and "integer" not in options
    return Permutation(problem.n_var) if known else None


def _typed(problem: Any, variable: Any) -> dict[str, Any]:
    shape = (
        (variable.size,)
        if isinstance(variable, Permutation | Simplex)
        else getattr(variable, "shape", ())
    )
    if isinstance(variable, Choice) or np.ravel(shape).tolist() != [problem.n_var]:
        raise JmoError(
            f"A pymoo problem takes a vector of {problem.n_var} numbers, so variables= must be one "
            f"such as jmo.Permutation({problem.n_var}), not {variable!r:.80}."
        )
    kind = (
        bool
        if isinstance(variable, Binary)
        else int
        if isinstance(variable, Permutation | Integer)
        else float
    )
    return {"simulate": PymooFunction(problem, kind, {}), "variables": variable}


def _vector(problem: Any, name: str, integer_given: bool) -> dict[str, Any]:
    hint = getattr(problem, "vtype", None) or getattr(problem, "data", {}).get("type_var", float)
    kind = {"b": bool, "i": int, "u": int}.get(np.dtype(hint).kind, float)
    lower, upper = problem.xl, problem.xu
    if kind is bool and (lower is None or upper is None):
        lower, upper = 0, 1
    if lower is None or upper is None or problem.n_var < 1:
        raise JmoError(f"The pymoo problem {name} needs n_var and the bounds xl and xu. Set them.")
    lower, upper = (np.full(problem.n_var, b) if np.size(b) == 1 else b for b in (lower, upper))
    count = problem.n_var
    if (
        kind is int
        and count > 2
        and not integer_given
        and not np.any(lower)
        and set(upper) in ({count - 1}, {count})
    ):
        warn(
            f"{name} has {count} integers from 0 to {int(upper[0])}, which may repeat. If they "
            f"are an order, use Problem.from_pymoo(problem, variables=jmo.Permutation({count})). "
            "If not, pass integer=True there to end this warning."
        )
    function = PymooFunction(problem, kind, {})
    return {"simulate": function, "lower": lower, "upper": upper, "integer": kind is not float}


def _mixed(problem: Any) -> dict[str, Any]:
    """A problem whose `vars` are Real, Integer, Binary and Choice objects."""
    kinds: dict[Any, Any] = {}
    bounds: list[Any] = []
    choices = {}
    for i, (name, variable) in enumerate(problem.vars.items()):
        if hasattr(variable, "options"):
            options = list(variable.options)
            if all(
                isinstance(option, numbers.Real) and np.isfinite(float(option))
                for option in options
            ):
                choices[i] = options
                # In a float32 run, an option arrives rounded.
                kinds[name] = {float(np.float32(o)): o for o in options} | {o: o for o in options}
            else:
                choices[i], kinds[name] = list(option_texts(options)), dict(enumerate(options))
            bounds.append((None, None))
        else:
            if not hasattr(variable, "bounds") and getattr(variable, "vtype", None) is not bool:
                raise JmoError(f"Make {name} a Real, Integer, Binary or Choice, not {variable!r}.")
            kinds[name] = variable.vtype
            bounds.append((0, 1) if variable.vtype is bool else variable.bounds)
    lower, upper = zip(*bounds, strict=True)
    return {
        "simulate": PymooFunction(problem, float, kinds),
        "lower": lower,
        "upper": upper,
        "integer": [kind in (int, bool) for kind in kinds.values()],
        "choices": choices,
        "variable_names": list(map(str, kinds)),
    }
