"""The front door: `minimize` and `minimize_many`."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jmo import algorithms
from jmo.algorithms.base import Algorithm
from jmo.driver.loop import Job
from jmo.driver.program import compiled
from jmo.driver.progress import progress_bar
from jmo.driver.result import Result
from jmo.errors import JmoError, warn, whole_number
from jmo.problem import Problem
from jmo.space import real_dtype

DEFAULT_ALGORITHM = "nsga2"
DEFAULT_EVALUATIONS = 25_000
MOST_SEEDS = 1_000_000


def minimize(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    evaluations: int = DEFAULT_EVALUATIONS,
    seed: int = 0,
    history: int = 0,
    dtype: str = "float64",
    progress: bool = False,
) -> Result:
    """Find the trade-off front of `problem`.

    Args:
        algorithm: An algorithm, or the name of one.
        evaluations: The budget, spent exactly.
        seed: The same seed gives the same result on the same machine and versions.
        history: Keep the front of every `history`-th generation in `result.history`.
        dtype: "float64" or "float32". JAX's own setting is left as it is.
        progress: Show a progress bar.
    """
    options: dict[str, Any] = {"history": history, "dtype": dtype, "progress": progress}
    return minimize_many(problem, algorithm, evaluations=evaluations, seeds=[seed], **options)[0]


def minimize_many(
    problem: Problem,
    algorithm: Algorithm | str | None = None,
    *,
    evaluations: int = DEFAULT_EVALUATIONS,
    seeds: int | Iterable[int] = 30,
    history: int = 0,
    dtype: str = "float64",
    progress: bool = False,
    cores: int | None = None,
) -> list[Result]:
    """`minimize` for each of several seeds, compiled once.

    Args:
        seeds: The seeds, or how many, counting from 0.
        cores: How many seeds run at a time; by default, one on each core. Results do not depend
            on it, nor on which other seeds share the call.
    """
    if not isinstance(problem, Problem):
        raise JmoError(
            f"Expected a jmo.Problem, not {type(problem).__name__}. Use jmo.Problem(objectives, "
            "lower, upper) or jmo.problems.get(name)."
        )
    algorithm = resolve_algorithm(algorithm)
    budget, seeds = algorithm.checked_budget(evaluations), checked_seeds(seeds)
    stride = int(history) if isinstance(history, bool) else whole_number("history", history or 0, 0)
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    double = is_double(dtype)

    label = f"{algorithm.name or type(algorithm).__name__} on {problem.name}"
    with jax.enable_x64(double), progress_bar(progress, label, budget * len(seeds)) as spent:
        algorithm = jax.tree.map(_one_number, algorithm)
        job = Job(problem, algorithm, compiled(algorithm, problem), budget, stride, spent)
        results = _run_all(job, seeds, cores, double)
    review(results)
    return results


def _run_all(job: Job, seeds: list[int], cores: int, double: bool) -> list[Result]:
    if min(cores, len(seeds)) == 1:
        return [job.run(seed) for seed in seeds]

    def run(seed: int) -> Result:
        with jax.enable_x64(double):  # the setting belongs to a thread
            return job.run(seed)

    # XLA releases the GIL, so threads that share one executable fill the cores.
    pool = ThreadPoolExecutor(cores)
    try:
        return list(pool.map(run, seeds))
    finally:
        job.cancelled.set()
        pool.shutdown(cancel_futures=True)


def resolve_algorithm(algorithm: Algorithm | str | None) -> Algorithm:
    if algorithm is None or isinstance(algorithm, str):
        return algorithms.get(algorithm or DEFAULT_ALGORITHM)
    if not isinstance(algorithm, Algorithm):
        raise JmoError(f"Expected an algorithm such as jmo.NSGA2() or 'nsga2', not {algorithm!r}.")
    return algorithm


def checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        return list(range(whole_number("seeds", seeds, 1, MOST_SEEDS)))
    listed = [
        whole_number("A seed", np.asarray(seed).item(), 0, 2**63 - 1)
        for seed, _ in zip(seeds, range(MOST_SEEDS + 1), strict=False)
    ]
    whole_number("The number of seeds", len(listed), 1, MOST_SEEDS)
    return listed


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_double(dtype: Any) -> bool:
    for name in ("float64", "float32"):
        if dtype == name or (not isinstance(dtype, str) and dtype == np.dtype(name)):
            return name == "float64"
    raise JmoError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")


def _one_number(rate: Any) -> np.floating:
    if np.ndim(rate):
        raise JmoError("A run takes one value for each parameter. Sweep with jax.vmap and jmo.run.")
    return real_dtype().type(rate)


def review(results: list[Result]) -> None:
    """Refuse or warn about results that are not a front, once for the whole call."""
    for result in results:
        if not len(result.f):
            raise JmoError(
                f"Every evaluation of {result.problem} failed with seed {result.seed}: all "
                f"{result.evaluations:,} gave NaN or infinity. Check the objectives and the bounds."
            )
    if failures := sum(result.failures for result in results):
        total = sum(result.evaluations for result in results)
        warn(f"{failures:,} of {total:,} evaluations failed (NaN or infinity) and ranked last.")
    if infeasible := sum(not result.feasible for result in results):
        runs = f" in {infeasible} of {len(results)} runs" if len(results) > 1 else ""
        warn(
            f"No feasible design was found{runs}, so the least violating ones are returned. "
            "Check the constraints (g <= 0 is feasible), or raise the budget."
        )
