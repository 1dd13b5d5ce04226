"""A local search on quadratic models of the designs that are already evaluated.

It opens with a few searches, each on one weighted sum of the objectives and in a trust region of
its own. They share all evaluations. Designs between their results then fill the front, and from
there on each generation pushes one design of the front onward.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jmo.arrays.box import Box
from jmo.arrays.elementary import root
from jmo.arrays.loops import INDEX, indices, repeat, take, write
from jmo.arrays.reductions import minimum_along
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm, require_few_variables
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.pareto.merit import MeritArchive, archive_criterion
from jmo.pareto.population import Population
from jmo.pareto.scalarize import best_row, improves
from jmo.pareto.weights import weight_vectors
from jmo.surrogates.buffer import EvaluationBuffer, has_all_values
from jmo.surrogates.outliers import without_outliers
from jmo.surrogates.quadratic import (
    ConstraintModels,
    QuadraticModels,
    blocked_by_bounds,
    mgda_weights,
    trust_region_steps,
)

ROWS = 8  # of a generation
_SEARCHES = ROWS // 2  # Each search makes a step, and a random design near that.
_BUFFER_SIZE, _FITTED, _NEAR = 384, 96, 20
_GROWTH, _DECAY = 1.3, 0.8  # of a radius, on success and on failure
_STALLED = 0.2
_INTERPOLATIONS = 3  # generations


class TrustRegions(NamedTuple):
    buffer: EvaluationBuffer
    radii: Array  # of the opening searches, in the unit cube
    opening: Array  # whether the opening searches are still going on
    interpolations_left: (
        Array  # generations that will interpolate between the searches' best designs
    )
    improvement_rate: Array  # the weighted sums' recent gain, in ranges of the front per budget

    @classmethod
    def start(cls, first: Population, context: Context) -> "TrustRegions":
        radii = jnp.full(_SEARCHES, 0.1 * np.sqrt(context.box.n_var), float)
        return cls(
            EvaluationBuffer.of(first, _BUFFER_SIZE),
            radii,
            jnp.array(True),
            jnp.zeros((), INDEX),
            jnp.asarray(1, float),
        )

    def start_interpolating(self, when: Array) -> "TrustRegions":
        return self._replace(
            interpolations_left=jnp.where(when, _INTERPOLATIONS, self.interpolations_left)
        )

    @property
    def is_busy(self) -> Array:
        return self.opening | (self.interpolations_left > 0)


def central_sample(context: Context, count: int) -> Array:
    """Random designs, most of them in the middle of the box, where a first model is most use."""
    first, second, third = (context.box.sample(context.random, count) for _ in range(3))
    return jnp.where(context.space.is_continuous, (first + second + third) / 3, first)


def designs(regions: TrustRegions, front: MeritArchive, refines: bool, context: Context) -> Array:
    """The next `ROWS` designs. Without `refines`, only the opening and interpolation count."""
    random, box = context.random, context.box
    span, weights = _span(regions, front), _weights(context.n_obj)
    best = best_row(_weighted_sums(front.members, weights / span), front.members.violation[None])
    anywhere = random.integers((), front.size)
    known = regions.buffer.designs.join(front.members)

    def search(i: Array, blocks: Array) -> Array:
        centre = front.members.take(jnp.where(regions.opening, best[i], anywhere)[None])
        given = regions.opening if refines else True, weights[i], regions.radii[i]
        own = context._replace(random=random.branch(i))
        return write(blocks, i, _local_steps(known, centre, span, given, own))

    fits = jnp.where(regions.opening, _SEARCHES, refines & (regions.interpolations_left == 0))
    blocks = repeat(0, fits, search, jnp.zeros((_SEARCHES, ROWS, box.n_var)))
    x = jnp.where(regions.opening, blocks[:, :2].reshape(ROWS, -1), blocks[0])
    between = _interpolated(take(front.members.x, best), context)
    return jnp.where(regions.interpolations_left > 0, between, x)


def updated(
    regions: TrustRegions, front: MeritArchive, children: Population, share: float, context: Context
) -> TrustRegions:
    """Adapt the radii to the first `ROWS` children, which were made from `front`."""
    weights = _weights(context.n_obj) / _span(regions, front)
    violation = front.members.violation.min()
    least = front.members.violation[None] == violation
    best = jnp.where(least, _weighted_sums(front.members, weights), jnp.inf).min(axis=1)
    own, search = children.take(indices(ROWS)), indices(ROWS) // 2
    sums = _weighted_sums(own, weights)[search, indices(ROWS)]
    gained = improves(sums, own.violation, best[search], violation).reshape(-1, 2).any(axis=1)
    n_var = context.box.n_var
    radii = jnp.minimum(regions.radii * jnp.where(gained, _GROWTH, _DECAY), 0.25 * np.sqrt(n_var))
    opening = regions.opening & (radii.max() > 1e-3) & (context.progress < share)
    found = jnp.where(
        children.violation[None] == violation, _weighted_sums(children, weights), jnp.inf
    )
    gain = jnp.where(found.min(axis=1) < best, jnp.minimum(best - found.min(axis=1), 0.2), 0).mean()
    gain = jnp.where(children.violation.min() < violation, 0.05, gain)
    memory = jnp.maximum(context.budget / 20, 60)
    improvement_rate = (
        regions.improvement_rate * jnp.exp(-children.present.sum() / memory)
        + gain * context.budget / memory
    )
    opening &= (context.evaluations < 100 * n_var + 100) & (improvement_rate > _STALLED)
    return TrustRegions(
        regions.buffer.add(children),
        jnp.where(opening, jnp.maximum(radii, 1e-6), regions.radii),
        opening,
        jnp.maximum(regions.interpolations_left - 1, 0),
        improvement_rate,
    ).start_interpolating(regions.opening & ~opening)


def _weights(n_obj: int) -> Array:
    """No weight is 0, so that no search ends on a design that is only weakly optimal."""
    return jnp.asarray(0.96 * _directions(n_obj) + 0.04 / n_obj, float)


def _directions(n_obj: int) -> np.ndarray:
    if n_obj <= 3:
        return weight_vectors(_SEARCHES, n_obj)
    shares = (np.arange(n_obj)[None] % _SEARCHES == np.arange(_SEARCHES)[:, None]).astype(float)
    return shares / shares.sum(axis=1, keepdims=True)


def _weighted_sums(designs: Population, weights: Array) -> Array:
    """The designs' weighted sums, with a row for each weight vector."""
    values = jnp.where(designs.succeeded[:, None], designs.f, 0)
    return jnp.where(designs.succeeded[None], weights @ values.T, jnp.inf)


def _span(regions: TrustRegions, front: MeritArchive) -> Array:
    return lax.cond(
        front.size > 2,
        lambda: front.members.frame()[1],
        lambda: without_outliers(regions.buffer.designs).frame()[1],
    )


def _local_steps(
    known: Population, centre: Population, span: Array, given: tuple[Any, ...], context: Context
) -> Array:
    """Steps from the centre in even rows, and random designs near those steps in odd ones."""
    random, box, n_obj = context.random, context.box, context.n_obj
    models, values, reach = _fit_models(known, centre, span, box)
    here = box.to_unit(centre.x)[0]
    step_bounds = -here / reach, (box.free[0] - here) / reach
    objectives, equal = models.rows(0, n_obj), np.arange(len(values)) >= centre.g.shape[1]

    opening, weights, radius = given
    if opening is not True:
        free = ~blocked_by_bounds(
            objectives.gradient, (step_bounds[0][None], step_bounds[1][None])
        ).all(axis=0)
        weights = jnp.where(opening, weights, mgda_weights(objectives.gradient * free[None]))
    radii = jnp.where(opening, radius / reach, 2 ** random.uniform(ROWS // 2, -3.0, 0.0))
    constraints = ConstraintModels(values, models.rows(n_obj, None), equal)
    steps = trust_region_steps(objectives, weights, constraints, step_bounds, radii)

    # Steps alone would soon leave the models with no rows to their sides.
    length = jnp.where(opening, radii, jnp.linalg.norm(steps, axis=1))[:, None]
    noise = 0.5 * length * random.normal(steps.shape) / np.sqrt(box.n_var)
    offsets = jnp.stack([steps, jnp.where(opening, 0.5, 1) * steps + noise], axis=1)
    return centre.x + offsets.reshape(ROWS, -1) * reach * box.width


def _fit_models(
    known: Population, centre: Population, span: Array, box: Box
) -> tuple[QuadraticModels, Array, Array]:
    """Models in units of the reach, the constraints at the centre in their units, and the reach."""
    offsets = box.to_unit(known.x) - box.to_unit(centre.x)
    squares = jnp.where(has_all_values(known), (offsets**2).sum(axis=1), jnp.inf)
    rows = lax.top_k(-squares.astype(np.float32), _FITTED)[1]
    squares = take(squares, rows)
    near = without_outliers(known.take(rows).only(squares < jnp.inf))
    used = has_all_values(near) & has_all_values(centre)
    reach = root(-minimum_along(-jnp.where(used, squares, 0)[:_NEAR], 0))
    reach = jnp.where(reach > 1e-9, reach, 0.1)

    values = jnp.where(has_all_values(centre)[:, None], jnp.hstack([centre.g, centre.h]), 0)
    changes = jnp.where(used[:, None], jnp.hstack([near.g, near.h]) - values, 0)
    units = abs(values) - minimum_along(-abs(changes), 0)[None]
    units = jnp.where(units > 0, units, 1)
    changes = jnp.hstack([(near.f - centre.f) / span, changes / units])
    return (
        QuadraticModels.fit(take(offsets, rows) / reach, changes, used),
        (values / units)[0],
        reach,
    )


def _interpolated(best: Array, context: Context) -> Array:
    """Designs for random weights, each interpolated from those of the nearest searches."""
    directions = _directions(context.n_obj)
    gaps = np.linalg.norm(directions[:, None] - directions[None], axis=2)
    spacing = np.sort(gaps, axis=1)[:, 1].max() or 1
    weights = -jnp.log1p(-context.random.uniform((ROWS, 1, context.n_obj)))
    weights /= weights.sum(axis=2, keepdims=True)
    distances = jnp.linalg.norm(weights - jnp.asarray(directions, float)[None], axis=2)
    shares = jnp.maximum(1 - distances / float(spacing), 1e-6)
    return shares / shares.sum(axis=1, keepdims=True) @ best


class TrustRegionMemory(NamedTuple):
    regions: TrustRegions
    front: MeritArchive


class TrustRegion(Algorithm):
    """Fits quadratic models to the designs nearest to the front, and steps to their minima.

    1. Four searches each minimize one weighted sum of the objectives. In a generation, each fits
       quadratic models to the 96 nearest of the recent designs, and evaluates two: the models'
       minimum within its radius, and a random design near that. The radius grows by 1.3 on success,
       and shrinks by 0.8 otherwise.
    2. Once they gain little, 24 designs are interpolated between their results.
    3. From then on, a generation has four steps from one random design of the front, with the
       weights under which the objectives' gradients cancel most nearly, and four designs on lines
       between two designs of the front.

    Reference: jmo's own. Its page in the manual gives the evidence.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.TrustRegion(population=40), evaluations=2000).evaluations
        2000
    """

    name = "trustregion"
    source = "jmo's own"
    suits = "Smooth problems of up to 40 linked variables"

    population: int = shared.population(2, "The most designs to return.")
    opening: float = setting(0.5, "The most of the budget that the weighted sums may take.", 0, 1)
    evenness: float = shared.evenness(0.5)

    def require_suitable(self, problem: Any) -> None:
        super().require_suitable(problem)
        require_few_variables(self, problem, 500)

    def first_designs(self, context: Context) -> Array:
        return central_sample(context, min(self.population, 2 * ROWS))

    def begin(self, first: Population, context: Context) -> TrustRegionMemory:
        return TrustRegionMemory(
            TrustRegions.start(first, context), MeritArchive.unsorted(first, self.population)
        )

    def propose(
        self, memory: TrustRegionMemory, context: Context
    ) -> tuple[TrustRegionMemory, Array]:
        random, (regions, front) = context.random, memory
        x = designs(regions, front, True, context)
        # Steps lead to the front, so other designs must fill it and reach past its ends.
        one, other = (take(front.members.x, random.integers(ROWS, front.size)) for _ in range(2))
        along = one + random.uniform((ROWS, 1), -0.3, 0.7) ** 3 * 1.5 * (other - one)
        along = context.box.resample(random, along, (one == other).all(axis=1))
        filling = ~regions.is_busy & (indices(ROWS) >= ROWS // 2)
        return memory, jnp.where(filling[:, None], along, x)

    def select(
        self, memory: TrustRegionMemory, children: Population, context: Context
    ) -> TrustRegionMemory:
        regions = updated(memory.regions, memory.front, children, self.opening, context)
        criterion = archive_criterion(self.evenness, self.population, context.n_obj)
        return TrustRegionMemory(regions, memory.front.add(children, criterion, context.random)[0])

    def _with_injected(
        self, memory: TrustRegionMemory, new: Population, context: Context
    ) -> TrustRegionMemory:
        criterion = archive_criterion(self.evenness, self.population, context.n_obj)
        return memory._replace(front=memory.front.add(new, criterion, context.random)[0])

    def solutions(self, memory: TrustRegionMemory) -> Population:
        return memory.front.members
