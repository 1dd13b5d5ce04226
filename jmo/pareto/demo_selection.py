"""Survival in differential evolution, as in DEMO (Robič and Filipič, 2005)."""

from jmo.pareto.crowding import survivors
from jmo.pareto.population import Population


def demo_pool(parents: Population, trials: Population) -> Population:
    """Both sets, where a trial or parent that the other dominates is absent."""
    return parents.only(~trials.dominates(parents)).join(trials.only(~parents.dominates(trials)))


def demo_survivors(parents: Population, trials: Population) -> Population:
    """A trial or parent that the other dominates is dropped. Rank and crowding cut the rest.

    The result is sorted best first.
    """
    pool = demo_pool(parents, trials)
    return pool.take(survivors(pool.f, pool.violation, len(parents.f)))
