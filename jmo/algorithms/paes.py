"""(1+1)-PAES: the Pareto archived evolution strategy (Knowles and Corne, 2000)."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jmo.arrays.loops import INDEX, indices
from jmo.core import shared_settings as shared
from jmo.core.algorithm import Algorithm
from jmo.core.settings import setting
from jmo.core.state import Context
from jmo.operators.user import mutate_by
from jmo.pareto.fronts import first_front
from jmo.pareto.grid import same_cell
from jmo.pareto.population import Population


class PAESMemory(NamedTuple):
    current: Population  # one row
    archive: Population


class PAES(Algorithm):
    """One design mutates. Where dominance cannot decide, the emptier cell of the archive does.

    1. Mutate the current design. Drop the mutant if the current design or a member of the archive
       dominates or equals it.
    2. Archive the mutant if it dominates the current design, if there is room, or if its cell of
       the grid is not among the fullest. In a full archive it displaces a random member of the
       fullest cell.
    3. The mutant becomes the current design if it dominates that, or if its cell holds fewer
       members.

    Reference: Knowles and Corne (2000). Approximating the nondominated front using the Pareto
    archived evolution strategy.

    Examples:
        >>> import jmo
        >>> problem = jmo.problems.get("zdt1", n_var=5)
        >>> jmo.minimize(problem, jmo.PAES(population=40), evaluations=2000).evaluations
        2000
    """

    name = "paes"
    source = "Knowles and Corne (2000)"
    suits = "A local-search baseline; it evaluates one design at a time"
    pairwise = True

    population: int = shared.population(2, "Size of the archive, and of the first sample.")
    bisections: int = setting(
        0,
        "l: halvings of each objective; 0 for the fewest that make as many cells as members.",
        0,
        20,
    )
    mutations: float = shared.mutations(1.0)
    mutation_index: float = shared.mutation_index(20.0)
    mutation: Any = shared.mutation()

    @property
    def _rows_at_a_time(self) -> int:
        return 1

    def begin(self, first: Population, context: Context) -> PAESMemory:
        front = first_front(first.f, first.violation)
        return PAESMemory(first.take(front.argmax()[None]), first.only(front))

    def propose(self, memory: PAESMemory, context: Context) -> tuple[PAESMemory, Array]:
        random, box, x = context.random, context.box, memory.current.x
        return memory, mutate_by(self.mutation, random, x, box, self.mutations, self.mutation_index)

    def select(self, memory: PAESMemory, mutant: Population, context: Context) -> PAESMemory:
        """The paper's rules for archiving and acceptance."""
        known = memory.archive.join(memory.current)
        equal = (known.violation == mutant.violation) & (known.f == mutant.f).all(axis=1)
        undominated = mutant.present & ~(known.dominates(mutant) | equal).any()
        archive = memory.archive.only(~(undominated & mutant.dominates(memory.archive)))

        # The grid spans both rivals too, but only the archive's members count in a cell.
        size, everyone = self.population, archive.join(memory.current, mutant)
        depth = self.bisections or math.ceil(math.log2(size) / context.n_obj)
        counts = same_cell(everyone, 2**depth)[:size].sum(axis=0, dtype=INDEX)
        crowds, (at_current, at_mutant) = counts[:size], counts[size:]
        wins = mutant.dominates(memory.current)
        # An empty row is filled first, and otherwise a random one of the fullest cell.
        need = jnp.where(archive.present, crowds + context.random.uniform(size) / 2, jnp.inf)
        archived = undominated & (wins | ~archive.present.all() | (at_mutant < crowds.max()))
        archive = archive.replace_where(archived & (indices(size) == need.argmax()), mutant)
        accepted = undominated & (wins | (at_mutant < at_current))
        return PAESMemory(memory.current.replace_where(accepted, mutant), archive)

    def solutions(self, memory: PAESMemory) -> Population:
        return memory.archive
