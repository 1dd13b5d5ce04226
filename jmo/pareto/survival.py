"""Survival by rank and crowding distance, under a choice of rule for constraints."""

from collections.abc import Callable

from jax import Array

from jmo.arrays.loops import take
from jmo.pareto.crowding import RankAndCrowding, crowded_ranking
from jmo.pareto.oyama import oyama_ranking
from jmo.pareto.population import Population

Excess = Callable[[Array, Array], Array]  # from g and h to the violation of each constraint


def rank_and_crowding(
    pool: Population, rule: str, excess: Excess, count_dominators: bool = False
) -> RankAndCrowding:
    """Oyama's ranking if that is the `rule` and there are constraints, and otherwise Deb's.

    With `count_dominators`, Deb's rank is the number of rows that dominate a row.
    """
    if rule == "oyama" and pool.g.size + pool.h.size > 0:
        return oyama_ranking(pool, excess(pool.g, pool.h))
    return crowded_ranking(pool.f, pool.violation, count_dominators=count_dominators)


def best_rows(pool: Population, count: int, rule: str, excess: Excess) -> tuple[Array, Array]:
    """The `count` rows that survive, best first, and their ranks."""
    ranking = rank_and_crowding(pool, rule, excess)
    rows = ranking.best_first()[:count]
    return rows, take(ranking.rank, rows)
