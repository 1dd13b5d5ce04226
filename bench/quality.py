"""Means over 30 seeds beside the papers' figures: python -m bench.quality [ALGORITHM ...].

These are the figures that the defaults were chosen on. `jmo reproduce` covers the papers in full.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

import jmo
from bench.tables import print_header, print_row


class PublishedResult(NamedTuple):
    problem: str
    printed: float | None
    population: int
    evaluations: int
    indicator: str = "igd"
    front_points: int = 20_001
    settings: dict[str, Any] = {}  # noqa: RUF012
    parameters: dict[str, Any] = {}  # noqa: RUF012


def lin_2015(**printed: float) -> list[PublishedResult]:
    """Lin et al. (2015), Tables 2 and 4, with the sizes of their reference fronts."""
    points = {"fonseca": 434, "zdt3": 269}
    return [
        PublishedResult(name, value, 595, 178_500, "igd", 10_000, {"n_var": 10})
        if "dtlz" in name
        else PublishedResult(name, value, 200, 60_000, "igd", points.get(name, 501))
        for name, value in printed.items()
    ]


def zdt_gd(population: int, evaluations: int, **printed: float) -> list[PublishedResult]:
    return [
        PublishedResult(n, value, population, evaluations, "root gd")
        for n, value in printed.items()
    ]


WFG = {"n_var": 24, "n_obj": 3}
MOEICA = [  # Table 5: thousands of evaluations, and reference points
    ("fonseca", 2.6402e-4, 50, 434, {}),
    ("kursawe", 9.5241e-4, 50, 874, {}),
    ("zdt3", 2.0497e-4, 100, 1000, {}),
    ("zdt6", 3.3207e-4, 200, 1000, {"n_var": 30}),
    ("dtlz1", 5.4183e-4, 200, 10_000, {}),
    ("dtlz5", 7.1656e-5, 100, 10_000, {}),
    ("dtlz7", 1.1123e-3, 50, 10_000, {}),
    ("wfg2", 1.3150e-3, 50, 10_000, WFG),
    ("wfg6", 3.0397e-3, 50, 10_000, WFG),
    ("wfg8", 4.3912e-3, 50, 10_000, WFG),
    ("oka1", 5.1135e-3, 200, 1000, {}),
    ("oka2", 6.9486e-2, 200, 1000, {}),
    ("osyczka2", 8.2187e-2, 50, 570, {}),
    ("tanaka", 2.9307e-4, 100, 152, {}),
    ("viennet4", 1.0511e-3, 50, 10_000, {}),
]
PUBLISHED = {
    "mmopso": lin_2015(zdt1=1.87e-3, zdt2=1.91e-3, zdt4=1.84e-3, dtlz1=1.01e-2, dtlz2=2.74e-2),
    "emcso": zdt_gd(100, 100_000, zdt1=8.4e-4, zdt2=5.5e-4, zdt6=5.9e-4),
    "moeica": [PublishedResult(n, v, 100, 1000 * k, "root igd", p, s) for n, v, k, p, s in MOEICA],
    "mocss": [
        *zdt_gd(50, 37_500, zdt1=1.78e-4, zdt2=1.48e-4, zdt3=7.94e-4),
        *(
            PublishedResult(name, None, 50, 50_000, "relative_hypervolume", 1000)
            for name in ("welded_beam", "disc_brake")
        ),
    ],
    "firefly": zdt_gd(500, 250_000, zdt1=2.91e-5, zdt2=2.46e-5, zdt3=2.11e-5),
    "moead": lin_2015(fonseca=1.77e-3, zdt1=5.33e-3, zdt3=6.16e-3, dtlz2=2.61e-2),
    "omopso": lin_2015(fonseca=1.85e-3, zdt1=1.86e-3, zdt3=2.24e-3, dtlz2=2.81e-2),
    "dmopso": lin_2015(fonseca=1.82e-3, zdt1=2.25e-3, zdt3=6.64e-3, dtlz2=2.24e-2),
    "smpso": lin_2015(fonseca=1.85e-3, zdt1=1.82e-3, zdt3=2.14e-3, dtlz2=2.84e-2),
    "cmpso": lin_2015(fonseca=2.43e-3, zdt1=2.03e-3, zdt3=4.64e-3, dtlz2=2.56e-2),
    "d2mopso": lin_2015(fonseca=1.88e-3, zdt1=3.42e-3, zdt3=6.06e-3, dtlz2=2.63e-2),
}


def measure(name: str, published: PublishedResult) -> list[object]:
    problem = jmo.problems.get(published.problem, **published.settings)
    algorithm = jmo.algorithms.get(name, population=published.population, **published.parameters)
    results = jmo.minimize_many(problem, algorithm, evaluations=published.evaluations, seeds=30)
    front, form = problem.pareto_front(published.front_points), published.indicator.split()[:-1]
    score = getattr(jmo.indicators, published.indicator.split()[-1])
    value = np.mean([score(r, front, **({"form": "root"} if form else {})) for r in results])
    igd = np.mean([jmo.indicators.igd(result, front) for result in results])
    printed = (
        [f"{published.printed:.2e}", f"{value / published.printed:.2f}"]
        if published.printed
        else []
    )
    label = " ".join([name, *(f"{k}={v}" for k, v in published.parameters.items())])
    return [
        label,
        published.problem,
        published.indicator,
        f"{value:.2e}",
        *(printed or ["", ""]),
        f"{igd:.2e}",
    ]


def main() -> None:
    print_header(["Algorithm", "Problem", "Indicator", "jmo", "Paper", "Ratio", "Mean IGD"])
    for name in sys.argv[1:] or PUBLISHED:
        for published in PUBLISHED[name]:
            print_row(measure(name, published))


if __name__ == "__main__":
    main()
