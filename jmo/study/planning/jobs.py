"""What one thread or one worker does: a few seeds of one algorithm on one problem."""

import contextlib
import dataclasses
import functools
import threading
import time
import weakref
from typing import NamedTuple

import jax
import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.driver.checkpoints.verification import disagreement
from jmo.driver.compiling.programs import compiled_for
from jmo.driver.front_doors.minimize import solve
from jmo.driver.request.lookup import one_line
from jmo.driver.request.options import Options
from jmo.driver.results.result import Result
from jmo.errors import JmoError
from jmo.model.problem import Problem
from jmo.model.variables.layout_json import layout_to_json
from jmo.study.store.folder import Run
from jmo.study.store.versions import versions

# A simulator may write files or keep state, so a process runs one at a time.
_python_objective = threading.Lock()


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    problem: Problem
    algorithm: Algorithm
    evaluations: int
    snapshots: int
    dtype: str
    traced: bool  # whether the objective is all JAX, with no calls to Python
    seal: str | None
    timed: bool  # whether runs are compared by their seconds, and so must each be timed alone

    @functools.cached_property
    def program(self) -> object:
        """Equal for jobs that share compiled code."""
        return jax.tree.structure(self.algorithm), self.problem, self.dtype


class Failure(NamedTuple):
    seed: int
    message: str


_warmed: weakref.WeakSet[Job] = weakref.WeakSet()


def run_seeds(job: Job, seeds: list[int]) -> list[Run | Failure]:
    if job.traced and not job.timed and len(seeds) > 1:
        with contextlib.suppress(Exception):  # one by one, the seeds show which of them fail
            return [*_runs(job, seeds)]
    outcomes: list[Run | Failure] = []
    for seed in seeds:
        try:
            with contextlib.nullcontext() if job.traced else _python_objective:
                outcomes += _runs(job, [seed])
        except (Exception, SystemExit) as error:
            outcomes.append(Failure(seed, one_line(error)))
    return outcomes


def _runs(job: Job, seeds: list[int]) -> list[Run]:
    """A block of seeds, which share its time equally. Tracing and compiling are not counted."""
    generations = job.evaluations // job.algorithm.population
    stride = max(1, generations // job.snapshots) if job.snapshots else 0
    options = Options(job.evaluations, job.dtype, history=stride)
    plan = options.plan(job.problem, job.algorithm)
    compiled_for(plan)
    if job.traced and job not in _warmed:  # the first call of an executable is slow
        with contextlib.suppress(JmoError):  # the real run says what is wrong, if anything
            solve([plan._replace(budget=job.algorithm.population)], [0], options, cores=1)
        _warmed.add(job)
    started = time.perf_counter()
    (results,) = solve([plan], seeds, options, cores=1)
    seconds = (time.perf_counter() - started) / len(seeds)
    return [_stored(job, result, seconds) for result in results]


def _stored(job: Job, result: Result, seconds: float) -> Run:
    return Run(
        seed=result.seed,
        x=result.x,
        f=result.f,
        g=result.g,
        h=result.h,
        feasible=bool(result.feasible),
        evaluations=result.evaluations,
        failures=result.failures,
        gradients=result.gradients,
        seconds=seconds,
        versions=versions(),
        seal=job.seal,
        layout=layout_to_json(result.layout),
        history=_history(result, job.snapshots),
    )


def _history(result: Result, snapshots: int) -> tuple[tuple[int, np.ndarray], ...]:
    """The first snapshot, the last, and evenly spaced ones between."""
    if not result.history:
        return ()
    places = np.linspace(0, len(result.history) - 1, snapshots + 1).round().astype(int)
    kept = (result.history[i] for i in np.unique(places))
    return tuple((past.evaluations, past.f if past.feasible else past.f[:0]) for past in kept)


def changed_values(job: Job, run: Run) -> str:
    """How a stored design's values differ from its present ones, or "" if they do not."""
    with _python_objective:
        return disagreement(job.problem, run.x, run.f, run.g, run.h)
