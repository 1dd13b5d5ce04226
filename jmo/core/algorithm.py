"""What an algorithm is, and the pure methods that every one has.

Those methods trace the user's problem as it is at the call, and hand compiled code an `Evaluator`.
Given one of those, as they are from within compiled code, they go straight to the work. `ask` and
`tell` are not shown the objectives, so JAX traces them once for all problems of one space.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.arrays.loops import INDEX
from jmo.arrays.random import seed_of
from jmo.core import ask_and_tell, uniform_states, updating
from jmo.core import shared_settings as shared
from jmo.core.batching import lane_by_lane
from jmo.core.portable_state import PortableState
from jmo.core.preparation import (
    AnyProblem,
    is_differentiable,
    prepare,
    require_derivatives,
    space_of,
)
from jmo.core.settings import Settings
from jmo.core.state import START, Candidates, Context, Estimates, Phase, State, warn_of_nan
from jmo.errors import JmoError, warn, whole_number
from jmo.fingerprints.digests import is_key
from jmo.model import internals, limits
from jmo.model.functions.evaluator import Evaluator
from jmo.model.problem import Problem
from jmo.model.tell_values import traced_values
from jmo.model.variables.designs import checked_designs, checked_rows, rows_of
from jmo.model.variables.space import Space
from jmo.pareto.population import Population
from jmo.unstable.tracing import has_tracers, is_tracer, traced_as

MOST_EVALUATIONS = 2_000_000_000  # Evaluations are counted in 32 bits.


class Algorithm(Settings):
    """An optimizer: a frozen pytree of parameters, with pure methods over a `State`.

    A subclass writes `begin`, `propose` and `select`, or `phases` in place of the last two.

    Examples:
        >>> import jmo
        >>> class Mine(jmo.Algorithm):
        ...     def propose(self, designs, context):
        ...         return designs, context.box.sample(context.random, self.population)
        ...     def select(self, designs, evaluated, context):
        ...         pool = designs.join(evaluated)
        ...         return pool.take(jmo.toolkit.survivors(pool.f, pool.violation, 8))
        >>> jmo.minimize(jmo.problems.get("zdt1"), Mine(population=8), evaluations=80).evaluations
        80
    """

    name: ClassVar[str] = ""
    source: ClassVar[str] = ""
    suits: ClassVar[str] = ""
    _unchecked: ClassVar[str] = ""  # the parts that no source has confirmed, as a sentence
    pairwise: ClassVar[bool] = False  # whether its memory grows as the population squared
    differentiates: ClassVar[bool] = False  # whether `begin` and `select` get `context.derivatives`
    chunk: ClassVar[int] = 0  # If blocks end in masked rows, so many rows are evaluated at a time.
    _avoids_repeats: ClassVar[bool] = False  # whether `distinct` is its default on a Python problem
    _carried: ClassVar[tuple[str, ...]] = ()  # the fields of its memory that `inject` leaves alone

    population: int = shared.population(2)

    @property
    def _most_rows(self) -> int:
        """The size of its largest set of designs, from which its memory is estimated."""
        return self.population

    @property
    def _rows_at_a_time(self) -> int:
        """About how many evaluations a round makes."""
        return self.population

    def _specialised(
        self, space: Space, budget: int | None, noisy: bool, has_derivatives: Callable[[], bool]
    ) -> Self:
        """A copy with values for the parameters that follow from the problem and the budget.

        A budget that is traced, or that should not matter, is None.
        """
        return self

    def _specialised_as(self, memory: Any) -> Self:
        """The copy from `_specialised` that made this memory, which a caller has kept."""
        return self

    def _differentiated(self, memory: Any) -> Array | None:
        """Flags for those of the block's first rows whose derivatives it wants, or None for all."""
        return None

    def _memory_before_first(self, space: Space, dtype: np.dtype) -> Any:
        """A memory from which `select` does just what `begin` does, or None if there is none.

        With one, `begin` need not be compiled.
        """
        return None

    @property
    def _models_pending(self) -> bool:
        """Whether `_with_pending` and `_with_input_values` change what it proposes."""
        return False

    @property
    def _repeats(self) -> bool:
        """Whether it evaluates designs again on purpose."""
        return False

    def _estimates(self, memory: Any) -> Estimates | None:
        """What repeats have shown of its `solutions`, row by row. This computes nothing."""
        return None

    def _with_pending(self, memory: Any, x: Array, mask: Array, context: Context) -> Any:
        """A memory for one `propose`, which knows that these points are being evaluated."""
        return memory

    def _with_input_values(self, memory: Any, *measured: Any) -> Any:
        """The memory, given points, their input constraints from Python, a mask and a context."""
        return memory

    def _with_injected(self, memory: Any, new: Population, context: Context) -> Any:
        """The memory after any number of evaluated designs from elsewhere have competed."""
        return updating.begun_with(self, memory, new, context)

    def first_designs(self, context: Context) -> Array:
        """The designs to evaluate first."""
        for name in ("pop_size", "population_size"):
            if isinstance(size := getattr(self, name, None), int) and size != self.population:
                warn(
                    f"{type(self).__name__} starts from {self.population} designs, since jmo reads "
                    f"the parameter population and not {name}. Rename {name} to population."
                )
        return context.box.sample(context.random, self.population)

    def begin(self, first: Population, context: Context) -> Any:
        """The memory that the first designs give."""
        return first

    def propose(self, memory: Any, context: Context) -> tuple[Any, Array | Candidates]:
        """The memory, and the designs to evaluate next."""
        raise NotImplementedError(f"{type(self).__name__} must define propose, or phases.")

    def select(self, memory: Any, evaluated: Population, context: Context) -> Any:
        """The memory after taking in the evaluated designs."""
        raise NotImplementedError(f"{type(self).__name__} must define select, or phases.")

    def phases(self) -> tuple[Phase, ...]:
        """The rounds of evaluation in one generation."""
        return (Phase(self.propose, self.select),)

    def solutions(self, memory: Any) -> Population:
        """The designs to report. Dominated and absent rows are dropped later."""
        return memory

    def start(
        self, key: Array, problem: AnyProblem, evaluations: int | Array, initial: Any = None
    ) -> State:
        """A state before any evaluation, for callers who use `ask` and `tell` themselves.

        `initial` holds designs to evaluate first, in the place of as many random ones.
        """
        budget, initial = checked_start(self, key, problem, evaluations, initial)
        zero = jnp.zeros((), INDEX)
        gradients = zero if self.differentiates else None
        nans = None if type(self).__module__.startswith("jmo.algorithms.") else zero
        state = State(
            None, seed_of(key), budget, zero, zero, zero, None, START, gradients, initial, nans
        )
        if isinstance(problem, Evaluator):
            return state
        algorithm = specialised(self, problem, evaluations, evaluates=False)
        evaluator = prepare(algorithm, problem, False, initial)
        with traced_as(evaluator.version):
            state = uniform_states.uniform(algorithm, state, evaluator)
            return PortableState.of(uniform_states.at_phase(state, START))

    def require_suitable(self, problem: AnyProblem) -> None:
        """Refuse a problem that is too large for this population, or that lacks gradients."""
        space = space_of(problem)
        derivatives = self.differentiates * sum(space.widths) * len(space.lower)
        limits.check_population(self._most_rows, space.columns + derivatives, self.pairwise)
        if self.differentiates:
            require_derivatives(problem)

    def checked_budget(self, evaluations: object) -> int:
        budget = whole_number("evaluations", evaluations, 1, MOST_EVALUATIONS)
        if budget < self.population:
            raise JmoError(
                f"A budget of {budget:,} evaluations is below the population of "
                f"{self.population:,}. Raise evaluations or lower the population."
            )
        return budget

    def init(
        self, key: Array, problem: AnyProblem, evaluations: int | Array, initial: Any = None
    ) -> State:
        """The state after the first designs are evaluated. `evaluations` is the whole budget."""
        if isinstance(problem, Evaluator):
            state = self.start(key, problem, evaluations, initial)
            return ask_and_tell.run_round(self, state, problem)
        budget, initial = checked_start(self, key, problem, evaluations, initial)
        algorithm = specialised(self, problem, evaluations)
        evaluator = prepare(algorithm, problem, initial=initial)
        with traced_as(evaluator.version):
            return handed_over(_init(algorithm, key, evaluator, budget, initial))

    def ask(self, state: State, problem: AnyProblem) -> tuple[Candidates, State]:
        """The next designs to evaluate: within bounds, whole where integer, and within budget."""
        if isinstance(problem, Evaluator):
            return ask_and_tell.ask(self, state, problem.without_values())
        algorithm = self._specialised_as(state.memory)
        evaluator = prepare(algorithm, problem, False, state.initial)
        with traced_as(evaluator.version):
            asked, state = uniform_states.ask(algorithm, state, evaluator)
        warn_of_nan(state)
        return asked, state

    def tell(self, state: State, problem: AnyProblem, values: Any) -> State:
        """Take the values of the block last asked for. Masked rows may hold anything."""
        if state.asked is None:
            raise JmoError("Nothing was asked for. Pass tell the state that ask returned.")
        if isinstance(problem, Evaluator):
            return ask_and_tell.tell(self, state, problem.without_values(), values)
        self.require_suitable(problem)
        algorithm = self._specialised_as(state.memory)
        evaluator = prepare(algorithm, problem, False, state.initial)
        with traced_as(evaluator.version):
            return uniform_states.tell(algorithm, state, evaluator, traced_values(problem, values))

    def step(self, state: State, problem: AnyProblem) -> State:
        """One generation: ask, evaluate and tell, for each phase."""
        if isinstance(problem, Evaluator):
            return ask_and_tell.run_generation(self, state, problem)
        self.require_suitable(problem)
        algorithm = self._specialised_as(state.memory)
        evaluator = prepare(algorithm, problem, initial=state.initial)
        with traced_as(evaluator.version):
            return handed_over(uniform_states.step(algorithm, state, evaluator))

    def reevaluate(self, state: State, problem: Problem) -> State:
        """The state with new values, after the problem has changed. It costs about a generation.

        The algorithm begins again from its best designs, and forgets what it learnt from the old
        values. Designs that the budget no longer pays for are dropped.
        """
        algorithm, rows = (
            self._between_generations(state, problem),
            jnp.zeros((self.population, problem.n_var)),
        )
        evaluator = prepare(algorithm, problem, initial=rows)
        with traced_as(evaluator.version):
            return handed_over(updating.reevaluated(algorithm, state, evaluator))

    def inject(self, state: State, problem: Problem, x: Any) -> State:
        """The state after the designs `x` were evaluated, counted, and have competed with its own.

        They are in the user's units. Rows of NaN are skipped, so a block may be partly empty.
        """
        algorithm, x = self._between_generations(state, problem), _checked_rows(x, problem)
        evaluator = prepare(algorithm, problem, initial=state.initial)
        with traced_as(evaluator.version):
            return handed_over(
                updating.injected(algorithm, state, evaluator, x) if len(x) else state
            )

    def _between_generations(self, state: State, problem: Problem) -> Self:
        """The algorithm that made this state, which must await no values."""
        if uniform_states.known_phase(state) == START:
            raise JmoError("Nothing has been evaluated yet. Use init, or ask and tell first.")
        if state.asked is not None:
            raise JmoError("This state awaits the values of its last ask. Call tell first.")
        self.require_suitable(problem)
        return self._specialised_as(state.memory)

    def designs(self, state: State, problem: AnyProblem) -> Population:
        """The state's solutions in the user's units and signs. Rows not `present` are padding."""
        phase = uniform_states.known_phase(state)
        if phase == START:
            raise JmoError("Nothing has been evaluated yet. Use init, or ask and tell first.")
        solutions, space = ask_and_tell.solutions_of(self, state.memory), space_of(problem)
        if phase is None and state.initial is not None:
            solutions = solutions.only(solutions.present & (state.phase != START))
        return solutions._replace(x=space.decode(solutions.x), f=solutions.f * space.signs)


def handed_over(state: State) -> State:
    """A state between two generations, as a user of the functional layer gets it."""
    warn_of_nan(state)
    return PortableState.of(uniform_states.at_phase(state, 0))


def _checked_rows(given: Any, problem: Problem) -> Array:
    """Designs to inject. Traced ones cannot be checked, and are brought within the bounds."""
    rows = given if isinstance(given, jax.Array) else rows_of(given, problem, "x")
    if has_tracers(rows):
        x = jnp.atleast_2d(jnp.asarray(rows, float))
        if x.shape[1:] != (problem.n_var,):
            raise JmoError(
                f"x needs a row of {problem.n_var} variables for each design, not {x.shape}."
            )
        return x
    legal = checked_rows(rows, problem.space, problem.variable_names, "x", may_be_empty=True)
    internals.require_allowed(problem, legal[~np.isnan(legal[:, 0])], "x")
    return jnp.asarray(legal, float)


@lane_by_lane
def _init(algorithm: Algorithm, key: Array, problem: Any, budget: Array, initial: Any) -> State:
    state = Algorithm.init(algorithm, key, problem, budget, initial)
    return uniform_states.uniform(algorithm, state, problem)


def require_few_variables(algorithm: Algorithm, problem: AnyProblem, most: int) -> None:
    """Refuse many variables, for an algorithm whose cost grows as their square or faster."""
    if (count := len(space_of(problem).integer)) > most:
        raise JmoError(
            f"{type(algorithm).__name__} takes up to {most:,} variables, not {count:,}. Use "
            '"auto", or "gradient" if the problem is written with jax.numpy.'
        )


def specialised(
    algorithm: Algorithm, problem: Problem | Space, evaluations: Any, evaluates: bool = True
) -> Algorithm:
    """The algorithm as it runs on this problem, with a budget that may be traced.

    Without `evaluates`, the values come from the caller, who cannot give derivatives.
    """
    budget = None if is_tracer(evaluations) else int(evaluations)
    noisy = getattr(problem, "noisy", False)
    return algorithm._specialised(
        space_of(problem), budget, noisy, lambda: evaluates and is_differentiable(problem)
    )


def checked_start(
    algorithm: Algorithm, key: Any, problem: AnyProblem, evaluations: Any, initial: Any
) -> tuple[Array, Array | None]:
    """The budget and the first designs as arrays, checked unless they are traced."""
    if not hasattr(key, "dtype") or not (is_key(key) or key.shape):
        raise JmoError(f"key must be a JAX key, such as jax.random.key(0), not {key!r:.80}.")
    algorithm.require_suitable(problem)
    if initial is not None and isinstance(problem, Problem) and not isinstance(initial, jax.Array):
        initial = rows_of(initial, problem, "initial")
    if is_tracer(initial):
        initial = jnp.atleast_2d(initial)
    elif initial is not None:
        initial = checked_designs(initial, space_of(problem), algorithm.population)
        if isinstance(problem, Problem):
            internals.require_allowed(problem, initial, "initial")
        initial = jnp.asarray(initial, float)
    if not isinstance(evaluations, jax.Array):
        evaluations = algorithm.checked_budget(evaluations)
    return jnp.asarray(evaluations).astype(INDEX), initial
