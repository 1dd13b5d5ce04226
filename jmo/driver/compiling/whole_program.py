"""Calling the compiled loop of whole runs: for a block of seeds, and a fraction of a second."""

import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jmo.arrays.loops import INDEX
from jmo.core.state import State
from jmo.driver.compiling.executables import Executables
from jmo.driver.compiling.signature import Signature
from jmo.driver.compiling.whole_runs import (
    MOST_LANES,
    BlockRequest,
    SnapshotSlots,
    blank_states,
    run_block,
)
from jmo.driver.request.plan import Plan
from jmo.driver.seed_run import Position, SeedRun, Snapshot
from jmo.driver.trials.fronts import best_of_each
from jmo.pareto.population import Population

# A compiled call cannot be interrupted, so it should return about this often.
SECONDS_PER_CALL = 0.2


def compiled_parts(plan: Plan) -> tuple[Any, ...]:
    """All that the plan's whole program is compiled for."""
    objectives = list(plan.objectives or [plan.evaluator])
    objectives[plan.objective] = plan.evaluator
    return plan.algorithm, plan.evaluator.without_values(), tuple(objectives), plan.traced_monitor


class WholeProgram:
    def __init__(self, signature: Signature, has_initial: bool) -> None:
        algorithm, problem, *_ = signature.assembled(signature.shapes)
        initial = np.zeros((algorithm.population, problem.n_var), signature.dtype)
        request = BlockRequest.blank(initial if has_initial else None)
        self._executable = Executables(signature).of(run_block, request, last=blank_states)
        self._paces: dict[int, float] = {}  # generations a second, as last measured, by objective
        states, slots = self._executable.pruning.shapes
        self._lanes, self._slots = len(states.budget), len(slots.counts)
        self._blank = jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), states)
        self._layout = Position(*jax.tree.map(_one_lane, (states, slots.designs)))
        self._executable.wait()

    def layout(self, phase: int, asked: bool) -> Position:
        """The shapes of a position. This program pauses only between generations."""
        return self._layout

    def block_size(self, plan: Plan) -> int:
        """How many whole runs fit into one call."""
        generations = plan.budget // plan.algorithm._rows_at_a_time + 1
        in_time = int(SECONDS_PER_CALL / 2 * self._paces.get(plan.objective, 0) / generations)
        snapshots = plan.schedule.most_snapshots(generations, plan.budget) + 1
        return max(1, min(self._lanes, in_time, self._slots // snapshots))

    def advance(self, runs: Sequence[SeedRun], until: Sequence[int], keep_going: Any) -> None:
        """Take runs some way towards their generations in `until`. Pauses change no result."""
        plan, started = runs[0].plan, time.perf_counter()
        goals = list(zip(runs, until, strict=True))
        beginning = [(run, goal) for run, goal in goals if run.position.state is None]
        runs, until = zip(*(beginning or goals), strict=True)
        firsts = [run.generation for run in runs]
        most = max(1, int(SECONDS_PER_CALL * self._paces.get(plan.objective, 0) / len(runs)))
        pauses = [min(goal, first + most) for goal, first in zip(until, firsts, strict=True)]
        quota = self._slots // len(runs)
        states = self._blank if beginning else self._stacked([run.position.state for run in runs])
        with plan.scope():
            found = self._executable(
                compiled_parts(plan), _request(plan, runs, pauses, quota), states
            )
        states, slots = jax.tree.map(np.asarray, found)
        _distribute(runs, states, slots, quota)
        if done := sum(run.generation for run in runs) - sum(firsts):
            self._paces[plan.objective] = done / (time.perf_counter() - started)

    def _stacked(self, states: Sequence[State | None]) -> State:
        def stack(blank: Any, *parts: Any) -> Any:
            block = np.empty_like(blank)
            block[: len(parts)] = parts
            return block

        return jax.tree.map(stack, self._blank, *states)


def _one_lane(part: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(part.shape[1:], part.dtype)


def _request(plan: Plan, runs: Sequence[SeedRun], until: Sequence[int], quota: int) -> BlockRequest:
    key_words, pauses = np.zeros((MOST_LANES, 2), np.uint32), np.zeros(MOST_LANES, INDEX)
    for lane, run in enumerate(runs):
        key_words[lane], pauses[lane] = run.key_words, until[lane]
    begins = runs[0].position.state is None
    return BlockRequest(
        count=INDEX(len(runs)),
        objective=INDEX(plan.objective),
        begins=np.bool_(begins),
        budget=INDEX(plan.budget),
        key_words=key_words,
        until=pauses,
        every=(INDEX(plan.schedule.generations), INDEX(plan.schedule.evaluations)),
        keeps_first=np.bool_(begins and bool(plan.schedule)),
        quota=INDEX(quota),
        initial=None if plan.initial is None else plan.first_rows(),
    )


def _distribute(runs: Sequence[SeedRun], states: State, slots: SnapshotSlots, quota: int) -> None:
    """Give each run its lane, and the snapshots that it took on the way."""
    used = np.flatnonzero(slots.counts[:, 1])
    chosen = slice(len(used)) if used[-1] < len(used) else used  # A slice copies nothing.
    designs = Population(*(block[chosen] for block in slots.designs))
    fronts = best_of_each(designs, runs[0].plan.problem.space.maximize)
    taken: list[list[Snapshot]] = [[] for _ in runs]
    for slot, counts, front in zip(used.tolist(), slots.counts[used].tolist(), fronts, strict=True):
        measured = slots.measured and {name: a[slot].copy() for name, a in slots.measured.items()}
        taken[slot // quota].append(Snapshot(front, measured, *counts))
    leaves, structure = jax.tree.flatten(states)
    end = 0
    for lane, (run, (*passed, last)) in enumerate(zip(runs, taken, strict=True)):
        end += len(passed) + 1
        own = Population(*(block[end - 1] for block in designs))
        state = jax.tree.unflatten(structure, [leaf[lane] for leaf in leaves])
        run.filtered = own, last.front
        run.position = Position(state, own, None, last.measured, tuple(passed))
