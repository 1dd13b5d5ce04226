"""Bayesian optimization by expected hypervolume improvement (Emmerich et al., 2006).

Each objective and constraint has a Gaussian process, and so has failure once a design has failed.
The next design has the greatest expected gain times its chance to be feasible and not to fail.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import log_ndtr

from jmo.arrays.loops import compact, indices, repeat, take, write
from jmo.core import shared_settings as shared
from jmo.core.algorithm import MOST_EVALUATIONS, Algorithm, require_few_variables
from jmo.core.preparation import space_of
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.errors import JmoError, whole_number
from jmo.model.variables.space import Space
from jmo.operators.acquisition import maximized
from jmo.pareto.fronts import first_front
from jmo.pareto.merit import Chosen, archive_criterion
from jmo.pareto.neighbours import squared_distances
from jmo.pareto.population import Population
from jmo.surrogates.features import expected_bends, features
from jmo.surrogates.gaussian_process import Fitting, Process, Shape, fitted
from jmo.surrogates.improvement import NODES, Undominated

ROWS, MOST_ROWS, MEMORY = 8, 256, 120
_WARINESS = 6  # a failure teaches nothing, so its chance counts this many times more
_MOST_VALUES = 200  # objectives and constraints


class Belief(NamedTuple):
    known: Population  # what the models rest on, in its first rows
    fittings: Fitting  # stacked: the objectives, the constraints, and failure

    @classmethod
    def of(cls, first: Population, memory: int, context: Context) -> "Belief":
        count, start = len(_outputs(first, context)[0]), Fitting.start(_prior(context))
        fittings = jax.tree.map(lambda part: jnp.broadcast_to(part, (count, *part.shape)), start)
        return cls(first.absent(memory), fittings).told(first, context)

    def told(self, new: Population, context: Context) -> "Belief":
        """When full, it forgets designs that lie close to later ones, dominated ones first."""
        pool = self.known.join(new)
        later = np.tri(len(pool.x), k=-1, dtype=bool).T & pool.present[None]
        squares = squared_distances(features(pool.x, context.space))
        worth = jnp.where(later, squares, 1e6).min(axis=1)
        worth *= jnp.where(first_front(pool.f, pool.violation), 100, 1)
        worth = jnp.where(pool.present, worth, -1).astype(np.float32)
        rows = lax.top_k(worth, len(self.known.x))[1]
        rows = jnp.sort(rows + len(worth) * ~take(pool.present, rows)) % len(worth)
        return self._replace(known=pool.take(rows))


def proposed(
    belief: Belief, front: Chosen, batch: int, limit: Array | None, context: Context
) -> tuple[Belief, Candidates]:
    """Each design is chosen as if the earlier ones were evaluated. Past `limit`, nothing counts."""
    random, space, n_obj = context.random, context.space, context.n_obj
    # Few at a time use evaluations best, and more keep workers busy.
    rows, count = batch or ROWS, batch or jnp.clip((context.budget - 20) // 5, 2, ROWS)
    known = belief.known.join(belief.known.absent(rows))
    values, used, sizes = _outputs(known, context)
    fittings, processes = _fitted(belief.fittings, features(known.x, space), values, used, context)
    processes = _without_doubt_at_failures(processes, known, space)
    low, span, far, region = _undominated(front, known, rows, limit, context)

    def forecast(processes: Process, x: Array) -> tuple[Array, Array]:
        """The objectives at the nodes, scaled to the front, and the log chance of being usable."""
        points, blank = features(x, space), jnp.zeros(len(x))

        def predict(given: tuple[Process, Array]) -> tuple[Array, Array]:
            return lax.cond(given[1], lambda: given[0].predict(points), lambda: (blank, blank + 1))

        mean, deviation = lax.map(predict, (processes, used.any(axis=1)))
        warps = jax.tree.map(lambda part: part[:, None, None], processes.warp)
        nodes = mean[:, None] + jnp.asarray(NODES, float)[None, :, None] * deviation[:, None]
        f = (warps.back(nodes) * sizes[:, :, None])[:n_obj]
        margins = (warps.forward(jnp.zeros(()))[:, 0] - mean) / deviation
        chances = jnp.where(used.any(axis=1)[:, None], log_ndtr(jnp.clip(margins, -1e4, 8)), 0)
        usable = chances[n_obj:].sum(axis=0) + _WARINESS * chances[-1]
        return jnp.clip((f - low.T[:, None]) / span.T[:, None], -1e3, 1e3), usable

    def choose(i: Array, state: tuple[Array, Process, Undominated]) -> Any:
        (block, processes, region), own = state, random.branch(i)
        # A distant corner draws the search to the ends of the front, which matters most at first.
        boldness = own.uniform() * own.chance((), 1 - context.progress)
        corner = jnp.minimum(1.1 * far**boldness, far)

        def score(x: Array) -> Array:
            f, usable = forecast(processes, x)
            # Where nothing promises a gain, the widest forecast is the most worth testing.
            doubt = 1e-12 * jnp.minimum(f[:, -1] - f[:, 0], 1).sum(axis=0) + 1e-30
            return jnp.log(region.expected_gain(f, corner) + doubt) + usable

        x = maximized(score, front.members.x, front.size, context.box, own)
        f, usable = forecast(processes, x[None])
        middle = f[:, len(NODES) // 2 - 1 : len(NODES) // 2 + 1, 0].mean(axis=1)
        region = region.without(jnp.where(usable[0] > -1.2, middle, jnp.inf))
        point, row = features(x[None], space)[0], len(belief.known.x) + i
        processes = jax.vmap(lambda process: process.believing(point, row))(processes)
        return write(block, i, x), processes, region

    count = jnp.minimum(count, context.budget - context.evaluations)
    block = repeat(0, count, choose, (known.x[-rows:], processes, region))[0]
    return belief._replace(fittings=fittings), Candidates(block, indices(rows) < count)


def first_sample(population: int, batch: int, context: Context) -> Array:
    return context.box.sample(context.random, min(population, max(batch, ROWS)))


def _prior(context: Context) -> Shape:
    return Shape.expected(expected_bends(context.space))


def _outputs(known: Population, context: Context) -> tuple[Array, Array, Array]:
    """A row for each process: values of at most 1 in size, which count, and what divided them."""
    tolerance = context.space.equality_tolerance
    values = jnp.hstack([known.f, known.g, known.h - tolerance, -known.h - tolerance]).T
    used = known.succeeded[None] & jnp.isfinite(values)
    failed = known.present & ~used.all(axis=0)
    values = jnp.vstack([jnp.where(used, values, 0), 2.0 * failed - 1])
    sizes = abs(values).max(axis=1, keepdims=True)
    sizes = jnp.where(sizes > 0, sizes, 1)
    return values / sizes, jnp.vstack([used, known.present & failed.any()]), sizes


def _fitted(
    fittings: Fitting, points: Array, values: Array, used: Array, context: Context
) -> tuple[Fitting, Process]:
    prior, steps = _prior(context), jnp.where(context.generation == 0, 20, 8)

    def fit(given: tuple[Fitting, Array, Array]) -> tuple[Fitting, Process]:
        fitting, y, counted = given
        return fitted(fitting, prior, points, y, counted, steps * counted.any())

    return lax.map(fit, (fittings, values, used))


def _without_doubt_at_failures(processes: Process, known: Population, space: Space) -> Process:
    """Or the places where designs fail would stay unknown, and so always look promising."""
    points, (rows, count) = features(known.x, space), compact(known.present & ~known.succeeded)

    def believe(i: Array, processes: Process) -> Process:
        new = jax.vmap(lambda process: process.believing(points[rows[i]], rows[i]))(processes)
        # The last process is that of failure, which has these rows already.
        return jax.tree.map(lambda new, old: new.at[-1].set(old[-1]), new, processes)

    return repeat(0, count, believe, processes)


def _undominated(
    front: Chosen, known: Population, rows: int, limit: Array | None, context: Context
) -> tuple[Array, Array, Array, Undominated]:
    """The front's least values and ranges and, on that scale, a far corner and what is open."""
    random, members = context.random, front.members
    feasible = members.violation[0] == 0
    pool = known.only(known.present & ((known.violation == 0).sum() < 3) | (known.violation == 0))
    low, span = members.frame()
    rough = ~feasible | (front.size < 3)
    low, span = jnp.where(feasible, low, pool.frame()[0]), jnp.where(rough, pool.frame()[1], span)
    corner = jnp.clip((sum(known.frame()) - low) / span, 3, 1e3)[0]
    if limit is not None:
        corner = jnp.where(feasible, jnp.minimum(corner, ((limit - low) / span)[0]), corner)
    points = (members.f - low) / span + random.uniform(members.f.shape, 0.0, 1e-5)  # ties
    count = jnp.minimum(front.size, MEMORY) * feasible

    def insert(i: Array, region: Undominated) -> Undominated:
        return region.without(points[i * front.size // jnp.maximum(count, 1)])

    start = Undominated.below(corner, min(len(points), MEMORY) + rows)
    return low, span, corner, repeat(0, count, insert, start)


class Learning(NamedTuple):
    belief: Belief
    front: Chosen


class Bayesian(Algorithm):
    """Models every evaluation so far, to choose the designs that promise the most hypervolume.

    1. Evaluate 8 random designs, or one batch if that is more. Known rows count among them.
    2. Fit a Gaussian process to each objective and constraint and, once a design has failed, to
       failure.
    3. Choose the design of greatest expected hypervolume improvement (Emmerich et al., 2006), times
       its chance to be feasible and not to fail. Take its predicted values for true, and choose the
       next, until the batch is full.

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

    def begin(self, first: Population, context: Context) -> Learning:
        nobody = Chosen.none(first, self.population)
        return Learning(Belief.of(first, self.memory, context), self._add(nobody, first, context))

    def propose(self, memory: Learning, context: Context) -> tuple[Learning, Candidates]:
        belief, block = proposed(*memory, self.batch, None, context)
        return memory._replace(belief=belief), block

    def select(self, memory: Learning, new: Population, context: Context) -> Learning:
        return Learning(memory.belief.told(new, context), self._add(memory.front, new, context))

    def _add(self, front: Chosen, new: Population, context: Context) -> Chosen:
        criterion = archive_criterion(self.evenness, self.population, context.n_obj)
        return front.add(new, criterion, context.random)[0]

    def solutions(self, memory: Learning) -> Population:
        return memory.front.members
