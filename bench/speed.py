"""jmo beside pygmo and pymoo: python -m bench.speed [--only COMPARISON ...] [--release FOLDER].

The libraries take turns in several rounds, so that a machine whose speed wanders slows them alike.
A ratio is the median over the rounds. For NSGA-II, jmo runs all seeds in each round. Otherwise
each library runs that round's share of the seeds, and a slow peer only the first few of them.
FOLDER holds another version of jmo, as `pip install --no-deps --target FOLDER` leaves it.
Needs Linux.
"""

import argparse
import os
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

import numpy as np

from bench.runners import RELEASE, Workload
from bench.tables import for_cheap_problems, print_header, print_row, print_versions
from bench.worker import TimedProcess, Timing

ROUNDS = 5
PEERS = "pygmo", "pymoo"
HEADLINE = "auto", "firefly", "nsga2"
SMALL = Workload("nsga2", "zdt1", 30, 2, 100, 250)
SHORT = SMALL._replace(population=120, generations=100)
DTLZ2 = Workload("nsga2", "dtlz2", 12, 3, 100, 250)


class Benchmark(NamedTuple):
    library: str
    work: Workload

    def seeds(self, everyone: int, share: list[int]) -> list[int]:
        if self.library == "plain loops":
            return share[:2]
        if self.library not in PEERS:
            return list(range(everyone)) if self.work.algorithm == "nsga2" else share
        slow = self.work.algorithm != "nsga2" or self.work.population > 100
        most = {"pymoo": 1 if slow else 3, "pygmo": 3 if self.work.population > 100 else None}
        return share[: most[self.library]]

    def __str__(self) -> str:
        return f"{self.library} {self.work.algorithm}" + ", float32" * ("32" in self.work.dtype)


def named(algorithm: str, work: Workload = SMALL) -> Workload:
    return work._replace(algorithm=algorithm)


def against_both(work: Workload) -> list[Benchmark]:
    return [Benchmark(library, work) for library in ("pygmo", "pymoo", "jmo")]


# Speeds are multiples of that of a comparison's first benchmark.
COMPARISONS = {
    "nsga2-zdt1": [
        *against_both(SMALL),
        Benchmark("jmo", SMALL._replace(dtype="float32")),
    ],
    "nsga2-dtlz2": [*against_both(DTLZ2), Benchmark("jmo", named("auto", DTLZ2))],
    "nsga2-large": against_both(SMALL._replace(population=1000, generations=50)),
    "moead": against_both(named("moead")),
    "moead-dtlz2": [
        Benchmark(library, named("moead", DTLZ2._replace(population=105)))  # a whole lattice
        for library in ("pygmo", "jmo")
    ],
    "firefly": [Benchmark("pygmo", SHORT), Benchmark("jmo", named("firefly", SHORT))],
    **{
        f"{name}-{work.problem}": [
            Benchmark(library, named(name, work)) for library in ("pymoo", "jmo")
        ]
        for name in ("nsga3", "spea2", "gde3", "smsemoa")
        for work in (SMALL, DTLZ2._replace(population=105))
    },
}


def compare(benchmarks: list[Benchmark], seeds: int) -> None:
    workers = [TimedProcess(*benchmark) for benchmark in benchmarks]
    # jmo's first call compiles. A peer's first round pays for its imports, which the median drops.
    for benchmark, worker in zip(benchmarks, workers, strict=True):
        if benchmark.library not in PEERS:
            worker.time([0])
    rounds: list[list[Timing]] = [[] for _ in benchmarks]
    for share in np.array_split(np.arange(seeds), min(ROUNDS, seeds)):
        for benchmark, worker, timings in zip(benchmarks, workers, rounds, strict=True):
            timings.append(worker.time(benchmark.seeds(seeds, share.tolist())))
    for worker in workers:
        worker.close()

    seconds = np.array([[timing.seconds_per_run for timing in timings] for timings in rounds])
    for benchmark, timings, own in zip(benchmarks, rounds, seconds, strict=True):
        fronts = [f for timing in timings for f in timing.fronts]
        print_row(
            [
                benchmark.work,
                benchmark,
                f"{1000 * np.median(own):.1f}",
                f"{np.median(seconds[0] / own):.3g}",
                f"{timings[-1].peak_megabytes:.0f}",
                f"{np.mean(benchmark.work.igd(fronts)):.2e}",
            ]
        )


def against_pygmo(names: list[str], libraries: list[str]) -> list[Benchmark]:
    ours = [Benchmark(library, named(name)) for name in names for library in libraries]
    return [Benchmark("pygmo", SMALL), *ours]


def main() -> None:
    others = [name for name in ("unselected", *for_cheap_problems()) if name not in HEADLINE]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--only", nargs="+", choices=["headline", "others", *COMPARISONS])
    parser.add_argument("--release", metavar="FOLDER")
    arguments = parser.parse_args()
    versions = ["jmo", "plain loops"]
    if arguments.release:
        os.environ[RELEASE] = os.path.abspath(arguments.release)
        versions.append("release")
    comparisons = {
        "headline": [against_pygmo(list(HEADLINE), versions)],
        # These run in groups, since each has a process and the rounds should lie close together.
        "others": [against_pygmo(others[i : i + 11], ["jmo"]) for i in range(0, len(others), 11)],
    } | {name: [benchmarks] for name, benchmarks in COMPARISONS.items()}
    print_versions("jax", "pygmo", "pymoo")
    print_header(["Work", "Runner", "ms a run", "Speed", "Peak MB", "Mean IGD"])
    for name in arguments.only or comparisons:
        for benchmarks in comparisons[name]:
            try:
                compare(benchmarks, arguments.seeds)
            except BrokenProcessPool:  # pymoo 0.6.2's GDE3 can crash in its compiled pruning.
                print_row([name, "a library crashed", *[""] * 4])


if __name__ == "__main__":
    main()
