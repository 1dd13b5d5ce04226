"""The names of variables and objectives, which head the columns of tables."""

import collections
import functools
from collections.abc import Iterable, Sequence
from typing import Any

from jmo.errors import JmoError


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{i + 1}" for i in range(count))


def checked_names(
    given: Iterable[str] | None, letter: str, count: int, noun: str
) -> tuple[str, ...]:
    """The user's names for `count` items, or else `letter` with a number from 1."""
    if given is None:
        return numbered(letter, count)
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else ()
    if len(names) != count or not all(isinstance(name, str) and name.strip() for name in names):
        raise JmoError(
            f"{noun}_names must list a name for each of {count} {noun}s, not {given!r:.200}."
        )
    return tuple(map(str, names))


def optional_names(noun: str, given: Any) -> tuple[str, ...] | None:
    """The checked names, if any were given, before it is known how many there must be."""
    if given is None:
        return None
    names = given if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    return checked_names(names, "", len(names) if isinstance(names, tuple) else 1, noun)


def require_distinct(columns: Sequence[str]) -> None:
    for name, uses in collections.Counter(["seed", *columns, "feasible"]).items():
        if uses > 1:
            raise JmoError(
                f"{name!r} would head two columns of a table. Give variables, objectives and "
                "constraints names that differ from each other, from 'seed' and 'feasible', and "
                "from the g1, h1 and so on of constraints that have none."
            )


def function_name(function: object) -> str:
    """What to call a problem that was given no name."""
    while isinstance(function, functools.partial):
        function = function.func
    if function is None:
        return "problem"
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
