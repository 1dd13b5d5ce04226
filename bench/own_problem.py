"""Problems written in Python, beside pymoo: python -m bench.own_problem [quality|speed] [seeds]."""

import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jmo
from bench.tables import print_header, print_row, print_versions

POPULATION, EVALUATIONS = 100, 25_000
PROBLEMS = ["bnh", "srn", "truss2d", "carside", "ctp1", "ctp2", "ctp4", "mw2", "mw3", "mw7"]
WORKERS, SLEEP = 8, 0.02


def pymoo_front(problem: Any, seed: int) -> np.ndarray:
    """pymoo's NSGA-II with its own defaults. A run with no feasible design has an empty front."""
    front = minimize(problem, NSGA2(POPULATION), ("n_eval", EVALUATIONS), seed=seed).F
    return np.empty((0, problem.n_obj)) if front is None else front


def median_hypervolumes(*libraries: list[np.ndarray]) -> list[float]:
    """Score each library with the best points of all runs scaled to [0, 1], up to 1.1."""
    best = moocore.filter_dominated(np.vstack([front for fronts in libraries for front in fronts]))
    low, span = best.min(axis=0), np.ptp(best, axis=0)
    corner = np.full(len(low), 1.1)
    return [
        statistics.median(jmo.indicators.hypervolume((f - low) / span, corner) for f in fronts)
        for fronts in libraries
    ]


def quality(seeds: int) -> None:
    print_header(["Problem", "Constraints", "jmo", "pymoo", "Ratio"])
    for name in PROBLEMS:
        problem = get_problem(name)
        results = jmo.minimize_many(
            jmo.Problem.from_pymoo(problem),
            jmo.NSGA2(population=POPULATION),
            evaluations=EVALUATIONS,
            seeds=seeds,
        )
        ours, theirs = median_hypervolumes(
            [result.f if result.feasible else result.f[:0] for result in results],
            [pymoo_front(problem, seed) for seed in range(seeds)],
        )
        print_row([name, problem.n_constr, f"{ours:.4f}", f"{theirs:.4f}", f"{ours / theirs:.3f}"])


def seconds(work: Callable[..., object], *arguments: Any) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def cheap_objective(seeds: int) -> None:
    """Both libraries call the same vectorized NumPy function: pymoo's ZDT1."""
    problem, compilations = get_problem("zdt1"), []

    def ours(seed: int) -> None:
        jmo.minimize(jmo.Problem.from_pymoo(problem), "nsga2", evaluations=EVALUATIONS, seed=seed)

    def count(event: str, duration: float, **details: Any) -> None:
        if event.endswith("backend_compile_duration"):
            compilations.append(duration)

    jax.monitoring.register_event_duration_secs_listener(count)
    first, at_first = seconds(ours, 0), len(compilations)
    pairs = [(seconds(ours, seed), seconds(pymoo_front, problem, seed)) for seed in range(seeds)]
    later, theirs = np.median(pairs, axis=0)
    print_header(["NSGA-II, 100 x 250, NumPy ZDT1", "Seconds", "Compilations", "Against pymoo"])
    print_row(["pymoo", f"{theirs:.3f}", "", ""])
    print_row(["jmo, first call", f"{first:.3f}", at_first, f"{theirs / first:.1f}x"])
    since = len(compilations) - at_first
    print_row(["jmo, later calls", f"{later:.3f}", since, f"{theirs / later:.1f}x"])


def slow_objective() -> None:
    def simulate(x: np.ndarray) -> tuple[float, float]:
        time.sleep(SLEEP)
        return x[0], 1 - x[0] + x[1]

    def run(executor: ThreadPoolExecutor | None) -> None:
        problem = jmo.Problem.from_python(simulate, [0, 0], [1, 1], executor=executor)
        jmo.minimize(problem, jmo.NSGA2(population=POPULATION), evaluations=5 * POPULATION)

    with ThreadPoolExecutor(WORKERS) as pool:
        run(pool)  # This call compiles.
        alone, together = seconds(run, None), seconds(run, pool)
    print_header(["500 evaluations that sleep 20 ms", "Seconds", "Speed-up"])
    print_row(["no executor", f"{alone:.2f}", ""])
    print_row([f"{WORKERS} threads", f"{together:.2f}", f"{alone / together:.1f}x"])


def main(part: str = "both", seeds: str = "7") -> None:
    print_versions("jmo", "jax", "pymoo")
    if part != "quality":
        cheap_objective(int(seeds))
        slow_objective()
    if part != "speed":
        quality(int(seeds))


if __name__ == "__main__":
    main(*sys.argv[1:])
