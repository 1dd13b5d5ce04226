"""Bayesian optimization by expected hypervolume improvement (Emmerich et al., 2006).

Each objective and constraint has a Gaussian process, and so has failure once a design has failed.
The next design has the greatest expected gain times its chance to be feasible and not to fail.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import log_ndtr

from jmo.arrays.loops import compact, indices, read, repeat, take, write
from jmo.core import shared_settings as shared
from jmo.core.algorithm import MOST_EVALUATIONS, Algorithm, require_few_variables
from jmo.core.preparation import space_of
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.errors import JmoError, whole_number
from jmo.operators.acquisition import Restriction, maximize_acquisition
from jmo.pareto.fronts import first_front
from jmo.pareto.merit import MeritArchive, archive_criterion
from jmo.pareto.neighbours import squared_distances
from jmo.pareto.population import Population, violation_levels
from jmo.surrogates.branches import in_neglected_branch
from jmo.surrogates.features import features, prior_hyperparameters
from jmo.surrogates.gaussian_process import GaussianProcess, Hyperparameters, Rprop, fit_process
from jmo.surrogates.improvement import NODES, BoxDecomposition
from jmo.surrogates.region_model import (
    RegionModel,
    exact_restriction,
    needs_model,
    slack_count,
    slacks,
)

ROWS, MOST_ROWS, MEMORY = 8, 256, 120
_FAILURE_WEIGHT = 6  # A failure teaches nothing, so its log chance gets this extra weight.
_BRANCH_SHARE = 0.5  # of the first designs; it falls to 0 with the budget
_MOST_VALUES = 200  # objectives and constraints


class Surrogate(NamedTuple):
    known: Population  # the training data, in its first rows
    optimizers: Rprop  # stacked: the objectives, the constraints, and failure
    region: RegionModel | None = None

    @classmethod
    def of(cls, first: Population, memory: int, context: Context) -> "Surrogate":
        count, start = (
            len(_outputs(first, context)[0]),
            Rprop.start(_prior(context)),
        )
        optimizers = jax.tree.map(lambda part: jnp.broadcast_to(part, (count, *part.shape)), start)
        problem, region = context.evaluator, None
        if problem is not None and problem.region is not None and needs_model(problem):
            region = RegionModel.of(problem.region, context.space)
        return cls(first.absent(memory), optimizers, region).add(first, context)

    def add(self, new: Population, context: Context) -> "Surrogate":
        """Add training data. When full, drop designs close to later ones, dominated ones first."""
        pool = self.known.join(new)
        later = np.tri(len(pool.x), k=-1, dtype=bool).T & pool.present[None]
        squares = squared_distances(features(pool.x, context.space))
        priority = jnp.where(later, squares, 1e6).min(axis=1)
        priority *= jnp.where(first_front(pool.f, pool.violation), 100, 1)
        priority = jnp.where(pool.present, priority, -1).astype(np.float32)
        rows = lax.top_k(priority, len(self.known.x))[1]
        rows = jnp.sort(rows + len(priority) * ~take(pool.present, rows)) % len(priority)
        return self._replace(known=pool.take(rows))

    def with_pending(self, x: Array, mask: Array, context: Context) -> "Surrogate":
        """Add designs without values, which a violation of their own tells from failed ones."""
        violation = jnp.where(mask, _pending_level(x), jnp.inf)
        return self.add(self.known.absent(len(x))._replace(x=x, violation=violation), context)

    def with_input_values(
        self, x: Array, values: Array, mask: Array, context: Context
    ) -> "Surrogate":
        if self.region is None or context.evaluator is None or context.evaluator.region is None:
            return self
        return self._replace(region=self.region.add(x, values, mask, context.evaluator.region))


def _pending_level(x: Array) -> float:
    return 1.5 * violation_levels(x.dtype)[1]


def propose_batch(
    surrogate: Surrogate, front: MeritArchive, batch: int, limit: Array | None, context: Context
) -> tuple[Surrogate, Candidates]:
    """Each design is chosen as if the earlier ones were evaluated. Past `limit`, nothing counts."""
    random, space, n_obj = context.random, context.space, context.n_obj
    # Small batches use evaluations best, and larger ones keep workers busy.
    rows, count = batch or ROWS, batch or jnp.clip((context.budget - 20) // 5, 2, ROWS)
    known = surrogate.known.join(surrogate.known.absent(rows))
    is_pending = known.violation == _pending_level(known.x)
    known, (pending, n_pending) = known.only(known.present & ~is_pending), compact(is_pending)
    surrogate, restrict, inputs = _with_input_constraints(surrogate, context)
    values, used, sizes = _outputs(known, context)
    optimizers, processes = _fit_processes(
        surrogate.optimizers, inputs(known.x), values, used, context
    )
    processes = _condition_on_failures(processes, known, inputs(known.x))
    low, span, far, region = _decompose(front, known, rows, limit, context)

    def predict_outputs(processes: GaussianProcess, x: Array) -> tuple[Array, Array]:
        """The objectives at the nodes, scaled to the front, and the log chance of being usable."""
        points, blank = inputs(x), jnp.zeros(len(x))

        def predict(given: tuple[GaussianProcess, Array]) -> tuple[Array, Array]:
            return lax.cond(given[1], lambda: given[0].predict(points), lambda: (blank, blank + 1))

        mean, deviation = lax.map(predict, (processes, used.any(axis=1)))
        warps = jax.tree.map(lambda part: part[:, None, None], processes.warp)
        nodes = mean[:, None] + jnp.asarray(NODES, float)[None, :, None] * deviation[:, None]
        f = (warps.inverse(nodes) * sizes[:, :, None])[:n_obj]
        margins = (warps.forward(jnp.zeros(()))[:, 0] - mean) / deviation
        chances = jnp.where(used.any(axis=1)[:, None], log_ndtr(jnp.clip(margins, -1e4, 8)), 0)
        usable = chances[n_obj:].sum(axis=0) + _FAILURE_WEIGHT * chances[-1]
        return jnp.clip((f - low.T[:, None]) / span.T[:, None], -1e3, 1e3), usable

    def choose(i: Array, state: tuple[Array, GaussianProcess, BoxDecomposition]) -> Any:
        (block, processes, region), own = state, random.branch(i)
        # A distant reference point favours the ends of the front, which matter most at first.
        exponent = own.uniform() * own.chance((), 1 - context.progress)
        reference = jnp.minimum(1.1 * far**exponent, far)

        counted, confine = region, restrict
        if space.groups.conditions:
            # A few poor designs would rule a branch out, so at times one is improved for itself.
            alone = own.chance((), _BRANCH_SHARE * (1 - context.progress))
            empty = BoxDecomposition.below(far, min(len(front.members.x), MEMORY) + rows)
            counted = jax.tree.map(functools.partial(jnp.where, alone), empty, region)
            reference = jnp.where(alone, jnp.minimum(far, 2), reference)
            confine = in_neglected_branch(alone, known, space, context.box, own, restrict)

        def score(x: Array) -> Array:
            f, usable = predict_outputs(processes, x)
            # Where nothing promises a gain, the most uncertain design is the best to test.
            uncertainty = 1e-12 * jnp.minimum(f[:, -1] - f[:, 0], 1).sum(axis=0) + 1e-30
            return jnp.log(counted.expected_improvement(f, reference) + uncertainty) + usable

        # The turns before 0 are those of the pending designs, which are taken as they are.
        row = jnp.where(i < 0, read(pending, jnp.maximum(-1 - i, 0)), len(surrogate.known.x) + i)
        x = lax.cond(
            i < 0,
            lambda: read(known.x, row),
            lambda: maximize_acquisition(
                score, front.members.x, front.size, context.box, own, confine
            ),
        )
        f, usable = predict_outputs(processes, x[None])
        middle = f[:, len(NODES) // 2 - 1 : len(NODES) // 2 + 1, 0].mean(axis=1)
        region = region.without(jnp.where(usable[0] > -1.2, middle, jnp.inf))
        point = inputs(x[None])[0]
        processes = jax.vmap(lambda process: process.conditioned_on_mean(point, row))(processes)
        return write(block, jnp.maximum(i, 0), x), processes, region

    count = jnp.minimum(count, context.budget - context.evaluations)
    block = repeat(-n_pending, count, choose, (known.x[-rows:], processes, region))[0]
    return surrogate._replace(optimizers=optimizers), Candidates(block, indices(rows) < count)


def first_sample(population: int, batch: int, context: Context) -> Array:
    return context.box.sample(context.random, min(population, max(batch, ROWS)))


def _with_input_constraints(
    surrogate: Surrogate, context: Context
) -> tuple[Surrogate, Restriction | None, Callable[[Array], Array]]:
    """What keeps a search where it is allowed, and what turns points into the models' inputs."""
    problem, plain = context.evaluator, functools.partial(features, space=context.space)
    if problem is None or problem.region is None:
        return surrogate, None, plain
    if surrogate.region is None:
        restrict, values_at = exact_restriction(problem)
    else:
        model, restrict, values_at = surrogate.region.fitted(context.space)
        surrogate = surrogate._replace(region=model)
    if not slack_count(problem):
        return surrogate, restrict, plain
    slacks_at = slacks(values_at, problem.region)
    return surrogate, restrict, lambda x: jnp.hstack([plain(x), slacks_at(x)])


def _prior(context: Context) -> Hyperparameters:
    return prior_hyperparameters(context.space, slack_count(context.evaluator))


def _outputs(known: Population, context: Context) -> tuple[Array, Array, Array]:
    """For each GP: its targets scaled to at most 1 in size, a mask of valid ones, and the scale."""
    tolerance = context.space.equality_tolerance
    values = jnp.hstack([known.f, known.g, known.h - tolerance, -known.h - tolerance]).T
    used = known.succeeded[None] & jnp.isfinite(values)
    failed = known.present & ~used.all(axis=0)
    values = jnp.vstack([jnp.where(used, values, 0), 2.0 * failed - 1])
    sizes = abs(values).max(axis=1, keepdims=True)
    sizes = jnp.where(sizes > 0, sizes, 1)
    return values / sizes, jnp.vstack([used, known.present & failed.any()]), sizes


def _fit_processes(
    optimizers: Rprop, points: Array, values: Array, used: Array, context: Context
) -> tuple[Rprop, GaussianProcess]:
    prior, steps = _prior(context), jnp.where(context.generation == 0, 20, 8)

    def fit(given: tuple[Rprop, Array, Array]) -> tuple[Rprop, GaussianProcess]:
        rprop, y, counted = given
        return fit_process(rprop, prior, points, y, counted, steps * counted.any())

    return lax.map(fit, (optimizers, values, used))


def _condition_on_failures(
    processes: GaussianProcess, known: Population, points: Array
) -> GaussianProcess:
    """Condition each GP on its own mean at the failed designs, so that EHVI stops choosing them."""
    rows, count = compact(known.present & ~known.succeeded)

    def condition(i: Array, processes: GaussianProcess) -> GaussianProcess:
        new = jax.vmap(lambda process: process.conditioned_on_mean(points[rows[i]], rows[i]))(
            processes
        )
        # The last process is that of failure, which has these rows already.
        return jax.tree.map(lambda new, old: new.at[-1].set(old[-1]), new, processes)

    return repeat(0, count, condition, processes)


def _decompose(
    front: MeritArchive, known: Population, rows: int, limit: Array | None, context: Context
) -> tuple[Array, Array, Array, BoxDecomposition]:
    """The front's least values and ranges and, on that scale, a reference point and the boxes."""
    random, members = context.random, front.members
    feasible = members.violation[0] == 0
    pool = known.only(known.present & ((known.violation == 0).sum() < 3) | (known.violation == 0))
    low, span = members.frame()
    rough = ~feasible | (front.size < 3)
    low, span = jnp.where(feasible, low, pool.frame()[0]), jnp.where(rough, pool.frame()[1], span)
    reference = jnp.clip((sum(known.frame()) - low) / span, 3, 1e3)[0]
    if limit is not None:
        reference = jnp.where(
            feasible, jnp.minimum(reference, ((limit - low) / span)[0]), reference
        )
    points = (members.f - low) / span + random.uniform(
        members.f.shape, 0.0, 1e-5
    )  # This breaks ties.
    count = jnp.minimum(front.size, MEMORY) * feasible

    def insert(i: Array, region: BoxDecomposition) -> BoxDecomposition:
        return region.without(points[i * front.size // jnp.maximum(count, 1)])

    start = BoxDecomposition.below(reference, min(len(points), MEMORY) + rows)
    return low, span, reference, repeat(0, count, insert, start)


class BayesianMemory(NamedTuple):
    surrogate: Surrogate
    front: MeritArchive


class Bayesian(Algorithm):
    """Models every evaluation so far, to choose the designs that promise the most hypervolume.

    1. Evaluate 8 random designs, or one batch if that is more. Known rows count among them.
    2. Fit a Gaussian process to each objective and constraint and, once a design has failed, to
       failure.
    3. Choose the design of greatest expected hypervolume improvement (Emmerich et al., 2006), times
       its chance to be feasible and not to fail. Take its predicted values for true, and choose the
       next, until the batch is full.
    4. With input constraints, seek that design only where they hold. With conditional variables,
       let up to half of the designs improve the branch that has had the fewest.

    Reference: Emmerich, Giannakoglou and Naujoks (2006). Single- and multiobjective evolutionary
    optimization assisted by Gaussian random field metamodels.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.Bayesian(), evaluations=30).evaluations
        30
    """

    name = "bayesian"
    source = "Emmerich et al. (2006)"
    suits = "Costly problems: up to a few hundred evaluations"
    _avoids_repeats = True

    population: int = shared.population(2, "The most designs to return.")
    batch: int = setting(
        0, "Designs evaluated at a time; 0 takes 2 to 8, by the budget.", 0, MOST_ROWS
    )
    memory: int = setting(MEMORY, "The most evaluations that the models rest on.", 8, 2000)
    evenness: float = shared.evenness(0.5)

    def checked_budget(self, evaluations: object) -> int:
        return whole_number("evaluations", evaluations, 2, MOST_EVALUATIONS)

    def require_suitable(self, problem: Any) -> None:
        super().require_suitable(problem)
        require_few_variables(self, problem, 500)
        widths = space_of(problem).widths
        if sum(widths) > _MOST_VALUES or widths[0] > 10:
            raise JmoError(
                f"Bayesian models up to 10 objectives, and {_MOST_VALUES} objectives and "
                'constraints in all. Combine some of them, or use "auto".'
            )

    def first_designs(self, context: Context) -> Array:
        return first_sample(self.population, self.batch, context)

    def begin(self, first: Population, context: Context) -> BayesianMemory:
        empty = MeritArchive.empty(first, self.population)
        return BayesianMemory(
            Surrogate.of(first, self.memory, context), self._add(empty, first, context)
        )

    def propose(
        self, memory: BayesianMemory, context: Context
    ) -> tuple[BayesianMemory, Candidates]:
        surrogate, block = propose_batch(*memory, self.batch, None, context)
        return memory._replace(surrogate=surrogate), block

    def select(self, memory: BayesianMemory, new: Population, context: Context) -> BayesianMemory:
        return BayesianMemory(
            memory.surrogate.add(new, context), self._add(memory.front, new, context)
        )

    @property
    def _models_pending(self) -> bool:
        return True

    def _with_pending(self, memory: Any, x: Array, mask: Array, context: Context) -> Any:
        return memory._replace(surrogate=memory.surrogate.with_pending(x, mask, context))

    def _with_input_values(self, memory: Any, *measured: Any) -> Any:
        return memory._replace(surrogate=memory.surrogate.with_input_values(*measured))

    def _with_injected(self, memory: Any, new: Population, context: Context) -> Any:
        return self.select(memory, new, context)

    def _add(self, front: MeritArchive, new: Population, context: Context) -> MeritArchive:
        criterion = archive_criterion(self.evenness, self.population, context.n_obj)
        return front.add(new, criterion, context.random)[0]

    def solutions(self, memory: BayesianMemory) -> Population:
        return memory.front.members
