"""The same work in each library. A runner maps seeds to the final objective values of each run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Runner = Callable[[Sequence[int]], list[np.ndarray]]

# What every library's NSGA-II is given. The mutation rate is 1 / n_var.
CROSSOVER_RATE, DISTRIBUTION_INDEX = 0.9, 20.0


class Work(NamedTuple):
    algorithm: str
    problem: str
    n_var: int
    n_obj: int
    population: int
    generations: int  # counting the first designs
    dtype: str = "float64"

    @property
    def evaluations(self) -> int:
        return self.population * self.generations

    @property
    def size(self) -> dict[str, int]:
        return {"n_var": self.n_var} | ({} if "zdt" in self.problem else {"n_obj": self.n_obj})

    def __str__(self) -> str:
        return f"{self.problem}, {self.population} x {self.generations}"


def jmo_runner(work: Work) -> Runner:
    import jmo

    problem = jmo.problems.get(work.problem, **work.size)
    algorithm = jmo.algorithms.get(work.algorithm, population=work.population)

    def run(seeds: Sequence[int]) -> list[np.ndarray]:
        options = {"evaluations": work.evaluations, "seeds": seeds, "dtype": work.dtype}
        return [result.f for result in jmo.minimize_many(problem, algorithm, **options)]

    return run


def pygmo_runner(work: Work) -> Runner:
    import pygmo

    number = int(work.problem[-1])
    problem = {
        "zdt": lambda: pygmo.zdt(number, work.n_var),
        "dtlz": lambda: pygmo.dtlz(number, work.n_var, work.n_obj),
    }[work.problem[:-1]]()

    def one(seed: int) -> np.ndarray:
        rates = CROSSOVER_RATE, DISTRIBUTION_INDEX, 1 / work.n_var, DISTRIBUTION_INDEX
        method = pygmo.nsga2(work.generations - 1, *rates, seed=seed)
        first = pygmo.population(problem, work.population, seed=seed)
        return pygmo.algorithm(method).evolve(first).get_f()

    return lambda seeds: [one(seed) for seed in seeds]


def pymoo_runner(work: Work) -> Runner:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(work.problem, **work.size)

    def one(seed: int) -> np.ndarray:
        method = NSGA2(
            work.population,
            crossover=SBX(prob=CROSSOVER_RATE, eta=DISTRIBUTION_INDEX),
            mutation=PM(prob=1.0, prob_var=1 / work.n_var, eta=DISTRIBUTION_INDEX),
        )
        return minimize(problem, method, ("n_eval", work.evaluations), seed=seed).F

    return lambda seeds: [one(seed) for seed in seeds]


RUNNERS = {"jmo": jmo_runner, "pygmo": pygmo_runner, "pymoo": pymoo_runner}
