"""jmo's MO-CMA-ES beside DEAP's: python -m bench.mocmaes.

Both objectives are distances, to two points, in one rotated metric. So the true front is a straight
line. The figure is the median IGD+ to it, in lengths of that line.
"""

import numpy as np

import jmo
from bench.tables import print_header, print_row, print_versions

N_VAR, POPULATION, BOUND, SEEDS = 10, 20, 5, 7
BUDGETS, CONDITIONS = (4000, 20_000), (1, 1000)
FRONT = np.linspace([0, 1], [1, 0], 500)


def distances(condition: float):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(N_VAR, N_VAR)))[0]
    metric = rotation * np.geomspace(1, condition**0.5, N_VAR)
    metric /= np.linalg.norm(np.ones(N_VAR) @ metric)
    return lambda x: [(((x - centre) @ metric) ** 2).sum() ** 0.5 for centre in (0, 1)]


def deap_fronts(objectives, seed: int) -> list[np.ndarray]:
    """The parents at each budget."""
    from deap import base, cma

    class Fitness(base.Fitness):
        weights = -1.0, -1.0

    class Individual(list):
        def __init__(self, x):
            super().__init__(x)
            self.fitness = Fitness(tuple(objectives(np.array(x))))

    np.random.seed(seed)  # DEAP draws from the global generator
    first = np.random.default_rng(seed).uniform(-BOUND, BOUND, (POPULATION, N_VAR))
    sigma = jmo.MOCMAES().first_step * 2 * BOUND
    strategy = cma.StrategyMultiObjective(list(map(Individual, first)), sigma, lambda_=POPULATION)
    fronts = []
    for evaluations in range(2 * POPULATION, max(BUDGETS) + 1, POPULATION):
        strategy.update(strategy.generate(Individual))
        if evaluations in BUDGETS:
            fronts.append(np.array([parent.fitness.values for parent in strategy.parents]))
    return fronts


def median_igd_plus(fronts: list[np.ndarray]) -> str:
    return f"{np.median([jmo.indicators.igd_plus(f, FRONT) for f in fronts]):.3g}"


def main() -> None:
    print_versions("jax", "deap")
    print_header(["Condition number", "Evaluations", "jmo", "DEAP"])
    for condition in CONDITIONS:
        objectives = distances(condition)
        problem = jmo.Problem(objectives, [-BOUND] * N_VAR, [BOUND] * N_VAR)
        theirs = zip(*(deap_fronts(objectives, seed) for seed in range(SEEDS)), strict=True)
        for budget, peer in zip(BUDGETS, theirs, strict=True):
            algorithm = jmo.MOCMAES(population=POPULATION)
            runs = jmo.minimize_many(problem, algorithm, evaluations=budget, seeds=SEEDS)
            print_row([condition, budget, *map(median_igd_plus, ([r.f for r in runs], peer))])


if __name__ == "__main__":
    main()
