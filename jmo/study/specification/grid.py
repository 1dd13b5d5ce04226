"""A grid of parameter values, and the settings that it stands for."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from jmo.core.algorithm import Algorithm
from jmo.errors import JmoError
from jmo.study.specification.study_file import refuse_repeats, refuse_unknown

Setting = dict[str, Any]
Members = dict[str, Setting]  # A study's sweep maps each label to its setting.


def grid_settings(kind: type[Algorithm], grid: Any, most: int) -> list[Setting]:
    """Every combination of the grid's values, with the last parameter changing fastest."""
    if not isinstance(grid, Mapping) or not grid:
        raise JmoError(
            f"A sweep needs a list of values for each parameter that it varies, not {grid!r:.80}. "
            f"{kind.__name__} has {', '.join(kind.parameters())}."
        )
    refuse_unknown(f"{kind.__name__} parameter", grid, kind.parameters())
    axes = [_values(name, given, most) for name, given in grid.items()]
    if (count := math.prod(map(len, axes))) > most:
        raise JmoError(
            f"The sweep has at least {count:,} settings, and the limit is {most:,}. Give fewer "
            "values, or sweep fewer parameters at a time."
        )
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*axes)]


def _values(name: str, given: Any, most: int) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = list(itertools.islice(given, most + 1)) if listed else []
    values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    if not values or not all(isinstance(value, int | float | str) for value in values):
        raise JmoError(
            f"Sweep {name} over a list of values, such as [0.1, 0.5], not {given!r:.80}."
        )
    refuse_repeats(f"value of {name}", values, "List each once.")
    return values
