"""Median IGD beside pymoo's and pygmo's own versions: python -m bench.peers [ALGORITHM ...].

The peers take about 25 minutes, so their scores are kept in results/ for each of their versions.
"""

import json
import sys
from concurrent.futures.process import BrokenProcessPool
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.runners import RUNNERS, Workload
from bench.tables import print_header, print_row, print_versions
from bench.worker import TimedProcess

SEEDS = range(30)
PEERS = {"moead": "pygmo"} | dict.fromkeys(("nsga3", "gde3", "smsemoa", "spea2"), "pymoo")
# 105 is the size of a lattice of weights for three objectives.
PROBLEMS = [("zdt1", 30, 2, 100), ("zdt4", 10, 2, 100), ("dtlz2", 12, 3, 105), ("wfg4", 12, 2, 100)]


def peer_fronts(library: str, work: Workload) -> list[np.ndarray]:
    """pymoo 0.6.2's GDE3 can crash in its compiled pruning, and such a seed is left out."""
    process, fronts = TimedProcess(library, work), []
    for seed in SEEDS:
        try:
            fronts += process.time([seed]).fronts
        except BrokenProcessPool:
            print(f"{library} crashed on {work}, seed {seed}.", file=sys.stderr)
            process = TimedProcess(library, work)
    process.close()
    return fronts


def peer_scores(library: str, work: Workload) -> list[float]:
    path = Path(
        "results", f"{library}-{metadata.version(library)}", f"{work.algorithm} {work}.json"
    )
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(work.igd(peer_fronts(library, work))))
    return json.loads(path.read_text())


def main() -> None:
    print_versions("jax", "pygmo", "pymoo")
    print_header(["Algorithm", "Peer", *(name for name, *_ in PROBLEMS)])
    for algorithm in sys.argv[1:] or PEERS:
        cells = []
        for problem in PROBLEMS:
            work = Workload(algorithm, *problem, 250)
            theirs = np.median(peer_scores(PEERS[algorithm], work))
            ours = np.median(work.igd(RUNNERS["jmo"](work)(SEEDS)))
            cells.append(f"{ours:.2e} ({ours / theirs:.2f})")
        print_row([algorithm, PEERS[algorithm], *cells])


if __name__ == "__main__":
    main()
