"""States that keep one structure through every `ask` and `tell`, as `lax.scan` needs.

Such a state is called uniform. Its phase is an array, and before the first designs its memory
holds zeros. Where JAX traces the phase, a switch picks the round, and all blocks are padded to the
largest. Where the phase is known, the round is the plain one.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.loops import INDEX
from jmo.core import ask_and_tell
from jmo.core.ask_and_tell import Asked, next_phase
from jmo.core.batching import lane_by_lane
from jmo.core.evaluation import checked_values
from jmo.core.interface import AlgorithmLike
from jmo.core.state import START, Candidates, State
from jmo.model.functions.data import shapes_of
from jmo.model.functions.evaluator import Evaluator
from jmo.model.functions.values import Values
from jmo.unstable.tracing import is_tracer


class PhaseShapes(NamedTuple):
    """By phase: the rows of the block, and the shapes of the memory after `ask` and `tell`."""

    rows: dict[int, int]
    asked: dict[int, Any]
    told: dict[int, Any]

    @property
    def is_uniform(self) -> bool:
        asked = [memory for phase, memory in self.asked.items() if phase != START]
        return _all_alike(asked) and _all_alike(list(self.told.values()))


def phase_shapes(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> PhaseShapes:
    shapes, problem = PhaseShapes({}, {}, {}), problem.without_values()
    state = dataclasses.replace(state, memory=None, asked=None, phase=START)
    for phase in range(START, len(algorithm.phases())):
        asked, state = jax.eval_shape(ask_and_tell.ask, algorithm, state, problem)
        shapes.rows[phase], shapes.asked[phase] = len(asked.x), state.memory
        sizes = ((len(asked.x), width) for width in problem.space.widths)
        values = Values(*(jax.ShapeDtypeStruct(shape, asked.x.dtype) for shape in sizes))
        state = jax.eval_shape(ask_and_tell.tell, algorithm, state, problem, values)
        shapes.told[phase] = state.memory
    return shapes


def _all_alike(trees: list[Any]) -> bool:
    return len(set(map(shapes_of, trees))) == 1


def _zeros(shapes: Any) -> Any:
    return jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)


@jax.jit
def uniform(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> State:
    """The state in uniform form, unless it needs none or the algorithm's memory has none."""
    if state.phase != START and len(algorithm.phases()) == 1:
        return state
    try:
        shapes = phase_shapes(algorithm, state, problem)
    except NotImplementedError:  # The algorithm says so itself, if the run gets that far.
        return state
    if not shapes.is_uniform:
        return state
    if state.phase == START:
        initial = jnp.zeros((0, problem.n_var)) if state.initial is None else state.initial
        state = dataclasses.replace(state, memory=_zeros(shapes.told[START]), initial=initial)
    return dataclasses.replace(state, phase=jnp.asarray(state.phase, INDEX))


def known_phase(state: State) -> int | None:
    """The state's phase, or None if it is traced or is that of a batch."""
    unknown = is_tracer(state.phase) or np.ndim(state.phase)
    return None if unknown else int(state.phase)


def at_phase(state: State, phase: int) -> State:
    """Keep a phase known that `jit` or a loop has turned into a traced one."""
    if isinstance(state.phase, int):
        return state
    return dataclasses.replace(state, phase=np.asarray(phase, INDEX))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class _StaticPhase:
    phase: int | None


def ask(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> Asked:
    phase = known_phase(state)
    asked, state = _ask(algorithm, state, problem, _StaticPhase(phase))
    return asked, state if phase is None else at_phase(state, phase)


def tell(algorithm: AlgorithmLike, state: State, problem: Evaluator, values: Any) -> State:
    assert state.asked is not None
    phase, values = known_phase(state), checked_values(state.asked.x, values, problem.space)
    state = _tell(algorithm, state, problem, values, _StaticPhase(phase))
    return state if phase is None else at_phase(state, next_phase(algorithm, phase))


def step(algorithm: AlgorithmLike, state: State, problem: Evaluator) -> State:
    return at_phase(_step(algorithm, state, problem, _StaticPhase(known_phase(state))), 0)


@lane_by_lane
def _ask(algorithm: AlgorithmLike, state: State, problem: Evaluator, known: _StaticPhase) -> Asked:
    if isinstance(state.phase, int):
        return ask_and_tell.ask(algorithm, state, problem)
    if state.asked is not None:
        return ask_and_tell.in_user_units(state.asked, problem), state
    shapes = phase_shapes(algorithm, state, problem)

    def ask_in(phase: int) -> Asked:
        asked, after = ask_and_tell.ask(algorithm, _plain(state, phase, shapes), problem)
        rows = shapes.rows[phase] if known.phase is not None else _most_rows(state, shapes)
        memory = _zeros(shapes.asked[0]) if phase == START else after.memory
        after = dataclasses.replace(after, memory=memory, asked=_resized(after.asked, rows))
        return _resized(asked, rows), _like(state, after)

    return _switch(state, known, shapes, ask_in)


@lane_by_lane
def _tell(
    algorithm: AlgorithmLike, state: State, problem: Evaluator, values: Values, known: _StaticPhase
) -> State:
    if isinstance(state.phase, int):
        return ask_and_tell.tell(algorithm, state, problem, values)
    shapes = phase_shapes(algorithm, state, problem)

    def tell_in(phase: int) -> State:
        told = Values(*(_rows(block, shapes.rows[phase]) for block in values))
        plain = _plain(state, phase, shapes)
        return _like(state, ask_and_tell.tell(algorithm, plain, problem, told))

    return _switch(state, known, shapes, tell_in)


@lane_by_lane
def _step(algorithm: AlgorithmLike, state: State, problem: Evaluator, known: _StaticPhase) -> State:
    if isinstance(state.phase, int):
        return ask_and_tell.run_generation(algorithm, state, problem)
    shapes = phase_shapes(algorithm, state, problem)

    def finish(phase: int) -> State:
        return _like(
            state, ask_and_tell.run_generation(algorithm, _plain(state, phase, shapes), problem)
        )

    if known.phase is not None or state.asked is not None:
        return _switch(state, known, shapes, finish)

    def round_in(phase: int, state: State) -> State:
        return _like(
            state, ask_and_tell.run_round(algorithm, _plain(state, phase, shapes), problem)
        )

    # Each round leads to the next. The first designs come last, since they make a whole step.
    for phase in sorted(_possible(state, shapes), key=lambda phase: phase == START):
        state = lax.cond(
            state.phase == phase, functools.partial(round_in, phase), lambda same: same, state
        )
    return state


def _possible(state: State, shapes: PhaseShapes) -> list[int]:
    """Only a state that `start` made has `initial`."""
    return [phase for phase in shapes.rows if phase != START or state.initial is not None]


def _most_rows(state: State, shapes: PhaseShapes) -> int:
    return max(shapes.rows[phase] for phase in _possible(state, shapes))


def _switch(
    state: State, known: _StaticPhase, shapes: PhaseShapes, branch: Callable[[int], Any]
) -> Any:
    if known.phase is not None:
        return branch(known.phase)
    phases = _possible(state, shapes)
    return lax.switch(state.phase - phases[0], [functools.partial(branch, p) for p in phases])


def _plain(state: State, phase: int, shapes: PhaseShapes) -> State:
    starting = phase == START
    return dataclasses.replace(
        state,
        phase=phase,
        memory=None if starting else state.memory,
        initial=state.initial if starting and state.asked is None else None,
        asked=state.asked and _resized(state.asked, shapes.rows[phase]),
    )


def _like(uniform: State, plain: State) -> State:
    phase = jnp.asarray(plain.phase, INDEX)
    return dataclasses.replace(plain, phase=phase, initial=uniform.initial)


def _resized(asked: Any, rows: int) -> Candidates:
    """Padding repeats a legal design, and is masked."""
    spare = max(0, rows - len(asked.mask))
    return Candidates(_rows(asked.x, rows), jnp.pad(asked.mask[:rows], (0, spare)))


def _rows(block: Array, rows: int) -> Array:
    spare = max(0, rows - len(block))
    return jnp.concatenate([block[:rows], jnp.repeat(block[-1:], spare, axis=0)])
