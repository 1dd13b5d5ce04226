"""One algorithm's `ask` and `tell`, compiled, for runs that are made a round at a time.

The executables know only a space and any repair, so every problem of the same shape shares them.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jmo.arrays.loops import INDEX
from jmo.arrays.random import Random
from jmo.core.algorithm import Algorithm
from jmo.core.ask_and_tell import (
    UNCHANGED,
    Asked,
    amend,
    neighbours,
    with_input_values,
    with_known,
    with_pending,
)
from jmo.core.state import START, Candidates, State
from jmo.driver.compiling import executables, steps
from jmo.driver.compiling.executables import Executable
from jmo.driver.compiling.signature import Signature
from jmo.driver.request.plan import Plan
from jmo.driver.seed_run import Position
from jmo.model import internals
from jmo.model.calls.simulator import split_values
from jmo.model.functions.evaluator import ROW, Evaluator
from jmo.model.functions.values import Extras, Table, Values
from jmo.model.region.on_host import designs_of

_ROWS_AT_A_TIME, _PENDING_AT_A_TIME = 64, 16
_VARYING = 0x76617279  # Repeated designs are varied with the random branches from this number on.


class Rounds:
    """An `ask` and a `tell` for the first designs, and for each phase of a generation."""

    def __init__(self, plan: Plan) -> None:
        """Compiling goes on in other threads until `wait` returns."""
        problem = plan.evaluator.without_values()
        self._own = executables.cache.get(Signature.of(plan.dtype, plan.algorithm, problem))
        self._with_values = executables.cache.get(
            Signature.of(plan.dtype, plan.algorithm, plan.evaluator)
        )
        self.leaves = jax.tree.leaves((plan.algorithm, problem))
        self.to_tell = functools.partial(steps.to_tell, plan.algorithm, problem)
        self.asking: dict[int, Executable] = {}
        self.telling: dict[int, Executable] = {}
        self._reporting: dict[int, Executable] = {}
        self._layouts, told = {}, Position()
        for phase in range(START, len(plan.algorithm.phases())):
            if phase == START:
                initial = [plan.first_rows()] * (plan.by_rounds or plan.initial is not None)
                first = np.zeros(2, np.uint32), INDEX(0), *initial
                self.asking[phase] = self._own.of(steps.start, *first)
            else:
                self.asking[phase] = self._own.of(steps.ask, told.state)
            asked, state = self.asking[phase].pruning.shapes
            self._layouts[phase, False] = told
            self._layouts[phase, True] = told._replace(state=state)
            blocks = (
                jax.ShapeDtypeStruct((len(asked.x), n), plan.dtype) for n in problem.space.widths
            )
            self.telling[phase] = self._own.of(steps.tell, self.to_tell(state), Values(*blocks))
            state = self.telling[phase].pruning.shapes
            self._reporting[state.phase] = self._own.of(steps.designs, state)
            told = Position(state, self._reporting[state.phase].pruning.shapes)
        self._monitor, self._measuring = plan.traced_monitor, None
        if self._monitor is not None:
            assert told.state is not None
            signature = Signature.of(plan.dtype, plan.algorithm, problem, self._monitor)
            measuring = executables.cache.get(signature)
            self._measuring = measuring.of(steps.measured, told.designs, told.state.memory)

    def wait(self) -> "Rounds":
        for part in (*self.asking.values(), *self.telling.values(), *self._reporting.values()):
            part.wait()
        return self

    def evaluating(self, phase: int) -> Executable:
        """Compiled on first use, since a Python problem needs none."""
        asked, state = self.asking[phase].pruning.shapes
        return self._with_values.of(steps.values, asked, state.seed)

    def position(self, plan: Plan, state: State, before: Position) -> Position:
        """Where a run stands once its state is told. The monitor runs between generations."""
        with plan.scope():
            designs, measured = self._reporting[state.phase](self.leaves, state), before.measured
            if self._measuring is not None and state.phase == 0:
                found = self._measuring(self.leaves, self._monitor, designs, state.memory)
                measured = jax.tree.map(np.array, found)
        return Position(state, designs, None, measured)

    def layout(self, phase: int, asked: bool) -> Position:
        """The shapes of a position before or after the `ask` of a phase."""
        return self._layouts[phase, asked]

    def block_size(self, plan: Plan) -> int:
        return 1

    def ask(
        self, plan: Plan, state: State | None, key_words: Any, first_rows: Any
    ) -> tuple[State, Table]:
        """The state that awaits a block, and all its rows. With no state, the first block."""
        with plan.scope():
            if state is None:
                arguments = key_words, INDEX(plan.budget + plan.free_rows), first_rows
                asked, state = self.asking[START](self.leaves, *arguments)
            else:
                asked, state = self.asking[state.phase](self.leaves, state)
        mask, simulator = np.asarray(asked.mask), plan.problem.simulator
        if simulator is not None and simulator.repair is not None and mask.any():
            x = np.array(asked.x)
            x[mask] = simulator.repaired(x[mask])
            # Without its memory and phase, a state needs one program for all phases.
            rest = dataclasses.replace(state, memory=None, phase=START)
            asked, rest = self._call(_amended, plan, rest, x)
            state = dataclasses.replace(rest, memory=state.memory, phase=state.phase)
        if plan.python_constraints is None:
            return state, np.array(asked.x, float)
        assert state.asked is not None
        (proposed, mask), (mover, region) = map(np.asarray, state.asked), plan.python_constraints
        rows = needs_values(proposed, mask)
        points, x = self._allowed(plan, state, proposed, asked.x, rows, 0)
        if plan.algorithm._models_pending and state.phase != START and region.jacobian is None:
            both = np.nan_to_num(np.vstack([proposed, points]))
            wanted = np.append(
                rows, rows & (abs(points - proposed) > 1e-9 * mover.box.width).any(axis=1)
            )
            state = self._call(
                with_input_values, plan, state, *mover.measure(both, wanted[:, None]), wanted
            )
        moved = Candidates(points, np.asarray(mask) & ~np.isnan(x[:, 0]))  # type: ignore[arg-type]
        return dataclasses.replace(state, asked=moved), x

    def _allowed(
        self, plan: Plan, state: State, points: Any, x: Any, rows: Any, attempt: int
    ) -> tuple[Table, Table]:
        """The points and designs after any input constraints that Python runs."""
        if (constraints := plan.python_constraints) is None:
            return points, x

        def repair(points: Any, wanted: Any) -> Any:
            designs, repaired = designs_of(constraints.mover.space, points), points.copy()
            own, designs = self._repaired(plan, state, designs[wanted[:, 0]], attempt, UNCHANGED)
            repaired[wanted[:, 0]] = np.where(np.isnan(designs[:, :1]), np.nan, own)
            return repaired

        repairs = plan.evaluator.repair or getattr(plan.problem.simulator, "repair", None)
        entropy = [attempt, *np.ravel(state.seed).tolist()]
        return constraints.applied(points, x, rows, entropy, repair if repairs else None)

    def encoded(self, plan: Plan, state: State, x: Table) -> tuple[Table, Table]:
        """The points of the box for these designs, and the designs that those stand for."""
        return self._moved(plan, state, x, 0, UNCHANGED, False)

    def varied(
        self, plan: Plan, state: State, x: Table, attempt: int = 0, share: float = UNCHANGED
    ) -> tuple[Table, Table]:
        """As `encoded`, for repaired and allowed neighbours of the designs. See `neighbours`."""
        points, x = self._repaired(plan, state, x, attempt, share)
        return self._allowed(plan, state, points, x, ~np.isnan(x[:, 0]), 1 + attempt)

    def _repaired(
        self, plan: Plan, state: State, x: Table, attempt: int, share: float
    ) -> tuple[Table, Table]:
        found, simulator = self._moved(plan, state, x, attempt, share, True), plan.problem.simulator
        if simulator is None or simulator.repair is None:
            return found
        return self.encoded(plan, state, simulator.repaired(found[1]))

    def _moved(
        self, plan: Plan, state: State, x: Table, attempt: int, share: float, repairs: bool
    ) -> tuple[Table, Table]:
        # A vectorized repair was traced only for the sizes of the algorithm's blocks.
        size, parts = max(plan.evaluator.repair, default=ROW) or _ROWS_AT_A_TIME, []
        for start in range(0, len(x), size):
            rows = np.resize(x[start : start + size], (size, x.shape[1])).astype(plan.dtype)
            turn, share = np.array([_VARYING + attempt, start], INDEX), plan.dtype.type(share)
            parts.append(self._call(_near, plan, state.seed, turn, rows, share, np.bool_(repairs)))
        points, designs = (np.concatenate(blocks)[: len(x)] for blocks in zip(*parts, strict=True))
        return points, designs.astype(float)

    def evaluated(self, plan: Plan, state: State, places: Any, x: Table) -> tuple[Table, Extras]:
        """The outputs of a JAX problem's designs, which stand at these places of the block."""
        assert state.asked is not None
        block, mask = np.empty(state.asked.x.shape, plan.dtype), np.zeros(len(state.asked.x), bool)
        block[:], block[places], mask[places] = x[0], x, True
        with plan.scope():
            asked = Candidates(block, mask)  # type: ignore[arg-type]
            found = self.evaluating(state.phase)(plan.algorithm, plan.evaluator, asked, state.seed)
        if plan.extras is None:
            return internals.outputs(plan.problem).from_values(np.hstack(found)[places]), {}
        named, others = (np.asarray(part)[places] for part in found[:2])
        return named, dict(zip(plan.extras, others.T.tolist(), strict=True))

    def with_pending(self, plan: Plan, state: State, x: Table) -> State:
        """A state for one `ask`, which knows that these designs are being evaluated."""
        for start in range(0, len(x) * plan.algorithm._models_pending, _PENDING_AT_A_TIME):
            part = x[start : start + _PENDING_AT_A_TIME]
            rows = np.resize(part, (_PENDING_AT_A_TIME, x.shape[1])).astype(plan.dtype)
            state = self._call(with_pending, plan, state, rows, np.arange(len(rows)) < len(part))
        return state

    def _call(self, function: Callable[..., Any], plan: Plan, *arguments: Any) -> Any:
        """Compiled on first use, since many runs never need it."""
        with plan.scope():
            return self._own.of(function, *arguments)(self.leaves, *arguments)

    def told(self, plan: Plan, state: State, values: Table) -> State:
        """`values` has a row for each row of the block."""
        with plan.scope(), np.errstate(over="ignore"):
            told = split_values(values.astype(plan.dtype), plan.problem.space.widths)
            after = self.telling[state.phase](self.leaves, self.to_tell(state), told)
        if state.phase == START and plan.known is not None:
            return self._with_known(plan, after, *plan.known.repeats)
        return after

    def _with_known(self, plan: Plan, state: State, x: Table, values: Table) -> State:
        for start in range(0, len(x), _ROWS_AT_A_TIME):
            rows = start + np.arange(_ROWS_AT_A_TIME)
            with np.errstate(over="ignore"):
                own, told = (part[rows % len(x)].astype(plan.dtype) for part in (x, values))
            blocks = split_values(told, plan.problem.space.widths)
            state = self._call(with_known, plan, state, own, blocks, rows < len(x))
        return state


def _amended(algorithm: Algorithm, problem: Evaluator, state: State, x: Array) -> Asked:
    return amend(state, Evaluator(problem.space, repairs=True), x)


def _near(
    algorithm: Algorithm, problem: Evaluator, seed: Array, turn: Array, *others: Array
) -> tuple[Array, Array]:
    return neighbours(problem, Random(seed).branch(turn[0]).branch(turn[1]), *others)


def needs_values(points: Any, mask: Any) -> NDArray[np.bool_]:
    """The rows of a run's block. One whose repair failed is counted, but never evaluated."""
    return np.asarray(mask) & ~np.isnan(np.asarray(points)[:, 0])
