"""The values of a variable that moves in steps."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

_EXACT = 2**53  # Up to here a float holds every whole number.


class Grid(NamedTuple):
    """Its values are `(first + k * stride) / denominator`.

    One division of whole numbers gives the float that is nearest to 0.3, where 3 * 0.1 does not.
    """

    column: Any
    first: Any
    stride: Any
    denominator: Any
    last: Any  # the largest k

    @classmethod
    def of(cls, column: int, lower: float, upper: float, step: float) -> "Grid":
        first, end, stride = map(_as_written, (lower, upper, step))
        last = math.floor((end - first) / stride + Fraction(1, 10**9))
        denominator = math.lcm(first.denominator, stride.denominator)
        if max(abs(first), abs(end), end - first, Fraction(1)) * denominator > _EXACT:
            return cls(column, float(lower), float(step), 1.0, last)
        numbers = first * denominator, stride * denominator, denominator
        return cls(column, *map(float, numbers), last)  # type: ignore[call-arg]

    @classmethod
    def stacked(cls, grids: Sequence["Grid"], dtype: Any) -> "Grid":
        """One grid with an array of columns, and a row for each of its numbers."""
        columns, *numbers = zip(*grids, strict=True)
        return cls(np.array(columns), *(np.array([part], dtype) for part in numbers))

    @property
    def step(self) -> Any:
        return self.stride / self.denominator

    def value(self, position: Any) -> Any:
        return (self.first + position * self.stride) / self.denominator

    def position(self, value: Any, xp: Any = np) -> Any:
        """That of the nearest value."""
        return xp.clip(
            xp.round((value * self.denominator - self.first) / self.stride), 0, self.last
        )


def _as_written(number: float) -> Fraction:
    """1/10 for 0.1, and 1/3 for 1 / 3."""
    simple = Fraction(number).limit_denominator(1000)
    return simple if float(simple) == number else Fraction(f"{number:.15g}")
