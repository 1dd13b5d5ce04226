"""A choice among four models, beside Optuna's TPE and random search: python -m bench.branching.

Each model has parameters of its own, and one has a further choice. The error and the cost are
formulas with random coefficients, so each number names another problem. A score is the share of the
best known hypervolume that all evaluations reach, with the reference point 10% beyond that front.
"""

import argparse
import math
import warnings

import moocore
import numpy as np
import optuna

import jmo
from bench.tables import print_header, print_row, print_versions

TUNING, REPORTED = range(5), range(100, 104)
SVM, FOREST, BOOSTING, NETWORK = (
    {"model": [name]} for name in ("svm", "forest", "boosting", "network")
)
VARIABLES = {
    "model": jmo.Choice(["svm", "forest", "boosting", "network"]),
    "C": jmo.Real(1e-2, 1e3, log=True, when=SVM),
    "kernel": jmo.Choice(["rbf", "poly"], when=SVM),
    "gamma": jmo.Real(1e-4, 1, log=True, when={"kernel": ["rbf"]}),
    "degree": jmo.Integer(2, 6, when={"kernel": ["poly"]}),
    "trees": jmo.Integer(10, 500, log=True, when=FOREST),
    "depth": jmo.Integer(2, 20, when=FOREST),
    "features": jmo.Real(0.1, 1, when=FOREST),
    "rounds": jmo.Integer(10, 1000, log=True, when=BOOSTING),
    "shrinkage": jmo.Real(1e-3, 1, log=True, when=BOOSTING),
    "leaves": jmo.Integer(4, 128, log=True, when=BOOSTING),
    "subsample": jmo.Real(0.3, 1, when=BOOSTING),
    "width": jmo.Integer(8, 512, log=True, when=NETWORK),
    "rate": jmo.Real(1e-5, 1e-1, log=True, when=NETWORK),
    "decay": jmo.Real(1e-6, 1e-1, log=True, when=NETWORK),
    "dropout": jmo.Real(0, 0.6, when=NETWORK),
}


def in_unit_range(name: str, value: float) -> float:
    own = VARIABLES[name]
    scale = math.log if own.log else float
    return (scale(value) - scale(own.lower)) / (scale(own.upper) - scale(own.lower))


def trained(number: int):
    """A model's first parameter buys accuracy with cost. The others' best values move with it."""
    random, names = np.random.default_rng(number), list(VARIABLES)
    best, shift = random.uniform(0.2, 0.8, len(names)), random.uniform(-0.4, 0.4, len(names))
    steepness, ranks = random.uniform(4, 24, len(names)), random.permutation(4)
    offsets = random.uniform(-0.03, 0.03, 4)

    def error_and_cost(design):
        model = VARIABLES["model"].options.index(design["model"])
        given = {k: v for k, v in design.items() if v is not None and not isinstance(v, str)}
        (_, size), *others = ((names.index(k), in_unit_range(k, v)) for k, v in given.items())
        misfit = sum(steepness[i] * (u - best[i] - shift[i] * (size - 0.5)) ** 2 for i, u in others)
        least = 0.3 - 0.075 * ranks[model] + offsets[model] + 0.2 * math.exp(-4 * size)
        cost = 0.6 * ranks[model] + 1.5 * size + 0.2 * others[0][1]
        return least + (0.9 - least) * misfit / (1 + misfit), cost

    return error_and_cost


def suggested(trial):
    design = {}
    for name, own in VARIABLES.items():
        if any(design.get(other) not in values for other, values in (own.when or {}).items()):
            design[name] = None
        elif isinstance(own, jmo.Choice):
            design[name] = trial.suggest_categorical(name, own.options)
        else:
            suggest = trial.suggest_int if isinstance(own, jmo.Integer) else trial.suggest_float
            design[name] = suggest(name, own.lower, own.upper, log=own.log)
    return design


def optuna_values(function, sampler, budget: int) -> np.ndarray:
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(lambda trial: function(suggested(trial)), budget)
    return np.array([trial.values for trial in study.trials])


def compare(number: int, budgets: list[int], seeds: int) -> np.ndarray:
    """A row for each budget, with a column for each method."""
    function, samplers = trained(number), optuna.samplers
    problem = jmo.Problem.from_python(function, variables=VARIABLES)
    long_runs = jmo.minimize_many(problem, jmo.NSGA2(population=400), evaluations=40_000, seeds=2)
    front = moocore.filter_dominated(np.vstack([run.f for run in long_runs]))

    def share(values: np.ndarray) -> float:
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        return np.divide(
            *(moocore.hypervolume((f - low) / span, [1.1] * 2) for f in (values, front))
        )

    peers = [
        [optuna_values(function, make(seed), max(budgets)) for seed in range(seeds)]
        for make in (
            lambda seed: samplers.TPESampler(seed=seed),
            lambda seed: samplers.TPESampler(seed=seed, multivariate=True, group=True),
            samplers.RandomSampler,
        )
    ]
    rows = []
    for budget in budgets:
        runs = jmo.minimize_many(problem, evaluations=budget, seeds=seeds, cores=2, record=True)
        own = [run.record[["f1", "f2"]].to_numpy() for run in runs]
        rows.append([np.mean([share(f[:budget]) for f in method]) for method in (own, *peers)])
        print_row([number, budget, *(f"{cell:.3f}" for cell in rows[-1])])
    return np.array(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="Use the problems for tuning.")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--budgets", type=int, nargs="+", default=[60, 300])
    given = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    print_versions("jax", "optuna")
    print_header(["Problem", "Budget", "auto", "TPE", "TPE, multivariate in groups", "Random"])
    found = [compare(k, given.budgets, given.seeds) for k in (TUNING if given.tuning else REPORTED)]
    for budget, means in zip(given.budgets, np.mean(found, axis=0), strict=True):
        print_row(["mean", budget, *(f"{cell:.3f}" for cell in means)])


if __name__ == "__main__":
    main()
