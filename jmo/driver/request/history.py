"""What a run keeps of its course: when it takes snapshots, and what it measures in each."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.core.algorithm import Algorithm
from jmo.driver.request.dry_run import dry_run
from jmo.errors import JmoError
from jmo.model.functions.evaluator import Evaluator
from jmo.model.tracing import explaining
from jmo.pareto.population import Population
from jmo.unstable.traced_function import TracedFunction, trace

Monitor = Callable[[Population, Any], Mapping[str, Any]]
NEVER = 2**31 - 1  # No count of generations or evaluations reaches this.


class Schedule(NamedTuple):
    """A snapshot is due at the first designs, and whenever a count passes a multiple of these."""

    generations: int = NEVER
    evaluations: int = NEVER

    @classmethod
    def spread_over(cls, budget: int, count: int) -> "Schedule":
        """At most `count` snapshots after the first, evenly spaced by evaluations."""
        return cls(evaluations=-(-budget // count)) if count else cls()

    def __bool__(self) -> bool:
        return min(self) < NEVER

    def is_due(self, generation: int, evaluations: int, at_last_snapshot: int) -> bool:
        """`at_last_snapshot` is the number of evaluations then."""
        passed = evaluations // self.evaluations > at_last_snapshot // self.evaluations
        return bool(self) and (generation % self.generations == 0 or passed)

    def generations_ahead(self, generation: int, evaluations: int, most_spent: int) -> int:
        """The fewest generations to the next snapshot, if each makes `most_spent` evaluations."""
        to_spend = self.evaluations - evaluations % self.evaluations
        return min(self.generations - generation % self.generations, -(-to_spend // most_spent))

    def most_snapshots(self, generations: int, evaluations: int) -> int:
        by_counts = generations // self.generations + evaluations // self.evaluations
        return bool(self) * (1 + min(generations, by_counts))


def traced_monitor(
    monitor: Monitor, algorithm: Algorithm, problem: Evaluator, first_rows: Any
) -> TracedFunction:
    """The monitor as it is now, for this algorithm's designs and memory."""
    arguments = dry_run(algorithm, problem, first_rows)
    cure = (
        "Write it with jax.numpy, with jnp.where in place of if and of masks. Or measure "
        "result.history afterwards, in plain Python."
    )
    with explaining("monitor", cure, "one of its arguments"):
        return trace(lambda *given: _as_arrays(monitor(*given)), *arguments)


def _as_arrays(measured: Any) -> dict[str, Array]:
    if not (isinstance(measured, Mapping) and all(isinstance(name, str) for name in measured)):
        raise JmoError(
            'monitor must return a dict by name, such as {"least": designs.f[:, 0].min()}, not '
            f"a {type(measured).__name__}."
        )
    arrays = {}
    for name, value in measured.items():
        try:
            arrays[name] = jnp.asarray(value)
            arrays[name] = arrays[name].astype(_storable(arrays[name].dtype))
        except (TypeError, ValueError) as error:
            raise JmoError(
                f"monitor gave a {type(value).__name__} for {name!r}. Give a number or an array "
                "of numbers for each name."
            ) from error
    return arrays


def _storable(dtype: Any) -> np.dtype:
    """NumPy's files do not know JAX's short floats."""
    return np.dtype(dtype if np.dtype(dtype).kind in "biufc" else np.float32)
