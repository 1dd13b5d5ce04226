"""Seeded designs that the tests of problems share."""

import numpy as np

import jmo


def members(*suites):
    return [name for suite in suites for name in jmo.problems.suites()[suite]]


DTLZ_VARIANTS = members("c_dtlz", "inverted_dtlz", "scaled_dtlz")
IN_LATER_SUITES = members("mw", "uf", "lircmop", "dascmop", "lsmop") + DTLZ_VARIANTS
DYNAMIC = jmo.problems.suites()["fda"]
TYPED = ["tsp", "flow_shop", "portfolio"]  # their designs do not fill a box


def scattered(problem, count=100):
    """Both corners of the bounds, then random designs."""
    rng = np.random.default_rng(0)
    inside = rng.uniform(problem.lower, problem.upper, (count, problem.n_var))
    return np.vstack(
        [problem.lower, problem.upper, np.where(problem.integer, inside.round(), inside)]
    )


def at_distance(best, square):
    """For each row of `best`, a point of the unit cube at the given squared distance from it."""
    way = (best < 0.5) - best
    share = np.sqrt(np.maximum(square, 0) / (way**2).sum(axis=1))
    assert share.max() <= 1
    return best + share[:, None] * way
