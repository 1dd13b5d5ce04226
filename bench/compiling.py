"""Compiling beside a pymoo run: python -m bench.compiling [ALGORITHM ...]. Needs Linux.

Each algorithm is traced and compiled for ZDT1 in a new process, on one core and with no cache.
pymoo's NSGA-II runs 100 x 250 on that core before and after, since the machine's speed wanders.
"""

import sys

import numpy as np

from bench.speed import SMALL, named
from bench.tables import for_cheap_problems, print_header, print_row, print_versions
from bench.worker import TimedProcess

ROUNDS = 3


def main(*names: str) -> None:
    print_versions("jax", "pymoo")
    print_header(["Algorithm", "Seconds", "pymoo runs"])
    peer = TimedProcess("pymoo", SMALL)
    peer.time([0])  # The first run includes pymoo's imports.
    peers = [peer.time([0]).seconds_per_run]
    for name in names or for_cheap_problems():
        seconds, ratios = [], []
        for _ in range(ROUNDS):
            worker = TimedProcess("jmo", named(name))
            first, second = (worker.time([0]).seconds_per_run for _ in range(2))
            worker.close()
            peers.append(peer.time([0]).seconds_per_run)
            seconds.append(first - second)
            ratios.append(seconds[-1] / np.mean(peers[-2:]))
        print_row([name, f"{np.median(seconds):.1f}", f"{np.median(ratios):.1f}"])
    peer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
