"""The algorithms, by name.

>>> get("mmopso", population=200)
MMOPSO(population=200)
"""

from typing import Any

from jmo.algorithms.base import Algorithm
from jmo.algorithms.mmopso import MMOPSO
from jmo.algorithms.nsga2 import NSGA2
from jmo.errors import unknown

__all__ = ["get", "names"]

_REGISTRY: dict[str, type[Algorithm]] = {kind.name: kind for kind in (MMOPSO, NSGA2)}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(_REGISTRY)


def get(name: str, /, **parameters: Any) -> Algorithm:
    """The algorithm called `name`, with the given parameters."""
    kind = _REGISTRY.get(str(name).lower())
    if kind is None:
        raise unknown("algorithm", name, _REGISTRY)
    return kind(**parameters)
