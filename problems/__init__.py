"""Benchmark problems, by name.

Examples:
    >>> get("dtlz2", n_var=12, n_obj=3)
    Problem('dtlz2', n_var=12, n_obj=3, constraints=0)
"""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

from jmo.errors import JmoError, unknown, whole_number
from jmo.model import limits
from jmo.model.functions.jax_functions import built_in
from jmo.model.problem import Problem
from jmo.problems import (
    classic,
    constrained,
    dascmop,
    dtlz,
    dtlz_variants,
    engineering,
    fda,
    knapsack_instances,
    lircmop,
    lsmop,
    mw,
    portfolios,
    routes,
    schedules,
    uf,
    wfg,
    zdt,
)
from jmo.problems.knapsack_files import read_knapsack
from jmo.problems.knapsacks import bounded_knapsack, knapsack
from jmo.problems.portfolios import portfolio_of
from jmo.problems.routes import read_tsplib, travelling_salesman
from jmo.problems.schedules import flow_shop_of, read_flow_shop
from jmo.problems.shifting import shifted

__all__ = [
    "bounded_knapsack",
    "describe",
    "flow_shop_of",
    "get",
    "knapsack",
    "names",
    "parameters",
    "portfolio_of",
    "read_flow_shop",
    "read_knapsack",
    "read_tsplib",
    "shifted",
    "suites",
    "travelling_salesman",
]

# A user's Python function may wrap one of these problems. Its stored runs are then filed under the
# names of the functions and closure variables that the problem holds, so those names must stay.
_ZDT_AND_DTLZ: list[Callable[..., Problem]] = [
    *(zdt.zdt1, zdt.zdt2, zdt.zdt3, zdt.zdt4, zdt.zdt6),
    *(dtlz.dtlz1, dtlz.dtlz2, dtlz.dtlz3, dtlz.dtlz4, dtlz.dtlz5, dtlz.dtlz6, dtlz.dtlz7),
]
_LSMOP: list[Callable[..., Problem]] = [
    *(lsmop.lsmop1, lsmop.lsmop2, lsmop.lsmop3, lsmop.lsmop4, lsmop.lsmop5),
    *(lsmop.lsmop6, lsmop.lsmop7, lsmop.lsmop8, lsmop.lsmop9),
]
_SHIFTABLE = _ZDT_AND_DTLZ + _LSMOP
_BUILDERS: list[Callable[..., Problem]] = [
    *_ZDT_AND_DTLZ,
    *(wfg.wfg1, wfg.wfg2, wfg.wfg3, wfg.wfg4, wfg.wfg5, wfg.wfg6, wfg.wfg7, wfg.wfg8, wfg.wfg9),
    *(mw.mw1, mw.mw2, mw.mw3, mw.mw4, mw.mw5, mw.mw6, mw.mw7),
    *(mw.mw8, mw.mw9, mw.mw10, mw.mw11, mw.mw12, mw.mw13, mw.mw14),
    *(uf.uf1, uf.uf2, uf.uf3, uf.uf4, uf.uf5, uf.uf6, uf.uf7, uf.uf8, uf.uf9, uf.uf10),
    *(dtlz_variants.c1_dtlz1, dtlz_variants.c1_dtlz3, dtlz_variants.c2_dtlz2),
    *(dtlz_variants.c3_dtlz1, dtlz_variants.c3_dtlz4),
    *(dtlz_variants.inverted_dtlz1, dtlz_variants.inverted_dtlz2),
    *(dtlz_variants.scaled_dtlz1, dtlz_variants.scaled_dtlz2),
    *(fda.fda1, fda.fda2, fda.fda3, fda.fda4, fda.fda5),
    *(lircmop.lircmop1, lircmop.lircmop2, lircmop.lircmop3, lircmop.lircmop4, lircmop.lircmop5),
    *(lircmop.lircmop6, lircmop.lircmop7, lircmop.lircmop8, lircmop.lircmop9, lircmop.lircmop10),
    *(lircmop.lircmop11, lircmop.lircmop12, lircmop.lircmop13, lircmop.lircmop14),
    *(dascmop.dascmop1, dascmop.dascmop2, dascmop.dascmop3, dascmop.dascmop4, dascmop.dascmop5),
    *(dascmop.dascmop6, dascmop.dascmop7, dascmop.dascmop8, dascmop.dascmop9),
    *_LSMOP,
    *(classic.schaffer, classic.fonseca, classic.kursawe, classic.oka1, classic.oka2),
    *(constrained.osyczka2, constrained.tanaka, constrained.viennet4),
    *(engineering.welded_beam, engineering.disc_brake),
    *(knapsack_instances.knapsack, knapsack_instances.bounded_knapsack),
    *(routes.tsp, schedules.flow_shop, portfolios.portfolio),
]
_REGISTRY = {builder.__name__: builder for builder in _BUILDERS}
_SUITES = (
    *("zdt", "dtlz", "wfg", "mw", "uf", "c_dtlz", "inverted_dtlz", "scaled_dtlz", "fda"),
    *("lircmop", "dascmop", "lsmop"),
)


def names() -> list[str]:
    """The names that `get` knows.

    Examples:
        >>> import jmo
        >>> jmo.problems.names()[:2]
        ['zdt1', 'zdt2']
    """
    return list(_REGISTRY)


def suites() -> dict[str, list[str]]:
    """The names of each suite's problems. A study takes a suite's name in place of them.

    Examples:
        >>> import jmo
        >>> jmo.problems.suites()["zdt"]
        ['zdt1', 'zdt2', 'zdt3', 'zdt4', 'zdt6']
    """
    return {suite: [n for n in _REGISTRY if re.sub(r"\d", "", n) == suite] for suite in _SUITES}


def suite_members(name: str) -> list[str]:
    """The problems of the suite called `name` in any spelling, or none if it is no suite."""
    return next(
        (own for suite, own in suites().items() if _canonical_name(suite) == _canonical_name(name)),
        [],
    )


def parameters(name: str) -> list[str]:
    """The parameters that the problem called `name` takes.

    Examples:
        >>> import jmo
        >>> jmo.problems.parameters("zdt1")
        ['n_var', 'shift']
    """
    builder = _builder(name)
    return list(inspect.signature(builder).parameters) + ["shift"] * (builder in _SHIFTABLE)


def describe(name: str) -> str:
    """One line on what the problem called `name` is like.

    Examples:
        >>> import jmo
        >>> jmo.problems.describe("zdt1")
        'Convex front.'
    """
    return (_builder(name).__doc__ or "").partition("\n")[0]


def get(name: str, /, **settings: Any) -> Problem:
    """The problem called `name`. Equal requests share one object, and so its compiled code.

    For ZDT, DTLZ and LSMOP, `shift=seed` gives the `shifted` problem.

    Examples:
        >>> import jmo
        >>> jmo.problems.get("dtlz2", n_var=12, n_obj=3)
        Problem('dtlz2', n_var=12, n_obj=3, constraints=0)
    """
    for setting in settings.keys() - set(parameters(name)):
        raise unknown(f"{name} parameter", setting, parameters(name))
    for setting, kind in {"n_var": "variables", "k": "variables", "n_obj": "objectives"}.items():
        if settings.get(setting) is not None:  # A builder would make lists of this length.
            limits.check_count(kind, whole_number(setting, settings[setting], -(2**63)))
    if (seed := settings.pop("shift", None)) is not None:
        return shifted(get(name, **settings), seed)
    simple = all(isinstance(value, int | float | str | None) for value in settings.values())
    if simple and "file" not in settings:  # A file may have changed since it was last read.
        return _shared(_builder(name), **dict(sorted(settings.items())))
    return _built(_builder(name), **settings)


def _builder(name: str) -> Callable[..., Problem]:
    for known, builder in _REGISTRY.items():
        if _canonical_name(known) == _canonical_name(name):
            return builder
    if members := suite_members(name):
        raise JmoError(f"{name!r} is a suite. Name one of its problems: {', '.join(members)}.")
    raise unknown("problem", name, _REGISTRY)


def _canonical_name(name: str) -> str:
    """Remove what spellings differ in: case, separators, disk for disc, and IDTLZ and SDTLZ."""
    letters = re.sub(r"[-_\s]", "", str(name).lower()).replace("disk", "disc")
    return letters.replace("inverteddtlz", "idtlz").replace("scaleddtlz", "sdtlz")


def _built(builder: Callable[..., Problem], **settings: Any) -> Problem:
    with built_in():
        return builder(**settings)


_shared = functools.lru_cache(maxsize=128, typed=True)(_built)
