"""The default under noise: python -m bench.noise [--tuning] [BUDGET ...].

Each objective gets normal noise of a tenth of the true front's range. Each constraint gets a tenth
of its greatest slack in the box.
"""

import argparse
import warnings

import numpy as np

import jmo
from bench.awkward_cases import REPORTED_BASES, TUNING_BASES, Case, true_front
from bench.tables import print_header, print_row, print_versions

BUDGETS, SEEDS, LEVEL = (300, 2000), 20, 0.1
COLUMNS = "Bias of f", "Bias of g", "Infeasible", "Hypervolume", "Designs", "Errors / stated"


def deviations(case: Case, level: float) -> np.ndarray:
    g = case.values(case.sample(np.random.default_rng(0), 10_000))[:, case.base.n_obj :]
    return level * np.append(np.ptp(true_front(case), axis=0), -g.min(axis=0))


def scores(case: Case, algorithm, budget: int, seeds: int, level: float = LEVEL) -> list[float]:
    """As COLUMNS. A bias is the mean of reported minus true values, in deviations of the noise."""
    noise, n_obj = deviations(case, level), case.base.n_obj
    misses, truths, scaled = [], [], []
    for seed in range(seeds):
        random = np.random.default_rng(seed)

        def evaluate(x, random=random):
            return case.values(x) + noise * random.normal(size=(len(x), len(noise)))

        with warnings.catch_warnings(action="ignore"):
            problem = case.problem(evaluate, noisy=True)
            result = jmo.minimize(problem, algorithm, evaluations=budget, seed=seed)
        truths.append(case.values(result.x)[: len(result.x) * result.feasible])
        misses.append(np.hstack([result.f, result.g]) - case.values(result.x))
        if (errors := getattr(result, "errors", None)) is not None:
            scaled.append(misses[-1] / errors)
    bias, truth = np.vstack(misses).mean(axis=0) / noise, np.vstack(truths)
    return [
        bias[:n_obj].mean(),
        max(bias[n_obj:], key=abs, default=np.nan),
        (truth[:, n_obj:] > 0).any(axis=1).mean(),
        np.median([case.share(values) for values in truths]),
        len(truth) / seeds,
        np.sqrt((np.vstack(scaled) ** 2).mean()) if scaled else np.nan,
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("budgets", type=int, nargs="*", default=BUDGETS)
    parser.add_argument("--tuning", action="store_true")
    given = parser.parse_args()
    print_versions("jax")
    for budget in given.budgets:
        print_header([f"{budget:,} evaluations", *COLUMNS])
        for base in TUNING_BASES if given.tuning else REPORTED_BASES:
            found = scores(Case(base.name, "plain"), None, budget, SEEDS)
            print_row([base.name, *(f"{cell:.3f}" for cell in found)])


if __name__ == "__main__":
    main()
