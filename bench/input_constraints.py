"""Cheap rules as input constraints, and as ordinary ones: python -m bench.input_constraints.

A score is the share of the best known hypervolume that the default's allowed evaluations reach,
with objectives scaled to the best known front and the reference point at 1.1. The functions are
plain Python, and give values for every design, allowed or not. That front comes from long runs, and
is kept in results/.
"""

import argparse
import warnings
from pathlib import Path

import moocore
import numpy as np

import jmo
from bench import design_problems
from bench.design_problems import DesignProblem
from bench.tables import print_header, print_row, print_versions


def cooling_stages(*temperatures):
    """Each of 7 stages must be 5 degrees colder than the last."""
    t = np.array([np.full_like(temperatures[0], 300), *temperatures])
    work = (np.diff(t, axis=0) ** 2 / t[1:]).sum(axis=0) + 0.02 * (300 - t[1:]).sum(axis=0)
    return work, t[-1], *(np.diff(t, axis=0) + 5)


def supports(*places):
    """Eight supports stand in order under a beam whose load grows along it."""
    p = np.array([np.zeros_like(places[0]), *places, np.ones_like(places[0])])
    sag = (np.diff(p, axis=0) ** 4 * (1 + 2 * (p[1:] + p[:-1]))).sum(axis=0) ** 0.25
    return sag, (1 + np.sin(3 * p[1:-1])).sum(axis=0), *(0.02 - np.diff(p[1:-1], axis=0))


def oven(power, seconds, gap, flow, preheat):
    """The dose must stay within a window, which is a thin curved band."""
    dose = power * seconds / (gap**2 * (1 + flow)) * (1 + preheat / 200)
    defects = (gap - 2) ** 2 + np.exp(-flow) + power / 300 + (preheat - 80) ** 2 / 8000
    return seconds + preheat / 20 + 2 * flow, defects, dose - 330, 300 - dose


def furnace(heat, minutes, quench, carbon):
    """Two zones are forbidden, and the rule says only whether a design lies in one."""
    hardness = np.tanh(heat * minutes / 2) * (1 + quench) * (1 + carbon) - carbon**2
    cracks = (quench > 0.6) & (carbon > 0.3) | (heat + 0.3 * np.sin(5 * minutes) > 0.9)
    return -hardness, heat**2 * minutes + 0.3 * minutes + 0.1 * quench, cracks - 0.5


def gearbox(*ratios):
    """Ten ratios must descend."""
    r = np.array(ratios)
    jumps = ((r[:-1] / r[1:] - 1) ** 2).sum(axis=0)
    fuel = r[-1] + 0.3 * r[-2] + 3 / r[0] + 0.05 * (r[4] - 1.4) ** 2
    return jumps, fuel, *(r[1:] - r[:-1] + 0.02)


def turbines(*places):
    """Five turbines in a square must keep their distance."""
    p = np.reshape(places, (5, 2, -1))
    gaps = np.array([p[i] - p[k] for i in range(5) for k in range(i)])
    squares = (gaps**2).sum(axis=1)
    wakes = (np.exp(-8 * gaps[:, 1] ** 2) / (1 + 10 * squares)).sum(axis=0)
    cable = np.sqrt(((p - np.array([0.5, 0])[:, None]) ** 2).sum(axis=1) + 0.01).sum(axis=0)
    return wakes, cable, *(0.16 - squares)


def feed(*amounts):
    """Eight ingredients must meet narrow limits on their mass and on two nutrients."""
    a, i = np.array(amounts), np.arange(8)[:, None]
    mass, protein, fibre = (
        a.sum(axis=0),
        (a * (3 * i % 7)).sum(axis=0),
        (a * (5 * i % 6)).sum(axis=0),
    )
    growth = (np.sqrt(a + 0.01) * (1 + i % 3)).sum(axis=0) - 4 * a[2] * a[5]
    cost = (a * (1 + i**1.3)).sum(axis=0)
    return -growth, cost, mass - 1.5, 1.3 - mass, 4 - protein, protein - 5, fibre - 3.5


def layered_pipe(bore, liner, wall, lagging, jacket):
    """Each radius must exceed the one within it, and the wall must carry the pressure."""
    radii = np.array([bore, liner, wall, lagging, jacket])
    resistances = abs(np.log(radii[1:] / radii[:-1])) / np.array([[1], [40], [0.04], [0.3]])
    cost = (abs(np.diff(radii**2, axis=0)) * np.array([[30], [60], [2], [8]])).sum(axis=0)
    loss = 1 / (0.5 + resistances.sum(axis=0)) + 1e-7 / bore**5
    return cost, loss, *(0.004 - np.diff(radii, axis=0)), liner - 8 * (wall - liner)


def switching(*angles):
    """The 25 angles at which an inverter switches must ascend."""
    a, signs = np.array(angles), (-1.0) ** np.arange(25)[:, None]
    first, *harmonics = (
        (signs * np.cos(order * a)).sum(axis=0) / order for order in (1, 3, 5, 7, 9, 11, 13)
    )
    return -first, np.sqrt(np.square(harmonics).sum(axis=0)), *(a[:-1] - a[1:])


def with_constraints(problems):
    return [problem for problem in problems if problem.n_constraints]


TUNING = [
    DesignProblem(cooling_stages, [80] * 7, [300] * 7, 2, 7),
    DesignProblem(supports, [0] * 8, [1] * 8, 2, 7),
    DesignProblem(oven, [50, 1, 1, 0, 20], [500, 30, 5, 3, 150], 2, 2),
    DesignProblem(furnace, [0] * 4, [1, 3, 1, 1], 2, 1),
    *with_constraints(design_problems.TUNING),
]
REPORTED = [
    DesignProblem(gearbox, [0.5] * 10, [5] * 10, 2, 9),
    DesignProblem(switching, [0] * 25, [np.pi / 2] * 25, 2, 24),
    DesignProblem(turbines, [0] * 10, [1] * 10, 2, 10),
    DesignProblem(feed, [0] * 8, [1] * 8, 2, 5),
    DesignProblem(layered_pipe, [0.03] * 5, [0.3] * 5, 2, 5),
    *with_constraints(design_problems.REPORTED),
]


def table_of(design: DesignProblem, x: np.ndarray) -> np.ndarray:
    return np.column_stack(design.values(*x.T))


def with_input_constraints(design: DesignProblem) -> jmo.Problem:
    return jmo.Problem.from_python(
        lambda x: table_of(design, x)[:, : design.n_obj],
        design.lower,
        design.upper,
        n_objectives=design.n_obj,
        input_constraints=lambda x: table_of(design, x)[:, design.n_obj :],
        integer=list(design.integer),
        vectorized=True,
    )


def best_known_front(design: DesignProblem) -> np.ndarray:
    path = Path("results/fronts", f"{design.name}, both ways.npy")
    if not path.exists():
        fronts = [
            run.f
            for problem in (design.problem(), with_input_constraints(design))
            for run in jmo.minimize_many(
                problem, jmo.NSGA2(population=400), evaluations=80_000, seeds=2
            )
            if run.feasible
        ]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, moocore.filter_dominated(np.vstack(fronts)))
    return np.load(path)


def scores(design: DesignProblem, problem: jmo.Problem, budget: int, seeds: int) -> np.ndarray:
    """The mean share of the hypervolume, and the share of the calls that broke a rule."""
    front, found = best_known_front(design), []
    low, span, corner = front.min(axis=0), np.ptp(front, axis=0), [1.1] * design.n_obj
    for run in jmo.minimize_many(problem, evaluations=budget, seeds=seeds, cores=2, record=True):
        values = table_of(design, run.record[list(problem.variable_names)].to_numpy(float))
        allowed = (values[:, design.n_obj :] <= 0).all(axis=1)
        points = (values[allowed, : design.n_obj] - low) / span
        volume = moocore.hypervolume(points, corner) if allowed.any() else 0
        found.append(
            [volume / moocore.hypervolume((front - low) / span, corner), 1 - allowed.mean()]
        )
    return np.mean(found, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="Use the problems for tuning.")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budgets", type=int, nargs="+", default=[60, 300])
    given = parser.parse_args()
    warnings.simplefilter("ignore", jmo.JmoWarning)
    print_versions("jax")
    print_header(
        ["Problem", "Allowed", "Budget", "Input", "Calls that broke a rule", "Ordinary", "Broke"]
    )
    rows = {budget: [] for budget in given.budgets}
    for design in TUNING if given.tuning else REPORTED:
        x = np.random.default_rng(0).uniform(design.lower, design.upper, (10**6, len(design.lower)))
        x[:, design.integer] = x[:, design.integer].round()
        allowed = (table_of(design, x)[:, design.n_obj :] <= 0).all(axis=1).mean()
        problems = with_input_constraints(design), design.problem()
        for budget, own in rows.items():
            own.append(np.concatenate([scores(design, p, budget, given.seeds) for p in problems]))
            print_row([design.name, f"{allowed:.1g}", budget, *(f"{cell:.3f}" for cell in own[-1])])
    for budget, own in rows.items():
        print_row(["mean", "", budget, *(f"{cell:.3f}" for cell in np.mean(own, axis=0))])


if __name__ == "__main__":
    main()
