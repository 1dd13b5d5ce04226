"""Benchmark problems, by name.

>>> get("dtlz2", n_var=12, n_obj=3)
Problem('dtlz2', n_var=12, n_obj=3, constraints=0)
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from jmo.errors import unknown
from jmo.problem import Problem
from jmo.problems import dtlz, zdt

__all__ = ["describe", "get", "names", "parameters"]

_BUILDERS: list[Callable[..., Problem]] = [
    *(zdt.zdt1, zdt.zdt2, zdt.zdt3, zdt.zdt4, zdt.zdt6),
    *(dtlz.dtlz1, dtlz.dtlz2, dtlz.dtlz3, dtlz.dtlz4, dtlz.dtlz5, dtlz.dtlz6, dtlz.dtlz7),
]
_REGISTRY = {builder.__name__: builder for builder in _BUILDERS}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(_REGISTRY)


def parameters(name: str) -> list[str]:
    """The parameters that the problem called `name` takes."""
    return list(inspect.signature(_builder(name)).parameters)


def describe(name: str) -> str:
    """One line on what the problem called `name` is like."""
    return (_builder(name).__doc__ or "").partition("\n")[0]


def get(name: str, /, **settings: Any) -> Problem:
    """The problem called `name`. Equal requests share one object, and so its compiled code."""
    for setting in settings.keys() - set(parameters(name)):
        raise unknown(f"{name} parameter", setting, parameters(name))
    if all(isinstance(value, int | float | str | None) for value in settings.values()):
        return _shared(_builder(name), **dict(sorted(settings.items())))
    return _builder(name)(**settings)


def _builder(name: str) -> Callable[..., Problem]:
    if str(name).lower() not in _REGISTRY:
        raise unknown("problem", name, _REGISTRY)
    return _REGISTRY[name.lower()]


@functools.lru_cache(maxsize=128, typed=True)
def _shared(builder: Callable[..., Problem], **settings: Any) -> Problem:
    return builder(**settings)
