"""jmo's own method, and the default: a plan that calls parts.

| Strategy | When | Parts |
|---|---|---|
| "global" | up to 300 evaluations | `bayesian` |
| "local" | up to a few dozen continuous variables | `evolution`, with `guidance` |
| "evolution" | otherwise | `evolution` |
| "" | `models="none"` | `evolution`, without `equalities` |

`equalities` moves each child onto them. With a target, `focus` narrows the front.
"""

import math
import numbers
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.algorithms import bayesian, trustregion
from jmo.algorithms.auto.equalities import MOST_LANDED, Landing
from jmo.algorithms.auto.evolution import Evolution, Search
from jmo.algorithms.auto.focus import horizon
from jmo.algorithms.auto.guidance import Guidance
from jmo.arrays.loops import indices
from jmo.core.algorithm import MOST_EVALUATIONS
from jmo.core.preparation import space_of
from jmo.core.settings import setting
from jmo.core.state import Candidates, Context
from jmo.errors import JmoError
from jmo.model.variables.space import Space
from jmo.pareto.merit import Chosen
from jmo.pareto.population import Population

SMALL_BUDGET = 300


class Parts(NamedTuple):
    search: Search
    guidance: Guidance | None = None
    landing: Landing | None = None


class Modelled(NamedTuple):
    belief: bayesian.Belief
    archive: Chosen


class Auto(Evolution):
    """Needs no tuning: its parts follow from the budget and the sizes, its moves from success.

    Up to 300 evaluations it is `Bayesian`. Beyond, it evolves a small population and an archive
    with five moves, which share the budget by their success. With few continuous variables it
    opens with the local searches of `TrustRegion`, and with runs of CMA-ES (Hansen, 2016).

    Reference: jmo's own. Its page in the manual gives the evidence.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.Auto(population=40), evaluations=2000).evaluations
        2000
    """

    name = "auto"
    source = "jmo's own"
    suits = "Any problem; the default"
    chunk = 8
    _avoids_repeats = True

    models: str = setting(
        "auto",
        "Which models of the problem it fits. By default, that follows from the budget and sizes.",
        choices=("auto", "global", "local", "none"),
        released="none",
    )
    opening: float = setting(
        0.35, "The most of the budget for the local searches.", 0, 1, released=0.35
    )
    scouting: float = setting(0.6, "The most of the budget for runs of CMA-ES.", 0, 1, released=0.6)
    target: Any = setting(
        None, "A value for each objective, near which the front is wanted.", released=None
    )
    focus: float = setting(
        0.1, "How far that part reaches, as a share of the whole front.", 1e-6, released=0.1
    )

    def check(self) -> None:
        super().check()
        if self.models == "local" and self._rows < trustregion.ROWS:
            raise JmoError(f"Local models need a batch of at least {trustregion.ROWS}. Raise it.")
        if self.target is None:
            return
        values = np.asarray(self.target, object)
        finite = all(isinstance(v, numbers.Real) and math.isfinite(v) for v in values.ravel())
        if values.ndim != 1 or not finite:
            raise JmoError(
                f"target must list a number for each objective, not {self.target!r:.80}."
            )
        vars(self)["target"] = tuple(map(float, values))

    def require_suitable(self, problem: Any) -> None:
        super().require_suitable(problem)
        if self.models == "global":
            bayesian.Bayesian(batch=self.batch).require_suitable(problem)
        if self.models == "local":
            trustregion.TrustRegion().require_suitable(problem)
        if self.target is not None and len(self.target) != (n_obj := space_of(problem).n_obj):
            raise JmoError(
                f"target has {len(self.target)} values, but there are {n_obj} objectives. Give "
                "one for each."
            )

    def _strategy(self, space: Space, budget: int | None) -> str:
        if self.models != "auto":
            return "" if self.models == "none" else self.models
        n_var, budget = len(space.integer), budget or MOST_EVALUATIONS
        if space.groups.permutations or self.crossover or self.mutation or space.n_constraints > 30:
            return "evolution"
        if budget <= SMALL_BUDGET and n_var <= 20 and space.n_obj <= 6 and not space.n_equalities:
            return "global" if self.batch <= bayesian.MOST_ROWS else "evolution"
        whole = {*np.flatnonzero(space.integer).tolist(), *dict(space.choices)}
        suited = len(whole) < n_var / 2 and space.n_obj <= 3 and self._rows >= trustregion.ROWS
        # Given time, evolution finds its way past constraints at which a local search stops.
        suited &= budget <= 1000 or not space.n_constraints
        return "local" if suited and n_var <= (40 if budget <= 10_000 else 20) else "evolution"

    def first_designs(self, context: Context) -> Array:
        if context.strategy == "global":
            return bayesian.first_sample(self.population, self.batch, context)
        count = min(self.population, self.batch or 16)
        if context.strategy == "local":
            return trustregion.central_sample(context, count)
        return context.box.sample(context.random, count)

    def begin(self, first: Population, context: Context) -> Parts | Modelled:
        if context.strategy == "global":
            archive, _ = self._archived(Chosen.none(first, self.population), first, None, context)
            return Modelled(bayesian.Belief.of(first, bayesian.MEMORY, context), archive)
        guidance = Guidance.of(first, context) if context.strategy == "local" else None
        lands = context.strategy and first.h.size and context.box.n_var <= MOST_LANDED
        landing = Landing.of(first, self._rows) if lands else None
        return Parts(self._first_search(first), guidance, landing)

    def propose(self, memory: Any, context: Context) -> tuple[Any, Candidates]:
        if isinstance(memory, Modelled):
            limit = self._limit(memory.archive.members, memory.archive.members, context)
            belief, block = bayesian.proposed(*memory, self.batch, limit, context)
            return memory._replace(belief=belief), block
        (before, guidance, landing), taken = memory, jnp.zeros(self._rows, bool)
        search, (x, counted) = self._bred(before, context)
        if guidance is not None:
            scouting = self._shares_of_guidance(context)[1]
            guidance, x = guidance.headed(x, search.archive, scouting, context)
            taken = indices(self._rows) < guidance.rows_taken
            search = search._replace(ways=jnp.where(taken, -1, search.ways))
        if landing is not None:
            x = landing.placed(x, retrying := landing.again & ~taken, context)
            search = search._replace(ways=jnp.where(retrying, before.ways, search.ways))
        return Parts(search, guidance, landing), Candidates(x, counted | taken)

    def select(self, memory: Any, children: Population, context: Context) -> Any:
        if isinstance(memory, Modelled):
            archive, _ = self._archived(memory.archive, children, None, context)
            return Modelled(memory.belief.told(children, context), archive)
        (before, guidance, landing), front = memory, memory.search.archive
        limit = self._limit(front.members.join(children), before.leaders.members, context)
        if guidance is not None:
            opening = self._shares_of_guidance(context)[0]
            guidance = guidance.updated(front, children, opening, context)
        search = self._selected(before, children, limit, guidance.spent if guidance else 0, context)
        if landing is not None:
            landing = landing.updated(children, search.archive.members, context)
        return Parts(search, guidance, landing)

    def _shares_of_guidance(self, context: Context) -> tuple[Any, Any]:
        """Of local searches and of scouts. Both stop at inequalities that evolution gets past."""
        if context.space.n_constraints:
            return 0.6 * self.opening, 0.0
        return self.opening, self.scouting

    def _limit(self, designs: Population, whole: Population, context: Context) -> Array | None:
        if self.target is None:
            return None
        return horizon(designs, whole.frame()[1], self.target, self.focus, context)

    def solutions(self, memory: Any) -> Population:
        return (memory if isinstance(memory, Modelled) else memory.search).archive.members
