"""Algorithms that are written from the toolkit alone are as good as the built-in ones."""

import ast
import inspect

import numpy as np
import pytest

import jmo
from bench import from_toolkit
from tests.tiers import thorough_unless

CASES = [
    (name, p) for name in from_toolkit.BY_NAME for p in ("dtlz2", "zdt1", "scaled_dtlz2", "tanaka")
]


def test_they_use_only_what_is_public():
    for node in ast.walk(ast.parse(inspect.getsource(from_toolkit))):
        if isinstance(node, ast.ImportFrom):
            assert node.module in ("typing", "jmo")
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "toolkit":
            assert node.attr in jmo.toolkit.__all__


@pytest.mark.parametrize("case", thorough_unless(lambda c: c == ("moead", "dtlz2"), CASES), ids=str)
def test_quality(case):
    name, problem = case[0], jmo.problems.get(case[1])

    def igd(algorithm):
        results = jmo.minimize_many(problem, algorithm, evaluations=20_000, seeds=5, cores=1)
        front = problem.pareto_front()
        return np.median([jmo.indicators.igd(one, front, normalize=True) for one in results])

    slack = 1.5 if name == "moead" else 1.2  # MOEA/D has not converged, so its seeds differ more.
    assert igd(from_toolkit.BY_NAME[name]()) < slack * igd(name)
