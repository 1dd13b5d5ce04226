"""The default against Optuna at 30, 100 and 300 evaluations: python -m bench.budgets.

A score is the share of the true hypervolume that all feasible evaluations reach, with objectives
scaled to the true front and the reference point at 1.1. That front comes from long runs. Optuna's
runs are slow, and are kept in results/. Its GPSampler needs torch, which you must install yourself.
"""

import time
import warnings
from importlib import metadata
from pathlib import Path

import moocore
import numpy as np

import jmo
from bench.design_problems import REPORTED, DesignProblem
from bench.tables import print_header, print_row, print_versions

BUDGETS = 30, 100, 300
SEEDS = {30: 5, 100: 3, 300: 1}  # GPSampler takes minutes for 300 evaluations.


def budgets_for(design: DesignProblem) -> tuple[int, ...]:
    """With three objectives, GPSampler needs more than half an hour for 300 evaluations."""
    return BUDGETS if design.n_obj == 2 else BUDGETS[:2]


def true_front(design: DesignProblem) -> np.ndarray:
    path = Path("results/fronts", f"{design.name}.npy")
    if not path.exists():
        algorithm = jmo.NSGA2(population=2000)
        runs = jmo.minimize_many(design.problem(), algorithm, evaluations=400_000, seeds=3)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, moocore.filter_dominated(np.vstack([run.f for run in runs])))
    return np.load(path)


def share(design: DesignProblem, values: np.ndarray) -> float:
    front = true_front(design)
    low, span, corner = front.min(axis=0), np.ptp(front, axis=0), [1.1] * design.n_obj
    feasible = values[(values[:, design.n_obj :] <= 0).all(axis=1), : design.n_obj]
    found = moocore.hypervolume((feasible - low) / span, corner) if len(feasible) else 0
    return found / moocore.hypervolume((front - low) / span, corner)


def optuna_run(design: DesignProblem, sampler: str, seed: int) -> np.ndarray:
    """Each trial's values and the CPU seconds so far. One run serves every smaller budget."""
    path = Path(
        "results", f"optuna-{metadata.version('optuna')}", f"{design.name} {sampler} {seed}"
    )
    if not path.exists():
        import optuna
        import torch

        torch.set_num_threads(1)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        warnings.simplefilter("ignore")
        limits = (lambda trial: trial.user_attrs["g"]) if design.n_constraints else None
        chooser = getattr(optuna.samplers, sampler)(seed=seed, constraints_func=limits)
        study = optuna.create_study(directions=["minimize"] * design.n_obj, sampler=chooser)
        rows, started = [], time.process_time()

        def objectives(trial):
            x = [
                (trial.suggest_int if i in design.integer else trial.suggest_float)(f"x{i}", *ends)
                for i, ends in enumerate(zip(design.lower, design.upper, strict=True))
            ]
            values = np.ravel(design.values(*np.array(x, float)[:, None])).tolist()
            trial.set_user_attr("g", values[design.n_obj :])
            rows.append([*values, time.process_time() - started])
            return values[: design.n_obj]

        study.optimize(objectives, max(b for b in budgets_for(design) if seed < SEEDS[b]))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, rows)
    return np.loadtxt(path)


def peer_scores(design: DesignProblem, sampler: str, budget: int) -> np.ndarray:
    runs = [optuna_run(design, sampler, seed)[:budget] for seed in range(SEEDS[budget])]
    return np.mean([(share(design, run[:, :-1]), run[-1, -1]) for run in runs], axis=0)


def own_scores(design: DesignProblem, budget: int, seeds: int, algorithm=None) -> tuple[float, ...]:
    """The mean share, the CPU seconds of a run, and those of the first, which may compile."""
    problem, shares, seconds = design.problem(), [], []
    for seed in range(seeds):
        started = time.process_time()
        record = jmo.minimize(problem, algorithm, evaluations=budget, seed=seed).record
        seconds.append(time.process_time() - started)
        x = record[list(problem.variable_names)].to_numpy(float)
        shares.append(share(design, np.column_stack(design.values(*x.T))))
    return np.mean(shares), np.mean(seconds[1:] or seconds), seconds[0]


def main() -> None:
    print_versions("jax", "optuna", "torch")
    names = "auto", "GPSampler", "TPESampler", "The better", "auto, s", "First run, s", "GP, s"
    print_header(["Problem", "Budget", *names])
    rows = {budget: [] for budget in BUDGETS}
    for design in REPORTED:
        for budget in budgets_for(design):
            own, *seconds = own_scores(design, budget, max(3, SEEDS[budget]))
            (gp, slow), (tpe, _) = (peer_scores(design, name, budget) for name in names[1:3])
            cells = own, gp, tpe, max(gp, tpe), *seconds, slow
            print_row([design.name, budget, *(f"{cell:.3f}" for cell in cells)])
            if budgets_for(design) == BUDGETS:  # Each mean is over the same problems.
                rows[budget].append(cells)
    for budget in BUDGETS:
        print_row(["mean", budget, *(f"{cell:.3f}" for cell in np.mean(rows[budget], axis=0))])


if __name__ == "__main__":
    main()
