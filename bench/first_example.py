"""The README's first example as a whole process: python -m bench.first_example --release FOLDER.

FOLDER holds another version of jmo, as `pip install --no-deps --target FOLDER` leaves it. The
versions take turns, and a figure is the median over the rounds.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench.tables import print_header, print_row, print_versions

README = Path(__file__).parents[1] / "README.md"
QUALITY = "print(jmo.indicators.hypervolume(result.f, [24.0, 12.5]))\n"


def cold_and_warm(script: str, folder: str, environment: dict[str, str]) -> list[float]:
    """The seconds of a process with an empty cache and of the next, and the hypervolume."""
    bytecode, seconds = {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}, []
    with tempfile.TemporaryDirectory() as cache:
        everything = os.environ | bytecode | environment | {"JMO_CACHE_DIR": cache}
        for code in (script, script, script + QUALITY):
            command, started = [sys.executable, "-c", code], time.perf_counter()
            printed = subprocess.check_output(command, env=everything, cwd=folder)
            seconds.append(time.perf_counter() - started)
    return [*seconds[:2], float(printed.split()[-1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", metavar="FOLDER")
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    print_versions("jax")
    script = re.findall(r"```python\n(.*?)```", README.read_text(), re.S)[0]
    versions: dict[str, dict[str, str]] = {"jmo": {}}
    if given.release:
        versions["release"] = {"PYTHONPATH": os.path.abspath(given.release)}
    with tempfile.TemporaryDirectory() as folder:
        rounds = [
            [cold_and_warm(script, folder, environment) for environment in versions.values()]
            for _ in range(given.rounds + 1)
        ]
    table = np.array(rounds[1:])  # Round 0 writes bytecode.
    print_header(["Version", "Cold, s", "Warm, s", "Hypervolume", "Cold, share", "Warm, share"])
    for name, own in zip(versions, table.transpose(1, 0, 2), strict=True):
        cells = [*np.median(own, axis=0), *np.median(own / table[:, -1], axis=0)[:2]]
        print_row([name, *(f"{cell:.2f}" for cell in cells)])


if __name__ == "__main__":
    main()
