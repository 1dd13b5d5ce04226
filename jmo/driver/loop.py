"""The loop that takes one seed from its first designs to its result."""

import dataclasses
import threading
from collections.abc import Callable

import jax
import numpy as np

from jmo.algorithms.base import Algorithm, State
from jmo.driver.program import Program
from jmo.driver.result import Result, best_rows
from jmo.pareto.population import Population
from jmo.problem import Problem


@dataclasses.dataclass(frozen=True)
class Job:
    """What all seeds of one call share."""

    problem: Problem
    algorithm: Algorithm
    program: Program
    budget: int
    history: int
    spent: Callable[[int], None]  # told how many more evaluations are done
    cancelled: threading.Event = dataclasses.field(default_factory=threading.Event)

    def run(self, seed: int) -> Result:
        state, designs = self.program.begin(self.algorithm, seed, self.budget)
        snapshots, reported = [], 0
        while True:
            used, generation = int(state.evaluations), int(state.generation)
            self.spent(used - reported)
            reported = used
            done = max(used, generation) >= self.budget or self.cancelled.is_set()
            if self.history and (done or generation % self.history == 0):
                snapshots.append(self._result(seed, state, designs))
            if done:
                return self._result(seed, state, designs, tuple(snapshots))
            stride = self.history or self.budget
            until = min(self.budget, (generation // stride + 1) * stride)
            state, designs = self.program.advance(self.algorithm, state, until)

    def _result(
        self, seed: int, state: State, designs: Population, history: tuple[Result, ...] = ()
    ) -> Result:
        designs = jax.tree.map(np.asarray, designs)
        rows = best_rows(designs, self.problem.space.maximize)
        x, f, g, h = (np.asarray(block)[rows] for block in designs[:4])
        return Result(
            x=x,
            f=f,
            g=g,
            h=h,
            feasible=np.bool_(designs.violation.min() == 0),
            evaluations=int(state.evaluations),
            failures=int(state.failures),
            generations=int(state.generation),
            seed=seed,
            problem=self.problem.name,
            algorithm=self.algorithm.name or type(self.algorithm).__name__,
            maximize=self.problem.space.maximize,
            history=history,
        )
