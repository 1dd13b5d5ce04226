"""Whole batches on one core: python -m bench.batches [--only small vmap]. Needs Linux.

`small` is 1,024 short runs beside pygmo, results included. `vmap` is a user's own
`jit(vmap(run))` beside `minimize_many`. The runners take turns, and a ratio is the median.
"""

import argparse

import numpy as np

from bench.runners import Workload
from bench.tables import print_header, print_row, print_versions
from bench.worker import TimedProcess

ROUNDS = 5
SHORT = Workload("nsga2", "zdt1", 3, 2, 20, 50)
METHODS = "nsga2", "emcso", "moeica", "mmopso", "mocss", "firefly", "auto"


def compare(work: Workload, libraries: tuple[str, ...], seeds: int) -> None:
    workers = [TimedProcess(library, work) for library in libraries]
    timings = [[worker.time(range(seeds)) for worker in workers] for _ in range(1 + ROUNDS)][1:]
    seconds = np.array([[timing.seconds_per_run for timing in turn] for turn in timings])
    for place, (library, worker) in enumerate(zip(libraries, workers, strict=True)):
        worker.close()
        own, igd = seconds[:, place], np.mean(work.igd(timings[0][place].fronts))
        ratio = np.median(own / seconds[:, 0])
        cells = f"{1000 * np.median(own):.2f}", f"{ratio:.2f}", f"{igd:.2e}"
        print_row([f"{seeds} x {work}", work.algorithm, library, *cells])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["small", "vmap"], default=["small", "vmap"])
    chosen = parser.parse_args().only
    print_versions("jax", "pygmo")
    print_header(["Work", "Algorithm", "Runner", "ms a run", "Ratio", "Mean IGD"])
    if "small" in chosen:
        compare(SHORT, ("pygmo", "jmo", "vmap"), 1024)
    for name in METHODS if "vmap" in chosen else ():
        compare(Workload(name, "zdt1", 30, 2, 100, 250), ("jmo", "vmap"), 16)


if __name__ == "__main__":
    main()
