import numpy as np
from numpy.testing import assert_array_equal
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import jmo
from tests import reference
from tests.samples import context_for, random_population


def test_selection_keeps_the_best_of_parents_and_children(x64):
    problem = jmo.problems.get("dtlz2")
    parents, children = (random_population(problem, 15, seed) for seed in (0, 1))
    kept = jmo.NSGA2(population=15).select(parents, children, context_for(problem))
    order = reference.best_first(np.vstack([parents.f, children.f]), np.zeros(30))
    assert_array_equal(kept.x, np.vstack([parents.x, children.x])[order[:15]])


def test_is_as_good_as_pymoo():
    problem = jmo.problems.get("zdt1", n_var=10)
    ours = jmo.minimize_many(problem, jmo.NSGA2(population=40), evaluations=4800, seeds=15)
    theirs = [
        minimize(get_problem("zdt1", 10), NSGA2(40), ("n_gen", 120), seed=s) for s in range(5)
    ]
    front = problem.pareto_front()
    our_igd = np.median([jmo.indicators.igd(result.f, front) for result in ours])
    assert our_igd < 1.1 * np.median([jmo.indicators.igd(result.F, front) for result in theirs])
