"""Records and tables as people and other tools leave them."""

import contextlib
import itertools
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jmo
from jmo.driver.trials.known import read_known
from jmo.report.csv import write_fronts
from tests.driver.support import SMALL, assert_same, curve, on_the_square
from tests.simulators.support import PLAIN, cube, designs_of, gears, plate, rows_of, run, square
from tests.trials.support import COLUMNS, FORMS, PATH, cells_of, laboratory, measured, save

STORED = Path(__file__).with_name("stored")
NOTE = 'Größe; 5", see #3\nand 1,5'


def known_rows(source, problem=None):
    trials = read_known(source, problem or on_the_square(None), None)
    return trials.to_frame(range(len(trials)), ["status"])


@pytest.mark.parametrize("form", FORMS)
def test_a_record_resumes_in_the_form_in_which_it_was_saved(form):
    problem, calls = plate()
    first = run(problem, 40, record=PATH).record
    header, *rows = cells_of()
    rows = [
        [NOTE * (i == 3), *(cell.replace("ok", "OK") for cell in row)] for i, row in enumerate(rows)
    ]
    rows[5] = [""] * len(rows[5])
    save([["notes", *header], *rows], **FORMS[form])
    before = PATH.read_bytes()
    result = run(problem, 60, record=PATH)
    assert len(calls) == 40 + 1 + 21
    assert PATH.read_bytes().startswith(before)
    numbers = ["@width", "status", "error", "load"]
    assert_allclose(result.record[numbers][:39], first[numbers].drop(5), rtol=1e-8)
    assert result.record.metal[:39].tolist() == first.metal.drop(5).tolist()
    assert run(problem, 60, record=PATH).record[numbers].equals(result.record[numbers])
    assert result.record.notes[3].split() == NOTE.split()


def test_a_row_that_is_edited_to_lie_out_of_bounds_is_left_out():
    run(square()[0], record=PATH)
    rows = cells_of()
    rows[7][:4] = "-5", "0", "-5", "-5"
    save(rows)
    with pytest.warns(jmo.JmoWarning, match="line 8.*x1 is outside its bounds"):
        assert run(square()[0], record=PATH).f.min() >= 0


def overwrite(copy):
    shutil.copyfile(copy, PATH)


def rename_and_write_anew(copy):
    PATH.rename("backup.csv")
    header, *rows = cells_of(copy)
    save([[*header, "notes"], *([*row, "mine"] for row in rows)], **FORMS["german"])


@pytest.mark.parametrize("damage", [overwrite, rename_and_write_anew, lambda copy: PATH.unlink()])
@pytest.mark.parametrize("when", [60, 80])
def test_no_row_is_lost_if_the_file_is_replaced_during_the_run(damage, when):
    def meddle(now):
        if now.evaluations == 20:
            shutil.copyfile(PATH, "copy.csv")
        if now.evaluations == when:
            damage("copy.csv")

    with pytest.warns(jmo.JmoWarning, match="had lost [2468]0 rows"):
        result = run(square()[0], 80, record=PATH, callback=meddle)
    stored = known_rows(PATH, on_the_square(None, noisy=True))
    assert_allclose(stored[COLUMNS], result.record[COLUMNS], rtol=1e-8)
    assert "notes" not in stored or stored.notes.count() == 20


def test_an_optimizer_takes_in_edits_and_restores_what_an_older_copy_lacks():
    optimizer = laboratory(record=PATH)
    table = measured(optimizer.ask(4))
    header, *rows = cells_of()
    optimizer.tell(table[:1].assign(f2=7))
    mistyped = PATH.read_bytes()
    optimizer.tell(table[:1])
    PATH.write_bytes(mistyped)
    with pytest.warns(jmo.JmoWarning, match="had lost 1 rows or their values"):
        assert optimizer.trials.f2[0] == table.f2[0]

    rows[1][3:6] = "0.5", "0.25", "-1"
    rows[2][1] = "7"
    added = ["", "0.5", "0.5", "1", "2", "-3"]
    save([header, *rows, added], **FORMS["german"])
    with pytest.warns(jmo.JmoWarning) as caught:
        now = optimizer.trials
    assert [
        word in str(w.message) for w, word in zip(caught, ("lost 1", "bounds"), strict=True)
    ] == [True] * 2
    assert now.status.tolist() == ["ok", "ok", "abandoned", "pending", "ok"]
    assert_allclose(now.f2[[0, 1, 4]], [table.f2[0], 0.25, 2])
    stored = pandas.read_csv(PATH, sep=";", decimal=",")
    assert (stored.id.tolist(), stored.x1[2], stored.status[1]) == ([1, 2, 3, 4, 5], 7, "ok")


@pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")
def test_a_known_row_that_is_corrected_or_struck_out_stays_so():
    known = measured([[0.25, 0], [0.5, 0], [0.75, 0], [0.8, 0]]).assign(f2=[-50, -60, -70, 0.1])
    optimizer = laboratory(known=known, record=PATH)
    optimizer.tell({"id": -1, "f2": 0.5})
    rows = cells_of()
    rows[2][rows[0].index("status")] = "failed"
    save(rows)
    assert optimizer.result().f[:, 1].tolist() == [0.5, -70]
    optimizer.tell(known[2:3].assign(status="abandoned"))
    for again in (optimizer, laboratory(known=known, record=PATH), laboratory(known=PATH)):
        assert again.result().f[:, 1].tolist() == [0.5, 0.1]


def test_values_without_designs_are_refused_for_a_design_that_was_edited():
    optimizer = laboratory(record=PATH)
    values = measured(optimizer.ask(2))[["f1", "f2", "g1"]]
    rows = cells_of()
    rows[1][1] = "0.5"
    save(rows)
    with pytest.raises(jmo.JmoError, match="edited since it was asked"):
        optimizer.tell(values)
    assert optimizer.ask()[0, 0] == 0.5


def test_minimize_evaluates_the_pending_rows_of_an_optimizers_record():
    problem, calls = square()
    x = jmo.Optimizer(problem, SMALL, record=PATH).ask(3)
    run(problem, 20, record=PATH)
    assert calls[:3] == list(map(tuple, x))
    assert [row["status"] for row in rows_of(PATH)] == ["ok"] * 20


@pytest.mark.parametrize(
    ("heading", "fine", "word"),
    [
        ("state", "COMPLETE", "PRUNED"),
        ("state", "TrialState.COMPLETE", "TrialState.RUNNING"),
        ("trial_status", "COMPLETED", "FAILED"),
        ("trial_status", "COMPLETED", "EARLY_STOPPED"),
        ("Status", "FINISHED", "KILLED"),
        ("status", "", "pending"),
    ],
)
def test_known_rows_that_another_tool_did_not_finish_are_left_out(heading, fine, word):
    table = measured([[0.25, 0], [0.5, 0.5]]).assign(
        f1=[0.25, 0], f2=[0.5, 0], **{heading: [fine, word]}
    )
    table.to_csv(PATH)
    for known in (table, PATH):
        assert laboratory(known=known).result().f.tolist() == [[0.25, 0.5]]


@pytest.mark.parametrize("word", ["PENDING", "tbd", ""])
def test_candidates_without_values_are_not_yet_evaluated(word):
    every = list(itertools.product(range(1, 7), repeat=3))
    rows = [(*x, *(gears(x) if i % 12 == 0 else [word] * 2)) for i, x in enumerate(every)]
    pandas.DataFrame(rows, columns=["x1", "x2", "x3", "f1", "f2"]).to_csv(PATH)
    problem, calls = cube()
    with contextlib.nullcontext() if word else pytest.warns(jmo.JmoWarning, match="not yet"):
        jmo.minimize(problem, PLAIN, evaluations=500, known=PATH)
    assert sorted(calls) == [x for i, x in enumerate(every) if i % 12]


def test_several_sources_are_read_and_a_row_that_they_share_counts_once():
    problem, _ = square(variable_names=["a", "b"], objective_names=["mass", "cost"])
    first = run(problem, 20, record="a.csv")
    second = run(problem, 20, known="a.csv", record="b.csv")
    assert len(known_rows(["a.csv", "b.csv", first], problem)) == 40
    write_fronts(Path("fronts.csv"), [second])
    assert designs_of(jmo.Optimizer(problem, SMALL, known="fronts.csv").result()) == designs_of(
        second
    )
    assert_same(run(problem, 20, record="b.csv"), second)


@pytest.mark.parametrize(
    "cell",
    [
        "[ 0  1  2  3  4  5  6  7  8  9 10 11]",
        "127.0.0.1",
        "1;2;3;4;5;6;7;8",
        '"big',
        "#3 again",
        "1,234",
        "Total",
    ],
)
@pytest.mark.parametrize("place", [0, 2, 5])
def test_no_other_column_gets_a_table_refused_or_split(cell, place):
    table = measured([[0.25, 0], [0.64, 0.125], [0.36, 0.5]])
    lines = [[*map(str, row)] for row in [COLUMNS, *table.to_numpy()]]
    for line, own in zip(lines, ["notes", cell, "", cell], strict=True):
        line.insert(place, f'"{own}"' if "," in own else own)
    PATH.write_text("\n".join(map(",".join, lines)))
    assert known_rows(PATH)[COLUMNS].equals(table)


def test_the_bounds_settle_a_doubtful_decimal_mark():
    PATH.write_text("a;f1;f2\n1,250;2,500;7\n")
    problem = jmo.Problem.from_python(None, [1], [2], variable_names=["a"])
    assert known_rows(PATH, problem).iloc[0, :3].tolist() == [1.25, 2.5, 7]


@pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")
def test_the_files_of_format_2_open_whole_and_are_continued():
    for name in ("record-2.csv", "checkpoint-2.npz", "result-1-with-trials.npz"):
        shutil.copy(STORED / name, name)
    problem = jmo.Problem.from_python(None, [0, 0], [1, 1], output_bounds={"g1": (None, 0)})
    recorded = jmo.Optimizer(problem, SMALL, evaluations=50, record="record-2.csv")
    saved = jmo.Optimizer.load("checkpoint-2.npz", record=False)
    statuses = ["ok"] * 23 + ["failed", "abandoned", "pending", "pending"]
    assert jmo.Result.load("result-1-with-trials.npz").record.status.tolist() == statuses[1:24]
    for optimizer in (recorded, saved):
        table = optimizer.trials
        assert (table.status.tolist(), table.note[1]) == (statuses, "first")
        assert_allclose(table[COLUMNS][:23], measured(table[["x1", "x2"]][:23]))
        while not optimizer.done:
            optimizer.tell(measured(optimizer.ask()))
        assert optimizer.result().evaluations == 50


SPLICES = [b'"', b",", b";", b"\n", b"\0", b"\xff", b"1e999", b"-", b"#", b"\r", b"9" * 400, b"id"]


def damaged(data):
    edit = st.tuples(
        st.integers(0, len(data)), st.integers(0, 40), st.sampled_from([b"", *SPLICES])
    )

    def edited(edits):
        own = data
        for place, length, splice in edits:
            own = own[:place] + splice + own[place + length :]
        return own

    return st.lists(edit, min_size=1, max_size=4).map(edited)


def opened(name):
    problem = jmo.Problem.from_python(None, [0, 0], [1, 1], output_bounds={"g1": (None, 0)})
    if name.endswith(".csv"):
        read_known(name, problem, None)
        return jmo.Optimizer(problem, SMALL, evaluations=50, record=name).trials
    if name.startswith("result"):
        return jmo.Result.load(name).record
    return jmo.Optimizer.load(name, record=False).trials


@pytest.mark.parametrize("name", ["record-2.csv", "checkpoint-2.npz", "result-1-with-trials.npz"])
def test_a_damaged_file_gives_a_table_or_an_explanation(name):
    outcomes = set()

    @settings(max_examples=120 if name.endswith(".csv") else 25)
    @given(damaged((STORED / name).read_bytes()[: 1200 if name.endswith(".csv") else None]))
    def check(data):
        Path(name).write_bytes(data)
        with warnings.catch_warnings(action="ignore", category=jmo.JmoWarning):
            try:
                outcomes.add(type(opened(name)))
            except jmo.JmoError:
                outcomes.add(jmo.JmoError)

    check()
    assert jmo.JmoError in outcomes
    assert pandas.DataFrame in outcomes or not name.endswith(".csv")


def test_a_hundred_thousand_rows_are_all_read():
    x = np.random.default_rng(0).random((100_000, 2))
    pandas.DataFrame(np.column_stack([x, *curve(x.T)]), columns=COLUMNS).to_csv(PATH)
    assert (read_known(PATH, on_the_square(), None).x == x).all()
