"""The permutation flow shop: every job visits the machines in turn, all in one order of jobs."""

import os
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jmo.errors import JmoError, unknown, warn, whole_number
from jmo.model.problem import Problem
from jmo.model.variables.kinds import Permutation
from jmo.problems.flow_shop_files import read_times
from jmo.problems.instances import random_integers


def makespan_and_flow_time(order: Array, times: Array) -> list[Array]:
    def run_job(free: Array, own: Array) -> tuple[Array, Array]:
        """Schedule one job, given when each machine is free and the job's time on each."""
        ends = [free[0] + own[0]]
        for machine in range(1, len(own)):
            ends.append(jnp.maximum(ends[-1], free[machine]) + own[machine])
        return jnp.stack(ends), ends[-1]

    finished = lax.scan(run_job, jnp.zeros(times.shape[1], times.dtype), times[order])[1]
    return [finished[-1], finished.sum()]


def flow_shop_of(times: ArrayLike, *, name: str = "flow_shop", rows: str | None = None) -> Problem:
    """The order of jobs with the least makespan and the least total flow time.

    Args:
        times: A row for each job, with its time on each machine.
        rows: "machines" if the table has a row for each machine instead, as Taillard's have.
            "jobs" spares the warning about a table with fewer rows than columns.

    Examples:
        >>> from jmo.problems import flow_shop_of
        >>> flow_shop_of([[3, 1], [1, 4]]).evaluate([[0, 1], [1, 0]]).f
        array([[ 8., 12.],
               [ 6., 11.]])
    """
    _check_rows(rows)
    table = np.array(times, float)
    if table.ndim != 2 or not table.size or not (np.isfinite(table) & (table >= 0)).all():
        raise JmoError("times needs a row for each job, with a time of 0 or more for each machine.")
    if rows is None and len(table) < table.shape[1]:
        warn(
            f"times was read as {len(table)} jobs on {table.shape[1]} machines, but published "
            'tables often have a row for each machine. Say which with rows="jobs" or "machines".'
        )
    table = table.T.copy() if rows == "machines" else table
    return Problem(
        makespan_and_flow_time,
        variables=Permutation(len(table)),
        data=table,
        objective_names=["makespan", "flow time"],
        name=name,
    )


def _check_rows(rows: str | None) -> None:
    if rows not in (None, "jobs", "machines"):
        raise unknown("kind of rows", rows, ["jobs", "machines"])


def read_flow_shop(
    path: str | os.PathLike[str], *, instance: int | str | None = None, rows: str | None = None
) -> Problem:
    """The flow shop in a file of Taillard's or the OR-Library's, or in a bare table of times.

    Args:
        instance: Which of a file's several, counting from 1 or by its name in the OR-Library.
        rows: "machines" or "jobs", where the file does not show what a row holds.

    Examples:
        >>> import jmo
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "shop.txt")
        >>> _ = path.write_text("3 2\\n3 1 2\\n1 4 2\\n")
        >>> jmo.problems.read_flow_shop(path).evaluate([1, 2, 0]).f.tolist()
        [8.0, 20.0]
        >>> folder.cleanup()
    """
    if not isinstance(path, str | os.PathLike):
        raise JmoError(f"Give the path of one flow shop's file, not {path!r}.")
    _check_rows(rows)
    return flow_shop_of(read_times(Path(path).expanduser(), instance, rows), rows="jobs")


def flow_shop(
    n_var: int | None = None,
    machines: int | None = None,
    instance: int | str | None = None,
    file: str | None = None,
    rows: str | None = None,
) -> Problem:
    """The order of jobs through a line of machines, for makespan and flow time; a permutation."""
    if file is not None:
        if (n_var, machines) != (None, None):
            raise JmoError("A file sets its own jobs and machines. Drop n_var and machines.")
        return read_flow_shop(file, instance=instance, rows=rows)
    if rows is not None:
        raise JmoError("rows describes a file. Give file too, or drop rows.")
    jobs = whole_number("n_var", 20 if n_var is None else n_var, 2, 10_000)
    machines = whole_number("machines", 10 if machines is None else machines, 1, 200)
    seed = whole_number("instance", 0 if instance is None else instance, 0)
    times = random_integers(seed, (jobs, machines), 1, 99)  # Taillard's (1993) range
    return flow_shop_of(times, rows="jobs")
