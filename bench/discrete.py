"""Permutations, bits and simplices: python -m bench.discrete [--instances 101 102] [--seeds 3].

The default is set beside pymoo's NSGA-II with its operators for the kind, and beside a plain hill
climber, at 20,000 evaluations. Instances below 100 were used in tuning.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import moocore
import numpy as np

import jmo
from bench.tables import print_header, print_row, print_versions

EVALUATIONS, POPULATION, CLIMBS = 20_000, 100, 5


class Case(NamedTuple):
    problem: jmo.Problem
    costs: Callable[[np.ndarray], np.ndarray]  # This NumPy function gives minimized objectives.
    corner: np.ndarray
    repair: Callable[[np.ndarray], np.ndarray] | None = None  # Only the knapsack has a repair.


def random_orders(size: int) -> np.ndarray:
    return np.random.default_rng(0).random((1000, size)).argsort(axis=1)


def tours(instance: int) -> Case:
    """The reference point is the mean length of a random tour."""
    problem = jmo.problems.get("tsp", n_var=50, instance=instance)

    def costs(routes):
        return problem.data[:, routes, np.roll(routes, -1, axis=1)].sum(axis=2).T

    return Case(problem, costs, costs(random_orders(50)).mean(axis=0))


def flow_shop(instance: int) -> Case:
    """The reference point is the mean of random orders."""
    problem = jmo.problems.get("flow_shop", n_var=20, instance=instance)

    def costs(orders):
        free, total = np.zeros((len(orders), problem.data.shape[1])), 0
        for jobs in orders.T:
            ends = problem.data[jobs].cumsum(axis=1)
            free = ends + np.maximum.accumulate(free - ends + problem.data[jobs], axis=1)
            total = total + free[:, -1]
        return np.column_stack([free[:, -1], total])

    return Case(problem, costs, costs(random_orders(20)).mean(axis=0))


def knapsack(instance: int, items: int = 250) -> Case:
    """All methods share one greedy repair. The reference point is the mean of random packings."""
    draws = np.random.default_rng(instance).integers(10, 101, (3, items))
    weights, profits = draws[0], draws[1:]
    room, order = weights.sum() // 2, np.argsort(-(profits / weights).max(axis=0), kind="stable")

    def repair(bits):
        fits = np.cumsum(bits[:, order] * weights[order], axis=1) <= room
        return bits.astype(bool) & fits[:, np.argsort(order)]

    problem = jmo.problems.knapsack(profits, weights, room)
    return Case(problem, lambda bits: -1.0 * (bits @ profits.T), -profits.sum(axis=1) / 2, repair)


def with_jmo(case: Case, seed: int, algorithm: str = "auto") -> np.ndarray:
    x = jmo.minimize(case.problem, algorithm, evaluations=EVALUATIONS, seed=seed).x
    return case.costs(x.astype(int))


def with_pymoo(case: Case, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
    from pymoo.optimize import minimize

    class Costs(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = case.costs(x.astype(int))

    class Greedy(Repair):
        def _do(self, problem, x, **kwargs):
            return case.repair(x)

    if case.repair is None:
        parts = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    else:
        parts = BinaryRandomSampling(), UniformCrossover(), BitflipMutation(), Greedy()
    operators = dict(zip(("sampling", "crossover", "mutation", "repair"), parts, strict=False))
    problem = Costs(n_var=case.problem.n_var, n_obj=2, xl=0, xu=1)
    return minimize(problem, NSGA2(POPULATION, **operators), ("n_eval", EVALUATIONS), seed=seed).F


def with_hill_climber(case: Case, seed: int) -> np.ndarray:
    """Climb several weighted sums, each from where the last ended, and keep every design."""
    random, size = np.random.default_rng(seed), case.problem.n_var
    x = random.permutation(size) if case.repair is None else np.zeros(size, bool)
    found = [own := case.costs(x[None])[0]]
    for share in np.linspace(0, 1, CLIMBS):
        weights = np.array([share, 1 - share]) / abs(case.corner)
        for _ in range(EVALUATIONS // CLIMBS - (share == 0)):
            moved, (i, j) = x.copy(), np.sort(random.choice(size, 2, replace=False))
            if case.repair is not None:
                moved[[i, j]] ^= True
                moved = case.repair(moved[None])[0]
            elif case.problem.name == "tsp":
                moved[i : j + 1] = x[i : j + 1][::-1]
            else:
                moved[i : j + 1] = np.roll(x[i : j + 1], random.choice([-1, 1]))
            found.append(case.costs(moved[None])[0])
            if weights @ found[-1] <= weights @ own:
                x, own = moved, found[-1]
    return np.array(found)


RUNNERS = {
    "pymoo NSGA-II": with_pymoo,
    "hill climber": with_hill_climber,
    "jmo nsga2": lambda case, seed: with_jmo(case, seed, "nsga2"),
    "jmo auto": with_jmo,
}


def share_of_exact_portfolio(instance: int, assets: int, seed: int) -> float:
    """The reference point is a tenth of the front's range beyond its worst values."""
    problem = jmo.problems.get("portfolio", n_var=assets, instance=instance)
    exact = problem.pareto_front(5000) * [1, -1]
    corner = exact.max(axis=0) + 0.1 * np.ptp(exact, axis=0)
    found = jmo.minimize(problem, evaluations=EVALUATIONS, seed=seed).f * [1, -1]
    return moocore.hypervolume(found, corner) / moocore.hypervolume(exact, corner)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    print_versions("jax", "pymoo")
    print_header(["Hypervolume over pymoo's", "Instance", *list(RUNNERS)[1:]])
    for make in (tours, flow_shop, knapsack):
        for instance in arguments.instances:
            case = make(instance)
            volumes = [
                np.mean([moocore.hypervolume(run(case, seed), case.corner) for seed in seeds])
                for run in RUNNERS.values()
            ]
            print_row([make.__name__, instance, *(f"{v / volumes[0]:.3f}" for v in volumes[1:])])
    print_header(["Assets", "Least share of the exact hypervolume", "Mean"])
    for assets in (10, 30):
        shares = [
            share_of_exact_portfolio(i, assets, s) for i in arguments.instances for s in seeds
        ]
        print_row([assets, f"{min(shares):.4f}", f"{np.mean(shares):.4f}"])


if __name__ == "__main__":
    main()
