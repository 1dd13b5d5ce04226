"""Stored results and checkpoints. The files in stored/ are of format 1, and must always load."""

import errno
import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.driver.loop import generations
from jmo.model import limits
from tests.driver.support import SMALL, assert_same, curve, on_the_square

STORED = Path(__file__).with_name("stored")


def run(problem=None, algorithm=SMALL, **options):
    return jmo.minimize(problem or on_the_square(), algorithm, **{"evaluations": 200} | options)


def at(generation):
    return lambda now: now.generations == generation


def test_a_result_comes_back_whole(tmp_path):
    result = run(on_the_square(name="ü/$", objective_names=["a", "b"]), history=4, seed=2**62)
    result.save(tmp_path / "any name")
    loaded = jmo.Result.load(tmp_path / "any name")
    for ours, theirs in zip((loaded, *loaded.history), (result, *result.history), strict=True):
        assert_same(ours, theirs)
        assert repr(ours) == repr(theirs)
    assert os.listdir(tmp_path) == ["any name"]


def test_a_result_of_format_1_loads():
    result = jmo.Result.load(STORED / "result-1.npz")
    assert [past.evaluations for past in result.history] == [20, 40, 50]
    assert (result.seed, result.maximize, result.stop) == (3, (False, True), "budget")
    frame = result.to_frame()
    assert_array_equal(frame["cost"], frame["depth"] + (frame["alloy"] == "steel"))


def test_a_checkpoint_of_format_1_resumes(tmp_path):
    optimizer = jmo.Optimizer.load(STORED / "checkpoint-1.npz")
    assert (optimizer.evaluations, optimizer.pending.tolist()) == (45, list(range(5, 20)))
    seen = []
    problem = on_the_square(lambda x: seen.append(x) or curve(x), name="curve")
    result = run(problem, checkpoint=shutil.copy(STORED / "checkpoint-1.npz", tmp_path), history=1)
    assert seen[0].tolist() in optimizer.result().x.tolist()  # the check of the function
    assert_array_equal(seen[1:16], optimizer.ask()[5:])
    assert (len(seen), result.evaluations, len(result.history)) == (156, 200, 10)
    assert_allclose(result.f, problem.evaluate(result.x).f)


def test_history_callbacks_and_patience_carry_on(tmp_path):
    options, seen = {"evaluations": 10**5, "history": 3, "patience": 10}, []
    whole = run(**options)
    for stop in (4, whole.generations - 3, None, None):
        watch = lambda now, stop=stop: seen.append(now.generations) or now.generations == stop  # noqa: E731
        result = run(checkpoint=tmp_path / "new folder" / "run", callback=watch, **options)
    assert seen == list(range(whole.generations + 1))
    for ours, theirs in zip(result.history, whole.history, strict=True):
        assert_same(ours, theirs)


def test_a_finished_run_is_not_repeated_and_can_be_extended(tmp_path):
    calls = []
    problem = on_the_square(lambda x: calls.append(1) or curve(x))
    for budget in (100, 100, 200, 240):
        result = run(problem, evaluations=budget, checkpoint=tmp_path / "run", verify=False)
        assert len(calls) == budget
        assert_same(result, run(evaluations=budget))


def test_a_killed_run_loses_only_what_came_after_its_last_save(tmp_path, monkeypatch):
    calls = []

    def simulate(x):
        calls.append(1)
        if len(calls) == 38:
            shutil.copy(tmp_path / "run", tmp_path / "as it was")
        return curve(x)

    monkeypatch.setattr(generations, "monotonic", lambda: float(len(calls)))
    whole = run(on_the_square(simulate), checkpoint=tmp_path / "run", checkpoint_interval=7)
    assert_same(run(on_the_square(simulate), checkpoint=tmp_path / "as it was"), whole)
    assert len(calls) == 200 + 200 - 35 + 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": on_the_square(name="other")}, "another problem: its name is 'curve'"),
        ({"problem": on_the_square(variable_names=["a", "b"])}, "another problem"),
        ({"problem": on_the_square(maximize=[0])}, "another problem: its maximize"),
        ({"problem": on_the_square(repair=abs)}, "another problem: its repair"),
        ({"algorithm": jmo.MMOPSO(population=20)}, "another algorithm"),
        ({"algorithm": SMALL.replace(crossover_rate=0.8)}, "its crossover_rate is 0.9, not 0.8"),
        ({"algorithm": jmo.NSGA2(population=21)}, "its population is 20"),
        ({"dtype": "float32"}, "its dtype"),
        ({"initial": [[0, 0]]}, "other initial designs"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"evaluations": 199}, "cannot be cut"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path, changes, message):
    path = tmp_path / "run"
    run(checkpoint=path, callback=at(2))
    before = path.read_bytes()
    with pytest.raises(jmo.JmoError, match=message):
        run(checkpoint=path, **changes)
    assert path.read_bytes() == before


def test_functions_that_only_differ_inside_are_told_apart(tmp_path):
    def shifted(by):
        return jmo.Problem(lambda x: [x[0], by - x[0]], [0, 0], [1, 1])

    first, second = (lambda x: (*x, 0)), (lambda x: (*x, -1))
    for one, other in [(shifted(1), shifted(2)), (on_the_square(first), on_the_square(second))]:
        path = tmp_path / str(id(one))
        run(one, checkpoint=path, time_limit=0)
        with pytest.raises(jmo.JmoError, match="values changed"):
            run(other, checkpoint=path)
        assert_same(run(one, checkpoint=path), run(one))


def test_a_full_disk_spoils_neither_the_old_file_nor_the_run(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "run"
    run(checkpoint=path, callback=at(2))
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        run(checkpoint=path)
    assert_same(caught.value.partial_result, run())
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["run"])


def test_a_bad_path_is_refused_before_any_evaluation(tmp_path):
    (tmp_path / "file").touch()
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "file/run", "Cannot write")]:
        with pytest.raises(jmo.JmoError, match=message):
            run(on_the_square(lambda x: 1 / 0), checkpoint=path)


@given(place=st.floats(0, 1, exclude_max=True), cut=st.booleans())
def test_damage_is_noticed_or_harmless(tmp_path, place, cut):
    data = bytearray((STORED / "result-1.npz").read_bytes())
    data[int(place * len(data))] ^= 0x55
    (tmp_path / "bad").write_bytes(data[: int(place * len(data))] if cut else data)
    try:
        loaded = jmo.Result.load(tmp_path / "bad")
    except jmo.JmoError as error:
        assert "is damaged" in str(error)  # noqa: PT017
    else:
        assert_same(loaded, jmo.Result.load(STORED / "result-1.npz"))


def rewritten(source, path, header=None, save=np.savez, **arrays):
    members = dict(np.load(STORED / source))
    text = json.dumps(json.loads(members["header"].tobytes()) | (header or {}))
    save(path, **members | {"header": np.frombuffer(text.encode(), np.uint8)} | arrays)
    return path


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"format": 2}}, "Upgrade jmo"),
        ({"header": {"kind": "checkpoint"}}, "Open it with jmo.Optimizer.load"),
        ({"header": {"stages": 5}}, "is damaged"),
        ({"x": np.zeros((1, 2))}, "is damaged"),
        ({"x": np.array([print], object)}, "is damaged"),
        ({"x": np.zeros(10**6), "save": np.savez_compressed}, "is damaged"),
    ],
)
def test_odd_files_are_explained(tmp_path, changes, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.Result.load(rewritten("result-1.npz", tmp_path / "odd.npz", **changes))


def test_a_state_of_another_layout_is_explained(tmp_path):
    with pytest.raises(jmo.JmoError, match="kept another state"):
        jmo.Optimizer.load(rewritten("checkpoint-1.npz", tmp_path / "a.npz", state_0=np.zeros(3)))


def test_a_file_of_the_users_is_never_overwritten_as_a_checkpoint(tmp_path):
    (tmp_path / "mine").write_bytes(data := pickle.dumps([1]))
    with pytest.raises(jmo.JmoError, match="not a checkpoint"):
        run(checkpoint=tmp_path / "mine")
    assert (tmp_path / "mine").read_bytes() == data


def test_an_oversized_file_is_refused_unread(monkeypatch):
    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 1024)
    with pytest.raises(jmo.JmoError, match="KiB of memory, and the limit for a file is 1 KiB"):
        jmo.Result.load(STORED / "result-1.npz")
