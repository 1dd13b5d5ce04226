"""Seeded designs that the tests of problems share."""

import numpy as np


def scattered(problem, count=100):
    """Both corners of the bounds, then random designs."""
    rng = np.random.default_rng(0)
    inside = rng.uniform(problem.lower, problem.upper, (count, problem.n_var))
    return np.vstack(
        [problem.lower, problem.upper, np.where(problem.integer, inside.round(), inside)]
    )
