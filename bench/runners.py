"""The same work in each library. A runner maps seeds to the final objective values of each run."""

import importlib
import os
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

Runner = Callable[[Sequence[int]], list[np.ndarray]]

# Every library's NSGA-II gets these parameters. The mutation rate is 1 / n_var.
CROSSOVER_RATE, DISTRIBUTION_INDEX = 0.9, 20.0
WFG_POSITIONS = 4
RELEASE = "JMO_BENCH_RELEASE"  # This environment variable passes the folder to each process.


class Workload(NamedTuple):
    algorithm: str
    problem: str
    n_var: int
    n_obj: int
    population: int
    generations: int  # counting the first designs
    dtype: str = "float64"
    samples: int = 0  # rows of data, if the problem is "fit"

    @property
    def evaluations(self) -> int:
        return self.population * self.generations

    @property
    def size(self) -> dict[str, int]:
        more = {"dtlz": {"n_obj": self.n_obj}, "wfg": {"n_obj": self.n_obj, "k": WFG_POSITIONS}}
        return {"n_var": self.n_var} | more.get(self.problem[:-1], {})

    def igd(self, fronts: list[np.ndarray]) -> list[float]:
        """For each run, the mean distance from 1,000 true-front points to its best points."""
        import moocore

        import jmo

        truth = jmo.problems.get(self.problem, **self.size).pareto_front(1000)
        return [jmo.indicators.igd(moocore.filter_dominated(f), truth) for f in fronts]

    def __str__(self) -> str:
        return f"{self.problem}, {self.population} x {self.generations}"


def jmo_runner(work: Workload) -> Runner:
    import jmo

    problem = _fit(work) if work.samples else jmo.problems.get(work.problem, **work.size)
    if work.algorithm == "unselected":
        algorithm = _without_selection(work.population)
    else:
        algorithm = jmo.algorithms.get(work.algorithm, population=work.population)

    def run(seeds: Sequence[int]) -> list[np.ndarray]:
        options = {"evaluations": work.evaluations, "seeds": seeds, "dtype": work.dtype}
        return [result.f for result in jmo.minimize_many(problem, algorithm, **options)]

    return run


def release_runner(work: Workload) -> Runner:
    """The version of jmo in the folder that `--release` named."""
    sys.path.insert(0, os.environ[RELEASE])
    return jmo_runner(work)


def plain_loops_runner(work: Workload) -> Runner:
    os.environ["JMO_NATIVE"] = "0"
    return jmo_runner(work)


def _fit(work: Workload):
    """A linear model's error on `samples` rows of data, against the size of its weights."""
    import jmo

    def objectives(x, data):
        return ((data["rows"] @ x - data["y"]) ** 2).mean(), (x**2).sum()

    rows = np.random.default_rng(0).normal(size=(work.samples, work.n_var))
    data = {"rows": rows, "y": rows.sum(axis=1) / 2}
    return jmo.Problem(objectives, [-1] * work.n_var, [1] * work.n_var, data=data)


def _without_selection(size: int):
    """NSGA-II's crossover, mutation and evaluation alone, which bounds what selection can gain."""
    import jax.numpy as jnp

    import jmo
    from jmo.operators.genetic import crossover, mutate, paired, parents_needed

    class Unselected(jmo.NSGA2):
        def begin(self, first, context):
            return first

        def propose(self, parents, context):
            random, box = context.random, context.box
            pairs = paired(parents.x, jnp.arange(parents_needed(size), dtype=jnp.int32))
            children = crossover(random, *pairs, box, self.crossover_rate, self.crossover_index)
            children = mutate(random, children[:size], box, self.mutations, self.mutation_index)
            return parents, children

        def select(self, parents, children, context):
            return children

    return Unselected(population=size)


def vmap_runner(work: Workload) -> Runner:
    """A user's own `jit(vmap(run))` with JAX's default options. Its time includes `results`."""
    import jax

    import jmo

    jax.config.update("jax_enable_x64", work.dtype == "float64")
    problem = jmo.problems.get(work.problem, **work.size)
    algorithm = jmo.algorithms.get(work.algorithm, population=work.population)

    @jax.jit
    @jax.vmap
    def solve(seed):
        return jmo.run(problem, algorithm, jax.random.key(seed), work.evaluations)

    return lambda seeds: [r.f for r in jmo.results(solve(np.array(seeds)), problem, algorithm)]


def pygmo_runner(work: Workload) -> Runner:
    import pygmo

    number = int(work.problem[-1])
    problem = {
        "zdt": lambda: pygmo.zdt(number, work.n_var),
        "dtlz": lambda: pygmo.dtlz(number, work.n_var, work.n_obj),
        "wfg": lambda: pygmo.wfg(number, work.n_var, work.n_obj, WFG_POSITIONS),
    }[work.problem[:-1]]()

    def one(seed: int) -> np.ndarray:
        rates = CROSSOVER_RATE, DISTRIBUTION_INDEX, 1 / work.n_var, DISTRIBUTION_INDEX
        method = {
            "nsga2": lambda: pygmo.nsga2(work.generations - 1, *rates, seed=seed),
            "moead": lambda: pygmo.moead(work.generations - 1, seed=seed),  # jmo's defaults too
        }[work.algorithm]()
        first = pygmo.population(problem, work.population, seed=seed)
        return pygmo.algorithm(method).evolve(first).get_f()

    return lambda seeds: [one(seed) for seed in seeds]


def pymoo_runner(work: Workload) -> Runner:
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(work.problem, **work.size)
    stop = "n_eval", work.evaluations
    return lambda seeds: [minimize(problem, _pymoo_method(work), stop, seed=s).F for s in seeds]


def _pymoo_method(work: Workload):
    """pymoo's algorithm with the settings that are jmo's defaults."""
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM

    module = importlib.import_module(
        f"pymoo.algorithms.moo.{work.algorithm.replace('smsemoa', 'sms')}"
    )
    kind = getattr(module, work.algorithm.upper())
    mutation = PM(prob=1.0, prob_var=1 / work.n_var, eta=DISTRIBUTION_INDEX)
    genetic = {"crossover": SBX(prob=CROSSOVER_RATE, eta=DISTRIBUTION_INDEX), "mutation": mutation}
    if work.algorithm in ("nsga3", "moead"):  # its MOEA/D crosses by SBX, so only its speed counts
        from pymoo.util.ref_dirs import get_reference_directions

        lattice = get_reference_directions("das-dennis", work.n_obj, n_points=work.population)
        return kind(lattice, mutation=mutation)
    if work.algorithm == "gde3":
        from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

        pruning = RankAndCrowding(crowding_func="pcd")
        return kind(work.population, CR=0.5, F=0.5, gamma=0.0, survival=pruning)
    if work.algorithm == "spea2":
        genetic["survival"] = module.SPEA2Survival(normalize=False)
    return kind(work.population, **genetic)


RUNNERS = {
    "jmo": jmo_runner,
    "release": release_runner,
    "plain loops": plain_loops_runner,
    "vmap": vmap_runner,
    "pygmo": pygmo_runner,
    "pymoo": pymoo_runner,
}
