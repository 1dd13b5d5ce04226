"""Algorithms written from the toolkit beside the built-in ones: python -m bench.toolkit.

Each time is that of one call of `minimize_many` on one core, after compiling. The two take turns,
and a ratio is the median.
"""

import argparse
import time

import numpy as np

import jmo
from bench.from_toolkit import BY_NAME
from bench.tables import print_header, print_row, print_versions


def compare(name: str, problem: jmo.Problem, seeds: int, rounds: int, clock) -> None:
    def timed(algorithm: jmo.Algorithm) -> tuple[float, list[jmo.Result]]:
        started = clock()
        results = jmo.minimize_many(problem, algorithm, evaluations=25_000, seeds=seeds, cores=1)
        return (clock() - started) / seeds, results

    both, front = (jmo.algorithms.get(name), BY_NAME[name]()), problem.pareto_front()
    igds = [np.median([jmo.indicators.igd(r, front) for r in timed(one)[1]]) for one in both]
    seconds = np.array([[timed(one)[0] for one in both] for _ in range(rounds)])
    times = (f"{1000 * value:.1f}" for value in np.median(seconds, axis=0))
    ratio = np.median(seconds[:, 1] / seconds[:, 0])
    print_row([name, problem.name, *times, f"{ratio:.2f}", *(f"{igd:.2e}" for igd in igds)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(BY_NAME), default=list(BY_NAME))
    parser.add_argument("--problems", nargs="+", default=["zdt1", "dtlz2"])
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    given = parser.parse_args()
    clock = time.process_time if given.cpu_time else time.perf_counter
    print_versions("jax")
    times, scores = ["Built in, ms a run", "Toolkit, ms a run"], ["Built in, IGD", "Toolkit, IGD"]
    print_header(["Algorithm", "Problem", *times, "Ratio", *scores])
    for name in given.only:
        for problem in given.problems:
            compare(name, jmo.problems.get(problem), given.seeds, given.rounds, clock)


if __name__ == "__main__":
    main()
