"""Once the objectives are named, no other column gets a file refused, split or filtered."""

import io
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest

import jmo
from jmo import JmoError, JmoWarning
from jmo.io.tables.fronts import read_named

F = [[0.25, 4.5], [1.5, 2.25], [3.5, 0.75], [4.0, 5.0]]
NAMES = ["mass", "cost"]


@pytest.fixture
def read(tmp_path):
    def reader(text, objectives=NAMES, **options):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        fronts = jmo.read_fronts(tmp_path / "t.csv", objectives=objectives, **options)
        return [front.tolist() for front in fronts]

    return reader


def beside(heading, cells, first=True, sep=","):
    frame = pandas.DataFrame(F, columns=NAMES)
    frame.insert(0 if first else 2, heading, cells)
    return frame.to_csv(index=False, sep=sep)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("order", [str(np.arange(12))] * 4),
        ("weights", [str(np.linspace(0, 1, 40))] * 4),
        ("weights", [repr(np.linspace(0, 1, 40))] * 4),
        ("log", ["line\n" * 300, "", "a", "b"]),
        ("layers", [[1, 2, 3], [4], [], [5, 6]]),
        ("note", ["Total", 'a 5" pipe', "1;2;3;4;5", "one\n\ntwo"]),
        ("note", ["", "mass", "run 2 of 3", "1,5"]),
        ("sample", ["#1", "#2", "#3", "#4"]),
        ("node_ip", ["127.0.0.1"] * 4),
        ("material", ["alu", "steel", "alu", "steel"]),
        ("pooling", ["mean", "sum", "mean", "sum"]),
        ("problem", ["", "leak", "", ""]),
        ("generation", [1, 2, 3, 4]),
    ],
)
def test_another_column_changes_nothing(read, heading, cells):
    for first in (True, False):
        for sep in ",;\t":
            assert read(beside(heading, cells, first, sep)) == [F]


def test_printed_arrays_with_the_problems_names_with_numbers_and_with_none(read, tmp_path):
    text = beside("order", [str(np.arange(12))] * 4)
    assert read(text, [2, 3]) == read(text, ["mass", 3]) == [F]
    assert read_named(tmp_path / "t.csv", expected=NAMES)[0].points.tolist() == F
    assert read(text.replace("mass,cost", "f1,f2"), None) == [F]
    with pytest.raises(JmoError, match="Did you mean 'cost'"):
        read(text, ["mass", "cots"])


@pytest.mark.parametrize(
    "text",
    [
        "x,mass,cost\n[1, 2],1,4\n[3, 4, 5],3,2\n",
        "x mass cost\n[1 2] 1 4\n[3 4 5] 3 2\n",
        "mass,cost,x,note\n1,4,7,good, or so\n3,2,8,\n",
        "note,mass,cost\n,1,4\nsee the log\n,3,2\n",
        "Objectives, mass, cost\nmass,cost\nkg,EUR\n1,4\n3,2\n",
        "# mass against cost\n# mass cost\n1 4\n3 2\n",
        "mass (kg) cost (EUR)\n1 4\n3 2\n",
        '"mass" "cost"\n"1" 1 4\n"2" 3 2\n',
        "| mass | cost |\n|---|---|\n| 1 | 4 |\n| 3 | 2 |\n",
        "number,values,values,state\n,mass,cost,\n0,1,4,COMPLETE\n1,0,0,PRUNED\n2,3,2,COMPLETE\n",
    ],
)
def test_layouts(read, text):
    assert read(text) == [[[1, 4], [3, 2]]]


@pytest.mark.parametrize("row", ["good, or so,7,3,2", "good,7,5,3,2"])
def test_a_shifted_row_is_refused(read, row):
    with pytest.raises(JmoError, match="line 3 has 5 values under 4 headings"):
        read(f"note,x,mass,cost\nfine,7,1,4\n{row}\n")


def test_the_trials_of_a_log_are_one_run(read):
    assert read("trial_id,mass,cost,config/lr\na_0,1,4,0.1\na_1,3,2,0.2\n") == [[[1, 4], [3, 2]]]


def test_separators_still_split(read):
    for gap in ("# run 2", "mass,cost"):
        assert read(f"mass,cost\n1,4\n3,2\n{gap}\n0.5,3\n") == [[[1, 4], [3, 2]], [[0.5, 3]]]
    assert read("mass,cost\n1,4\n#9,9\n3,2\n\n0.5,3\n", split=True)[1] == [[0.5, 3]]


def test_a_real_total_is_no_point(read):
    text = "name,mass,cost\na,1,4\nb,3,2\nTotal,4,6\n"
    with pytest.raises(JmoError, match="'Total' row"):
        read(text)
    with pytest.raises(JmoError, match="line 4 is a 'Total' row"):
        read(text + "c,1,1\nd,2,0\nTotal,3,1\n")
    with pytest.warns(JmoWarning, match="says 'Total'"):
        assert len(read(text.replace("4,6", "5,1"))[0]) == 3


@pytest.mark.parametrize(
    ("heading", "cells", "cure"),
    [
        ("seed", [7, 3, 9, 1], "runs"),
        ("seed", [1, 2, 1, 2], "runs"),
        ("seed", ["", 2, 3, 3], "runs"),
        ("run", [1, 2, 3, 4], "runs"),
        ("method", ["adam", "sgd", "sgd", "adam"], "runs"),
        ("instance", ["m5", "c5", "m5", "c5"], "runs"),
        ("material", ["alu", "alu", "steel", "steel"], "runs"),
        ("h1", [64, 0, 32, 16], "constraints"),
        ("g1", [0.5, -0.5, 1, 2], "constraints"),
        ("g1", ["a", "b", "c", "d"], "constraints"),
        ("cv", [3, 5, 5, 10], "constraints"),
        ("feasible", ["yes", "perhaps", "", "yes"], "constraints"),
    ],
)
def test_a_parameter_with_a_loaded_name(read, heading, cells, cure):
    with pytest.warns(JmoWarning, match=f"{heading}.*--{cure}"):
        assert read(beside(heading, cells)) == [F]
    assert read(beside(heading, cells), **{cure: []}) == [F]


def test_unknown_statuses_are_kept_with_a_warning(read):
    with pytest.warns(JmoWarning, match="'odd'.*1 others left out"):
        assert read(beside("status", ["ok", "odd", "", "KILLED"])) == [F[:3]]
    with pytest.warns(JmoWarning, match="'used'.*0 others left out"):
        assert read(beside("state", ["new", "used", "new", "new"])) == [F]


def test_real_runs_stay_apart(read):
    runs = [[[i + shift, 6.0 - i] for i in range(6)] for shift in (0, 0.5, 2)]
    frame = pandas.concat(
        pandas.DataFrame(r, columns=NAMES).assign(seed=k) for k, r in enumerate(runs)
    )
    frame["method"] = ["a", "b", "b"] * 6
    for rows in (frame, frame.sort_values("mass", kind="stable")):
        assert read(rows.drop(columns="method").to_csv(index=False)) == runs
    with pytest.warns(JmoWarning, match="method was taken for a parameter"):
        assert read(frame.to_csv(index=False)) == runs
    with pytest.warns(JmoWarning, match="seed was taken to tell runs apart"):
        assert read(beside("seed", [1, 1, 2, 2])) == [F[:2], F[2:]]
    assert read(beside("run", [1, 2, 1, 2])) == [F[::2], F[1::2]]
    of_jmo_run = "seed,f1 (mass),f2 (cost),g1,feasible\n"
    of_jmo_run += "0,1,4,-1,True\n0,2,3,0,True\n1,3,2,0,True\n2,0,0,1,False\n"
    assert read(of_jmo_run) == [[[1, 4], [2, 3]], [[3, 2]], []]


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize("objectives", [None, ["f1", "f2"], [3, 4]])
def test_a_first_row_with_one_number_is_data(read, objectives, header):
    with pytest.warns(JmoWarning, match="line 2: a trial has no finite value"):
        assert read("id,x1,f1,f2\n0,,,\n1,0.5,1,4\n", objectives, header=header) == [[[1, 4]]]
    with pytest.raises(JmoError, match="line 2: a value is missing"):
        read("id,x1,f1,f2\n,,3,\n1,0.5,1,4\n", objectives, header=header)
    assert read("loss,lr\n0.5,\n0.25,0.1\n", ["loss"], header=header) == [[[0.5], [0.25]]]


RECORD = """\
status,h1,mass,cost,jmo_status,seconds,error,seed,algorithm,problem,id,fingerprint,format
new,5,9,1,ok,,,,known,,0,abc,jmo-record-2
used,6,1,4,ok,0.1,,0,nsga2,beam,1,,jmo-record-2
new,7,,,failed,0.1,"1, 2",0,nsga2,beam,2,,jmo-record-2
new,8,3,2,ok,0.1,,1,nsga2,beam,3,,jmo-record-2
new,9,,,pending,,,1,nsga2,beam,4,,jmo-record-2
new,9,0,0,abandoned,,,1,nsga2,beam,5,,jmo-record-2
new,9,0.5,0.1"""


def test_a_records_known_rows_belong_to_every_run(read):
    runs = [[[9, 1], [1, 4]], [[9, 1], [3, 2]]]
    assert read(RECORD) == read(RECORD, runs=["seed"]) == runs
    assert read(RECORD.replace("mass,cost", "f1,f2"), None) == runs
    assert read(RECORD, runs=[]) == [[[9, 1], [1, 4], [3, 2]]]


def test_a_campaigns_sheet(read):
    text = (
        "id;seed;mass;cost;sag;status;format\n1;4;1;4,5;-1;ok;jmo-sheet-1\n"
        "2;4;3;2;1;pending;jmo-sheet-1\n3;5;7;;;pending;jmo-sheet-1\n;5;4;1;0;;\n"
    )
    with pytest.warns(JmoWarning, match="whether sag is limited"):
        assert read(text) == [[[1, 4.5], [3, 2], [4, 1]]]
    assert read(text, constraints=["sag"]) == [[[1, 4.5], [4, 1]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loss,acc,pid,node_ip\n1,4,77,127.0.0.1\n3,2,78,127.0.0.1\n", "node_ip"),
        ("loss,node_ip\n1,192.168.100.200\n3,192.168.100.201\n", "node_ip"),
        ("a,b,version\n1,4,2.1.0\n3,2,2.1.1\n", "version"),
        ("arm_name,metric_name,mean,sem\n0_0,a,1.5,0.1\n0_0,b,2.5,\n", "one metric_name"),
    ],
)
def test_unnamed_objectives_are_asked_for(read, text, message):
    with pytest.raises(JmoError, match=f"which columns.*{message}.*--objectives"):
        read(text, None)


@pytest.mark.parametrize(
    "text", ["lr,loss\n0.1,4\n0.2,3\n", "mean,sem\n1,2\n2,1\n", "width,loss\n1,4\n2,1\n3,3\n4,2\n"]
)
def test_two_doubtful_columns_are_taken_with_a_warning(read, text):
    with pytest.warns(JmoWarning, match="--objectives.*Both were taken"):
        found = read(text, None)
    with warnings.catch_warnings(action="error"):
        assert read(text, [1, 2]) == found


def test_score_prints_any_heading_to_a_code_page(jmo_command, monkeypatch):
    Path("t.csv").write_text("algorithm,Δp,cost\nμ,1,4\nμ,3,2\n", "utf-8")
    with monkeypatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
        assert jmo_command("score", "t.csv")[0] == 0
        assert jmo_command("score", "t.csv", "--objectives", "Δq,cost")[0] == 2
        assert all(rb"\u0394p" in stream.buffer.getvalue() for stream in (sys.stdout, sys.stderr))
