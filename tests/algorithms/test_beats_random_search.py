"""Every algorithm clearly beats random search, with each kind of variable and under constraints."""

from typing import NamedTuple

import pytest

import jmo
from jmo.algorithms import PAPERS
from tests.algorithms.random_search import (
    CASES,
    KINDS,
    POPULATION,
    RandomSearch,
    problems_in,
    relative_errors,
)
from tests.driver.support import compiling
from tests.tiers import thorough_unless


class Terms(NamedTuple):
    """The conditions under which an algorithm meets random search."""

    evaluations: int
    bound: float  # on the algorithm's error, as a share of that of random search
    space: str = "large"
    first_seeds: int = 2


USUAL, ERRATIC, SLOW = Terms(1440, 0.4), Terms(1440, 0.6), Terms(4800, 0.6)
TERMS = {
    # In some seeds these swarms gather at a wrong discrete value.
    **dict.fromkeys(["mmopso", "mocss", "smpso", "omopso", "mogsa"], ERRATIC),
    **dict.fromkeys(["gradient", "emcso", "rvea", "mocmaes", "mopso", "dmopso", "d2mopso"], SLOW),
    **dict.fromkeys(["mofa", "paes", "vega", "mopsocd", "bees", "pps"], SLOW),
    "bayesian": Terms(80, 0.6, "small", first_seeds=1),
    "trustregion": Terms(480, 0.6, "small"),
}
POPULATIONS = {"mocmaes": 8}  # Each parent has to learn a covariance of its own.
LONG_RUNS = "bayesian", "trustregion", "mocmaes"  # for which optimised code pays
# For the others, `make test` has the contract's front and the tests of their steps.
QUICK = *PAPERS, "nsga2"


def cases_of(*kinds):
    return [case for case in CASES if case[0] in kinds]


# The cases in which an algorithm need not beat random search, and why.
EXEMPT = {
    "gradient": (
        cases_of("integer", "binary", "choice", "permutation"),
        "It moves only variables that have a derivative. The others keep their first values.",
    ),
    "trustregion": (
        cases_of("choice"),
        "Its models and its short steps take options as ordered, so it stops at a local optimum.",
    ),
    "mofa": (
        cases_of("choice"),
        "Its random step is short and takes options as ordered, so it seldom tries a far one.",
    ),
    "d2mopso": (
        cases_of("binary"),
        "It has no mutation, so a bit stays as it is once the whole swarm agrees on it.",
    ),
    "pps": (
        [case for case in CASES if case[1]],
        "Its push lasts until the deadline in so short a run, and leaves little time to pull.",
    ),
    "ctaea": (
        [case for case in CASES if case[1]],
        "Most parents come from the archive that ignores the constraint, and lie far outside it.",
    ),
    "emcso": (
        [("binary", True)],
        "Seeking scales a value, so it never sets a bit that the few feasible ancestors lacked.",
    ),
}


def lost_cases(algorithm, cases, terms):
    """The cases in which the algorithm's relative error is not within the bound, with that error.

    Another processor rounds differently, and so in effect draws other seeds. Few seeds therefore
    settle only a case that is far from the bound, and many decide the rest.
    """
    stages = [  # the seeds, and the multiples of the bound below and above which they settle a case
        (range(terms.first_seeds), 0.5, float("inf")),
        (range(2, 10), 0.8, 1.4),
        (range(10, 50), 1, 1),
    ]
    lost = {}
    for seeds, low, high in stages:
        if cases:
            shares = relative_errors(algorithm, cases, terms.space, terms.evaluations, seeds)
            doubtful = [case for case in cases if not shares[case] < low * terms.bound]
            cases = [case for case in doubtful if shares[case] < high * terms.bound]
            lost |= {case: shares[case] for case in doubtful if case not in cases}
    return lost


@pytest.fixture(params=thorough_unless(lambda name: name in QUICK, jmo.algorithms.names()))
def algorithm(request, monkeypatch):
    name = request.param
    monkeypatch.setenv("JMO_CACHE", "0")  # No other test would read its programs.
    with compiling(name in LONG_RUNS or request.config.getoption("optimised")):
        yield jmo.algorithms.get(name, population=POPULATIONS.get(name, POPULATION))


@pytest.mark.parametrize("half", [0, pytest.param(1, marks=pytest.mark.thorough)])
def test_with_each_kind_of_variable_and_a_constraint_that_binds_or_not(algorithm, half):
    """Each half has every kind of variable, and the constraint binds with every second one."""
    exempt, _ = EXEMPT.get(algorithm.name, ([], ""))
    own = [(kind, (i + half) % 2 == 1) for i, kind in enumerate(KINDS)]
    cases = [case for case in own if case not in exempt]
    assert cases
    assert lost_cases(algorithm, cases, TERMS.get(algorithm.name, USUAL)) == {}


@pytest.mark.thorough
def test_on_a_plain_vector_without_constraints(algorithm):
    terms = TERMS.get(algorithm.name, USUAL)._replace(space="plain")
    assert lost_cases(algorithm, list(problems_in("plain")), terms) == {}


@pytest.mark.parametrize("plain", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    "terms", thorough_unless(lambda terms: terms != SLOW, sorted({USUAL, *TERMS.values()})), ids=str
)
def test_random_search_loses_every_case(terms, plain):
    terms = terms._replace(space="plain") if plain else terms
    cases = list(problems_in(terms.space))
    assert set(lost_cases(RandomSearch(population=POPULATION), cases, terms)) == set(cases)
