"""A study never takes the runs of one problem or operator for those of another."""

import json

import pytest

import jmo
from jmo import study

MAKER = """
import jmo
SHARED = {{}}
def make(load):
    model = {where}
    model["load"] = load
    def simulate(x):
        model["x"] = x
        return model["load"] * x[0], 1 - x[0] + x[1]
    return jmo.Problem.from_python(simulate, [0, 0], [1, 1])
"""


def run(problems, algorithms=("nsga2",)):
    spec = {"algorithms": list(algorithms), "problems": problems, "seeds": 1, "evaluations": 40}
    spec["indicators"] = [{"name": "igd", "normalize": True}]
    return study.run(spec | {"parameters": {"population": 20}, "snapshots": 0}, "out")


def loads(results):
    runs = [results.stored_run("nsga2", label, 0) for label in results.runs["problem"]]
    return [round(run.f[-1, 0] / run.x[-1, 0], 6) for run in runs]


def makers(*values):
    return [{"name": "model.py:make", "load": load, "label": f"at {load}"} for load in values]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("where", ["{}", "SHARED"])
def test_each_setting_of_a_maker_gets_its_own_runs(tmp_path, where):
    (tmp_path / "model.py").write_text(MAKER.format(where=where))
    assert loads(run(makers(1, 100))) == [1, 100]
    assert loads(run(makers(100, 5, 1))) == [100, 5, 1]
    assert len(list(tmp_path.glob("out/runs/*"))) == 3


def test_makers_that_share_what_cannot_be_copied_are_refused(tmp_path):
    (tmp_path / "shared_by_makers.py").write_text("MODEL = {}")
    source = "import shared_by_makers\n" + MAKER.format(where="shared_by_makers.MODEL")
    (tmp_path / "model.py").write_text(source)
    with pytest.raises(jmo.JmoError, match="later problem changed at 1"):
        run(makers(1, 100))


def test_problems_that_a_fingerprint_cannot_tell_apart_are_not_merged():
    namespace = {"__name__": "notebook"}
    exec(MAKER.format(where="{}"), namespace)
    problems = [{"name": namespace["make"](load), "label": f"at {load}"} for load in (1, 100)]
    assert loads(run(problems)) == [1, 100]
    problems[0]["name"] = namespace["make"](2)
    with pytest.raises(jmo.JmoError, match="function's values changed"):
        run(problems)


@pytest.mark.parametrize(("listed", "kept"), [([1], True), ([1, 100], False)])
def test_runs_filed_without_settings_serve_only_the_settings_that_made_them(
    tmp_path, monkeypatch, listed, kept
):
    (tmp_path / "model.py").write_text(MAKER.format(where="{}"))
    with monkeypatch.context() as as_released:
        from jmo.study.planning import pairs

        def without_settings(spec, make=pairs.make_tasks):
            tasks = make(spec)
            for task in tasks.values():
                del task.identity["settings"]
            return tasks

        as_released.setattr(pairs, "make_tasks", without_settings)
        run(makers(*listed))
    (old,) = tmp_path.glob("out/runs/*")
    assert loads(run(makers(7))) == [7]
    assert loads(run(makers(1))) == [1]
    manifest = json.loads((tmp_path / "out/study.json").read_text())
    assert (manifest["study"]["pairs"][0]["key"] == old.name) == kept


def test_a_changed_global_or_other_data_makes_new_runs():
    load = [1.0]
    closing = jmo.Problem(lambda x: [load[0] * x[0], 1 - x[0]], [0], [1], name="closing")
    with_data = jmo.Problem(lambda x, d: [d * x[0], 1 - x[0]], [0], [1], data=2.0, name="data")
    assert loads(run([closing, with_data])) == [1, 2]
    load[0] = 3.0
    with pytest.warns(jmo.JmoWarning, match="Changed since"):
        assert loads(run([closing, with_data.with_data(4.0)])) == [3, 4]


@pytest.mark.thorough
def test_each_operator_gets_its_own_runs():
    def snapping(level):
        return {"name": jmo.NSGA2(mutation=lambda key, x, box: 0 * x + level), "label": f"{level}"}

    problem = jmo.Problem(lambda x: [x[0], -x[0]], [0], [1], name="line")
    results = run([problem], map(snapping, (0.2, 0.8)))
    for level in (0.2, 0.8):
        assert level in results.stored_run(f"{level}", "line", 0).x
