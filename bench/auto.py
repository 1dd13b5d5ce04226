"""The evidence for the default's evolution: python -m bench.auto [PART ...].

The parts are paper, alone, ablation, close_calls, pymoo and local_fronts.

`jmo reproduce contest` sets it against jmo's other algorithms. Runs that take long are kept in
results/, so delete results/auto after a change to the algorithm.
"""

import sys
from importlib import metadata
from pathlib import Path

import jax.numpy as jnp
import moocore
import numpy as np

import jmo
from bench.tables import print_header, print_row, print_versions
from jmo.pareto.weights import weight_vectors
from jmo.reproduce.experiment import load
from jmo.study.analysis.statistics import rank_sum

EVOLUTION = {"models": "none", "sifting": 0.0, "niches": False}
SEEDS, BUDGETS, SMALL_BUDGETS = 30, (2_000, 25_000), (2_000, 10_000)
SHIFTED = "zdt1", "zdt3", "zdt6", "dtlz1", "dtlz2", "dtlz6"
PLAIN = "zdt1 dtlz6 wfg2 wfg4 wfg6 wfg8 kursawe oka1 osyczka2 welded_beam knapsack"
ABLATIONS = [
    *({move: 0} for move in ("cross", "blend", "push", "leap", "mutate")),
    *({"adaptation": 0}, {"from_archive": 0}, {"from_archive": 1}, {"lenience": 0}),
    {"caution": 0},
    *({"evenness": 0}, {"evenness": 1}, {"batch": 48, "leaders": 100}),
]
STALLED = 0.04  # On the local fronts of WFG6 and WFG9, IGD+ is 0.047.
PYMOO_PROBLEMS = "zdt4", "dtlz7", "mw7", "ctp2", "carside"


def paper() -> None:
    """Mean IGD at the settings of Lin et al. (2015), beside the best of their eight columns."""
    experiment = load("mmopso")
    tables = [t for t in experiment.tables if t.name in ("Table 2", "Table 3", "Table 4")]
    best = {problem: min(row) for table in tables for problem, row in table.printed.items()}
    print_header(["Problem", "auto", "Best printed", "Ratio"])
    for name, spec in experiment.studies.items():
        runs = jmo.study.run(
            spec | {"algorithms": [{"name": "auto", **EVOLUTION}]}, Path("results/auto", name)
        ).runs
        for problem, igd in runs.groupby("problem", sort=False)["IGD"].mean().items():
            print_row([problem, f"{igd:.2e}", f"{best[problem]:.2e}", f"{igd / best[problem]:.2f}"])


def walled() -> jmo.Problem:
    """A quarter circle behind a wide infeasible band, which no built-in problem has."""

    def radius(x):
        return 1 + 30 * ((x[1:] - 0.3) ** 2).sum()

    def arc(share):
        return jnp.stack([jnp.cos(share * np.pi / 2), jnp.sin(share * np.pi / 2)], axis=-1)

    return jmo.Problem(
        lambda x: radius(x) * arc(x[0]),
        [0] * 15,
        [1] * 15,
        constraints=lambda x: (radius(x) - 1.3) * (5 - radius(x)),
        front=lambda points: arc(np.linspace(0, 1, points)),
        name="walled",
    )


def scores_with(
    changes: list[dict], budgets: tuple[int, ...], seeds: range
) -> tuple[list[jmo.Problem], np.ndarray]:
    """Score the tuning problems. The axes are change, problem, budget, IGD+ or IGD, and seed."""
    problems = [jmo.problems.get(name, shift=1) for name in SHIFTED]
    problems += [*map(jmo.problems.get, PLAIN.split()), walled()]
    scores = np.zeros((len(changes), len(problems), len(budgets), 2, len(seeds)))
    for place, change, budget in np.ndindex(len(problems), len(changes), len(budgets)):
        problem, algorithm = problems[place], jmo.Auto(**EVOLUTION | changes[change])
        results = jmo.minimize_many(problem, algorithm, evaluations=budgets[budget], seeds=seeds)
        front, signs = problem.pareto_front(1000), np.where(problem.maximize, -1, 1)
        scores[change, place, budget] = [
            [score(r.f * signs, front * signs, normalize=True) for r in results]
            for score in (jmo.indicators.igd_plus, jmo.indicators.igd)
        ]
    return problems, scores


def close_calls() -> None:
    """Retest on fresh seeds the ablations that changed little, and list differences at 5%."""
    changes = [{part: 0} for part in ("blend", "leap", "mutate", "adaptation", "caution")]
    problems, (usual, *changed) = scores_with([{}, *changes], BUDGETS, range(100, 100 + SEEDS))
    print_header(["Change", "Worse", "Better"])
    for change, own in zip(changes, changed, strict=True):
        cases = [[], []]
        for case in np.ndindex(own.shape[:2]):
            p_value, ahead = rank_sum(own[case][0], usual[case][0])
            if p_value < 0.05:
                cases[ahead > 0.5].append(f"{problems[case[0]].name} ({BUDGETS[case[1]]})")
        print_row([change, *(f"{len(names)}: {', '.join(names)}" for names in cases)])


def alone() -> None:
    """The default's median IGD+ over that of its evolution, on rugged problems."""
    problems = [*map(jmo.problems.get, ("kursawe", "wfg4"))]
    problems += [jmo.problems.get(name, shift=1) for name in ("zdt4", "dtlz6")]

    def median(problem: jmo.Problem, algorithm: jmo.Auto, budget: int) -> float:
        results = jmo.minimize_many(problem, algorithm, evaluations=budget, seeds=SEEDS)
        front = problem.pareto_front(1000)
        return np.median([jmo.indicators.igd_plus(r, front, normalize=True) for r in results])

    print_header(["Problem", *(f"{budget:,}" for budget in BUDGETS)])
    for p in problems:
        ratios = (median(p, jmo.Auto(), b) / median(p, jmo.Auto(**EVOLUTION), b) for b in BUDGETS)
        print_row([p.name, *(f"{ratio:.2f}" for ratio in ratios)])


def ablation() -> None:
    """Each change's indicators as a multiple of the default's."""
    problems, scores = scores_with([{}, *ABLATIONS], SMALL_BUDGETS, range(12))
    logs, budgets = np.log(scores).mean(axis=-1), SMALL_BUDGETS
    print_header(["Change", *(f"IGD+, {b:,}" for b in budgets), "IGD", "Suffers most in IGD+"])
    for change, own in zip(ABLATIONS, logs[1:] - logs[0], strict=True):
        worst, budget = np.unravel_index(own[..., 0].argmax(), own.shape[:2])
        means = np.exp([*own[..., 0].mean(axis=0), own[..., 1].mean()])
        most = f"{problems[worst].name}, {np.exp(own[worst, budget, 0]):.1f}"
        print_row([change, *(f"{mean:.2f}" for mean in means), most])


def pymoo_fronts(name: str, problem_name: str) -> dict[str, np.ndarray]:
    """The feasible part of the population at each budget, with pymoo's defaults."""
    from pymoo.algorithms.moo import nsga2, nsga3, sms
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    path = Path("results", f"pymoo-{metadata.version('pymoo')}", f"{name} {problem_name}.npz")
    if not path.exists():
        problem, fronts = get_problem(problem_name), {}
        for seed in range(SEEDS):

            def keep(algorithm, seed=seed):
                f, feasible = algorithm.pop.get("F", "feas")
                for budget in BUDGETS:
                    if algorithm.evaluator.n_eval >= budget:
                        fronts.setdefault(f"{budget} {seed}", f[feasible])

            directions = np.array(weight_vectors(100, problem.n_obj))
            make = {"nsga2": nsga2.NSGA2, "smsemoa": sms.SMSEMOA}.get(name)
            method = make(100) if make else nsga3.NSGA3(directions)
            minimize(problem, method, ("n_eval", BUDGETS[-1]), seed=seed, callback=keep)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **fronts)
    return dict(np.load(path))


def pymoo() -> None:
    """Compare with pymoo on its own problems. The best points of all runs are the reference."""
    from pymoo.problems import get_problem

    peers, table = ("nsga2", "nsga3", "smsemoa"), []
    print_header(["Problem", "Budget", "Median", "auto", *peers])
    for name in PYMOO_PROBLEMS:
        problem = jmo.Problem.from_pymoo(get_problem(name))
        theirs, runs = [pymoo_fronts(peer, name) for peer in peers], {}
        for budget in BUDGETS:
            ours = jmo.minimize_many(
                problem, jmo.Auto(**EVOLUTION), evaluations=budget, seeds=SEEDS
            )
            runs[budget] = [[result.f if result.feasible else result.f[:0] for result in ours]]
            runs[budget] += [[kept[f"{budget} {s}"] for s in range(SEEDS)] for kept in theirs]
        best = moocore.filter_dominated(np.vstack([f for own in runs[BUDGETS[-1]] for f in own]))
        low, span = best.min(axis=0), np.ptp(best, axis=0)
        costs = {
            "hypervolume": lambda f: -jmo.indicators.hypervolume(f, [1.1] * f.shape[1]),
            "IGD+": lambda f, best=(best - low) / span: jmo.indicators.igd_plus(f, best),
        }
        for budget in BUDGETS:
            for label, cost in costs.items():
                samples = [np.array([cost((f - low) / span) for f in own]) for own in runs[budget]]
                table.append(medians := np.median(samples, axis=1))
                marks = ["", *(" *" * (rank_sum(s, samples[0])[0] < 0.05) for s in samples[1:])]
                cells = (f"{abs(m):.4g}{mark}" for m, mark in zip(medians, marks, strict=True))
                print_row([name, budget, label, *cells])
    cases = [(budget, label) for budget in BUDGETS for label in costs]
    for i, (budget, label) in enumerate(cases):
        ranks = jmo.study.friedman(table[i :: len(cases)]).mean_ranks
        print_row(["mean rank", budget, label, *ranks.round(2)])
    print("* differs from auto by the rank-sum test, at 5%.")


def local_fronts() -> None:
    """Runs that end with the distance variables at their bounds, after 25,000 evaluations."""
    print_header(["Problem", "Algorithm", "Stalled, of 100", "Quartiles of IGD+"])
    for problem in map(jmo.problems.get, ("wfg6", "wfg9")):
        front, scores = problem.pareto_front(1000), {}
        for name in ("auto", "nsga2"):
            results = jmo.minimize_many(problem, name, evaluations=25_000, seeds=range(200, 300))
            scores[name] = [jmo.indicators.igd_plus(r, front, normalize=True) for r in results]
        for name, own in scores.items():
            stalled = np.greater(own, STALLED).sum()
            print_row([problem.name, name, stalled, np.quantile(own, [0.25, 0.5, 0.75]).round(4)])


PARTS = paper, alone, ablation, close_calls, pymoo, local_fronts

if __name__ == "__main__":
    print_versions("jax", "pymoo")
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        parts[name]()
