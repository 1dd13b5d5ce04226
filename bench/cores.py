"""Two cores against one: python -m bench.cores. Needs Linux and two cores.

The work is NSGA-II on ZDT1, 100 x 250, for 30 seeds. Two processes that share nothing show what the
machine allows. A virtual machine's host may take its cores away, so that share is given too.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bench.speed import SMALL
from bench.tables import print_header, print_row, print_versions
from bench.worker import TimedProcess

ROUNDS, SEEDS = 25, 30


def cpu_ticks() -> np.ndarray:
    """The cores' steal time, which the host has taken from them, and their total time."""
    with open("/proc/stat") as stat:
        counts = list(map(int, stat.readline().split()[1:9]))
    return np.array([counts[-1], sum(counts)])


def measure(workers: list[TimedProcess]) -> tuple[float, float, list[np.ndarray]]:
    """The seconds in which `workers` share the seeds, the host's share of them, and the fronts."""
    shares = [share.tolist() for share in np.array_split(np.arange(SEEDS), len(workers))]
    with ThreadPoolExecutor(len(workers)) as threads:
        before, started = cpu_ticks(), time.perf_counter()
        timings = list(threads.map(TimedProcess.time, workers, shares))
        seconds, (stolen, total) = time.perf_counter() - started, cpu_ticks() - before
    return seconds, stolen / total, [front for timing in timings for front in timing.fronts]


def main() -> None:
    print_versions("jax")
    first, second, both = (TimedProcess("jmo", SMALL, slice(*c)) for c in [(0, 1), (1, 2), (0, 2)])
    # A virtual machine's cores may differ in speed, so each takes its turn as the one core.
    setups = {
        "the first core": [first],
        "the second core": [second],
        "two cores": [both],
        "two processes": [first, second],
    }
    rounds = [[measure(setup) for setup in setups.values()] for _ in range(ROUNDS + 1)]
    for worker in (first, second, both):
        worker.close()

    # The first round compiles, so it is left out.
    seconds, stolen = np.array([[own[:2] for own in turn] for turn in rounds[1:]]).T
    print_header(["Runs on", "Speed", "Quartiles", "Taken by the host", "Mean IGD"])
    for name, own, lost, (*_, fronts) in zip(setups, seconds, stolen, rounds[-1], strict=True):
        low, middle, high = np.quantile(seconds[:2].mean(axis=0) / own, [0.25, 0.5, 0.75])
        igd = np.mean(SMALL.igd(fronts))
        print_row(
            [name, f"{middle:.2f}", f"{low:.2f}-{high:.2f}", f"{lost.mean():.0%}", f"{igd:.2e}"]
        )


if __name__ == "__main__":
    main()
