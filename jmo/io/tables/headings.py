"""Finding the columns that a user has named among a table's headings."""

import collections
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import Any

from jmo.io.writing import escape_formula

# `jmo run` writes "f1 (mass)", and tuning tools put a prefix before the name.
_WRAPPED = re.compile(
    r"[fxgh]\d+ \((.+)\)|(?:params?|parameters|values|user_attrs|metrics|config)[_./](.+)"
)
_WITH_UNIT = re.compile(r"(.*\S) ?[(\[](?!\d+[)\]]).*[)\]]")


def plain(text: object) -> str:
    """A text without what a spreadsheet or a typist may change: its case and its spacing."""
    words = unicodedata.normalize("NFKC", str(text)).split()
    return " ".join(words).removeprefix("'").casefold()


def _unwrapped(heading: Any) -> str | None:
    found = _WRAPPED.fullmatch(plain(heading))
    return found and (found[1] or found[2])


def without_unit(heading: Any) -> str | None:
    found = _WITH_UNIT.fullmatch(plain(heading)[:200])
    return found and found[1]


def candidates(header: Sequence[Any], names: Collection[str]) -> dict[str, list[int]]:
    """For each name that heads any column, those whose headings match it most closely."""
    forms: list[tuple[Callable[[Any], Any], Callable[[str], Any]]] = [
        (str, str),
        (str, escape_formula),
        (plain, plain),
        (_unwrapped, plain),
        (without_unit, plain),
    ]
    found, left = dict[str, list[int]](), dict(enumerate(header))
    for of_heading, of_name in forms:
        if len(found) == len(names):
            break
        places = collections.defaultdict(list)
        for i, heading in left.items():
            places[of_heading(heading)].append(i)
        for name in names:
            if name not in found and (own := places.pop(of_name(name), None)):
                found[name] = own
                for i in own:
                    del left[i]
    return found
