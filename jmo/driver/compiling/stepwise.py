"""One seed of a JAX problem, with the objectives compiled apart from the algorithm.

Each round costs three calls from Python, 0.1 to 0.3 ms in all. In return, an edit of the objectives
compiles nothing else.
"""

import math
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jmo.arrays.loops import INDEX
from jmo.core.state import START
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.whole_program import SECONDS_PER_CALL
from jmo.driver.request.plan import Plan
from jmo.driver.seed_run import Position, SeedRun


class Stepwise:
    """Takes the place of a `WholeProgram`, with the same results."""

    def __init__(self, plan: Plan) -> None:
        self._rounds, self._phases = Rounds(plan), range(len(plan.algorithm.phases()))
        self._evaluating = {phase: self._rounds.evaluating(phase) for phase in self._rounds.asking}
        self._rounds.wait()
        for evaluating in self._evaluating.values():
            evaluating.wait()
        with plan.scope():
            self._rates = jax.device_put(self._rounds.leaves)
            self._problem = jax.device_put(jax.tree.leaves((plan.algorithm, plan.evaluator)))
        asked = {phase: ask.pruning.shapes for phase, ask in self._rounds.asking.items()}
        # The seed follows the block and the memory.
        self._seed_at = {p: 2 + len(jax.tree.leaves(s.memory)) for p, (_, s) in asked.items()}
        cost = 1 + plan.algorithm.differentiates * plan.problem.n_obj
        self._most_spent = cost * sum(len(asked[phase][0].x) for phase in self._phases)
        self._pace = 0.0  # generations a second, as last measured

    def layout(self, phase: int, asked: bool) -> Position:
        """The shapes of a position. This pauses only between generations."""
        return self._rounds.layout(0, False)

    def block_size(self, plan: Plan) -> int:
        return 1

    def advance(self, runs: Sequence[SeedRun], until: Sequence[int], keep_going: Any) -> None:
        """Take the run some way towards its generation in `until`."""
        (run,), started = runs, time.perf_counter()
        plan, state = run.plan, run.position.state
        if state is None:
            initial = [] if plan.initial is None else [plan.first_rows()]
            leaves, phases = [run.key_words, INDEX(plan.budget), *initial], [START]
        else:
            # It makes no more generations than are sure to be needed, and so reads no counts.
            sure = math.ceil((plan.budget - run.evaluations) / self._most_spent)
            ahead = plan.schedule.generations_ahead(
                run.generation, run.evaluations, self._most_spent
            )
            in_time = int(SECONDS_PER_CALL * self._pace)
            count = max(1, min(sure, ahead, until[0] - run.generation, in_time))
            leaves, phases = jax.tree.leaves(state), [*self._phases] * count
        with plan.scope():
            for phase in phases:
                leaves = self._round(phase, leaves)
            last = self._rounds.telling[phases[-1]].pruning.returned(leaves)
        told = self._rounds.position(plan, last, run.position)
        run.position = jax.tree.map(np.asarray, told)._replace(told=0)
        if state is not None:
            self._pace = count / (time.perf_counter() - started)

    def _round(self, phase: int, leaves: list[Any]) -> list[Any]:
        asked = self._rounds.asking[phase].on_leaves(self._rates + leaves)
        block, state, seed = asked[:2], asked[2:], asked[self._seed_at[phase]]
        values = self._evaluating[phase].on_leaves([*self._problem, *block, seed])
        if phase == START:
            first = self._rounds.asking[START].pruning.returned(asked)[1]
            state = jax.tree.leaves(self._rounds.to_tell(first))
        return self._rounds.telling[phase].on_leaves(self._rates + state + values)
