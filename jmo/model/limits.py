"""Limits on the size of a request. A larger request is refused before anything is built."""

import os

from jmo.errors import JmoError

GIB = 2**30
MOST = {"population": 1_000_000, "objectives": 100, "constraints": 100_000}
MOST["options"] = 1_000_000  # of one choice
MOST_WORKING_BYTES = 64 * GIB
MOST_KEPT_BYTES = 8 * GIB  # the results and history of one call
MOST_FILE_BYTES = 16 * GIB

# A generation holds parents, children, random draws and their like: about this many blocks.
_BLOCKS = 16
# Comparing all pairs takes two N x N arrays of floats, where N counts parents and children.
_BYTES_PER_PAIR = 2 * 4 * 8
_BYTES_PER_VARIABLE = 2000  # for its name, its bounds and their copies in Python
_BYTES_PER_RESULT = 1000  # for a result's Python objects


def readable(size: float) -> str:
    """A number of bytes in words."""
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if size < 1000 or unit == "TiB":
            break
        size /= 1024
    return f"{size:.3g} {unit}"


def working_bytes(population: int, columns: int, pairwise: bool = False) -> int:
    """Roughly what one run needs, for designs with `columns` variables and values in all."""
    return 8 * _BLOCKS * population * columns + pairwise * _BYTES_PER_PAIR * population**2


def memory_limit() -> int:
    try:
        return min(MOST_WORKING_BYTES, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, OSError, ValueError):  # Windows has no sysconf
        return MOST_WORKING_BYTES


def check_count(kind: str, count: int) -> None:
    """Refuse too many variables, objectives, constraints or options."""
    if kind == "variables":
        if (needed := count * _BYTES_PER_VARIABLE + working_bytes(1, count)) > memory_limit():
            raise JmoError(
                f"{count:,} variables would need about {readable(needed)} of memory, which is more "
                f"than the limit of {readable(memory_limit())}. Use fewer variables."
            )
    elif count > MOST[kind]:
        raise JmoError(
            f"{count:,} {kind} are more than the limit of {MOST[kind]:,}. They would need about "
            f"{readable(working_bytes(100, count))} for every 100 designs. Use fewer {kind}."
        )


def check_population(population: int, columns: int, pairwise: bool) -> None:
    needed, most = working_bytes(population, columns, pairwise), MOST["population"]
    if population > most or needed > memory_limit():
        limit = f"{most:,} designs" if population > most else readable(memory_limit())
        other = ", or choose an algorithm that does not compare all pairs" if pairwise else ""
        raise JmoError(
            f"A population of {population:,} would need about {readable(needed)} of memory, and "
            f"the limit is {limit}. Lower the population{other}."
        )


def check_kept(fronts: int, population: int, columns: int) -> None:
    """Refuse to keep `fronts` results, those in histories included, if they may not fit."""
    needed = fronts * (8 * population * columns + _BYTES_PER_RESULT)
    if needed > MOST_KEPT_BYTES:
        raise JmoError(
            f"Keeping {fronts:,} fronts would need about {readable(needed)} of memory, and the "
            f"limit is {readable(MOST_KEPT_BYTES)}. Keep fewer generations, with a larger "
            "history=, or run fewer seeds in one call."
        )
