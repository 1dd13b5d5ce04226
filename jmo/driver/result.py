"""What a run returns."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from jmo.pareto.population import Population

Matrix = NDArray[np.floating]


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The non-dominated designs of one run, each once, in order of the first objective."""

    x: Matrix
    """Designs, one to a row."""
    f: Matrix
    """Their objectives, in the user's signs."""
    g: Matrix
    """Their inequality constraints; no columns if there are none."""
    h: Matrix
    """Their equality constraints."""
    feasible: np.bool_
    """False if no feasible design was found. The rows are then the least violating ones."""
    evaluations: int
    failures: int
    """Evaluations whose objectives were NaN or infinite."""
    generations: int
    seed: int
    problem: str
    algorithm: str
    maximize: tuple[bool, ...]
    history: tuple["Result", ...] = ()
    """The result as it stood at every `history`-th generation, and at the end."""

    def __repr__(self) -> str:
        kind = "designs" if self.feasible else "infeasible designs"
        return (
            f"<Result of {self.algorithm} on {self.problem}, seed {self.seed}: "
            f"{len(self.f)} {kind} after {self.evaluations:,} evaluations>"
        )


def best_rows(designs: Population, maximize: tuple[bool, ...]) -> NDArray[np.intp]:
    """The distinct non-dominated rows of NumPy `designs`, by ascending objectives."""
    import moocore

    f, violation = designs.f, designs.violation
    rows = np.flatnonzero((violation == violation.min()) & np.isfinite(f).all(axis=1))
    if len(rows) > 1:
        minimized = f[rows] * np.where(maximize, -1.0, 1.0)
        # The constant column lets moocore take a single objective.
        padded = minimized if len(maximize) > 1 else np.pad(minimized, ((0, 0), (0, 1)))
        rows = rows[moocore.is_nondominated(padded, keep_weakly=True)]
    # Adding 0 turns -0.0 into 0.0, so that equal designs have equal bytes.
    x = designs.x + 0
    distinct = {x[row].tobytes(): row for row in rows[np.lexsort(f[rows].T[::-1])].tolist()}
    return np.fromiter(distinct.values(), np.intp)
