"""A study's monitor, and which changes of jmo's own code its cautions notice."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo
from jmo import report, study
from jmo.study.store import versions
from tests.driver.test_monitor import COUNTING, JAX, monitor


def halved(designs, memory):
    return {"least": designs.f[:, 0].min() / 2, "<b>$x_1": np.nan, "no use": -1 - memory[1]}


def test_curves_are_stored_tabled_and_drawn(tmp_path):
    algorithms = [COUNTING, {"name": COUNTING, "label": "half", "monitor": halved}]
    plan = {"algorithms": algorithms, "problems": [JAX], "indicators": ["gd"], "monitor": monitor}
    study.run(plan | {"seeds": 2, "evaluations": 20, "snapshots": 2}, tmp_path)
    results = study.load(tmp_path)
    assert results.curves("least", "objectives", runs=1).values.tolist() == [
        [name, 0, used, factor * generation]
        for name, factor in (("Counting", 3), ("half", 1.5))
        for used, generation in ((2, 0), (10, 4), (20, 9))
    ]
    assert_array_equal(results.curves("x", "objectives")["value"].iloc[-1], [9, 9.5])
    with pytest.raises(jmo.JmoError, match="Did you mean 'least'"):
        results.curves("lest", "objectives")
    page = report.write(results).read_text()
    for name in ("least", "selections", "no use", "x[0]", "x[1]"):
        assert f"quartiles of {name}, as the monitor" in page
    assert len(list(tmp_path.glob("figures/monitor*.png"))) == 5


def test_a_changed_monitor_gets_new_runs_and_a_faulty_one_is_refused(tmp_path):
    plan = {"algorithms": [COUNTING], "problems": [JAX], "indicators": ["gd"], "seeds": 1}
    plan |= {"evaluations": 20, "snapshots": 1}
    study.run(plan | {"monitor": monitor}, tmp_path)
    with pytest.warns(jmo.JmoWarning, match="Changed since the last time: monitor"):
        results = study.run(plan | {"monitor": halved}, tmp_path)
    assert results.curves("least", "objectives")["value"].tolist() == [0, 13.5]
    for faulty, message in [
        ({"monitor": 3}, "must be a function"),
        ({"snapshots": 0}, "at least 1"),
    ]:
        with pytest.raises(jmo.JmoError, match=message):
            study.run(plan | {"monitor": monitor} | faulty, tmp_path)


@pytest.mark.parametrize(
    "file",
    ["algorithms/auto/evolution.py", "surrogates/warping.py", "model/variables/space.py"],
)
def test_an_edit_of_any_code_behind_a_run_changes_the_engine(file, tmp_path, monkeypatch):
    copy = shutil.copytree(versions._PACKAGE, tmp_path / "jmo", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(versions, "_PACKAGE", copy)
    before = versions.versions.__wrapped__()
    (copy / file).write_text((copy / file).read_text() + "EDITED = True\n")
    assert versions.versions.__wrapped__()["engine"] != before["engine"]
