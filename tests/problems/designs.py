"""Seeded designs that the tests of problems share."""

import numpy as np

import jmo

IN_LATER_SUITES = [
    name
    for suite in ("mw", "uf", "c_dtlz", "inverted_dtlz", "scaled_dtlz")
    for name in jmo.problems.suites()[suite]
]
DYNAMIC = jmo.problems.suites()["fda"]
TYPED = ["tsp", "flow_shop", "portfolio"]  # their designs do not fill a box


def scattered(problem, count=100):
    """Both corners of the bounds, then random designs."""
    rng = np.random.default_rng(0)
    inside = rng.uniform(problem.lower, problem.upper, (count, problem.n_var))
    return np.vstack(
        [problem.lower, problem.upper, np.where(problem.integer, inside.round(), inside)]
    )
