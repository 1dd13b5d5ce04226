"""Records, checkpoints, studies and known records all notice a function that has changed."""

import contextlib
import os
import sys
import types
from pathlib import Path

import numpy as np
import pandas
import pytest

import jmo
from tests.driver.support import SMALL, curve, on_the_square
from tests.simulators.support import run, square
from tests.trials.support import PATH, cells_of, save

SIMULATOR = """
import os, subprocess, numpy as np
class Rig:
    def __init__(self):
        self.force, self.load, self.calls = 100, 1000.0, 0
    def set_force(self, force):
        self.force = force
    def __call__(self, x):
        self.calls += 1
        {before}
        return x[0], {force} * (1 - x[0] + x[1]), x[0] - 0.9
rig = Rig()
"""
# What the simulator does first, where its force comes from, and the line that changes it.
HIDDEN = {
    "attribute": ("subprocess.list2cmdline([])", "self.force", "rig.set_force(500)"),
    "file": ("pass", "self.load * np.load('force.npy')", "np.save('force', 500)"),
    "environment": ("pass", "int(os.environ['FORCE'])", "os.environ['FORCE'] = '500'"),
    "helper": ("import rig_helper", "rig_helper.FORCE", "__import__('rig_helper').FORCE = 500"),
}
STUDY = {
    "algorithms": [SMALL],
    "seeds": 1,
    "evaluations": 40,
    "snapshots": 0,
    "indicators": ["hypervolume"],
}
KEEPERS = {
    "record": lambda problem, **more: run(problem, 40, record=PATH, **more),
    "checkpoint": lambda problem, **more: run(problem, 40, checkpoint=PATH, **more),
    "study": lambda problem: jmo.study.run(STUDY | {"problems": [problem]}, "out", cores=1),
}


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("place", HIDDEN)
@pytest.mark.parametrize("keeper", [*KEEPERS, "known"])
def test_a_change_that_the_code_does_not_show_is_refused(keeper, place, monkeypatch):
    monkeypatch.setenv("FORCE", "100")
    monkeypatch.setitem(sys.modules, "rig_helper", types.SimpleNamespace(FORCE=100))
    np.save("force", 100)
    before, force, change = HIDDEN[place]
    script = types.ModuleType("notebook")
    exec(SIMULATOR.format(before=before, force=force), vars(script))
    again = KEEPERS.get(keeper, lambda problem: run(problem, 20, known=PATH))
    KEEPERS.get(keeper, KEEPERS["record"])(on_the_square(script.rig))
    again(on_the_square(script.rig))
    assert script.rig.calls == 40 + 1 + 20 * (keeper == "known")
    exec(change, vars(script))
    stored = files()
    with pytest.raises(jmo.JmoError, match="values changed"):
        again(on_the_square(script.rig))
    assert files() == stored


@pytest.mark.parametrize("keeper", ["record", "checkpoint"])
def test_changed_code_that_spares_the_checked_design_gets_a_warning(keeper):
    KEEPERS[keeper](square()[0])
    problem, calls = square(lambda x: curve(x) if x[1] < 0.999 else (0, 0, 0))
    with pytest.warns(jmo.JmoWarning, match="code changed"):
        KEEPERS[keeper](problem)
    assert len(calls) == 1
    KEEPERS[keeper](square(lambda x: 1 / 0)[0], verify=False)


def test_rows_that_were_copied_or_read_by_pandas_are_checked_too():
    run(square()[0], record="a.csv")
    jmo.Optimizer(square()[0], SMALL, known="a.csv", record="b.csv")
    changed = square(lambda x: np.add(curve(x), 1))[0]
    for stored in ({"record": "b.csv"}, {"known": pandas.read_csv("a.csv")}):
        with pytest.raises(jmo.JmoError, match="values changed"):
            run(changed, **stored)
    with pytest.warns(jmo.JmoWarning, match="code changed"):
        jmo.Optimizer(changed, SMALL, record="b.csv")


def test_an_equal_trace_is_proof(monkeypatch):
    def problem(shift):
        return jmo.Problem(lambda x: [x[0], shift - x[0] + x[1]], [0, 0], [1, 1])

    run(problem(1.0), record=PATH)
    with pytest.raises(jmo.JmoError, match="values changed"):
        run(problem(2.0), known=PATH)
    monkeypatch.setattr(jmo.driver.trials.check, "changed_values", lambda *given: "it was called")
    assert run(problem(1.0), 60, record=PATH).evaluations == 60


def test_a_check_that_fails_by_chance_tries_another_design():
    def flaky(x):
        return np.nan if os.environ.pop("JMO_TEST_GLITCH", None) else curve(x)

    problem, calls = square(flaky)
    run(problem, record=PATH)
    os.environ["JMO_TEST_GLITCH"] = "once"
    run(problem, record=PATH)
    assert len(calls) == 50 + 2


def test_a_limit_that_is_tightened_in_the_function_is_noticed_in_known_rows():
    def limited(limit):
        return square(lambda x: (*curve(x)[:2], limit - 100 * x[0]))[0]

    run(limited(60), record=PATH)
    save(cells_of(), delimiter=";", digits=9)
    assert run(limited(60), known=PATH).x[:, 0].min() >= 0.6
    with pytest.raises(jmo.JmoError, match=r"values changed.*g1 of a stored design"):
        run(limited(70), known=PATH)


OWN = """
import jmo
class Mine(jmo.NSGA2):
    def select(self, memory, evaluated, context):
        return super().select(memory, evaluated{bug}, context)
"""


def test_a_users_own_algorithm_is_part_of_what_is_checked():
    def own(bug):
        script = types.ModuleType("notebook")
        exec(OWN.format(bug=bug), vars(script))
        return script.Mine(population=20)

    def resume(algorithm, **options):
        return jmo.minimize(square()[0], algorithm, evaluations=40, **options)

    both = {"checkpoint": "run.npz", "record": PATH}
    for _ in range(2):
        resume(own("._replace()"), **both)
    for other, message in [(own(""), "its code has changed"), (SMALL, "one of your own")]:
        with pytest.raises(jmo.JmoError, match=f"another algorithm: .*{message}"):
            resume(other, checkpoint="run.npz")
    with pytest.raises(jmo.JmoError, match="not built in"):
        jmo.Optimizer.load("run.npz")
    with pytest.warns(jmo.JmoWarning, match="code of the algorithm changed"):
        resume(SMALL, record=PATH)


def test_what_a_kill_left_of_a_checkpoint_is_removed(monkeypatch):
    with monkeypatch.context() as patch, contextlib.suppress(SystemExit):
        patch.setattr(os, "fsync", sys.exit)
        patch.setattr(Path, "unlink", lambda *given, **more: None)  # A kill cleans nothing up.
        run(square()[0], checkpoint="run.npz")
    assert list(Path().glob(".*.partial"))
    (other := Path(f".{'0' * 32}.partial")).touch()  # Another run may be writing this one.
    run(square()[0], checkpoint="run.npz")
    assert list(Path().glob(".*.partial")) == [other]
