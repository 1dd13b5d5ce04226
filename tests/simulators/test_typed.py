"""Typed variables and labelled values in records, known rows and workers."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pytest

import jmo
from tests.driver.support import assert_same
from tests.simulators.support import designs_of, front_by_pairs, rows_of, run, square


class Plan(NamedTuple):
    route: Any
    offset: Any
    rule: Any


def tour(plan):
    length = float(abs(np.diff(plan.route)).sum())
    return {"late": plan.rule(plan.route[0], 2) - plan.offset, "length": length + plan.offset}


def planning(**options):
    variables = Plan(jmo.Permutation(4), jmo.Choice([-1, 0.5]), jmo.Choice([min, max]))
    names = {"objective_names": ["length", "late"], "name": "tour"}
    return jmo.Problem.from_python(tour, variables=variables, **names, **options)


def test_orders_and_options_are_used_up_recorded_and_known():
    every = [(*o, a, b) for o in itertools.permutations(range(4)) for a in (0, 1) for b in (0, 1)]
    first = run(planning(workers=1), 40, distinct=True, record="runs.csv")
    assert_same(first, run(planning(), 40, distinct=True))
    whole = run(planning(), 200, distinct=True, record="runs.csv")
    rows = rows_of("runs.csv")
    assert (whole.stop, len(rows)) == ("exhausted", 96)
    assert {(row["offset"], row["rule"]) for row in rows} >= {("-1", "min"), ("0.5", "max")}
    assert designs_of(whole) == front_by_pairs(every, planning().evaluate(np.array(every)).f)
    for known in ("runs.csv", whole.record):
        again = run(planning(), known=known)
        assert (again.evaluations, designs_of(again)) == (0, designs_of(whole))
    assert run(planning(), 200, distinct=True, known=whole).evaluations == 96 - len(whole.x)
    with pytest.warns(jmo.JmoWarning, match="order that lacks an item"):
        run(planning(), known=whole.record.assign(**{"route[0]": 0}))


@pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")
def test_a_design_whose_repair_fails_is_counted_but_never_called_or_recorded():
    problem, calls = square(repair=lambda x: x.round(1) if x[0] < 0.7 else x * np.nan)
    first = run(problem, 45, distinct=True, record="runs.csv")
    assert 45 - first.failures == len(set(calls)) == len(calls) == len(rows_of("runs.csv")) < 45
    assert np.max(calls, axis=0)[0] <= 0.7
    assert_same(run(problem, 45, distinct=True, record="runs.csv"), first)
    assert len(calls) == 45 - first.failures + 1
