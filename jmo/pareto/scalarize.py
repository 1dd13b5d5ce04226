"""Scalarisation: one number for a point and a weight vector (Zhang and Li, 2007).

`shifted` is a point minus the ideal point. The leading axes of points and weights broadcast.
"""

import functools
import operator
from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.loops import INDEX, native, read, repeat
from jmo.pareto.population import Population

# Under Tchebycheff a zero weight would accept any value of its objective.
_LEAST_WEIGHT = 1e-4


def _columns(array: Array) -> list[Array]:
    return [array[..., m] for m in range(array.shape[-1])]


def _total(terms: Iterable[Array]) -> Array:
    return functools.reduce(operator.add, terms)


def _directions(weights: Array) -> list[Array]:
    length = jnp.sqrt(_total(weight**2 for weight in _columns(weights)))
    return [weight / length for weight in _columns(weights)]


def _pbi(shifted: list[Array], directions: list[Array], theta: ArrayLike) -> Array:
    pairs = list(zip(shifted, directions, strict=True))
    along = jnp.abs(_total(value * direction for value, direction in pairs))
    across = jnp.sqrt(_total((value - along * direction) ** 2 for value, direction in pairs))
    return along + theta * across


def pbi(shifted: Array, weights: Array, theta: ArrayLike) -> Array:
    """Penalty boundary intersection: distance along the weight, plus theta times that from it."""
    return _pbi(_columns(shifted), _directions(weights), theta)


def tchebycheff(shifted: Array, weights: Array) -> Array:
    """The largest weighted distance from the ideal point in any objective."""
    terms = jnp.maximum(weights, _LEAST_WEIGHT) * jnp.abs(shifted)
    return functools.reduce(jnp.maximum, _columns(terms))


def improves(value: Array, violation: Array, old_value: Array, old_violation: Array) -> Array:
    """Compare scalarised points under constraints: by violation first, and then by value."""
    return (violation < old_violation) | ((violation == old_violation) & (value < old_value))


@native
def best_by_pbi(shifted: Array, size: Array, weights: Array, theta: ArrayLike) -> Array:
    """For each weight, the first of the leading `size` points that has the least PBI."""
    directions = _directions(weights)

    def compare(row: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        value = _pbi(_columns(read(shifted, row)), directions, theta)
        better = value < best[0]
        return lax.select(better, value, best[0]), jnp.where(better, row, best[1])

    start = jnp.full(len(weights), jnp.inf, shifted.dtype), jnp.zeros(len(weights), INDEX)
    return repeat(0, size, compare, start)[1]


class Ideal(NamedTuple):
    """The best value of each objective so far, among the designs of least violation."""

    point: Array  # (1, n_obj)
    violation: Array

    @classmethod
    def of(cls, designs: Population) -> "Ideal":
        violation = designs.violation.min()
        counted = (designs.violation == violation)[:, None]
        return cls(jnp.where(counted, designs.f, jnp.inf).min(axis=0, keepdims=True), violation)

    def update(self, designs: Population) -> "Ideal":
        new = Ideal.of(designs)
        violation = jnp.minimum(self.violation, new.violation)
        points = (jnp.where(i.violation == violation, i.point, jnp.inf) for i in (self, new))
        return Ideal(jnp.minimum(*points), violation)
