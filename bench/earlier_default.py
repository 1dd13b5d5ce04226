"""The default beside an earlier version's: python -m bench.earlier_default FOLDER.

FOLDER holds that version, as `pip install --no-deps --target FOLDER` leaves it. The problems have
constraints. Hypervolume is scaled to the best points of all runs, with a reference point of 1.1.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench.tables import print_header, print_row, print_versions

BUILT_IN = [
    "osyczka2",
    "tanaka",
    "viennet4",
    "welded_beam",
    "disc_brake",
    "knapsack",
    "bounded_knapsack",
]
FROM_PYMOO = "mw7", "ctp2", "carside"
BUDGETS, SEEDS = (1000, 2000, 25_000), 20


def fronts(name: str) -> list[list[np.ndarray]]:
    """For each budget and seed, the feasible values, all to be minimized."""
    from pymoo.problems import get_problem

    import jmo

    problem = (
        jmo.problems.get(name) if name in BUILT_IN else jmo.Problem.from_pymoo(get_problem(name))
    )
    signs = np.where(problem.maximize, -1, 1)
    runs = (jmo.minimize_many(problem, evaluations=budget, seeds=SEEDS) for budget in BUDGETS)
    return [[(r.f if r.feasible else r.f[:0]) * signs for r in results] for results in runs]


def _import_from(folder: str) -> None:
    sys.path.insert(0, folder)


def main(folder: str) -> None:
    import moocore

    from jmo.indicators import hypervolume
    from jmo.study.analysis.statistics import rank_sum

    print_versions("jax", "pymoo")
    print_header(["Problem", "Budget", "Median hypervolume", "Earlier", "Ratio", "p"])
    names, spawn = [*BUILT_IN, *FROM_PYMOO], multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, _import_from, (folder,)) as other:
        for name, earlier in zip(names, other.map(fronts, names), strict=True):
            now = fronts(name)
            best = moocore.filter_dominated(np.vstack([*now[-1], *earlier[-1]]))
            low, span, corner = best.min(axis=0), np.ptp(best, axis=0), [1.1] * best.shape[1]
            for budget, *both in zip(BUDGETS, now, earlier, strict=True):
                volumes = [[hypervolume((f - low) / span, corner) for f in own] for own in both]
                ours, theirs = np.median(volumes, axis=1)
                figures = ours, theirs, ours / theirs, rank_sum(*map(np.array, volumes))[0]
                print_row([name, budget, *(f"{figure:.4f}" for figure in figures)])


if __name__ == "__main__":
    main(sys.argv[1])
