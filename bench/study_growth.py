"""How a study's time and memory grow with its seeds: python -m bench.study [SEEDS ...]."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.tables import print_header, print_row

STUDY = """
algorithms = ["nsga2", "mmopso"]
problems = ["zdt1", "tanaka.py:problem"]
evaluations = 25000
"""
# This problem has no true front, so that forming the union of all runs is measured too.
PROBLEM = """
import jmo
known = jmo.problems.get("tanaka")
f, g = (lambda x: known.evaluate(x).f), (lambda x: known.evaluate(x).g)
problem = jmo.Problem(f, known.lower, known.upper, constraints=g)
"""


def measure(folder: Path, seeds: int) -> tuple[float, float]:
    """The seconds and peak megabytes of the whole command, report included."""
    file = folder / f"seeds{seeds}.toml"
    file.write_text(f"{STUDY}seeds = {seeds}\n")
    command = [sys.executable, "-m", "jmo", "study", file.name]
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The study with {seeds} seeds failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * unit / 1e6


def main() -> None:
    counts = [int(argument) for argument in sys.argv[1:]] or [10, 100, 1000]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "tanaka.py").write_text(PROBLEM)
        measure(folder, 1)  # This fills the cache, so that compiling distorts no ratio.
        measured = [measure(folder, seeds) for seeds in counts]
    print_header(["Seeds", "Seconds", "Times the row above", "Peak MB"])
    for i, (seconds, megabytes) in enumerate(measured):
        ratio = f"{seconds / measured[i - 1][0]:.1f}" if i else ""
        print_row([f"{counts[i]:,}", f"{seconds:.1f}", ratio, f"{megabytes:.0f}"])


if __name__ == "__main__":
    main()
