"""How time and memory grow: python -m bench.growth [--huge] [ALGORITHM ...]. Needs Linux.

Each case runs on one core, taking turns with the small case that it is compared with. `--huge` adds
populations of 10,000 and 50,000.
"""

import sys

import numpy as np

from bench.runners import Workload
from bench.tables import print_header, print_row, print_versions
from bench.worker import TimedProcess

ZDT1 = Workload("", "zdt1", 50, 2, 100, 50)
DTLZ2 = Workload("", "dtlz2", 50, 3, 100, 50)
FIT = Workload("", "fit", 50, 2, 100, 50, samples=1000)
SEEDS = 6
# Each base workload lists what grows, the change, and the number of seeds. The default has the same
# plan in all of them, since 50 variables are too many for its local models.
CASES = {
    ZDT1: [
        ("seeds x 10", {}, 10 * SEEDS),
        ("designs x 10", {"population": 1000}, 2),
        ("variables x 10", {"n_var": 500}, 2),
    ],
    DTLZ2: [("objectives x 10", {"n_obj": 30}, 2), ("designs x 10", {"population": 1000}, 2)],
    FIT: [("data x 10", {"samples": 10_000}, 2)],
}
HUGE = [("designs x 100", {"population": 10_000}, 1), ("designs x 500", {"population": 50_000}, 1)]


def compare(base: Workload, cases: list[tuple[str, dict[str, int], int]]) -> None:
    small = TimedProcess("jmo", base)
    small.time([0])  # This call compiles.
    for label, change, seeds in cases:
        large = TimedProcess("jmo", base._replace(**change)) if change else small
        large.time(range(seeds))
        rounds = [(small.time(range(SEEDS)), large.time(range(seeds))) for _ in range(3)]
        if change:
            large.close()
        before, after = np.array([[t.seconds_per_run for t in pair] for pair in rounds]).T
        cells = 1000 * np.median(after), np.median(after / before), rounds[-1][1].peak_megabytes
        print_row([base.algorithm, base, label, *(f"{cell:.1f}" for cell in cells)])
    small.close()


def main(*arguments: str) -> None:
    print_versions("jax")
    print_header(["Algorithm", "From", "Growth", "ms a run", "Time a run, x", "Peak MB"])
    for name in [a for a in arguments if a != "--huge"] or ["nsga2", "auto"]:
        for base, cases in CASES.items():
            more = HUGE if "--huge" in arguments and base is ZDT1 else []
            compare(base._replace(algorithm=name), cases + more)


if __name__ == "__main__":
    main(*sys.argv[1:])
