"""No design twice, spaces that are used up, and small budgets."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jmo
from jmo.driver.trials.finite import all_designs, count_designs
from tests.driver.support import SMALL, assert_same, curve
from tests.simulators.support import (
    PLAIN,
    cube,
    designs_of,
    front_by_pairs,
    gears,
    plate,
    run,
    square,
)

EVERY = list(itertools.product(range(1, 7), repeat=3))


@settings(max_examples=4)
@given(seed=st.integers(0, 2**40), algorithm=st.sampled_from([None, SMALL]))
def test_a_finite_space_is_used_up_once_and_gives_its_whole_front(seed, algorithm):
    problem, calls = cube()
    distinct = None if algorithm is None else True
    result = jmo.minimize(problem, algorithm, evaluations=500, seed=seed, distinct=distinct)
    assert sorted(calls) == EVERY
    assert (result.evaluations, result.stop) == (216, "exhausted")
    assert "no new design is left" in repr(result)
    assert designs_of(result) == front_by_pairs(EVERY, list(map(gears, EVERY)))


def test_the_whole_front_may_exceed_the_population_and_failures_are_not_repeated():
    problem, calls = cube(lambda x: np.nan if x[0] == 6 else (x.sum(), -x.sum()))
    with pytest.warns(jmo.JmoWarning, match="36 of 216 evaluations failed"):
        result = jmo.minimize(problem, PLAIN, evaluations=216)
    assert (len(result.x), len(set(calls)), result.stop) == (180, 216, "budget")


@pytest.mark.parametrize("budget", [2, 3, 15, 17, 50, 99])
@pytest.mark.thorough
def test_the_default_takes_any_budget(budget):
    problem, calls = cube()
    result = jmo.minimize(problem, evaluations=budget)
    assert result.evaluations == len(calls) == len(set(calls)) == budget
    assert {tuple(f) for f in result.f} == {
        gears(x) for x in front_by_pairs(calls, list(map(gears, calls)))
    }


def test_a_budget_that_is_too_small_is_named():
    with pytest.raises(jmo.JmoError, match="at least 2"):
        jmo.minimize(cube()[0], evaluations=1)
    with pytest.raises(jmo.JmoError, match="more than the budget of 5"):
        jmo.minimize(cube()[0], evaluations=5, initial=EVERY[:6])


@pytest.mark.parametrize(
    ("algorithm", "noisy", "distinct"),
    [
        pytest.param(PLAIN, True, None, marks=pytest.mark.thorough),
        (PLAIN, False, False),
        (SMALL, False, None),
    ],
)
def test_noise_and_other_algorithms_repeat_designs(algorithm, noisy, distinct):
    problem, calls = cube(noisy=noisy)
    result = jmo.minimize(problem, algorithm, evaluations=300, distinct=distinct)
    assert result.evaluations == len(calls) == 300


def test_continuous_designs_that_gather_in_a_corner_are_not_repeated():
    problem, calls = plate(lambda x: (x[0], -x[0]))
    assert run(problem, 400, distinct=True).evaluations == len(set(calls)) == len(calls) == 400


def test_a_repair_decides_which_designs_there_are():
    problem, calls = cube(repair=np.sort)
    assert run(problem, 300, distinct=True).stop == "exhausted"
    assert sorted(calls) == list(itertools.combinations_with_replacement(range(1, 7), 3))

    problem, calls = square(repair=np.round)  # fewer designs than the population
    with pytest.warns(jmo.JmoWarning, match="all among the 4"):
        assert run(problem, distinct=True).stop == "exhausted"
    assert sorted(calls) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_checkpoint_and_an_optimizer_remember_what_was_evaluated():
    problem, calls = cube()
    whole = jmo.minimize(problem, evaluations=500)
    calls.clear()
    options = {"evaluations": 500, "checkpoint": "run.npz", "verify": False}
    jmo.minimize(problem, callback=lambda now: now.evaluations > 100, **options)
    for _ in range(2):
        resumed = jmo.minimize(problem, **options)
        assert_same(resumed, whole)
    assert sorted(calls) == EVERY
    assert resumed.record.iloc[:, :6].equals(whole.record.iloc[:, :6])

    optimizer = jmo.Optimizer(cube()[0], evaluations=500)
    while not optimizer.done:
        optimizer.tell(list(map(gears, optimizer.ask())))
        if optimizer.evaluations == 96:
            optimizer.save("lab.npz")
            optimizer = jmo.Optimizer.load("lab.npz")
    assert_same(optimizer.result(), whole)
    with pytest.raises(jmo.JmoError, match="Every design has been evaluated"):
        optimizer.ask()


@settings(max_examples=20)
@given(st.lists(st.sets(st.integers(-3, 3), min_size=1, max_size=3), min_size=3, max_size=3))
def test_designs_are_counted_and_listed_as_a_product(sets):
    (a, b), options, fixed = (
        (min(sets[0]), max(sets[0])),
        [v / 4 for v in sets[1]],
        min(sets[2]) / 3,
    )
    bounds = [a, None, fixed], [b, None, fixed]
    space = jmo.Problem.from_python(curve, *bounds, integer=[0], choices={1: options}).space
    expected = sorted(itertools.product(range(a, b + 1), options, [fixed]))
    assert count_designs(space) == len(expected)
    assert sorted(map(tuple, all_designs(space))) == expected
    assert count_designs(square()[0].space) == np.inf
