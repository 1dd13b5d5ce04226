"""What 20 snapshots add to a batch, once compiled: python -m bench.snapshots.

The two calls take turns, and a ratio is the median over the rounds. They find the same fronts.
"""

import time

import numpy as np

import jmo
from bench.tables import print_header, print_row, print_versions

ROUNDS, SEEDS, EVALUATIONS, SNAPSHOTS = 11, 30, 25_000, 20


def timed(problem: jmo.Problem, algorithm: str, history: int) -> tuple[float, list[jmo.Result]]:
    started = time.perf_counter()
    runs = jmo.minimize_many(
        problem, algorithm, evaluations=EVALUATIONS, seeds=SEEDS, history=history or False
    )
    return time.perf_counter() - started, runs


def compare(name: str, algorithm: str) -> None:
    problem = jmo.problems.get(name)
    _, plain = timed(problem, algorithm, 0)
    every = plain[0].generations // SNAPSHOTS
    _, kept = timed(problem, algorithm, every)
    assert all(np.array_equal(a.f, b.f) for a, b in zip(plain, kept, strict=True))
    rounds = [[timed(problem, algorithm, h)[0] for h in (0, every)] for _ in range(ROUNDS)]
    without, with_them = np.transpose(rounds)
    igd = np.mean([jmo.indicators.igd(run.f, problem.pareto_front(1000)) for run in kept])
    cells = len(kept[0].history), f"{1000 * np.median(without) / SEEDS:.1f}"
    print_row([name, algorithm, *cells, f"{np.median(with_them / without):.2f}", f"{igd:.2e}"])


def main() -> None:
    print_versions("jax")
    print_header(["Problem", "Algorithm", "Snapshots", "ms a run without", "Ratio", "Mean IGD"])
    for name in ("zdt1", "dtlz2"):
        for algorithm in ("nsga2", "moead", "mmopso", "auto"):
            compare(name, algorithm)


if __name__ == "__main__":
    main()
