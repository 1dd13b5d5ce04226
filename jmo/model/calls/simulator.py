"""Evaluates designs with ordinary Python functions, in this process or in others."""

import contextlib
import copy
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jmo.errors import JmoError, MisuseError, whole_number
from jmo.model.calls.executor import ExecutorCalls
from jmo.model.calls.queue import Calls, Outcome, Request
from jmo.model.functions.jax_functions import Function
from jmo.model.functions.python_functions import unwrapped
from jmo.model.functions.values import Extras, Table, Values, as_row, as_table, extra_outputs

MOST_WORKERS = 1000
_ROLES = "simulate", "constraints", "equalities"
Catch = bool | type[Exception] | tuple[type[Exception], ...]


def split_values(table: Any, widths: tuple[int, int, int]) -> Values:
    f_end, g_end = widths[0], widths[0] + widths[1]
    return Values(table[:, :f_end], table[:, f_end:g_end], table[:, g_end:])


class Model(NamedTuple):
    """The user's functions as one, which can be sent to another process."""

    simulate: Function | None
    constraints: Function | None
    equalities: Function | None
    widths: tuple[int, ...]  # of f, g and h, and then of any outputs that are only bounded
    vectorized: bool
    catch: tuple[type[Exception], ...]

    @property
    def functions(self) -> dict[str, Function]:
        return {role: call for role, call in zip(_ROLES, self[:3], strict=True) if call is not None}

    def evaluate(self, x: Table) -> Outcome:
        """The outputs of the rows, or the text of a caught exception."""
        given = x if self.vectorized else x[0]
        try:
            returned = {role: call(given.copy()) for role, call in self.functions.items()}
        except MisuseError:
            raise
        except self.catch as error:
            return Outcome(f"{type(error).__name__}: {error}")
        return self.tabulate(returned, len(x))

    def tabulate(self, returned: dict[str, Any], rows: int) -> Outcome:
        """The outputs of `rows` designs, from what each function returned for them."""
        for role, given in returned.items():
            if getattr(given, "returned", given) is None:  # The user may have forgotten `return`.
                return Outcome(f"{role} returned None, and must give real numbers")
        outputs, extras = self._joined(returned, rows), Extras()
        for given in returned.values():
            extras |= extra_outputs(given, rows if self.vectorized else None)
        return Outcome(outputs, extras=extras)

    def _joined(self, returned: dict[str, Any], rows: int) -> Table:
        if len(returned) == 1:
            return self._table("simulate", returned["simulate"], rows, sum(self.widths))
        # A column belongs to its own function if it has one, and otherwise to simulate.
        roles = [role if role in returned else "simulate" for role in (*_ROLES, "simulate")]
        owners = np.repeat(roles[: len(self.widths)], self.widths)
        outputs = np.empty((rows, len(owners)))
        for role, given in returned.items():
            columns = np.flatnonzero(owners == role)
            outputs[:, columns] = self._table(role, given, rows, len(columns))
        return outputs

    def _table(self, role: str, given: Any, rows: int, width: int) -> Table:
        table = as_table(role, given, rows) if self.vectorized else as_row(role, given)[None]
        if table.shape[1] == width:
            return table
        if table.shape[1] == 1 and np.isnan(table).all():  # one NaN may stand for all
            return np.full((rows, width), np.nan)
        n_objectives, n_constraints, n_equalities, *bounded = self.widths
        raise JmoError(
            f"{role} gave {table.shape[1]} values for a design, where {width} were expected. Give "
            f"from_python the right counts, now {n_objectives=}, {n_constraints=}, {n_equalities=}."
            + " The outputs in output_bounds come last."
            * bool(bounded)
        )


class Simulator:
    """Calls a model once for each design, and keeps every value that arrives."""

    def __init__(
        self,
        model: Model,
        executor: Any,
        batch_size: int | None,
        repair: Function | None,
        workers: int | None = None,
        timeout: float | None = None,
    ) -> None:
        self.workers, self.timeout = _checked_workers(workers, timeout, executor)
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
            executor = executor.get_executor()
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise JmoError(
                f"executor must be one such as ThreadPoolExecutor(8), not {executor!r:.80}."
            )
        if batch_size is not None:
            batch_size = whole_number("batch_size", batch_size, 1)
            if not model.vectorized:
                raise JmoError("batch_size is for a function of many rows. Set vectorized=True.")
        elif executor is not None or self.workers or not model.vectorized:
            batch_size = 1
        self.model, self.executor, self.batch_size, self.repair = (
            model,
            executor,
            batch_size,
            repair,
        )

    def _fingerprinted(self) -> dict[str, Any]:
        """The attributes that are part of stored runs' keys. No other may be added."""
        return {name: getattr(self, name) for name in ("model", "executor", "batch_size", "repair")}

    def adapted(self, adapt: Callable[[int, Function], Any]) -> "Simulator":
        """A copy that calls `adapt(place, function)`: simulate is at 0, and the repair at 3."""
        given = *self.model[:3], self.repair
        simulate, constraints, equalities, repair = (
            None if function is None else adapt(place, function)
            for place, function in enumerate(given)
        )
        other = copy.copy(self)
        other.model, other.repair = (
            Model(simulate, constraints, equalities, *self.model[3:]),
            repair,
        )
        return other

    def with_workers(self, workers: int | None, timeout: float | None) -> "Simulator":
        """A copy that makes its calls in jmo's processes. What is not given stays as it is."""
        other = copy.copy(self)
        other.workers, other.timeout = _checked_workers(
            workers or self.workers or None, self.timeout if timeout is None else timeout, None
        )
        other.executor, other.batch_size = None, self.batch_size or 1
        return other

    def require_function(self) -> None:
        if self.model.simulate is None:
            raise JmoError(
                "This problem has no function to call. Give from_python one, or evaluate the "
                "designs yourself with jmo.Optimizer."
            )

    def calls(self) -> Calls:
        """A queue that calls the functions as they are now. The caller must close it."""
        self.require_function()
        model = self.model
        if self.executor is not None:
            return ExecutorCalls(model.evaluate, self.executor)
        if not self.workers:
            return Calls(model.evaluate)
        from jmo.model.calls.packing import packed_for_workers
        from jmo.model.calls.pool import WorkerCalls

        # A worker that gets a function without its wrapper need not import jmo and JAX.
        bare = {role: unwrapped(function) for role, function in model.functions.items()}
        functions = {role: (function, extra) for role, (function, extra, _) in bare.items()}

        def tabulate(returned: dict[str, Any], rows: int) -> Outcome:
            return model.tabulate({role: bare[role][2](v) for role, v in returned.items()}, rows)

        packed = packed_for_workers((functions, model.vectorized, model.catch))
        return WorkerCalls(packed, tabulate, self.workers, self.timeout)

    def submit(self, x: Table, tickets: Sequence[int], calls: Calls) -> None:
        """Submit the designs in batches. The ticket of each call lists those of its designs."""
        size = self.batch_size or max(1, len(x))
        for start in range(0, len(x), size):
            calls.submit(Request(x[start : start + size], tickets[start : start + size]))

    def outputs(self, x: Table) -> Table:
        """The designs' outputs, with NaN for those that failed."""
        found = np.full((len(x), sum(self.model.widths)), np.nan)

        def keep(call: Request, outcome: Outcome) -> None:
            if not isinstance(outcome.outputs, str):
                found[call.ticket] = outcome.outputs

        with contextlib.closing(self.calls()) as calls:
            try:
                self.submit(x, range(len(x)), calls)
                while len(calls):
                    keep(*calls.take())
            except BaseException as error:
                calls.settle(keep, error)
                raise
        return found

    def repaired(self, x: Table) -> Table:
        """The designs that the user's `repair` puts in the place of these."""
        assert self.repair is not None
        if self.model.vectorized:
            rows = list(as_table("repair", self.repair(x.astype(float)), len(x)))
        else:
            rows = [as_row("repair", self.repair(row)) for row in x.astype(float)]
        if any(len(row) != x.shape[1] for row in rows):
            raise JmoError(f"repair must return a whole design of {x.shape[1]} variables.")
        return np.array(rows)


def _checked_workers(workers: Any, timeout: Any, executor: Any) -> tuple[int, float]:
    if workers is None and timeout is None:
        return 0, np.inf
    if executor is not None:
        raise JmoError(
            "workers= and timeout= are for jmo's own processes, since the calls of an executor "
            "cannot be ended. Leave out either them or executor=."
        )
    is_number = isinstance(timeout, numbers.Real) and not isinstance(timeout, bool)
    if timeout is not None and not (is_number and timeout > 0):
        raise JmoError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    count = 1 if workers is None else whole_number("workers", workers, 1, MOST_WORKERS)
    return count, np.inf if timeout is None else float(timeout)


def exception_kinds(catch: Catch) -> tuple[type[Exception], ...]:
    if isinstance(catch, bool):
        return (Exception,) if catch else ()
    kinds = tuple(catch) if isinstance(catch, tuple | list) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise JmoError(f"catch must be True or kinds of Exception, such as OSError, not {catch!r}.")
    return kinds
