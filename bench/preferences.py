"""`Auto(target=...)` against pymoo's R-NSGA-II: python -m bench.preferences.

The figure is the median IGD+, in ranges of the whole front, to the part of the true front that is
within 0.05 of those ranges of its point nearest to the target. Both return 100 designs.
"""

import jax
import numpy as np
from pymoo.algorithms.moo.rnsga2 import RNSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import jmo
from bench.tables import print_header, print_row, print_versions

BUDGET, SEEDS = 10_000, 5
CASES = [
    ("zdt1", {"shift": 1}, [0.2, 0.3]),
    ("zdt1", {"shift": 1}, [0.7, 0.5]),
    ("zdt3", {}, [0.4, -0.1]),
    ("wfg4", {}, [0.8, 2.5]),
    ("dtlz2", {"shift": 1}, [0.2, 0.4, 0.6]),
    ("dtlz2", {"n_obj": 5}, [0.2, 0.2, 0.4, 0.4, 0.5]),
]


def pymoo_front(problem: jmo.Problem, target: list[float], seed: int) -> np.ndarray:
    values = jax.jit(lambda x: problem.evaluate(x).f)

    class TargetedInPymoo(Problem):
        def _evaluate(self, x, out):
            with jax.enable_x64(True):
                out["F"] = np.array(values(np.resize(x, (100, x.shape[1]))))[: len(x)]

    wrapped = TargetedInPymoo(problem.n_var, problem.n_obj, xl=problem.lower, xu=problem.upper)
    return minimize(wrapped, RNSGA2(np.array([target])), ("n_eval", BUDGET), seed=seed).pop.get("F")


def main() -> None:
    print_versions("jax", "pymoo")
    print_header(["Problem", "Target", "With the target", "Without", "R-NSGA-II"])
    for name, options, target in CASES:
        problem = jmo.problems.get(name, **options)
        front = problem.pareto_front(20_000)
        span = np.ptp(front, axis=0)
        nearest = front[np.linalg.norm((front - target) / span, axis=1).argmin()]
        wanted = front[(abs(front - nearest) <= 0.05 * span).all(axis=1)] / span
        runs = [
            [r.f for r in jmo.minimize_many(problem, auto, evaluations=BUDGET, seeds=SEEDS)]
            for auto in (jmo.Auto(target=target), jmo.Auto())
        ] + [[pymoo_front(problem, target, seed) for seed in range(SEEDS)]]
        scores = (
            np.median([jmo.indicators.igd_plus(f / span, wanted) for f in own]) for own in runs
        )
        print_row([f"{name} {options or ''}", target, *(f"{score:.2g}" for score in scores)])


if __name__ == "__main__":
    main()
