"""Quality indicators. Each takes arrays with one point to a row, and gives one number.

The first argument may also be a `Result`, which brings its signs and is refused if infeasible.
`mask` picks the rows that count, for fixed-size arrays under `jit` and `vmap`.
"""

from jmo.indicators.distance import front_error, gd, igd
from jmo.indicators.diversity import generalized_spread, maximum_spread, spacing, spread
from jmo.indicators.dominance import coverage, epsilon, igd_plus
from jmo.indicators.over_time import mean_igd
from jmo.indicators.volume import hypervolume, reference_point, relative_hypervolume

__all__ = [
    "coverage",
    "epsilon",
    "front_error",
    "gd",
    "generalized_spread",
    "hypervolume",
    "igd",
    "igd_plus",
    "maximum_spread",
    "mean_igd",
    "reference_point",
    "relative_hypervolume",
    "spacing",
    "spread",
]
