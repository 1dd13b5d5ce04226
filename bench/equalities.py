"""The default under equality constraints: python -m bench.equalities.

The figure is the share of the true hypervolume, with the reference point at 1.1 of the true
front's range. Runs have 25,000 evaluations and return 100 designs.
"""

import jax.numpy as jnp
import moocore
import numpy as np
from scipy.optimize import minimize

import jmo
from bench.tables import print_header, print_row, print_versions


def portfolio(count: int) -> jmo.Problem:
    random = np.random.default_rng(count)
    loads, returns = random.normal(size=(count, count)), random.uniform(0.02, 0.2, count)
    covariance = loads @ loads.T / count * np.outer(returns + 0.1, returns + 0.1)
    return jmo.Problem(
        lambda w: jnp.stack([w @ covariance @ w, -w @ returns]),
        [0] * count,
        [1] * count,
        equalities=lambda w: w.sum() - 1,
        name=f"{count} shares",
    )


def between_poles(name: str, count: int, equalities) -> jmo.Problem:
    poles = np.random.default_rng(1).uniform(-1, 1, (2, count))
    return jmo.Problem(
        lambda x: ((x[None] - poles) ** 2).sum(axis=1),
        [-2] * count,
        [2] * count,
        equalities=equalities,
        name=name,
    )


def problems() -> list[jmo.Problem]:
    planes = np.random.default_rng(2).normal(size=(3, 12))
    return [
        portfolio(10),
        portfolio(30),
        between_poles("three planes", 12, lambda x: planes @ x - 0.5),
        between_poles("a sphere", 6, lambda x: x @ x - 1),
        between_poles("a wave", 5, lambda x: x[0] - 0.5 * jnp.sin(2 * x[1]) - 0.3 * x[2] * x[3]),
        between_poles(
            "two curved", 8, lambda x: [jnp.exp(x[:4] / 2).sum() - 5, x[4] ** 3 + x[5] - x[0] ** 2]
        ),
        jmo.Problem(
            lambda x: [x[0] * x[1] + 2 * x[2] * (x[0] + x[1]), x[2] + 0.1 * x[0]],
            [0.5, 0.5, 0.1],
            [10, 10, 5],
            equalities=lambda x: x.prod() - 8,
            name="a tank",
        ),
    ]


def true_front(problem: jmo.Problem) -> np.ndarray:
    """SLSQP's least first objective for each of 500 bounds on the second."""
    import jax

    def solved(m: int, start: np.ndarray, most: float = 1e9):
        limits = [
            {"type": "eq", "fun": lambda x: values(x)[2:], "jac": lambda x: jacobian(x)[2:]},
            {
                "type": "ineq",
                "fun": lambda x: most - values(x)[1],
                "jac": lambda x: -jacobian(x)[1],
            },
        ]
        options = {
            "bounds": np.c_[problem.lower, problem.upper],
            "constraints": limits,
            "tol": 1e-12,
        }
        return minimize(lambda x: values(x)[m], start, jac=lambda x: jacobian(x)[m], **options)

    def flat(x):
        found = problem.evaluate(x[None])
        return jnp.append(found.f, found.h)

    with jax.enable_x64(True):
        compiled = jax.jit(flat), jax.jit(jax.jacfwd(flat))
        values, jacobian = (lambda x, f=f: np.array(f(x)) for f in compiled)
        starts = np.random.default_rng(0).uniform(problem.lower, problem.upper, (10, problem.n_var))
        tries = [[solved(m, start) for start in starts] for m in (0, 1)]
        ends = [
            min(found, key=lambda r: r.fun + 1e6 * abs(values(r.x)[2:]).sum()).x for found in tries
        ]
        rows = []
        for x, other in (ends, ends[::-1]):
            for most in np.linspace(values(x)[1], values(other)[1], 500):
                rows.append(values(x := solved(0, x, most).x))
    rows = np.array(rows)
    return moocore.filter_dominated(rows[(abs(rows[:, 2:]) < 1e-6).all(axis=1), :2])


def shares(problem: jmo.Problem, front: np.ndarray, algorithm, seeds: int) -> np.ndarray:
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    volumes = [
        result.feasible * moocore.hypervolume((result.f - low) / span, [1.1, 1.1])
        for result in jmo.minimize_many(problem, algorithm, seeds=seeds)
    ]
    return np.array(volumes) / moocore.hypervolume((front - low) / span, [1.1, 1.1])


def main() -> None:
    print_versions("jax", "scipy")
    print_header(["Problem", "Variables", "Worst seed", "Median", 'Median with models="none"'])
    for problem in problems():
        front = true_front(problem)
        own, plain = (shares(problem, front, jmo.Auto(models=m), 10) for m in ("auto", "none"))
        figures = own.min(), np.median(own), np.median(plain)
        print_row([problem.name, problem.n_var, *(f"{figure:.4f}" for figure in figures)])


if __name__ == "__main__":
    main()
