"""The permutation flow shop: every job visits the machines in turn, all in one order of jobs."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.model.variables.kinds import Permutation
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


def flow_shop_of(times: ArrayLike, *, name: str = "flow_shop") -> Problem:
    """The order of jobs with the least makespan and the least total flow time.

    Args:
        times: A row for each job, with its time on each machine.

    Examples:
        >>> from jmo.problems import flow_shop_of
        >>> flow_shop_of([[3, 1], [1, 4]]).evaluate([[0, 1], [1, 0]]).f
        array([[ 8., 12.],
               [ 6., 11.]])
    """
    table = np.array(times, float)
    if table.ndim != 2 or not table.size or not (np.isfinite(table) & (table >= 0)).all():
        raise JmoError("times needs a row for each job, with a time of 0 or more for each machine.")
    return Problem(
        makespan_and_flow_time,
        variables=Permutation(len(table)),
        data=table,
        objective_names=["makespan", "flow time"],
        name=name,
    )


def flow_shop(n_var: int = 20, machines: int = 10, instance: int = 0) -> Problem:
    """The order of jobs through a line of machines, for makespan and flow time; a permutation."""
    shape = whole_number("n_var", n_var, 2, 10_000), whole_number("machines", machines, 1, 200)
    return flow_shop_of(random_integers(instance, shape, 1, 99))  # Taillard's (1993) range
