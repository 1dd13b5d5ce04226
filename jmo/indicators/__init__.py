"""Quality indicators. Each takes arrays with one point to a row, and gives one number.

The first argument may also be a `Result`, which brings its signs and is refused if infeasible.
`mask` picks the rows that count, for fixed-size arrays under `jit` and `vmap`.
"""

from jmo.indicators.distance import gd, igd
from jmo.indicators.volume import hypervolume

__all__ = ["gd", "hypervolume", "igd"]
