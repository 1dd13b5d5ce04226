"""Designs that owe nothing to a model, for when a model's proposals keep gaining nothing."""

import jax.numpy as jnp
from jax import Array

from jmo.arrays.box import Box
from jmo.arrays.loops import take
from jmo.arrays.random import Random
from jmo.operators.acquisition import Restriction
from jmo.pareto.dominance import dominance_margins
from jmo.pareto.merit import MeritArchive
from jmo.pareto.population import Population

FIRST_SUCCESS_RATE = 0.5
_HEALTHY_RATE, _MOST_SHARE = 0.25, 0.7
_WINDOW = 10  # evaluations
_LEAST_MARGIN = 0.03  # in spacings of the front
_BRIDGING_SHARE = 0.3
_ENDS_FIRST = 30  # evaluations, in which a sound model too may have found only the ends
_NEAR_AN_END = 0.55  # the sum of the differences in all objectives, in ranges of the front
_DRAWS = 8


def updated_success_rate(rate: Array, front: MeritArchive, new: Population) -> Array:
    """The recent share of the evaluations that advanced the front by more than a trifle."""
    old = front.members
    margin = dominance_margins(new.f, new.violation, old.f, old.violation, old.frame()[1][0])
    succeeded = new.succeeded & (margin > _LEAST_MARGIN / jnp.maximum(front.size, 5))
    count = new.present.sum()
    kept = jnp.exp(-count.astype(float) / _WINDOW)
    return kept * rate + (1 - kept) * succeeded.sum() / jnp.maximum(count, 1)


def model_free_share(success_rate: Array) -> Array:
    return _MOST_SHARE * jnp.maximum(1 - success_rate / _HEALTHY_RATE, 0)


def bridging_share(front: MeritArchive, evaluations: Array, progress: Array) -> Array:
    """A few misleading values can keep a model at the ends of the front, where it still gains."""
    f, is_member = front.members.scaled(), front.members.succeeded
    ends = take(f, jnp.where(is_member[:, None], f, 2).argmin(axis=0))
    from_ends = abs(f[:, None] - ends[None]).sum(axis=2).min(axis=1) * is_member
    is_stuck = (front.size > 1) & (from_ends.max() < _NEAR_AN_END) & (evaluations >= _ENDS_FIRST)
    return is_stuck * _BRIDGING_SHARE * (1 - progress / 2)


def is_clustered(known: Population, box: Box, random: Random) -> Array:
    """Whether the designs are less than half as spread as random ones."""
    weights = (known.present / known.present.sum())[:, None]
    unit = box.to_unit(jnp.where(known.present[:, None], known.x, box.lower))
    variance = (weights * (unit - (weights * unit).sum(axis=0, keepdims=True)) ** 2).sum()
    return variance < box.to_unit(box.sample(random, 32)).var(axis=0).sum() / 4


def model_free_design(
    front: MeritArchive,
    anywhere: Array,
    bridges: Array,
    box: Box,
    random: Random,
    restrict: Restriction | None,
) -> Array:
    """A random design or else, unless it should be `anywhere`, a child of two on the front.

    One that `bridges` lies between a design and the one that is farthest from it on the front.
    """
    members, drawn = front.members, box.sample(random, _DRAWS)
    own, other = (random.integers(_DRAWS, front.size) for _ in range(2))
    distances = abs(take(members.scaled(), own)[:, None] - members.scaled()[None]).sum(axis=2)
    other = jnp.where(bridges, (distances * members.succeeded[None]).argmax(axis=1), other)
    parent, mate = take(members.x, own), take(members.x, other)
    x = parent + random.uniform((_DRAWS, 1), jnp.where(bridges, 0.25, -0.5), 0.7).clip(0) * (
        mate - parent
    )
    step = jnp.where(
        random.chance(x.shape, 0.5), drawn - x, 0.1 * random.normal(x.shape) * box.width
    )
    step = jnp.where(box.integer, jnp.sign(step) * jnp.maximum(abs(step), 1), step)
    x += jnp.where(box.some(random, _DRAWS, 0.5 / box.n_var) & ~bridges, step, 0)
    x = box.admit(
        random, jnp.where(anywhere | (random.chance((_DRAWS, 1), 0.2) & ~bridges), drawn, x)
    )
    x, allowance = restrict(random, x) if restrict else (x, jnp.zeros(_DRAWS))
    is_parent = (x == parent).all(axis=1)
    return x[(jnp.minimum(allowance, -0.1) - is_parent).argmax()]
