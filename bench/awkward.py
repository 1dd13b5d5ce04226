"""The default on awkward values: python -m bench.awkward [--tuning] [BUDGET ...].

A score is the share of the true hypervolume that all feasible evaluations reach. The peers are
random search and Optuna's TPE. Runs are kept in results/, so the script can be stopped and resumed.
Delete results/awkward/auto after a change to jmo.
"""

import argparse
import functools
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

import jmo
from bench.awkward_cases import REPORTED, TUNING, Case
from bench.tables import print_header, print_row, print_versions

BUDGETS, SEEDS = (30, 100, 300), 20


def run_jmo(case: Case, budget: int, seed: int, algorithm=None, **options) -> np.ndarray:
    """The values of the known rows and of every evaluation, as each function here gives them."""
    random, x = np.random.default_rng(seed), case.known(seed)
    seen = [case.values(x)] if len(x) else []

    def evaluate(x):
        seen.append(case.values(x, random))
        return seen[-1]

    problem = case.problem(evaluate)
    if seen:
        names = *problem.variable_names, *problem.objective_names, *problem.constraint_names
        options["known"] = dict(zip(names, np.hstack([x, seen[0]]).T, strict=True))
        for i, texts in case.options.items():
            options["known"][names[i]] = np.take(texts, x[:, i].astype(int))
    with warnings.catch_warnings(action="ignore"):
        jmo.minimize(problem, algorithm, evaluations=budget, seed=seed, **options)
    return np.vstack(seen)


def run_random(case: Case, budget: int, seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    return case.values(np.vstack([case.known(seed), case.sample(random, budget)]), random)


def run_tpe(case: Case, budget: int, seed: int) -> np.ndarray:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    random, base, seen = np.random.default_rng(seed), case.base, []

    def objectives(trial):
        x = [_suggest(trial, case, i, *ends) for i, ends in enumerate(np.transpose(case.bounds))]
        seen.append(case.values(np.array([x], float), random)[0])
        trial.set_user_attr("g", seen[-1][base.n_obj :].tolist())
        return seen[-1][: base.n_obj].tolist()

    with warnings.catch_warnings(action="ignore"):
        limits = (lambda trial: trial.user_attrs["g"]) if base.n_constraints else None
        sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limits)
        study = optuna.create_study(directions=["minimize"] * base.n_obj, sampler=sampler)
        for row in (known := case.known(seed)):
            study.enqueue_trial(
                {f"x{i}": int(v) if i in base.integer else v for i, v in enumerate(row)}
            )
        study.optimize(objectives, len(known) + budget)
    return np.array(seen)


def _suggest(trial, case: Case, i: int, low: float, high: float) -> float:
    if i in case.options:
        return trial.suggest_categorical(f"x{i}", range(len(case.options[i])))
    if i in case.base.integer:
        return trial.suggest_int(f"x{i}", int(low), int(high))
    return trial.suggest_float(f"x{i}", low, high)


def scores(method: str, budget: int, case: Case) -> np.ndarray:
    """One for each seed. A peer does not plan by its budget, so its longest run serves for all."""
    length = budget if method == "auto" else max(*BUDGETS, budget)
    path = Path("results/awkward", method, f"{case.name} {length}.npz")
    if not path.exists():
        run = {"auto": run_jmo, "random": run_random, "tpe": run_tpe}[method]
        runs = [run(case, length, seed) for seed in range(SEEDS)]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, *runs)
    count = len(case.known(0)) + budget
    return np.array([case.share(values[:count]) for values in np.load(path).values()])


def all_scores(budget: int, case: Case) -> list[np.ndarray]:
    return [scores(method, budget, case) for method in ("auto", "random", "tpe")]


def report(budget: int, found: dict[Case, list[np.ndarray]]) -> None:
    print_header(
        [f"{budget} evaluations", "auto", "Worst seed", "Random", "TPE", "p of being behind"]
    )
    behind, below = [], 0
    for case, (own, *peers) in found.items():
        p = min(mannwhitneyu(own, peer, alternative="less").pvalue for peer in peers)
        figures = np.median(own), own.min(), *np.median(peers, axis=1), p
        print_row([case.name, *(f"{figure:.3f}" for figure in figures)])
        behind += [p] * bool(np.median(own) < np.median(peers, axis=1).max())
        below += (own < np.median(peers[0])).sum()
    medians = {case: np.median(rows, axis=1) for case, rows in found.items()}
    print(
        "\nMean of the medians (auto, random, TPE):", np.mean([*medians.values()], axis=0).round(3)
    )
    print(f"Behind in {len(behind)} cases, and with p < 0.05 in {sum(p < 0.05 for p in behind)}.")
    print(f"Seeds below random search's median: {below} of {SEEDS * len(found)}.")
    for case, (own, *_) in medians.items():
        if case.way == "offset" or case.way.startswith("penalty"):
            other = Case(case.base_name, "plain" if case.way == "offset" else "nan")
            print(f"Loss of {case.name} from {other.way}: {medians[other][0] - own:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("budgets", type=int, nargs="*", default=BUDGETS)
    parser.add_argument("--tuning", action="store_true")
    given = parser.parse_args()
    cases = TUNING if given.tuning else REPORTED
    print_versions("jax", "optuna")
    for case in cases:  # The true fronts are made first, so that no two processes write one.
        scores("random", max(BUDGETS), case)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for budget in given.budgets:
            found = pool.map(functools.partial(all_scores, budget), cases)
            report(budget, dict(zip(cases, found, strict=True)))


if __name__ == "__main__":
    main()
