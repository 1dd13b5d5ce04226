"""Scalarisation: one number for a point and a weight vector (Zhang and Li, 2007).

`shifted` is a point minus the ideal point. The leading axes of points and weights broadcast.
"""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.elementary import root
from jmo.arrays.loops import INDEX, native, read, repeat, write
from jmo.arrays.reductions import first, least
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


def _dot(a: list[Array], b: list[Array]) -> Array:
    return _total(one * other for one, other in zip(a, b, strict=True))


def _along_and_off(shifted: list[Array], line: list[Array]) -> tuple[Array, Array]:
    """The distance along a unit vector, and the square of that from its line."""
    along = jnp.abs(_dot(shifted, line))
    off = [value - along * direction for value, direction in zip(shifted, line, strict=True)]
    return along, _dot(off, off)


def _pbi(shifted: list[Array], line: list[Array], theta: ArrayLike) -> Array:
    along, off = _along_and_off(shifted, line)
    return along + theta * root(off)


def pbi(shifted: Array, weights: Array, theta: ArrayLike) -> Array:
    """Penalty boundary intersection: distance along the weight, plus theta times that from it."""
    return _pbi(_columns(shifted), _directions(weights), theta)


def tchebycheff(shifted: Array, weights: Array) -> Array:
    """The largest weighted distance from the ideal point in any objective."""
    pairs = zip(_columns(weights), _columns(shifted), strict=True)
    terms = (jnp.maximum(weight, _LEAST_WEIGHT) * abs(value) for weight, value in pairs)
    return functools.reduce(jnp.maximum, terms)


def improves(value: Array, violation: Array, old_value: Array, old_violation: Array) -> Array:
    """Compare scalarised points under constraints: by violation first, and then by value."""
    return (violation < old_violation) | ((violation == old_violation) & (value < old_value))


def improves_by_pbi(
    new: Population, old: Population, ideal: Array, weights: Array, theta: ArrayLike
) -> Array:
    """Whether each row of `new` serves its own weight better than that of `old` does."""
    value, old_value = (pbi(designs.f - ideal, weights, theta) for designs in (new, old))
    return improves(value, new.violation, old_value, old.violation)


def best_row(value: Array, violation: Array) -> Array:
    """Along the last axis, the first place of least violation and then of least value."""
    allowed = violation == least(violation)[..., None]
    value = jnp.where(allowed & (value == value), value, jnp.inf)
    return first(allowed & (value == least(value)[..., None]))


def _best_of_rows(size: Array, like: Array, score: Callable[[Array], Array]) -> tuple[Array, Array]:
    """For each entry of `score(row)`, its least value over `size` rows, and the first such row."""

    def compare(row: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        value = score(row)
        better = value < best[0]
        return lax.select(better, value, best[0]), jnp.where(better, row, best[1])

    start = jnp.full(len(like), jnp.inf, like.dtype), jnp.zeros(len(like), INDEX)
    return repeat(0, size, compare, start)


@native
def best_by_pbi(shifted: Array, size: Array, weights: Array, theta: ArrayLike) -> Array:
    """For each weight, the first of the leading `size` points that has the least PBI."""
    lines = _directions(weights)
    return _best_of_rows(size, weights, lambda i: _pbi(_columns(read(shifted, i)), lines, theta))[1]


@native
def best_by_sum(f: Array, size: Array, weights: Array) -> Array:
    """For each weight, the first of the leading `size` points that has the least weighted sum."""
    columns = _columns(weights)
    return _best_of_rows(size, weights, lambda i: _dot(_columns(read(f, i)), columns))[1]


@native
def nearest_directions(shifted: Array, weights: Array) -> tuple[Array, Array]:
    """For each point, the weight whose line is nearest, and the squared distance to that line."""
    lines, points = jnp.stack(_directions(weights), axis=1), _columns(shifted)
    count = jnp.asarray(len(weights), INDEX)
    distance, line = _best_of_rows(
        count, shifted, lambda i: _along_and_off(points, _columns(read(lines, i)))[1]
    )
    return line, distance


@native
def assign_by_pbi(shifted: Array, violation: Array, weights: Array, theta: ArrayLike) -> Array:
    """The weights in turn each take the best point by violation and PBI that is not yet taken."""
    lines, points = jnp.stack(_directions(weights), axis=1), _columns(shifted)

    def choose(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        row = best_row(_pbi(points, _columns(read(lines, i)), theta), state[1])
        return write(state[0], i, row), write(state[1], row, jnp.inf)

    return repeat(0, len(weights), choose, (jnp.zeros(len(weights), INDEX), violation))[0]


class IdealPoint(NamedTuple):
    """The best value of each objective so far, among the designs of least violation."""

    point: Array  # (1, n_obj)
    violation: Array

    @classmethod
    def of(cls, designs: Population) -> "IdealPoint":
        nothing = jnp.full((1, designs.f.shape[1]), jnp.inf, designs.f.dtype)
        return cls(nothing, nothing[0, 0]).update(designs)

    def update(self, designs: Population) -> "IdealPoint":
        return _lowered(self, designs.f, designs.violation)


@native
def _lowered(ideal: IdealPoint, f: Array, violation: Array) -> IdealPoint:
    def visit(i: Array, ideal: IdealPoint) -> IdealPoint:
        both = ideal, IdealPoint(read(f, i)[None], read(violation, i))
        lowest = lax.min(*(one.violation for one in both))
        points = (jnp.where(one.violation == lowest, one.point, jnp.inf) for one in both)
        return IdealPoint(lax.min(*points), lowest)

    return repeat(0, len(f), visit, ideal)
