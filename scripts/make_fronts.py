"""Writes problems/fronts/*.csv, for the fronts with no closed form: python scripts/make_fronts.py

For a limit on the first objective, SciPy's SLSQP minimizes the second from several starts. Limits
are bisected until the straight line between neighbouring designs is feasible and optimal, so jmo
can evaluate designs on those lines and give any number of attainable points.
"""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from jmo.problems import classic, engineering
from jmo.problems.curves import Vector

FOLDER = Path(__file__).parents[1] / "problems" / "fronts"
TOLERANCE = 2e-6  # This is a share of the front's range.
MARGIN = 2e-6  # Designs stay this far inside constraints, so lines between them are feasible.


def local_minimum(cost: Callable, limits: Callable, start: Vector, bounds: Any) -> Vector | None:
    """A local minimum of `cost` where `limits` are at most 0."""
    constraint = {"type": "ineq", "fun": lambda x: -np.array(limits(x))}
    options = {"ftol": 1e-13, "maxiter": 100}
    x = minimize(
        cost, start, method="SLSQP", bounds=bounds, constraints=constraint, options=options
    ).x
    return x if max(limits(x)) < 1e-8 else None


def optimal_paths(
    solve: Callable[[float], Vector],
    objectives: Callable,
    feasible: Callable[[Vector], bool],
    limits: tuple[float, float],
) -> list[list[Vector]]:
    """Paths of optimal designs, one for each piece of the front."""
    levels = np.linspace(*limits, 17)
    designs = [solve(level) for level in levels]
    span = np.ptp([objectives(x) for x in designs], axis=0)

    def segment_is_optimal(left: Vector, right: Vector) -> bool:
        for share in (0.5, 0.1, 0.9):
            between = left + share * (right - left)
            first, second = objectives(between)
            if not feasible(between) or second - objectives(solve(first))[1] > TOLERANCE * span[1]:
                return False
        return True

    def refine(low: float, left: Vector, high: float, right: Vector) -> Iterator[Vector | None]:
        """The designs after `left`, up to `right`, with None where the path breaks."""
        if abs(right - left).max() < 1e-5:
            return
        if segment_is_optimal(left, right):
            yield right
        elif high - low < 1e-7 * span[0]:
            yield from (None, right)
        else:
            level = (low + high) / 2
            middle = solve(level)
            yield from refine(low, left, level, middle)
            yield from refine(level, middle, high, right)

    paths = [[designs[0]]]
    for (low, left), (high, right) in itertools.pairwise(zip(levels, designs, strict=True)):
        for design in refine(low, left, high, right):
            if design is None:
                paths.append([])
            else:
                paths[-1].append(design)
    return paths


def kursawe() -> list[list[Vector]]:
    objectives = classic.kursawe_objectives
    # Each variable's term in f2 is least near -1.15, and f1 only grows with a variable's size.
    axis = np.linspace(-1.2, 0, 61)
    grid = np.array([x for x in itertools.product(axis, repeat=3) if x[0] <= x[2]])
    first, second = objectives(grid.T)
    # f2 has a cusp at 0, so each choice of variables that are 0 is searched on its own.
    supports = (grid != 0) @ [1, 2, 4]

    def solve(level: float) -> Vector:
        allowed = np.where(first <= level + 0.03, second, np.inf)
        found = [np.zeros(3)]
        for support in np.unique(supports[(allowed < allowed.min() + 0.8) & (supports > 0)]):
            start = grid[np.where(supports == support, allowed, np.inf).argmin()]
            bounds = [(-1.2, -1e-3) if value else (0, 0) for value in start]
            for nudge in (0, 0.05):  # The plane x0 = x2 can hold a saddle, so one start leaves it.
                moved = np.clip(start + nudge * np.array([-1, 0, 1]), *np.transpose(bounds))
                limit = lambda x: [objectives(x)[0] - level]  # noqa: E731
                x = local_minimum(lambda x: objectives(x)[1], limit, moved, bounds)
                found += [] if x is None else [x if x[0] <= x[2] else x[::-1]]
        return min(found, key=lambda x: objectives(x)[1])

    return optimal_paths(solve, objectives, lambda x: True, (-20, -14))


def welded_beam() -> list[list[Vector]]:
    problem = engineering.welded_beam()
    objectives, constraints = engineering.beam_objectives, engineering.beam_constraints
    bounds = np.column_stack([problem.lower, problem.upper])
    starts = np.array([[0.25, 6, 8.3, 0.25], [0.4, 3, 10, 0.5], [1.5, 0.6, 10, 4]])

    def cheapest(log_deflection: float) -> Vector:
        def limits(x: Vector) -> list[float]:
            return [*(np.array(constraints(x)) + MARGIN), np.log(objectives(x)[1]) - log_deflection]

        found = [
            local_minimum(lambda x: objectives(x)[0], limits, start, bounds) for start in starts
        ]
        return min((x for x in found if x is not None), key=lambda x: objectives(x)[0])

    def swapped(x: Vector) -> tuple[float, float]:
        """The deflection serves as the limit, because its least value is plain from the bounds."""
        cost, deflection = objectives(x)
        return np.log(deflection), cost

    ends = swapped(problem.upper)[0], swapped(cheapest(0))[0]
    return optimal_paths(cheapest, swapped, lambda x: max(constraints(x)) < -MARGIN / 4, ends)


def main() -> None:
    for make in (kursawe, welded_beam):
        table = [[piece, *design] for piece, path in enumerate(make()) for design in path]
        header = "Made by scripts/make_fronts.py. Each row: a piece of the front, then a design."
        np.savetxt(FOLDER / f"{make.__name__}.csv", table, "%.9g", ",", header=header)
        print(f"{make.__name__}: {len(table)} designs in {table[-1][0] + 1} pieces")


if __name__ == "__main__":
    main()
