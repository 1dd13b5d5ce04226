"""A table of designs, each with the mean and the scatter of its repeated evaluations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices, read, repeat, take, write
from jmo.model.variables.space import Space
from jmo.pareto.population import Population

_HUGE = 1e15  # stands for an infinite constraint; its square fits into single precision
_ROUNDING = 64  # units in the last place, by which a design may change on its way to the user


class Measurements(NamedTuple):
    """Values have the columns of f, g and h."""

    designs: Population  # with their means
    squares: Array  # the sum of squared differences from the mean
    counts: Array  # evaluations that gave all values
    tries: Array  # all evaluations

    @classmethod
    def of(cls, designs: Population) -> "Measurements":
        """Designs that have not been measured. They keep their values until they are."""
        none = jnp.zeros(len(designs.x), INDEX)
        return cls(designs, jnp.zeros_like(values_of(designs)), none, none)

    def take(self, rows: Array) -> "Measurements":
        return jax.tree.map(lambda part: take(part, rows), self)

    def only(self, keep: Array) -> "Measurements":
        tallies = self.squares * keep[:, None], self.counts * keep, self.tries * keep
        return Measurements(self.designs.only(keep & self.designs.present), *tallies)

    @property
    def freedom(self) -> Array:
        """The degrees of freedom of each row's scatter."""
        return jnp.maximum(self.counts - 1, 0)

    def matches(self, x: Array, space: Space) -> Array:
        """For each of the points `x`, flags on the rows that hold its design."""
        new, own = space.decode(x)[:, None], space.decode(self.designs.x)[None]
        is_close = abs(new - own) <= _ROUNDING * jnp.finfo(x.dtype).eps * abs(own)
        return is_close.all(axis=2) & self.designs.present[None]

    def extended(self, new: Population, space: Space) -> tuple["Measurements", Array]:
        """The table with a further row for each of `new`, and which of those are new designs."""
        pool = jax.tree.map(lambda *parts: jnp.concatenate(parts), self, Measurements.of(new))
        size = len(self.counts)
        is_first = pool.matches(new.x, space).argmax(axis=1) == size + indices(len(new.x))
        pool = pool.only(jnp.append(jnp.ones(size, bool), is_first))
        return pool.tallied(new, space), is_first & new.present

    def tallied(self, new: Population, space: Space) -> "Measurements":
        """With those evaluations in `new` whose designs are in the table (Welford, 1962)."""
        matches, values = self.matches(new.x, space), values_of(new)
        rows, is_tried = matches.argmax(axis=1), matches.any(axis=1) & new.present
        is_whole = is_tried & new.succeeded & ~jnp.isnan(values).any(axis=1)
        values = jnp.nan_to_num(values, posinf=_HUGE, neginf=-_HUGE)

        def tally(i: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
            old = mean, squares, count = tuple(read(part, rows[i]) for part in sums)
            step = jnp.where(count > 0, values[i] - mean, 0)
            mean = jnp.where(count > 0, mean + step / (count + 1), values[i])
            new = mean, squares + step * (values[i] - mean), count + 1
            parts = zip(sums, new, old, strict=True)
            return tuple(write(p, rows[i], jnp.where(is_whole[i], a, b)) for p, a, b in parts)

        start: tuple[Array, ...] = values_of(self.designs), self.squares, self.counts
        means, squares, counts = repeat(0, len(rows), tally, start)
        tries = self.tries.at[rows].add(is_tried.astype(INDEX))
        designs = self.designs.replace_where(counts > 0, with_values(self.designs, means, space))
        return Measurements(designs, squares, counts, tries)

    def pooled_variance(self) -> Array:
        """A row, which is 0 until a design has been repeated."""
        return self.squares.sum(axis=0, keepdims=True) / jnp.maximum(self.freedom.sum(), 1)


def values_of(designs: Population) -> Array:
    return jnp.hstack([designs.f, designs.g, designs.h])


def with_values(designs: Population, values: Array, space: Space) -> Population:
    f, g, h = jnp.split(values, [space.n_obj, space.n_obj + space.n_constraints], axis=1)
    return Population.judged(designs.x, f, g, h, space.excess(g, h).sum(axis=1), designs.present)
