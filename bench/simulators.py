"""How busy workers are kept, and what known rows cost: python -m bench.simulators.

Give `workers` or `known` to measure only that. Peak memory needs Linux.
"""

import functools
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas

import jmo
from bench.tables import print_header, print_row, print_versions
from bench.worker import peak_megabytes

WORKERS, N_VAR = 16, 10
SEEDS = {800: 20, 3200: 6}  # for each budget
# The median call takes these seconds. Quality needs many seeds, but only the calls' order matters.
MEDIAN, QUICK_MEDIAN = 0.5, 0.03
BOUNDS, CORNER = ([0] * N_VAR, [1] * N_VAR), [1.1, 1.1]


def zdt1(x):
    """ZDT1 with its optimum moved away from the bounds."""
    g = 1 + 9 * np.abs(x[..., 1:] - 0.3).mean(axis=-1)
    return x[..., 0], g - np.sqrt(g * x[..., 0])


def sleeping_simulator(median):
    """Log-normal times: the slowest twentieth take over 25 times as long as the quickest."""

    def simulate(x):
        time.sleep(median * np.random.default_rng(x.view(np.uint64)).lognormal(0, 1))
        return zdt1(x)

    return simulate


def volumes(results):
    found = [jmo.indicators.hypervolume(result, CORNER) for result in results]
    return f"{np.mean(found):.3f} ± {np.std(found, ddof=1) / len(found) ** 0.5:.3f}"


def measure_workers():
    """The share of time that workers are busy is that of a whole call, from starting them on."""
    budgets = [f"Hypervolume after {budget:,}" for budget in SEEDS]
    print_header(["Algorithm", "asynchronous", "Seconds for 1,000", "Busy", *budgets])
    cases = [(jmo.Auto(), False), (jmo.Auto(batch=WORKERS), False), (jmo.Auto(), True)]
    for algorithm, asynchronous in cases:
        # Without `asynchronous` the result is that of plain calls. These runs also compile.
        quick = jmo.Problem.from_python(zdt1, *BOUNDS)
        if asynchronous:
            quick = jmo.Problem.from_python(
                sleeping_simulator(QUICK_MEDIAN), *BOUNDS, workers=WORKERS
            )
        solve = functools.partial(jmo.minimize_many, algorithm=algorithm, asynchronous=asynchronous)
        quality = [volumes(solve(quick, evaluations=n, seeds=seeds)) for n, seeds in SEEDS.items()]
        slow = jmo.Problem.from_python(sleeping_simulator(MEDIAN), *BOUNDS, workers=WORKERS)
        started = time.perf_counter()
        (result,) = solve(slow, evaluations=max(SEEDS) if asynchronous else 200, seeds=1)
        seconds = time.perf_counter() - started
        busy = result.record.seconds.sum() / WORKERS / seconds
        pace = 1000 * seconds / result.evaluations
        print_row([algorithm, asynchronous, f"{pace:.0f}", f"{busy:.0%}", *quality])


def start_from(path):
    """CPU seconds until the first call, and the megabytes that the table added to the peak."""
    firsts = []
    problem = jmo.Problem.from_python(
        lambda x: firsts.append(time.process_time()) or zdt1(x), *BOUNDS
    )
    jmo.minimize(problem, evaluations=10, known=table_of(20))  # This call compiles.
    before = peak_megabytes()
    firsts.clear()
    started = time.process_time()
    try:
        jmo.minimize(problem, evaluations=10, known=path)
    except jmo.JmoError:
        return f"refused after {time.process_time() - started:.1f}", ""
    added = peak_megabytes() - before
    return f"{firsts[0] - started:.1f}", round(added)


def table_of(rows):
    x = np.random.default_rng(0).random((rows, N_VAR))
    names = [f"x{i + 1}" for i in range(N_VAR)]
    return pandas.DataFrame(np.column_stack([x, *zdt1(x)]), columns=[*names, "f1", "f2"])


def write(path, kind, rows):
    table = table_of(min(rows, 400_000))
    if kind == "record":
        table = table.assign(status="ok", fingerprint="", format="jmo-record-1")
    table.to_csv(path, index=False, **{"sep": ";", "decimal": ","} if kind == "semicolons" else {})
    if rows > len(table):  # Only the length matters, so rows are repeated.
        text = path.read_text()
        path.write_text(text + text.partition("\n")[2] * (rows // len(table)))


def measure_known():
    print_header(["File", "Rows", "CPU seconds to the first call", "MB"])
    sizes = 25_000, 100_000, 400_000, 1_200_000
    cases = [(kind, rows) for kind in ("record", "table") for rows in sizes]
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for kind, rows in [*cases, ("semicolons", 100_000)]:
            fresh.submit(write, path := Path(folder, "known.csv"), kind, rows).result()
            print_row([kind, f"{rows:,}", *fresh.submit(start_from, path).result()])


if __name__ == "__main__":
    print_versions("jax", "loky")
    for part, measure in (("workers", measure_workers), ("known", measure_known)):
        if part in sys.argv or len(sys.argv) == 1:
            measure()
