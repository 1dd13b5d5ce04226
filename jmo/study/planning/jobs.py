"""What one thread or one worker does: a few seeds of one algorithm on one problem."""

import collections
import contextlib
import dataclasses
import functools
import threading
import time
import weakref
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.core.preparation import Memo
from jmo.driver.compiling.programs import MOST_OBJECTIVES, compiled_for, sharing_programs
from jmo.driver.front_doors.minimize import solve
from jmo.driver.request.history import Monitor, Schedule
from jmo.driver.request.lookup import one_line
from jmo.driver.request.options import Options
from jmo.driver.request.plan import Plan
from jmo.driver.results.result import Result
from jmo.driver.trials import check
from jmo.errors import JmoError
from jmo.model.problem import Problem
from jmo.model.variables.layout_json import layout_to_json
from jmo.study.store.folder import Run
from jmo.study.store.versions import versions

# A simulator may write files or keep state, so a process runs one at a time.
_python_objective = threading.Lock()


@dataclasses.dataclass(frozen=True, eq=False)
class ProblemGroup:
    """Problems of one shape. An algorithm is compiled once for them all."""

    problems: tuple[Problem, ...]
    memo: Memo = dataclasses.field(default_factory=dict)  # With this, each problem is traced once.


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    problem: Problem
    algorithm: Algorithm
    evaluations: int
    snapshots: int
    dtype: str
    traced: bool  # whether the objective is all JAX, with no calls to Python
    timed: bool  # whether runs are compared by their seconds, and so must each be timed alone
    monitor: Monitor | None = None
    group: ProblemGroup | None = None  # It holds `problem`.

    @functools.cached_property
    def program(self) -> Hashable:
        """A value that is equal for jobs that share compiled code."""
        return jax.tree.structure(self.algorithm), self.group or self.problem

    @property
    def options(self) -> Options:
        schedule = Schedule.spread_over(self.evaluations, self.snapshots)
        return Options(self.evaluations, self.dtype, schedule=schedule, monitor=self.monitor)


def grouped(jobs: Sequence[Job]) -> list[Job]:
    """The jobs, each with the JAX problems of its shape that its algorithm runs on."""
    shapes: list[Hashable] = [
        (jax.tree.structure(job.algorithm), job.problem.n_var, job.problem.space.widths)
        for job in jobs
    ]
    problems: dict[Hashable, dict[Problem, None]] = collections.defaultdict(dict)
    for job, shape in zip(jobs, shapes, strict=True):
        if job.traced:
            problems[shape][job.problem] = None
    groups: dict[Hashable, ProblemGroup] = {}
    for shape, listed in problems.items():
        for first in range(0, len(listed), MOST_OBJECTIVES):
            group = ProblemGroup(tuple(listed)[first : first + MOST_OBJECTIVES])
            groups |= {(shape, problem): group for problem in group.problems}
    return [
        dataclasses.replace(job, group=groups.get((shape, job.problem)))
        for job, shape in zip(jobs, shapes, strict=True)
    ]


class Failure(NamedTuple):
    seed: int
    message: str


_plans: weakref.WeakKeyDictionary[Job, Plan] = weakref.WeakKeyDictionary()


def run_seeds(job: Job, seeds: list[int]) -> list[Run | Failure]:
    if job.traced and not job.timed and len(seeds) > 1:
        # After an error, the seeds run one by one, which shows those that fail.
        with contextlib.suppress(Exception):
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
    if job not in _plans:
        _plans[job] = _compiled_plan(job)
    plan, options = _plans[job], job.options
    compiled_for(plan)  # It may have left the driver's cache.
    started = time.perf_counter()
    (results,) = solve([plan], seeds, options, cores=1)
    seconds = (time.perf_counter() - started) / len(seeds)
    return [_stored(job, result, seconds) for result in results]


def _compiled_plan(job: Job) -> Plan:
    options, group = job.options, job.group or ProblemGroup((job.problem,))
    plan, plans = options.plan(job.problem, job.algorithm, group.memo), []
    for problem in group.problems:
        with contextlib.suppress(Exception):  # That problem's own job says what is wrong.
            own = problem is job.problem
            plans.append(plan if own else options.plan(problem, job.algorithm, group.memo))
    shared = next(one for one in sharing_programs(plans) if one.problem is job.problem)
    with contextlib.suppress(Exception):  # If one problem cannot be compiled, the others go alone.
        compiled_for(shared)
        plan = shared
    if job.traced:  # The first call of an executable is slow, and should not be timed.
        with contextlib.suppress(JmoError):  # The real run says what is wrong, if anything.
            solve([plan._replace(budget=job.algorithm.population)], [0], options, cores=1)
    return plan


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
        layout=layout_to_json(result.layout),
        history=tuple((p.evaluations, p.f if p.feasible else p.f[:0]) for p in result.history),
        curves=result.curves,
    )


def changed_values(job: Job, run: Run) -> str:
    """How a stored design's values differ from its present ones, or "" if they do not."""
    with _python_objective:
        return check.changed_values(job.problem, run.x, np.hstack([run.f, run.g, run.h]))
