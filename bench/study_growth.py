"""How a study's time and memory grow with its size: python -m bench.study_growth.

Each study has ten times the seeds, problems or snapshots of the first. Its runs are timed as one
process with a warm cache, and its report as another.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.tables import print_header, print_row, print_versions

FIRST = {"seeds": 30, "problems": 2, "snapshots": 20}
# These problems have no true front, so that forming the union of all runs is measured too.
PROBLEM = """
import jax.numpy as jnp
import jmo

def bent(power):
    def objectives(x):
        g = 1 + 9 * x[1:].mean()
        return jnp.stack([x[0], g * (1 - (x[0] / g) ** power)])

    return jmo.Problem(objectives, [0] * 30, [1] * 30)
"""


def measure(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a command."""
    environment = os.environ | {"JMO_CACHE_DIR": str(folder / "cache")}
    command, started = [sys.executable, "-m", "jmo", *arguments], time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"jmo {' '.join(arguments)} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * unit / 1e6


def study_file(seeds: int, problems: int, snapshots: int) -> str:
    entries = ", ".join(
        f'{{ name = "bent.py:bent", label = "bent{i}", power = {0.5 + i / 10} }}'
        for i in range(problems)
    )
    return (
        f'algorithms = ["nsga2", "mmopso"]\nproblems = [{entries}]\n'
        f"seeds = {seeds}\nsnapshots = {snapshots}\n"
    )


def costs(folder: Path, name: str, sizes: dict[str, int]) -> tuple[float, ...]:
    (folder / "one.toml").write_text(study_file(**sizes | {"seeds": 1}))
    (folder / "all.toml").write_text(study_file(**sizes))
    # One seed fills the cache, so that compiling distorts no ratio.
    measure(folder, "study", "one.toml", "--out", f"{name}-one", "--no-report")
    runs = measure(folder, "study", "all.toml", "--out", name, "--no-report")
    return *runs, *measure(folder, "report", name)


def main() -> None:
    print_versions("jax")
    print_header(["Ten times the", "Study, s", "Ratio", "Peak MB", "Report, s", "Ratio", "Peak MB"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bent.py").write_text(PROBLEM)
        first = costs(folder, "first", FIRST)
        for grown in ("", *FIRST):
            own = costs(folder, grown, FIRST | {grown: 10 * FIRST[grown]}) if grown else first
            cells = [
                (f"{own[i]:.1f}", f"{own[i] / first[i]:.1f}", f"{own[i + 1]:.0f}") for i in (0, 2)
            ]
            print_row([grown.capitalize() or "(the first study)", *cells[0], *cells[1]])


if __name__ == "__main__":
    main()
