"""A user's script from a new process, beside pymoo: python -m bench.start [--release FOLDER].

The work is NSGA-II on the user's own ZDT1, 100 x 250, and the time is that of the whole process.
Python keeps its bytecode in a new folder, so an editable jmo and an installed pymoo start on equal
terms. FOLDER holds another version of jmo, as `pip install --no-deps --target FOLDER` leaves it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from bench.speed import SMALL
from bench.tables import print_header, print_row, print_versions

ROUNDS = 7
ZDT1 = """
def zdt1(x):
    g = 1 + {slope} * x[..., 1:].mean(axis=-1)
    return np.stack([x[..., 0], g * (1 - np.sqrt(x[..., 0] / g))], axis=-1)
"""
PYMOO = f"""
import time
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
{ZDT1}
class Own(Problem):
    def _evaluate(self, x, out):
        out["F"] = zdt1(x)

started = time.perf_counter()
f = minimize(Own(n_var=30, n_obj=2, xl=0, xu=1), NSGA2(100), ("n_eval", 25_000), seed=0).F
print(time.perf_counter() - started, *f.ravel())
"""
JMO = f"""
import time
import jax.numpy as np
import jmo
{ZDT1}
started = time.perf_counter()
f = jmo.minimize(jmo.Problem(zdt1, [0] * 30, [1] * 30), {{algorithm!r}}, evaluations=25_000).f
print(time.perf_counter() - started, *f.ravel())
"""
# The edit leaves the true front where it was.
STEPS = {"first": 9.0, "again": 9.0, "edited": 8.5}


def measured(script: str, folder: str, environment: dict[str, str]) -> tuple[float, float, float]:
    """Seconds of the process, seconds of its run, and the run's IGD."""
    bytecode = {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
    command, everything = [sys.executable, "-c", script], os.environ | bytecode | environment
    started = time.perf_counter()
    printed = subprocess.check_output(command, env=everything, cwd=folder)
    seconds = time.perf_counter() - started
    run, *f = map(float, printed.split())
    return seconds, run, SMALL.igd([np.reshape(f, (-1, 2))])[0]


def one_round(folder: str, algorithm: str, release: str | None) -> dict[str, tuple[float, ...]]:
    rows = {"pymoo's NSGA-II": measured(PYMOO.format(slope=9.0), folder, {})}
    with tempfile.TemporaryDirectory() as cache:
        empty = {"XDG_CACHE_HOME": cache, "JMO_CACHE_DIR": cache}
        for step, slope in STEPS.items():
            rows[step] = measured(JMO.format(slope=slope, algorithm=algorithm), folder, empty)
        if release:
            other = empty | {"PYTHONPATH": os.path.abspath(release)}
            rows["release"] = measured(JMO.format(slope=9.0, algorithm=algorithm), folder, other)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="nsga2")
    parser.add_argument("--release", metavar="FOLDER")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    given = parser.parse_args()
    print_versions("jax", "pymoo")
    with tempfile.TemporaryDirectory() as folder:
        rounds = [
            one_round(folder, given.algorithm, given.release) for _ in range(given.rounds + 1)
        ]
    table = np.array([list(rows.values()) for rows in rounds[1:]])  # Round 0 writes bytecode.
    peer, first = table[:, 0, 0], table[:, 1, 1]
    print_header(["Script", "Process, s", "Against pymoo", "Run, s", "Share of first run", "IGD"])
    for name, (whole, run, igd) in zip(rounds[0], table.transpose(1, 2, 0), strict=True):
        cells = np.median([whole, peer / whole, run, run / first], axis=1)
        print_row([name, *(f"{cell:.2f}" for cell in cells), f"{igd.mean():.2e}"])


if __name__ == "__main__":
    main()
