"""Reading knapsack instances, in Zitzler and Thiele's labelled format or as a table of numbers."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jmo.errors import JmoError
from jmo.io.text import decode, read_bytes
from jmo.model.problem import Problem
from jmo.problems.curves import Vector
from jmo.problems.knapsacks import knapsack

_MOST_MEGABYTES = 16

# A line is its number in the file and its words.
Line = tuple[int, list[str]]
Instance = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike | None]


def read_knapsack(path: str | os.PathLike[str], *, front: ArrayLike | None = None) -> Problem:
    """The `knapsack` in a file. `front` gives its true front, in place of any in the file.

    Examples:
        >>> import jmo
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "items.txt")
        >>> _ = path.write_text("3 2\\n4\\n2 4 1\\n2 1 5\\n3 3 3\\n")
        >>> jmo.problems.read_knapsack(path).n_var
        3
        >>> folder.cleanup()
    """
    if not isinstance(path, str | os.PathLike):
        raise JmoError(f"Give the path of a knapsack file, not {path!r}.")
    file = Path(path).expanduser()
    # Only titles and comments can be outside ASCII, so their code page does not matter.
    text = decode(read_bytes(file, _MOST_MEGABYTES), file, "latin-1").replace("\u200b", "")
    try:
        lines = list(_lines(text))
        labelled = any(
            words[0] in ("capacity", "weight", "profit") and ":" in words for _, words in lines
        )
        profits, weights, capacity, listed = (_labelled if labelled else _table)(lines)
    except JmoError as error:
        raise JmoError(f"{file}: {error}") from None
    known = listed if front is None else front
    return knapsack(profits, weights, capacity, front=known, name=file.name)


def _lines(text: str) -> Iterator[Line]:
    """The lines that hold anything but a comment or a rule."""
    for number, line in enumerate(text.lower().splitlines(), 1):
        line = line.partition("#")[0].replace('"', " ").strip()
        # Beside another separator, a comma between digits may be a decimal one: it stays, and
        # the number is refused as ambiguous.
        separated = re.search(r"[;\t:]|\d\s+[+\d]", line)
        line = re.sub(r"(?<!\d),|,(?!\d)" if separated else ",", " ", line)
        if line.strip("=-; \t"):
            yield number, line.replace(";", " ").replace(":", " : ").split()


def _numbers(line: Line, count: int, what: str, whole: bool = False) -> list[float]:
    number, words = line
    if len(words) != count:
        raise JmoError(
            f"line {number} should hold {what}, but has {len(words)} values. Correct it."
        )
    for word in words:
        plain = re.fullmatch(r"\+?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", word)
        if not plain or math.isinf(float(word)) or (whole and float(word) % 1):
            kind = "whole numbers" if whole else "numbers such as 1250 or 12.5, with no comma,"
            raise JmoError(f"line {number} has {word[:30]!r} in {what}. Write {kind} from 0 up.")
    return [float(word) for word in words]


def _labelled(lines: list[Line]) -> Instance:
    """Parse a `capacity:` for each knapsack, then a `weight:` and a `profit:` for each item."""
    knapsacks: list[dict[str, list[float]]] = []
    declared, last = None, 0
    for last, (label, *rest) in lines:
        if label in ("capacity", "weight", "profit"):
            if label == "capacity":
                knapsacks.append({"capacity": [], "weight": [], "profit": []})
            elif not knapsacks:
                raise JmoError(f"line {last} gives a {label} before any capacity. Add that first.")
            knapsacks[-1][label] += _numbers(
                (last, [w for w in rest if w != ":"]), 1, f"one {label}"
            )
        elif not knapsacks:
            sizes = re.search(r"\b(\d{1,9}) knapsacks?\W+(\d{1,9}) items", " ".join([label, *rest]))
            declared = (int(sizes[1]), int(sizes[2])) if sizes else declared
        elif label not in ("knapsack", "item"):
            raise JmoError(
                f"line {last} starts with {label[:30]!r}. Correct it, or put # before it."
            )
    n_knapsacks, n_items = declared or (len(knapsacks), len(knapsacks[0]["weight"]))
    for index, entry in enumerate(knapsacks, 1):
        if not len(entry["weight"]) == len(entry["profit"]) == n_items or not n_items:
            raise JmoError(
                f"knapsack {index} has {len(entry['weight'])} weights and {len(entry['profit'])} "
                f"profits for {n_items} items. Give every item one of each."
            )
    if len(knapsacks) != n_knapsacks:
        raise JmoError(
            f"the title says {n_knapsacks} knapsacks but {len(knapsacks)} follow. Correct either."
        )
    profits, weights = ([entry[label] for entry in knapsacks] for label in ("profit", "weight"))
    return profits, weights, [entry["capacity"][0] for entry in knapsacks], None


def _table(lines: list[Line]) -> Instance:
    """Parse `items objectives`, the capacity, each item's weight and profits, and any front."""
    # A title or the names of the columns may come before the numbers.
    start = next((i for i, (_, words) in enumerate(lines) if re.match(r"[-+.\d]", words[0])), None)
    if start is None:
        raise JmoError(
            "it holds no knapsack. Start with the numbers of items and objectives, or give lines "
            "of capacity:, weight: and profit:."
        )
    remaining = iter(lines[start:])

    def rows(count: int, width: int, what: str, whole: bool = False) -> Vector:
        taken = zip(range(count), remaining, strict=False)
        found = [_numbers(line, width, what, whole) for _, line in taken]
        if len(found) < count:
            raise JmoError(
                f"it ends {count - len(found):,} short of its lines of {what}. Add them."
            )
        return np.array(found)

    n_items, n_obj = map(int, rows(1, 2, "the numbers of items and objectives", whole=True)[0])
    if not (n_items and n_obj):
        raise JmoError(f"line {lines[start][0]} must give at least one item and one objective.")
    capacity = rows(1, 1, "the capacity")[0]
    items, front = rows(n_items, 1 + n_obj, f"a weight and {n_obj} profits"), None
    if (line := next(remaining, None)) is not None:
        size = _numbers(line, 1, f"the size of the front, after {n_items} items", whole=True)[0]
        front = rows(int(size), n_obj, f"a front point's {n_obj} profits") if size else None
    for number, _ in remaining:
        raise JmoError(f"line {number} comes after the end of the front. Correct the front's size.")
    return items[:, 1:].T, items[:, 0], capacity, front
