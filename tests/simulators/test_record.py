"""The record: what it holds, how a run goes on from it, and what is refused."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.driver.request.lookup import load_problem
from tests.driver.support import SMALL, assert_same, curve, on_the_square
from tests.simulators.support import METALS, cube, plate, plate_values, rows_of, run, square

PATH = Path("runs.csv")
STORED = Path(__file__).parent / "stored" / "record-1.csv"
pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision")  # older pandas needs it
failing = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")


def fragile(x):
    if x[1] == 3:
        raise ValueError('=1+1, "the mesh"\r\nfolded \x00 \udc80' + "!" * 5000)
    return (np.nan, 1) if x[2] == 3 and x[0] > 1 else plate_values(x)


@failing
def test_every_evaluation_is_a_row_that_pandas_reads_exactly():
    problem, calls = plate(fragile, catch=True)
    result = run(problem, record=PATH)
    table, x = pandas.read_csv(PATH, float_precision="round_trip"), np.array(calls)
    assert list(table)[:8] == [
        *("'@width", "metal", "status", "error", "load"),
        *("jmo_status", "seconds", "jmo_error"),
    ]
    assert_array_equal(table[["'@width", "status"]], x[:, [0, 2]])
    assert list(table.metal) == [["'=steel", *METALS[1:]][int(i)] for i in x[:, 1]]
    raised, worked = x[:, 1] == 3, table.jmo_status == "ok"
    assert_array_equal(table[["error", "load"]][worked], list(map(plate_values, x[worked])))
    assert (~worked).sum() == result.failures > raised.sum() > 0
    assert table.jmo_error[raised].str.startswith('ValueError: =1+1, "the mesh" folded').all()
    assert table.jmo_error[~worked].str.len().between(10, 1100).all()
    assert (table.seconds > 0).all()
    own = result.record
    assert list(own)[1:] == list(table)[1:-2]
    assert list(own.metal) == [METALS[int(i)] for i in x[:, 1]]
    assert_array_equal(own[["error", "load", "seconds"]], table[["error", "load", "seconds"]])


def test_a_row_is_in_the_file_before_the_next_call_begins():
    counts = []
    run(on_the_square(lambda x: counts.append(len(rows_of(PATH))) or curve(x)), record=PATH)
    assert counts == list(range(50))


@failing
def test_a_file_that_is_cut_anywhere_goes_on_to_the_same_result():
    problem, calls = plate(fragile, catch=True)
    whole, expected = run(problem, record=PATH), list(calls)
    data = PATH.read_bytes()

    @settings(max_examples=25)
    @given(st.integers(0, len(data)), st.sampled_from([b"", b"\0" * 9]))
    def check(cut, padding):
        PATH.write_bytes(data[:cut] + padding * (data[cut:][:1] != b"\n"))
        calls.clear()
        assert_same(run(problem, record=PATH, verify=False), whole)
        assert calls == expected[data[:cut].count(b"jmo-record-2") :]
        assert len(rows_of(PATH)) == len(pandas.read_csv(PATH)) == 50

    check()


KILLED = """
import os, signal, jmo

def simulate(x):
    with open("calls", "a") as log:
        log.write(f"{x.tolist()}\\n")
    if os.path.exists("armed") and len(open("calls").readlines()) == 34:
        os.kill(os.getpid(), signal.SIGKILL)
    return x[0], 1 - x[0] + x[1], x[0] - 0.9

problem = jmo.Problem.from_python(simulate, [0, 0], [1, 1], n_constraints=1)
if __name__ == "__main__":
    jmo.minimize(problem, jmo.NSGA2(population=20), evaluations=50, record="runs.csv")
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_after_sigkill_only_the_call_under_way_is_made_again():
    Path("model.py").write_text(KILLED)
    Path("armed").touch()
    home = {"PYTHONPATH": str(Path(jmo.__file__).parents[1])}
    assert subprocess.run([sys.executable, "model.py"], env=os.environ | home).returncode == (
        -signal.SIGKILL
    )
    assert len(rows_of(PATH)) == 33
    Path("armed").unlink()
    assert run(load_problem("model.py:problem", {}), record=PATH).evaluations == 50
    calls = Path("calls").read_text().splitlines()
    assert calls[34] in calls[:33]  # the check of the function
    assert calls[33] == calls[35]
    assert len(calls) == 52


def test_a_run_that_takes_another_course_still_uses_every_row():
    problem, calls = plate()
    run(problem, 45, record=PATH)
    before = PATH.read_bytes()
    other = {
        "algorithm": SMALL.replace(mutations=2.0),
        "distinct": True,
        "record": PATH,
        "verify": False,
    }
    result = jmo.minimize(problem, evaluations=70, **other)
    assert result.evaluations == len(calls) == len(rows_of(PATH)) == 70
    assert set(map(tuple, result.x)) <= set(calls)
    assert not set(calls[:45]) & set(calls[45:])
    assert PATH.read_bytes().startswith(before)

    fewer = jmo.minimize(problem, evaluations=20, **other)
    assert (fewer.evaluations, len(calls)) == (20, 70)
    assert fewer.f[:, 0].min() == min(plate_values(x)[0] for x in calls)


def test_seeds_share_a_file_and_its_values_but_not_their_search():
    problem, calls = cube()
    alone = jmo.minimize_many(problem, SMALL, evaluations=40, seeds=3)
    for _ in range(2):
        together = jmo.minimize_many(
            problem, SMALL, evaluations=40, seeds=2, record=PATH, cores=2, verify=False
        )
        assert len(calls) == 120 + 80
    assert_same(together[1], alone[1])
    assert_same(run(problem, 40, seed=2, record=PATH, verify=False), alone[2])
    assert not set(calls[120:200]) & set(calls[200:])
    assert pandas.read_csv(PATH).seed.value_counts().tolist() == [40] * 3


def test_a_record_fills_the_gap_after_a_checkpoint():
    problem, calls = square()
    whole = run(problem, 110)
    calls.clear()
    run(problem, 110, checkpoint="old.npz", callback=lambda now: now.evaluations == 40)
    shutil.copy("old.npz", "run.npz")
    run(problem, 110, checkpoint="run.npz", record=PATH, callback=lambda now: now.evaluations == 80)
    assert_same(run(problem, 110, checkpoint="old.npz", record=PATH), whole)
    assert len(calls) - 3 == len(rows_of(PATH)) == 110  # Each file that was taken up was checked.


def refused(problem, message, **options):
    before = PATH.read_bytes()
    with pytest.raises(jmo.JmoError, match=message):
        run(problem, 60, record=PATH, **options)
    assert PATH.read_bytes() == before


def test_another_problems_record_is_refused_and_left_alone():
    run(square()[0], record=PATH)
    PATH.write_bytes(PATH.read_bytes() + b"0.5,0.")
    refused(square(name="other")[0], "its name is 'simulate', not 'other'")
    refused(square(variable_names=["a", "b"])[0], "not a record of this problem")
    refused(square(lambda x: np.add(curve(x), 1))[0], "values changed.*untouched")
    text = PATH.read_text()
    for old, new, message in [
        ("jmo-record-2", "jmo-record-3", "format 3.*Upgrade"),
        (",ok,", ",ok,,", "line 2 has 15 values under 14 headings"),
        ("\n0.", "\nzero.", "line 2, column x1.* is not a finite number"),
        (text, "my only notes", "not a record"),
    ]:
        PATH.write_text(text.replace(old, new, 1))
        refused(square()[0], message)


def test_changed_code_with_the_same_values_gets_a_warning_once():
    run(square()[0], record=PATH)
    problem, calls = square(lambda x: list(curve(x)))
    with pytest.warns(jmo.JmoWarning, match="code changed.*the one design that was checked"):
        run(problem, 55, record=PATH)
    run(problem, 60, record=PATH)
    assert len(calls) == 2 + 10

    problem, calls = square(lambda x: np.add(curve(x), 1), noisy=True)
    with pytest.warns(jmo.JmoWarning, match="noisy problem cannot be checked"):
        run(problem, 60, record=PATH)
    run(problem, 60, record=PATH, verify=False)
    assert not calls


def test_the_failures_of_code_that_never_worked_are_forgotten_once_it_is_mended():
    with pytest.raises(jmo.JmoError, match="Every evaluation"):
        run(square(lambda x: 1 / 0, catch=True)[0], record=PATH)
    problem, calls = square(catch=True)
    for _ in range(2):
        assert run(problem, record=PATH).failures == 0
    assert len(calls) == 50 + 1


def test_a_second_writer_is_refused():
    def intrude(now):
        refused(square()[0], "Another run is writing")
        return True

    run(square()[0], record=PATH, callback=intrude)
    assert run(square()[0], record=PATH).evaluations == len(rows_of(PATH)) == 50


@pytest.mark.skipif(os.name != "posix", reason="Windows keeps an open file from being replaced")
def test_a_record_that_is_saved_over_during_the_run_loses_nothing():
    def save_over(now):
        if now.generations == 0:
            Path("draft").write_text("mine")
            Path("draft").replace(PATH)

    with pytest.warns(jmo.JmoWarning, match=r"whole record is in .*runs-2\.csv"):
        run(square()[0], record=PATH, callback=save_over)
    assert (PATH.read_text(), len(rows_of("runs-2.csv"))) == ("mine", 50)


def test_a_full_disk_leaves_whole_rows_and_the_partial_result(monkeypatch):
    problem, calls = square()
    write, writes = os.write, []

    def write_until_full(file, data):
        if len(calls) < 31:
            return write(file, data)
        if writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        writes.append(data)
        return write(file, data[:25])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_until_full)
        with pytest.raises(jmo.JmoError, match=r"runs\.csv: No space left") as caught:
            run(problem, record=PATH)
    assert caught.value.partial_result.evaluations == 31
    assert len(rows_of(PATH)) == 30
    assert_same(run(problem, record=PATH), run(square()[0]))


def test_a_jax_problem_keeps_its_evaluations_on_request():
    def problem(shift):
        objectives = lambda x: jnp.stack([x[:, 0] + shift, 1 - x[:, 0] + x[:, 1]], axis=1)  # noqa: E731
        shape = {"vectorized": True, "repair": lambda x: jnp.round(x, 1)}
        return jmo.Problem(objectives, [0, 0], [1, 1], **shape)

    options = {"distinct": True, "record": PATH}
    first = run(problem(0.0), 60, **options)
    table = first.record
    assert len(set(zip(table.x1, table.x2, strict=True))) == len(rows_of(PATH)) == 60
    assert_allclose(table.f2, 1 - table.x1 + table.x2)
    assert_allclose(table.x1, table.x1.round(1))
    assert_same(run(problem(0.0), 60, **options), first)
    refused(problem(1.0), "values changed")
    with pytest.raises(jmo.JmoError, match="record=True"):
        _ = run(square()[0], record=False).record


@failing
def test_a_record_of_format_1_is_taken_up():
    problem, calls = plate(fragile, catch=True)
    shutil.copy(STORED, PATH)
    result = run(problem, 25, record=PATH, verify=False)
    assert (result.evaluations, len(calls)) == (25, 5)
    assert result.record.load[:20].equals(
        pandas.read_csv(STORED, float_precision="round_trip").load
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"record": "."}, "is a folder"),
        ({"record": 3}, "path of a CSV file"),
        ({"distinct": "yes"}, "distinct must be"),
        ({"asynchronous": True}, "workers="),
    ],
)
def test_mistakes_are_named_before_any_call(options, message):
    problem, calls = square()
    with pytest.raises(jmo.JmoError, match=message):
        run(problem, **options)
    assert not calls
