"""Survival in differential evolution, as in DEMO (Robič and Filipič, 2005)."""

from jmo.pareto.crowding import survivors
from jmo.pareto.population import Population


def demo_survivors(parents: Population, trials: Population) -> Population:
    """A trial or parent that the other dominates is dropped. Rank and crowding cut the rest.

    The result is sorted best first.
    """
    pool = parents.only(~trials.dominates(parents)).join(trials.only(~parents.dominates(trials)))
    return pool.take(survivors(pool.f, pool.violation, len(parents.f)))
