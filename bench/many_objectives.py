"""The default with many objectives: python -m bench.many_objectives [PROBLEM ...] [--seeds 3].

It is set against pymoo's RVEA and NSGA-III with their defaults, all with the same population and
budget. IGD+ is against 5,000 points of the true front, scaled to its range. pymoo's runs are kept
in results/.
"""

import argparse
from importlib import metadata
from pathlib import Path

import numpy as np

import jmo
from bench.tables import print_header, print_row, print_versions

PROBLEMS = [f"dtlz{i}" for i in (1, 2, 3, 4, 7)] + [f"wfg{i}" for i in (1, 2, 4, 5, 6, 7, 8, 9)]
# Divisions of the outer and inner layers of reference directions, as in Deb and Jain (2014).
LAYERS = {5: (6,), 10: (3, 2), 15: (2, 1)}
BUDGET = 50_000


def directions(n_obj: int) -> np.ndarray:
    from pymoo.util.ref_dirs import get_reference_directions as lattice

    layers = zip(LAYERS[n_obj], (1, 0.5), strict=False)
    return np.vstack([lattice("das-dennis", n_obj, n_partitions=n, scaling=s) for n, s in layers])


def pymoo_front(method: str, problem: jmo.Problem, seed: int) -> np.ndarray:
    name = f"{method} {problem.name} {problem.n_obj} {seed}.npy"
    path = Path("results", f"pymoo-{metadata.version('pymoo')}", name)
    if not path.exists():
        import jax
        from pymoo.algorithms.moo.nsga3 import NSGA3
        from pymoo.algorithms.moo.rvea import RVEA
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        values, rows = jax.jit(lambda x: problem.evaluate(x).f), len(directions(problem.n_obj))

        class BenchmarkInPymoo(Problem):
            def _evaluate(self, x, out):
                with jax.enable_x64(True):
                    out["F"] = np.array(values(np.resize(x, (rows, x.shape[1]))))[: len(x)]

        wrapped = BenchmarkInPymoo(problem.n_var, problem.n_obj, xl=problem.lower, xu=problem.upper)
        algorithm = {"rvea": RVEA, "nsga3": NSGA3}[method](directions(problem.n_obj))
        found = minimize(wrapped, algorithm, ("n_gen", BUDGET // rows), seed=seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, found.pop.get("F"))
    return np.load(path)


def median_igd_plus(fronts: list[np.ndarray], reference: np.ndarray) -> float:
    return np.median([jmo.indicators.igd_plus(f, reference, normalize=True) for f in fronts])


def row(name: str, n_obj: int, seeds: int, **parameters) -> list[float]:
    problem = jmo.problems.get(name, n_obj=n_obj)
    algorithm = jmo.Auto(population=len(directions(n_obj)), **parameters)
    runs = jmo.minimize_many(problem, algorithm, evaluations=BUDGET, seeds=seeds)
    peers = ([pymoo_front(m, problem, s) for s in range(seeds)] for m in ("rvea", "nsga3"))
    reference = problem.pareto_front(5000)
    scores = [median_igd_plus(fronts, reference) for fronts in ([r.f for r in runs], *peers)]
    return [*scores, scores[0] / min(scores[1:])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    print_versions("jax", "pymoo")
    print_header(["Problem", "Objectives", "auto", "RVEA", "NSGA-III", "Over the better"])
    for name in arguments.problems:
        for n_obj in LAYERS:
            figures = row(name, n_obj, arguments.seeds)
            print_row([name, n_obj, *(f"{figure:.3g}" for figure in figures)])


if __name__ == "__main__":
    main()
