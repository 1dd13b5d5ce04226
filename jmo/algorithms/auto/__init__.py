"""jmo's own method, and the default. Its parameter `models` says which of its parts run.

| `models` | Chosen for | Parts |
|---|---|---|
| "global" | up to 300 evaluations | `bayesian` |
| "local" | up to a few dozen continuous variables | `evolution`, with `local_search` |
| "constraints" | any other run | `evolution` |
| "none" | no run | `evolution`, without `equalities` |

`equalities` projects each child onto the equality constraints.
With a target, `focus` narrows the front.
On a noisy problem, `noisy_search` adds repeats to the search.
"""

from typing import Any, Self

import numpy as np

from jmo.algorithms import bayesian, trustregion
from jmo.algorithms.auto.noisy_search import NoisyMemory, NoisySearch
from jmo.algorithms.auto.search import SurrogateMemory
from jmo.core.algorithm import MOST_EVALUATIONS
from jmo.errors import JmoError
from jmo.model.variables.space import Space

SMALL_BUDGET, SMALL_NOISY_BUDGET = 300, 5000


class Auto(NoisySearch):
    """Needs no tuning: its parts follow from the budget and the sizes, its moves from success.

    Up to 300 evaluations it is `Bayesian`. Beyond, it evolves a small population and an archive
    with five moves, which share the budget by their success. With few continuous variables it
    opens with the local searches of `TrustRegion`, and with runs of CMA-ES (Hansen, 2016). On a
    noisy problem it repeats evaluations, and returns unbiased estimates with their errors.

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

    def check(self) -> None:
        super().check()
        if self.models == "local" and self.noise == "repeat":
            raise JmoError('Local models cannot use repeats. Leave models or noise at "auto".')

    def _specialised(self, space: Space, budget: int | None, noisy: bool) -> Self:
        if self.noise == "auto":
            noise = "repeat" if noisy and self.models != "local" else "ignore"
            return self.replace(noise=noise)._specialised(space, budget, noisy)
        if self.models != "auto":
            return self
        return self.replace(models=self._suitable_models(space, budget or MOST_EVALUATIONS))

    def _specialised_as(self, memory: Any) -> Self:
        noise = "repeat" if isinstance(memory, NoisyMemory) else "ignore"
        search, models = memory.search if noise == "repeat" else memory, self.models
        if models == "auto":
            models = "constraints" if getattr(search, "local_search", None) is None else "local"
            models = "global" if isinstance(search, SurrogateMemory) else models
        return self.replace(models=models, noise=noise)

    def _suitable_models(self, space: Space, budget: int) -> str:
        n_var = len(space.integer)
        if space.groups.permutations or self.crossover or self.mutation or space.n_constraints > 30:
            return "constraints"
        is_small = budget <= (SMALL_NOISY_BUDGET if self._repeats else SMALL_BUDGET)
        if is_small and n_var <= 20 and space.n_obj <= 6 and not space.n_equalities:
            return "global" if self.batch <= bayesian.MOST_ROWS else "constraints"
        whole = {*np.flatnonzero(space.integer).tolist(), *dict(space.choices)}
        whole |= {grid.column for grid in space.groups.stepped}
        suited = len(whole) < n_var / 2 and space.n_obj <= 3 and self._rows >= trustregion.ROWS
        # Given time, evolution finds its way past constraints at which a local search stops.
        suited &= budget <= 1000 or not space.n_constraints
        suited &= not self._repeats
        return "local" if suited and n_var <= (40 if budget <= 10_000 else 20) else "constraints"
