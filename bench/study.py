"""A whole study beside pygmo, as whole processes on all cores: python -m bench.study. Needs Linux.

The study is NSGA-II and MOEA/D on ZDT and DTLZ, with 30 seeds of 25,000 evaluations. The peer is
bench/pygmo_study.py. The commands take turns, and a figure is the median over the rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas

import jmo
from bench import pygmo_study
from bench.tables import print_header, print_row, print_versions

EVALUATIONS = 25_000
PROBLEMS = pygmo_study.ZDT | pygmo_study.DTLZ
PEER = "pygmo, in a pool of processes"


def seconds_of(folder: Path, cache: str, *arguments: object) -> float:
    environment = os.environ | {"JMO_CACHE_DIR": str(folder / cache), "PYTHONDONTWRITEBYTECODE": ""}
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def one_round(folder: Path, seeds: int, number: int) -> dict[str, float]:
    def study(out: str, *flags: str) -> float:
        arguments = "study", "study.toml", "--out", f"{out}{number}", *flags
        return seconds_of(folder, f"cache{number}", "-m", "jmo", *arguments)

    peer = pygmo_study.__file__, "fronts.npz", seeds, EVALUATIONS, "pygmo.csv"
    seconds = {PEER: seconds_of(folder, "", *peer)}
    seconds["jmo study --no-report, empty cache"] = study("cold", "--no-report")
    seconds["jmo study --no-report, warm cache"] = warm = study("warm", "--no-report")
    seconds["Its report, at the end of jmo study"] = study("whole") - warm
    seconds["jmo report, on its own"] = seconds_of(
        folder, "", "-m", "jmo", "report", f"warm{number}"
    )
    return seconds


def typical_igd(path: Path) -> list[str]:
    """For each algorithm, the geometric mean over the problems of the median over the seeds."""
    medians = pandas.read_csv(path).groupby(["algorithm", "problem"])["igd"].median()
    return [f"{np.exp(np.log(medians[name]).mean()):.4f}" for name in ("nsga2", "moead")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seeds", type=int, default=30)
    given = parser.parse_args()
    print_versions("jax", "pygmo", "moocore")
    problems = {name: jmo.problems.get(name) for name in PROBLEMS}
    assert {name: problem.n_var for name, problem in problems.items()} == PROBLEMS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savez(folder / "fronts.npz", **{k: p.pareto_front(1000) for k, p in problems.items()})
        (folder / "study.toml").write_text(
            f'algorithms = ["nsga2", "moead"]\nproblems = {list(PROBLEMS)}\n'
            f"seeds = {given.seeds}\nevaluations = {EVALUATIONS}\n"
        )
        rounds = pandas.DataFrame(one_round(folder, given.seeds, i) for i in range(given.rounds))
        theirs, ours = map(typical_igd, (folder / "pygmo.csv", folder / "cold0/results.csv"))
    print_header(["Command", "Seconds", "Speed", "Share of time", "IGD, NSGA-II", "IGD, MOEA/D"])
    for command, seconds in rounds.items():
        shares = seconds / rounds[PEER]
        spread = f"{shares.median():.2f} ({shares.min():.2f} to {shares.max():.2f})"
        igd = theirs if command == PEER else ours if "cache" in command else ["", ""]
        print_row([command, f"{seconds.median():.1f}", f"{1 / shares.median():.2f}", spread, *igd])


if __name__ == "__main__":
    main()
