"""Where one seed stands: all that a checkpoint keeps, and all that a result is made from."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jmo.core.state import State
from jmo.driver.ledger.ledger import Ledger
from jmo.driver.ledger.ranking import judged
from jmo.driver.request.plan import Plan
from jmo.driver.request.stopping import Stagnation
from jmo.driver.results.fronts import best_of
from jmo.driver.results.result import Result
from jmo.model import internals
from jmo.model.calls.simulator import Block
from jmo.pareto.population import Population

Measured = dict[str, NDArray[Any]]  # what the monitor gave, by name


class Snapshot(NamedTuple):
    front: Population
    measured: Measured | None
    generation: int
    evaluations: int  # as the state counts them, with any known designs
    failures: int
    gradients: int


class Position(NamedTuple):
    """Replaced as a whole, so that Ctrl-C never finds one half changed."""

    state: State | None = None
    designs: Population | None = None
    block: Block | None = None  # the counted rows that were asked for, until they are told
    measured: Measured | None = None  # at the end of the last whole generation
    passed: tuple[Snapshot, ...] = ()  # those that were due since the position before


@dataclasses.dataclass
class SeedRun:
    plan: Plan
    seed: int
    position: Position = dataclasses.field(default_factory=Position)
    history: list[Result] = dataclasses.field(default_factory=list)
    reviewed: int = -1  # the last generation that the callback has seen
    stagnation: Stagnation = dataclasses.field(default_factory=Stagnation)
    error: str = ""  # the latest exception that counted as a failure
    # the designs that were last filtered, and their front
    filtered: tuple[Population, Population] | None = None
    ledger: Ledger | None = None  # Only a run that is made a round at a time has one.
    replayed: int = 0  # evaluations that this call took from a checkpoint or a record

    @classmethod
    def of(cls, plan: Plan, seed: int, room: float = 0) -> "SeedRun":
        """`room` is how many bytes a table of its evaluations may take."""
        return cls(plan, seed, ledger=plan.new_ledger(room) if plan.by_rounds else None)

    @property
    def key_words(self) -> NDArray[np.uint32]:
        """The data of `jax.random.key(seed)`, unless the run starts from known designs."""
        words = np.array(divmod(self.seed, 2**32), np.uint32)
        return words if self.plan.known is None else words ^ self.plan.known.words

    @property
    def evaluations(self) -> int:
        state, block = self.position.state, self.position.block
        if state is None:
            return 0
        told = int(state.evaluations) - (self.ledger.free if self.ledger else 0)
        return told if block is None else told + int(block.known.sum())

    @property
    def failures(self) -> int:
        state, block = self.position.state, self.position.block
        told = 0 if state is None else int(state.failures)
        return told if block is None else told + self._failed(block.values[block.known])

    def _failed(self, values: NDArray[np.float64]) -> int:
        return int((~np.isfinite(values[:, : self.plan.problem.n_obj]).all(axis=1)).sum())

    @property
    def exhausted(self) -> bool:
        return self.ledger is not None and self.ledger.exhausted

    @property
    def generation(self) -> int:
        return 0 if self.position.state is None else int(self.position.state.generation)

    @property
    def between_generations(self) -> bool:
        state, block = self.position.state, self.position.block
        return state is not None and state.phase == 0 and block is None

    @property
    def finished(self) -> bool:
        spent = max(self.evaluations, self.generation) >= self.plan.budget
        return self.exhausted or (spent and self.between_generations)

    @property
    def ending(self) -> str:
        """Why the run is finished, or "" if it is not."""
        return "exhausted" if self.exhausted else "budget" * self.finished

    def front(self, final: bool = False) -> Population:
        """The best designs so far, those of an unfinished block included, in NumPy.

        The `final` front also has the evaluations that the algorithm was never told of.
        """
        space, designs, block = self.plan.problem.space, self.position.designs, self.position.block
        if block is None and not self.ledger and self.filtered and self.filtered[0] is designs:
            return self.filtered[1]
        parts = [] if designs is None else [designs]
        if block is not None:  # Rows without values pass for failures, which are never on a front.
            parts.append(judged(block.x, block.values, space, self.plan.dtype))
        if self.ledger is not None:
            parts = self.ledger.completed(parts, final)
        return best_of(parts, space.maximize)

    def result(self, stop: str = "", front: Population | None = None) -> Result:
        state, ledger = self.position.state, self.ledger
        assert state is not None
        front = self.front(final=bool(stop)) if front is None else front
        evaluations, failures = self.evaluations, self.failures
        if stop and ledger and (untold := min(len(ledger.waiting), self.plan.budget - evaluations)):
            evaluations += untold
            failures += self._failed(ledger.waiting.tables()[1][:untold])
        counts = self.generation, evaluations, failures, int(state.gradients or 0)
        own = Population._make(map(np.array, front))  # A callback may change what it is given.
        return self._result_at(Snapshot(own, self.position.measured, *counts), stop)

    def keep_passed(self) -> None:
        """Add the snapshots that a compiled call took to the history. This may be repeated."""
        last = self.history[-1].generations if self.history else -1
        for snapshot in (s for s in self.position.passed if s.generation > last):
            if self.ledger is not None:
                parts = self.ledger.completed([snapshot.front], False)
                front = best_of(parts, self.plan.problem.space.maximize)
                spent = snapshot.evaluations - self.ledger.free
                snapshot = snapshot._replace(front=front, evaluations=spent)
            self.history.append(self._result_at(snapshot, ""))

    def _result_at(self, snapshot: Snapshot, stop: str) -> Result:
        x, f, g, h, violation = map(np.asarray, snapshot.front)
        problem = self.plan.problem
        table = None if self.ledger is None else self.ledger.table
        return Result(
            x=x,
            f=f,
            g=g,
            h=h,
            feasible=bool(len(violation) and violation[0] == 0),
            evaluations=snapshot.evaluations,
            failures=snapshot.failures,
            gradients=snapshot.gradients,
            generations=snapshot.generation,
            seed=self.seed,
            problem=problem.name,
            algorithm=self.plan.algorithm_name,
            maximize=problem.space.maximize,
            stop=stop,
            variable_names=problem.variable_names,
            objective_names=problem.objective_names,
            labels=problem.labels,
            constraint_names=problem.constraint_names,
            equality_names=problem.equality_names,
            layout=internals.layout(problem).if_typed,
            _evaluated=None if table is None else (table, len(table)),
            _measured=snapshot.measured,
        )
