"""Designs that were evaluated before the run."""

import contextlib
import itertools
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jmo
from jmo.driver.trials.known import read_known
from jmo.driver.trials.ranking import best_rows, judged
from tests.driver.support import SMALL, assert_same, curve
from tests.simulators.support import (
    METALS,
    PLAIN,
    cube,
    designs_of,
    front_by_pairs,
    gears,
    plate,
    plate_values,
    run,
    square,
)

COLUMNS = ["x1", "x2", "f1", "f2", "g1"]
EVERY = list(itertools.product(range(1, 7), repeat=3))


def table_of(x):
    return pandas.DataFrame([(*row, *curve(row)) for row in x], columns=COLUMNS)


def test_hundreds_of_rows_all_count_and_none_is_simulated():
    x = np.random.default_rng(0).random((300, 2)) * [1, 1e-3]
    problem, calls = square()
    result = run(problem, 40, known=table_of(x).iloc[:, ::-1].assign(note="mine"))
    assert result.evaluations == len(calls) == len(result.record) == 40
    assert not set(calls) & set(map(tuple, x))
    assert np.median(np.array(calls)[:, 1]) < 1e-3  # they steer
    feasible = [row for row in [*map(tuple, x), *calls] if row[0] <= 0.9]
    best = front_by_pairs(feasible, [curve(row)[:2] for row in feasible])
    assert len(best - set(calls)) > SMALL.population
    assert best - set(calls) <= designs_of(result)


@settings(max_examples=6)
@given(count=st.sampled_from([1, 7, 100, 215, 216]), algorithm=st.sampled_from([PLAIN, SMALL]))
def test_only_what_is_not_known_is_evaluated(count, algorithm):
    x = [EVERY[i] for i in np.random.default_rng(count).permutation(216)[:count]]
    columns = np.array([(*row, *gears(row)) for row in x]).T
    known, (problem, calls) = (
        dict(zip(["x1", "x2", "x3", "f1", "f2"], columns, strict=True)),
        cube(),
    )
    result = jmo.minimize(problem, algorithm, evaluations=300, known=known)
    assert result.evaluations == len(calls)
    assert not set(calls) & set(x)
    if algorithm is PLAIN or count == 216:
        assert (sorted(calls + x), result.stop) == (EVERY, "exhausted")
        assert designs_of(result) == front_by_pairs(EVERY, list(map(gears, EVERY)))
    else:
        assert len(calls) == 300


def test_designs_on_a_log_scale_and_texts_come_back_exactly_and_once():
    problem, calls = plate()
    x = [(width, i % 5, 0.1) for i, width in enumerate(np.arange(1, 16) / 7)]
    rows = [(a, METALS[b], c, *plate_values((a, b, c))) for a, b, c in x]
    known = pandas.DataFrame(rows, columns=[*problem.variable_names, *problem.objective_names])
    result = run(problem, 30, known=known)
    assert designs_of(result) & set(x)
    assert designs_of(result) <= {*x, *calls}


@pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")
def test_a_record_and_its_table_are_the_same_rows():
    problem, old = plate(lambda x: np.nan if x[1] == 2 else plate_values(x))
    first = run(problem, record="runs.csv")
    Path("runs.csv").write_bytes(Path("runs.csv").read_bytes() + b'0.5,"tw')
    results = []
    for known in ("runs.csv", first.record):
        problem, calls = plate()
        results.append(run(problem, 20, known=known, verify=False))
        assert results[-1].failures == 0
        assert not {tuple(np.round(x, 12)) for x in calls} & {tuple(np.round(x, 12)) for x in old}
    assert_same(*results)


def test_the_same_seed_does_not_repeat_the_designs_of_a_rounded_table():
    problem, calls = square()
    run(problem, 20, known=run(problem, 20).record.round(4)[:5], distinct=True)
    assert len({tuple(np.round(x, 4)) for x in calls}) == 40


def test_known_rows_outlast_a_checkpoint_a_record_and_an_optimizer():
    known = table_of(np.random.default_rng(1).random((30, 2)) * [1, 0.01])
    problem, calls = square()
    whole = run(problem, 70, known=known)
    for keeping, again in [
        ({"record": "runs.csv"}, known),
        ({"record": "alone.csv"}, None),
        ({"checkpoint": "run.npz"}, None),
    ]:
        calls.clear()
        run(problem, 70, known=known, callback=lambda now: now.evaluations == 40, **keeping)
        assert_same(run(problem, 70, known=again, **keeping), whole)
        assert len(calls) == 70 + 1
    optimizer = jmo.Optimizer(problem, SMALL, evaluations=70, known=known)
    while not optimizer.done:
        optimizer.tell(problem.evaluate(optimizer.ask()))
    assert_same(optimizer.result(), whole)


def test_initial_designs_are_evaluated_unless_they_are_known():
    problem, calls = square()
    run(problem, 20, known=table_of([[0.25, 0]]), initial=[[0.25, 0], [0.5, 0.5]])
    assert calls[0] == (0.5, 0.5)
    assert (0.25, 0) not in calls


ROWS = [[0.25, 0, 0.25, 0.5, -0.65], [0.64, 0.125, 0.64, 0.325, -0.26]]


@pytest.mark.parametrize(
    "text",
    [
        "x1,x2,f1,f2,g1\n0.25,0,0.25,0.5,-0.65\n0.64,0.125,0.64,0.325,-0.26",
        "\ufeffG1; X1 ;x2;f1;f2;note\r\n-0,65;0,25;0;0,25;0,5;a b\r\n"
        "-0,26;0,64;0,125;0,64;0,325;\r\n",
        "Runs of May\n\nx1\tx2\tf1\tf2\tg1\nmm\tmm\tkg\tkg\t-\n.25\t0\t.25\t.5\t-.65\n\n"
        "0.64\t1.25E-1\t0.64\t0.325\t\u22120.26\n",
        "# x1 x2 f1 f2 g1\n0.25 0 0.25 0.5 -0.65\n0.64 0.125 0.64 0.325 -0.26\n",
        ',x1,x2,f1,f2,g1\n0,"0,25",0,"0,25","0,5","-0,65"\n'
        '1,"0,64","0,125","0,64","0,325","-0,26"\n',
        "workbook",
    ],
)
def test_tables_are_read_as_people_save_them(text):
    path = Path("mine.xlsx" if text == "workbook" else "mine.csv")
    if text == "workbook":
        pandas.DataFrame(ROWS, columns=COLUMNS).to_excel(path)
    else:
        path.write_bytes(text.encode())
    table = read_known(path, square()[0], None)
    assert np.hstack([table.x, table.outputs]).tolist() == ROWS


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1.5,0,-9,-9,0", "1 of 2 rows .*line 3.* x1 is outside its bounds.*left out"),
        ("0.5,,-9,-9,0", "x2 is missing"),
        ("0.25,0,-9,-9,0", "line 3.* with other values. The first counts"),
        ("0.5,0,#N/A,-9,0", "line 3.* count as designs that failed"),
        ("0.5,0,,,", "count as designs that failed"),
        ("0.5,0,-9,-9,0,Timeout", None),
        ("0.25,0,0.25,0.5,-0.65", None),
        ("0.5,0,-9,-9,1", None),
        ("0.5,0,-9,-9,", None),
    ],
)
def test_rows_that_failed_repeat_or_lie_outside_are_never_on_the_front(row, message):
    Path("mine.csv").write_text(f"x1,x2,f1,f2,g1,status\n0.25,0,0.25,0.5,-0.65\n{row}\n")
    with pytest.warns(jmo.JmoWarning, match=message) if message else contextlib.nullcontext():
        result = run(square()[0], 20, known="mine.csv")
    assert result.f.min() >= 0
    assert (0.25, 0) in designs_of(result)
    assert result.failures == 0


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ("x1,x2,f1,f_2,g1\n0,0,0,1,0", "no column 'f2'. If 'f_2' is 'f2', rename it"),
        ("x1,x2,f1,f2,g1\n", "holds no known designs: it has no rows of numbers. Give a table"),
        ("0,0,0,1,0", "no column 'x1', 'x2'"),
        ("x1,x2,f1,f2,g1,f2\n0,0,0,1,0,2", "2 columns called 'f2'"),
        ("x1,x2,f1,f2,g1\n0,5,0,0,1,0", "line 2 has 6 values under 5 headings"),
        (
            "x1,x2,f1,f2,g1\n0,0,12 kg,1,0",
            "line 2, column f1: '12 kg' is not a finite number. Write a plain number",
        ),
        ("x1;x2;f1;f2;g1\n0;0;1,234;1;0", "group thousands. Write a plain number"),
        ("x1,x2,f1,f2,g1\n5,0,0,1,0", "outside its bounds. Check the columns and their units"),
        (Path("nowhere.csv"), "Cannot read nowhere.csv"),
        (np.zeros((3, 5)), "matched by name"),
        (table_of([[0, 0]]).drop(columns="g1"), "no column 'g1'"),
        (pandas.DataFrame(index=range(1_000_001)), "limit is 1,000,000"),
    ],
)
def test_mistakes_are_named_before_any_call(known, message):
    if isinstance(known, str):
        Path("mine.csv").write_text(known)
    problem, calls = square()
    with pytest.raises(jmo.JmoError, match=message):
        run(problem, known="mine.csv" if isinstance(known, str) else known)
    assert not calls


@settings(max_examples=25)
@given(seed=st.integers(0, 999), count=st.integers(1, 70))
def test_a_run_starts_from_the_best_rows(seed, count):
    values = np.random.default_rng(seed).integers(-3, 4, (60, 3)).astype(float)
    values[::9, 0] = np.nan
    designs = judged(np.zeros((60, 2)), values, square()[0].space, np.dtype(float))
    rows = best_rows(designs, (False, False), count).tolist()
    assert len(set(rows)) == len(rows) == min(count, 53)
    f, excess = values[:, :2], np.maximum(values[:, 2], 0)
    for place, row in enumerate(rows):
        ahead = (f <= f[row]).all(axis=1) & (f < f[row]).any(axis=1) & (excess == 0)
        better = np.isfinite(f[:, 0]) & ((excess < excess[row]) | ahead)
        assert set(np.flatnonzero(better)) <= set(rows[:place])
