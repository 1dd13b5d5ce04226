"""Reading the times of a flow shop from Taillard's and the OR-Library's files, or a bare table."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from jmo.errors import JmoError, unknown, warn, whole_number
from jmo.io.text import decode, read_bytes
from jmo.problems.curves import Vector

_MOST_MEGABYTES = 16
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?")
_CURE = 'Say what a row holds with rows="machines" or rows="jobs".'


@dataclasses.dataclass
class _Instance:
    name: str
    line: int
    numbers: list[list[float]] = dataclasses.field(default_factory=list)
    is_taillards: bool = False  # whether his words stand between the sizes and the times


def read_times(path: Path, instance: int | str | None, rows: str | None) -> Vector:
    """A row for each job, with its time on each machine."""
    text = decode(read_bytes(path, _MOST_MEGABYTES), path, "latin-1")
    chosen = _choose(path, _instances(path, text.lower()), instance)
    place = f"{path}, line {chosen.line}"
    times = _times(place, chosen, rows)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise JmoError(f"{place}: this instance has a negative or infinite time. Correct it.")
    return times


def _instances(path: Path, text: str) -> list[_Instance]:
    """A line of words ends an instance, unless it stands between the sizes and the times."""
    found, name, is_open = list[_Instance](), "", False
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].replace('"', " ").strip()
        # Beside another separator, a comma between digits may be a decimal one.
        separated = re.search(r"[;\t]|\d +\d", line)
        words = re.sub(r";|(?<!\d),|,(?!\d)" if separated else "[;,]", " ", line).split()
        numeric = [bool(_NUMBER.fullmatch(word)) for word in words]
        if words and all(numeric):
            if not is_open:
                found.append(_Instance(name, number))
            found[-1].numbers.append(list(map(float, words)))
            name, is_open = "", True
        elif is_open and len(found[-1].numbers) == 1 and re.search("times?\\b", line):
            found[-1].is_taillards = "processing times" in line
        elif words and (2 * sum(numeric) > len(words) or not re.search("[a-z]|^\\D+$", line)):
            raise JmoError(
                f"{path}, line {number} has {words[numeric.index(False)][:30]!r} among its "
                "numbers. Write times such as 54 or 5.4, or start the line with # to skip it."
            )
        elif words:
            name, is_open = words[1] if words[0] == "instance" and words[1:] else name, False
    if not found:
        raise JmoError(
            f"{path} holds no flow shop. Give the numbers of jobs and machines, and then a row of "
            "times for each machine."
        )
    return found


def _choose(path: Path, found: list[_Instance], instance: int | str | None) -> _Instance:
    if isinstance(instance, str):
        named = {one.name: one for one in found if one.name}
        if instance.lower() not in named:
            raise unknown(f"instance in {path}:", instance, named)
        return named[instance.lower()]
    if instance is None and len(found) > 1:
        warn(
            f"{path} has {len(found)} instances, and the first was read. Choose one with "
            "instance=, counting from 1."
        )
    number = 1 if instance is None else instance
    return found[whole_number(f"instance, in {path},", number, 1, len(found)) - 1]


def _times(place: str, instance: _Instance, rows: str | None) -> Vector:
    sizes, *body = instance.numbers
    values = np.array([value for line in body for value in line])
    # A seed and two bounds may follow the sizes.
    has_sizes = 2 <= len(sizes) <= 5 and all(size >= 1 and size % 1 == 0 for size in sizes[:2])
    jobs, machines = map(int, sizes[:2]) if has_sizes else (0, 0)
    if has_sizes and len(values) == jobs * machines:
        return _oriented(place, instance, values, jobs, machines, rows)
    if has_sizes and len(values) == 2 * jobs * machines:
        return _from_pairs(place, values.reshape(jobs, machines, 2))
    if not instance.is_taillards and all(len(line) == len(sizes) for line in body):
        table = np.array(instance.numbers)
        if rows is None:
            raise JmoError(
                f"{place}: the table of {len(table)} rows and {len(sizes)} columns does not start "
                f"with its numbers of jobs and machines. {_CURE}"
            )
        return table if rows == "jobs" else table.T
    if has_sizes:
        raise JmoError(
            f"{place} gives {sizes[0]:g} jobs and {sizes[1]:g} machines, but {len(values):,} "
            "numbers follow. Check that the file is whole."
        )
    raise JmoError(
        f"{place} should give the numbers of jobs and machines, or start a table whose rows are "
        "equally long. Correct it."
    )


def _oriented(
    place: str, instance: _Instance, values: Vector, jobs: int, machines: int, rows: str | None
) -> Vector:
    widths = {len(line) for line in instance.numbers[1:]}
    is_table = widths in ({jobs}, {machines})
    if rows is None:
        rows = "jobs" if widths == {machines} != {jobs} else "machines"
        # Some files give the machines first, and then they seem to have more of them than jobs.
        is_evident = is_table and jobs > machines
        if not (is_evident or (instance.is_taillards and rows == "machines")):
            warn(
                f"{place}: {jobs} jobs and {machines} machines were read, with a row for each "
                f"{rows[:-1]}. {_CURE}"
            )
    width = widths.pop() if is_table else machines if rows == "jobs" else jobs
    table = values.reshape(-1, width)
    return table if rows == "jobs" else table.T


def _from_pairs(place: str, pairs: Vector) -> Vector:
    """The OR-Library gives each job's steps, as a machine's number and a time."""
    steps = np.arange(pairs.shape[1])
    if not any((pairs[..., 0] == steps + first).all() for first in (0, 1)):
        raise JmoError(
            f"{place}: the jobs do not all visit the machines in the order of their numbers, so "
            "this is no flow shop. Give each job's pairs of a machine and a time in that order."
        )
    return pairs[..., 1]
