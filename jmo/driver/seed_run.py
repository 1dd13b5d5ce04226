"""Where one seed stands: all that a checkpoint keeps, and all that a result is made from."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jmo.core.state import State
from jmo.driver.ledger.ledger import Ledger
from jmo.driver.ledger.ranking import judged
from jmo.driver.request.plan import Plan
from jmo.driver.request.stopping import Stagnation
from jmo.driver.results.fronts import best_of, best_of_each
from jmo.driver.results.result import Result
from jmo.model import internals
from jmo.model.calls.simulator import Block
from jmo.pareto.population import Population


class Position(NamedTuple):
    """Replaced as a whole, so that Ctrl-C never finds one half changed."""

    state: State | None = None
    designs: Population | None = None
    block: Block | None = None  # the counted rows that were asked for, until they are told


@dataclasses.dataclass
class SeedRun:
    plan: Plan
    seed: int
    position: Position = dataclasses.field(default_factory=Position)
    history: list[Result] = dataclasses.field(default_factory=list)
    reviewed: int = -1  # the last generation that the callback has seen
    stagnation: Stagnation = dataclasses.field(default_factory=Stagnation)
    error: str = ""  # the latest exception that counted as a failure
    filtered: tuple[Population, Population] | None = None  # some designs, and their front
    ledger: Ledger | None = None  # of a run that is made a round at a time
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
        state, _, block = self.position
        if state is None:
            return 0
        told = int(state.evaluations) - (self.ledger.free if self.ledger else 0)
        return told if block is None else told + int(block.known.sum())

    @property
    def failures(self) -> int:
        state, _, block = self.position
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
        state, _, block = self.position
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
        space, (_, designs, block) = self.plan.problem.space, self.position
        if block is None and not self.ledger and self.filtered and self.filtered[0] is designs:
            return self.filtered[1]
        parts = [] if designs is None else [designs]
        if block is not None:  # rows without values pass for failures, which are never on a front
            parts.append(judged(block.x, block.values, space, self.plan.dtype))
        if self.ledger is not None:
            parts = self.ledger.completed(parts, final)
        return best_of(parts, space.maximize)

    def result(self, stop: str = "", front: Population | None = None) -> Result:
        problem, state, ledger = self.plan.problem, self.position.state, self.ledger
        assert state is not None
        front = self.front(final=bool(stop)) if front is None else front
        evaluations, failures = self.evaluations, self.failures
        table = None if ledger is None else ledger.table
        if stop and ledger and (untold := min(len(ledger.waiting), self.plan.budget - evaluations)):
            evaluations += untold
            failures += self._failed(ledger.waiting.tables()[1][:untold])
        x, f, g, h, violation = map(np.array, front)
        return Result(
            x=x,
            f=f,
            g=g,
            h=h,
            feasible=bool(len(violation) and violation[0] == 0),
            evaluations=evaluations,
            failures=failures,
            gradients=0 if state.gradients is None else int(state.gradients),
            generations=self.generation,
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
        )


def place(runs: Sequence[SeedRun], states: State, designs: Population) -> None:
    """Give each run its lane of a batch, as views in NumPy."""
    leaves, structure = jax.tree.flatten((states, designs))
    lanes = zip(*(np.asarray(leaf)[: len(runs)] for leaf in leaves), strict=True)
    for run, lane in zip(runs, lanes, strict=True):
        run.position = Position(*jax.tree.unflatten(structure, lane))
    if len(runs) > 1 and runs[0].finished:  # their results are about to be made
        fronts = best_of_each(designs, len(runs), runs[0].plan.problem.space.maximize)
        for run, front in zip(runs, fronts, strict=True):
            assert run.position.designs is not None
            run.filtered = run.position.designs, front
