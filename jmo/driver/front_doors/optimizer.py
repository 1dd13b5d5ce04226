"""Ask and tell, for people who own the loop: a laboratory, a batch queue, another program."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jmo.core.algorithm import Algorithm
from jmo.driver.checkpoints import checkpoint
from jmo.driver.checkpoints.defaults import inheriting
from jmo.driver.checkpoints.identity import identify, require_same, stored_algorithm, stored_problem
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.request.options import DEFAULT_TABLE_BYTES
from jmo.driver.request.plan import DEFAULT_EVALUATIONS, checked_plan, checked_seeds
from jmo.driver.results import npz
from jmo.driver.results.diagnostics import check_results
from jmo.driver.results.result import Result
from jmo.driver.rounds.asking import Asker
from jmo.driver.seed_run import SeedRun
from jmo.errors import JmoError
from jmo.model import internals
from jmo.model.calls.simulator import Block
from jmo.model.functions.values import Values
from jmo.model.problem import Problem
from jmo.model.tell_values import told_values


class Optimizer:
    """Proposes designs, and takes their values whenever you have them.

    It never calls the problem's objectives, so `Problem.from_python(None, ...)` will do. The
    arguments are those of `minimize`, and so is the result for the same values.

    Examples:
        >>> import numpy as np
        >>> from jmo import Optimizer, Problem
        >>> optimizer = Optimizer(Problem.from_python(None, [0], [2]), "nsga2", evaluations=250)
        >>> while not optimizer.done:
        ...     x = optimizer.ask()
        ...     optimizer.tell(np.hstack([x**2, (x - 2) ** 2]))
        >>> optimizer.result().evaluations
        250
    """

    _begun_as: npz.Header | None = None  # `load` sets it first, so that only that plan is compiled.

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | str | None = None,
        *,
        evaluations: int = DEFAULT_EVALUATIONS,
        seed: int = 0,
        initial: Any = None,
        dtype: str = "float64",
        known: Any = None,
        distinct: bool | None = None,
    ) -> None:
        request = problem, algorithm, evaluations, dtype, initial
        plan = checked_plan(*request, evaluates=False, known=known, distinct=distinct)
        if self._begun_as is not None:
            plan = inheriting(plan, self._begun_as)
        self._run = SeedRun.of(plan, checked_seeds([seed])[0], DEFAULT_TABLE_BYTES)
        self._rounds = Rounds(plan).wait()
        self._asker = Asker(self._rounds, self._run)
        self._identity: npz.Header | None = None
        self._shown = False  # whether the caller has seen the present block

    @property
    def problem(self) -> Problem:
        return self._run.plan.problem

    @property
    def evaluations(self) -> int:
        """How many designs have been told."""
        return self._run.evaluations

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or no new design is left."""
        return self._block() is None

    @property
    def pending(self) -> NDArray[np.intp]:
        """The rows of `ask` that have no values yet."""
        block = self._block()
        return np.flatnonzero([] if block is None else ~block.known)

    def _block(self) -> Block | None:
        """The block that awaits values, after any rounds that have nothing to evaluate."""
        while not self._run.finished:
            if self._asker.ask() is None:
                break
            self._asker.claim()  # A checkpoint may hold evaluations that were not yet told.
            block = self._run.position.block
            if block is not None and not block.known.all():
                return block
            self._rounds.tell(self._run)
        return None

    def ask(self) -> Any:
        """The designs to evaluate. They stay the same until all have been told.

        Typed variables give a list of pytrees, and plain bounds an array with a design to a row.
        """
        block = self._block()
        if self._run.exhausted:
            raise JmoError("Every design has been evaluated. Take result().")
        if block is None:
            raise JmoError(
                f"The budget of {self._run.plan.budget:,} evaluations is spent. Take result(), or "
                "save and load with more evaluations."
            )
        self._shown = True
        return internals.layout(self.problem).batch(block.x.copy())

    def tell(
        self,
        f: Any,
        g: Any = None,
        h: Any = None,
        *,
        rows: ArrayLike | None = None,
    ) -> None:
        """Give the objectives, constraints and equalities, a row for each design. NaN is a failure.

        Labelled values are matched by name: a dict for each design, a dict of columns, or a
        DataFrame. `f` may then hold the constraints too.

        Args:
            rows: Which rows of `ask` these are, to tell some at a time. By default, all `pending`.
        """
        block = self._run.position.block
        if block is None or not self._shown:
            raise JmoError("No designs await their values. Call ask, then tell once for each row.")
        chosen = self.pending if rows is None else np.atleast_1d(rows)
        if chosen.size and not (
            chosen.dtype.kind in "iu"
            and chosen.shape == np.unique(chosen).shape
            and np.isin(chosen, self.pending).all()
        ):
            raise JmoError(
                f"rows must be distinct rows among the pending {self.pending}, not {rows!r}."
            )
        given = f if isinstance(f, Values) else Values(f, g, h)
        values = told_values(self.problem, given, len(chosen))
        block.record(chosen.astype(np.intp), values)
        self._asker.ledger.add(block.x[chosen.astype(np.intp)], values, np.nan, None)
        if block.known.all():
            self._shown = False
            self._rounds.tell(self._run)

    def result(self) -> Result:
        """The best designs among all that have been told."""
        done = self.done
        if not self.evaluations and self._asker.ledger.known_front is None:
            raise JmoError("Nothing has been evaluated yet. Call ask and tell first.")
        result = self._run.result(self._run.ending if done else "")
        check_results([result])
        return result

    def save(self, path: npz.FilePath) -> None:
        """Write everything to one file, at any moment: also between an `ask` and its `tell`."""
        if self._run.position.state is None:
            self._block()
        self._identity = self._identity or identify(self._run.plan)
        # The values were told, so nothing shows that the problem's functions gave them.
        unproven = {k: v for k, v in self._identity.items() if k not in ("seal", "call", "monitor")}
        checkpoint.save(path, self._run, unproven, self._shown)

    @classmethod
    def load(
        cls,
        path: npz.FilePath,
        problem: Problem | None = None,
        algorithm: Algorithm | str | None = None,
        *,
        evaluations: int | None = None,
    ) -> Self:
        """Take up what `save` wrote, or a checkpoint of `minimize`.

        Args:
            problem, algorithm: Needed only for a repair function, or an algorithm of your own.
                If given, they must be the ones that were saved.
            evaluations: A larger budget.
        """
        with checkpoint.reading(path) as (header, arrays):
            stored = header["identity"]
            optimizer = cls.__new__(cls)
            optimizer._begun_as = stored
            cls.__init__(
                optimizer,
                stored_problem(path, stored) if problem is None else problem,
                stored_algorithm(path, stored) if algorithm is None else algorithm,
                evaluations=header["budget"] if evaluations is None else evaluations,
                seed=header["seed"],
                dtype=stored["dtype"],
                distinct=header["ledger"]["distinct"] if "ledger" in header else None,
            )
            wanted = identify(optimizer._run.plan) | {"monitor": stored.get("monitor")}
            # The problem was made from the file, and has no functions to compare.
            if problem is None:
                wanted |= {part: stored[part] for part in ("problem", "probes", "code")}
                wanted["typed"] = stored.get("typed", wanted["typed"])
            require_same(path, stored, wanted, optimizer._run.plan.algorithm)
            checkpoint.restore(path, header, arrays, optimizer._run, optimizer._rounds)
            optimizer._identity, optimizer._shown = stored, bool(header["shown"])
        return optimizer

    def __repr__(self) -> str:
        plan = self._run.plan
        spent = f"{self.evaluations:,} of {plan.budget:,} evaluations"
        return f"<Optimizer of {plan.algorithm_name} on {self.problem.name}: {spent}>"
