import errno
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import moocore
import numpy as np
import pandas
import pytest
from pandas.testing import assert_frame_equal
from scipy.spatial.distance import cdist

import jmo
from jmo import JmoError, JmoWarning, study
from jmo.driver.request.lookup import load_object
from jmo.study.analysis import scoring
from jmo.study.planning import jobs
from jmo.study.store.folder import Store
from tests.study.fixtures import MINE


def run_files(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*/*.npz")}


def test_runs_are_those_of_minimize_and_scored_against_their_union(spec, mine, tmp_path):
    results = study.run(spec | {"seeds": [7, 2, 5], "snapshots": 3}, tmp_path)
    problem, walk = load_object(f"{mine}:line"), load_object(f"{mine}:Walk")
    expected = [
        result
        for algorithm in (walk(), walk(stride=0.5))
        for result in jmo.minimize_many(problem, algorithm, evaluations=80, seeds=[7, 2, 5])
    ]
    kept = [run for name in ("Walk", "far") for run in results.stored(name, "line")]
    assert [run.x.tolist() for run in kept] == [result.x.tolist() for result in expected]

    points = np.unique(np.vstack([result.f for result in expected]), axis=0)
    union = moocore.filter_dominated(points, maximise=[False, True])
    corner = [union[:, 0].max(), union[:, 1].min()] + np.ptp(union, axis=0) * [0.1, -0.1]
    table = pandas.read_csv(tmp_path / "results.csv")
    assert list(table)[:6] == ["algorithm", "problem", "seed", "evaluations", "igd", "hypervolume"]
    assert table["igd"].tolist() == pytest.approx(
        [cdist(union, result.f).min(axis=1).mean() for result in expected]
    )
    assert table["hypervolume"].tolist() == pytest.approx(
        [moocore.hypervolume(r.f, ref=corner, maximise=[False, True]) for r in expected]
    )
    assert (results.timings["seconds"] > 0).all()
    curves = results.convergence("igd", "line").groupby(["algorithm", "seed"], sort=False)
    assert curves["value"].last().tolist() == results.runs["igd"].tolist()
    assert set(curves.size()) == {4}


def test_every_indicator_is_offered_with_its_options(spec, tmp_path):
    front = np.array([[0, 0], [0.5, 1], [1, 2]])
    np.savetxt(tmp_path / "front.txt", front)
    plain = [{"name": name, "label": name} for name in scoring.names()]
    spec["indicators"] = [
        *plain,
        {"name": "igd", "label": "root", "form": "root", "normalize": True},
        {"name": "hv", "label": "unit", "reference_point": {"line": [2, -1]}, "normalize": True},
        {"name": "coverage", "label": "beats", "against": "far"},
    ]
    spec["problems"] = [{"name": spec["problems"][0], "reference": tmp_path / "front.txt"}]
    results = study.run(spec, tmp_path / "out")
    row, signs = results.runs.iloc[1], [1, -1]
    f, rival = (results.stored_run(name, "line", 1).f * signs for name in ("Walk", "far"))
    front = front * signs
    for name in set(jmo.indicators.__all__) - {"reference_point", "hypervolume", "mean_igd"}:
        assert row[name] == pytest.approx(getattr(jmo.indicators, name)(f, front)), name
    assert row["root"] == jmo.indicators.igd(f, front, form="root", normalize=True)
    assert row["unit"] == pytest.approx(moocore.hypervolume(f / [1, 2], ref=[2, 0.5]))
    assert row["beats"] == jmo.indicators.coverage(f, rival)
    assert row["seconds"] == results.timings["seconds"][1]


def test_only_what_is_new_is_run(spec, mine, tmp_path):
    study.run(spec | {"algorithms": spec["algorithms"][:1], "seeds": 2}, tmp_path / "grown")
    before = run_files(tmp_path / "grown")
    spec["algorithms"][0] = {"name": f"{mine}:Walk", "label": "renamed"}
    grown = study.run(spec, tmp_path / "grown")
    assert before.items() < run_files(tmp_path / "grown").items()
    assert len(run_files(tmp_path / "grown")) == 8
    assert_frame_equal(grown.runs, study.run(spec, tmp_path / "fresh", cores=1).runs)


def test_a_changed_setting_gets_new_runs_and_the_old_ones_stay(spec, tmp_path):
    first = study.run(spec, tmp_path).runs
    with pytest.warns(JmoWarning, match="Changed .*stride, for Walk on line"):
        changed = study.run(spec | {"parameters": {"stride": 0.1}}, tmp_path).runs
    assert (changed["igd"] != first["igd"]).any()
    files = run_files(tmp_path)
    with pytest.warns(JmoWarning, match="Changed"):
        assert_frame_equal(study.run(spec, tmp_path).runs, first)
    assert run_files(tmp_path) == files


def test_a_changed_objective_gets_new_runs(spec, tmp_path):
    path = tmp_path / "edited.py"
    spec |= {"problems": f"{path}:slow", "evaluations": 16, "seeds": 1}
    for text in (MINE, f"# only a comment\n{MINE}"):
        path.write_text(text)
        study.run(spec, tmp_path / "out")
    path.write_text(MINE.replace("SCALE = 2.0", "SCALE = 30"))
    with pytest.warns(JmoWarning, match="Changed .*objective"):
        assert study.run(spec, tmp_path / "out").stored_run("far", "slow", 0).f[:, 1].min() > 28


def test_a_change_outside_the_code_is_refused(spec, tmp_path):
    data = tmp_path / "load.txt"
    data.write_text("1")
    problem = jmo.Problem.from_python(
        lambda x: (x[0], float(data.read_text()) - x[0]), [0, 0], [1, 1], n_objectives=2
    )
    spec |= {"problems": [{"name": problem}], "evaluations": 16}
    study.run(spec, tmp_path / "out")
    data.write_text("5")
    with pytest.raises(JmoError, match=r"other values.*revision"):
        study.run(spec, tmp_path / "out")
    study.run(spec | {"problems": [{"name": problem, "noisy": True}]}, tmp_path / "out")
    with pytest.warns(JmoWarning, match="revision"):
        study.run(spec | {"problems": [{"name": problem, "revision": 2}]}, tmp_path / "out")


def test_a_failing_pair_stops_no_other(spec, mine, jmo_command):
    spec["algorithms"].insert(0, f"{mine}:Broken")
    write_study("s.toml", spec | {"seeds": 9})
    code, out, err = jmo_command("study", "s.toml", "--no-report")
    assert code == 1
    assert "Broken on line failed for 9 of 9 seeds" in err
    assert "RuntimeError: not written yet" in err
    assert len(pandas.read_csv("results/s/results.csv")) == 18
    assert "baseline" not in out


def test_infeasible_runs_are_not_scored(spec, tmp_path):
    problem = jmo.Problem.from_python(
        lambda x: x, [0, 0], [1, 1], n_objectives=2, n_constraints=1, constraints=lambda x: 1
    )
    with pytest.warns(JmoWarning, match="8 of 8 runs found no feasible design"):
        results = study.run(spec | {"problems": problem, "evaluations": 16}, tmp_path)
    assert results.runs[["igd", "hypervolume"]].isna().all(axis=None)
    assert "no feasible run" in jmo.report.write(results).read_text("utf-8")


def test_runs_from_other_versions_are_pointed_out(spec, tmp_path, monkeypatch):
    study.run(spec, tmp_path)
    other = jobs.versions() | {"jax": "99"}
    monkeypatch.setattr(jobs, "versions", lambda: other)
    with pytest.warns(JmoWarning, match=r"different software \(jax .* and 99"):
        study.run(spec | {"seeds": 5}, tmp_path)


def test_damaged_files_are_named_and_made_again(spec, tmp_path):
    whole = study.run(spec, tmp_path).runs
    cut, flipped, swapped, source, *_ = sorted(run_files(tmp_path))
    cut.write_bytes(cut.read_bytes()[:300])
    flipped.write_bytes(flipped.read_bytes().replace(b'"failures": 0', b'"failures": 1'))
    swapped.write_bytes(source.read_bytes())
    with pytest.warns(JmoWarning, match="damaged|another run|3 of 8 runs are missing") as told:
        assert len(study.load(tmp_path).runs) == 5
    assert any(str(cut) in str(warning.message) for warning in told)
    (tmp_path / "study.json").write_text('{"form')
    with pytest.raises(JmoError, match="Run the study again"):
        study.load(tmp_path)
    with pytest.warns(JmoWarning, match="made again"):
        assert_frame_equal(study.run(spec, tmp_path).runs, whole)


def test_a_full_disk_loses_nothing(spec, tmp_path, monkeypatch):
    room = iter(range(6))  # two notes of the algorithm's trace, study.json and three runs

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(JmoError, match=r"No space left.*Stored runs are safe"):
            study.run(spec, tmp_path / "out")
    kept = run_files(tmp_path / "out")
    assert len(kept) == 3
    assert_frame_equal(study.run(spec, tmp_path / "out").runs, study.run(spec, tmp_path / "b").runs)
    assert kept.items() < run_files(tmp_path / "out").items()


def test_other_files_and_newer_formats_are_left_alone(spec, tmp_path, stored):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(JmoError, match=r"results\.csv would be overwritten"):
        study.run(spec, tmp_path)
    (stored / "study.json").write_text('{"format": 2}')
    with pytest.raises(JmoError, match="Upgrade jmo"):
        study.run(spec, stored)


def write_study(path, spec):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    Path(path).write_text("".join(f"{key} = {toml(value)}\n" for key, value in spec.items()))


@pytest.mark.thorough
def test_a_study_that_is_killed_resumes_to_the_same_values(spec, mine, tmp_path):
    spec |= {"problems": [f"{mine}:line", f"{mine}:slow"], "seeds": 8}
    write_study(tmp_path / "s.toml", spec)
    out = tmp_path / "out"
    command = [sys.executable, "-m", "jmo", "study", tmp_path / "s.toml", "--out", out]
    for moment in (1, 19, 24):
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            while len(run_files(out)) < moment and process.poll() is None:
                time.sleep(0.005)
            try:
                with pytest.raises(JmoError, match="Another process"), Store(out).writing():
                    pass
            finally:
                process.kill()
    assert 24 <= len(run_files(out)) < 32
    study.run(tmp_path / "s.toml", out)
    study.run(spec, tmp_path / "calm")
    assert (out / "results.csv").read_text() == (tmp_path / "calm/results.csv").read_text()


def test_importing_studies_is_light():
    heavy = {"pandas", "matplotlib", "scipy.stats", "jinja2", "dask", "distributed", "openpyxl"}
    check = f"import sys, jmo.study, jmo.cli.main; sys.exit(len({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
