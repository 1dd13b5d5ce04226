"""Sharing the rows of each generation between trust regions, CMA-ES and evolution."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.algorithms import trustregion
from jmo.algorithms.auto import cma_runs
from jmo.arrays.loops import INDEX
from jmo.core.state import Context
from jmo.pareto.merit import MeritArchive
from jmo.pareto.population import Population

_SLOW_IMPROVEMENT = 1.0  # CMA-ES may start once the front improves more slowly than this.
_LATEST_START = 0.8  # The rest of the run fills in the front around what CMA-ES found.


class LocalSearch(NamedTuple):
    regions: trustregion.TrustRegions
    cma_run: cma_runs.CMARun
    spent: Array  # the evaluations that the trust regions and CMA-ES have used

    @classmethod
    def of(cls, first: Population, context: Context) -> "LocalSearch":
        regions = trustregion.TrustRegions.start(first, context)
        return cls(regions, cma_runs.CMARun.idle(context), jnp.zeros((), INDEX))

    def inject_candidates(
        self, x: Array, front: MeritArchive, cma_share: Array, context: Context
    ) -> tuple["LocalSearch", Array]:
        """Replace the first children in `x` by the trust regions' or CMA-ES's candidates."""
        regions, cma_run = self.regions, self.cma_run
        if len(x) >= cma_runs.ROWS:
            due = ~regions.is_busy & (context.progress < _LATEST_START)
            due &= (regions.improvement_rate < _SLOW_IMPROVEMENT) | (cma_run.number > 0)
            cma_run = cma_run.start_next(front.members, due, cma_share, context)
            x = _replace_first_rows(x, cma_run.designs(context), cma_run.is_running)
        x = _replace_first_rows(
            x, trustregion.designs(regions, front, False, context), regions.is_busy
        )
        return self._replace(cma_run=cma_run), x

    @property
    def rows_taken(self) -> Array:
        rows = self.regions.is_busy * trustregion.ROWS + self.cma_run.is_running * cma_runs.ROWS
        return rows.astype(INDEX)

    def updated(
        self, front: MeritArchive, children: Population, opening: float, context: Context
    ) -> "LocalSearch":
        """`front` is the one that the children came from."""
        regions = trustregion.updated(self.regions, front, children, opening, context)
        cma_run = self.cma_run
        if len(children.x) >= cma_runs.ROWS:
            cma_run = cma_run.updated(children, context)
            regions = regions.start_interpolating(self.cma_run.is_running & ~cma_run.is_running)
        return LocalSearch(regions, cma_run, self.spent + self.rows_taken)


def _replace_first_rows(x: Array, rows: Array, when: Array) -> Array:
    return jnp.vstack([jnp.where(when, rows, x[: len(rows)]), x[len(rows) :]])
