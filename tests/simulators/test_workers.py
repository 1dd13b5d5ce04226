"""Worker processes and executors: calls that hang or die, and workers that never wait."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import numpy as np
import psutil
import pytest

import jmo
from tests.driver.support import SMALL, assert_same, curve, on_the_square
from tests.simulators.support import cube, designs_of, front_by_pairs, gears, rows_of, run, square

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
LOAD = 0


def start_programs():
    """A child, and an orphan in a session of its own."""
    child = subprocess.Popen(["sleep", "600"])
    script = "sleep 600 > /dev/null & echo $!"
    orphan = subprocess.check_output(["sh", "-c", script], start_new_session=True, text=True)
    with open("pids", "a") as file:
        print(os.getppid(), os.getpid(), child.pid, orphan, file=file)


def survivors():
    def lives(pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE

    return [pid for pid in map(int, Path("pids").read_text().split()) if lives(pid)]


def test_workers_take_closures_as_they_are_now_and_change_no_result(monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "LOAD", 0.25)
    scale = np.array([2.0, 1, 1])
    simulate = lambda x: scale * curve(x) - LOAD  # noqa: E731
    assert_same(run(on_the_square(simulate, workers=3)), run(on_the_square(simulate)))
    assert not multiprocessing.active_children()


def test_a_call_that_hangs_or_dies_costs_only_its_design():
    def simulate(x):
        if x[1] == 1:
            start_programs()
            if x[0] == 0:
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
                sum(range(10**15))  # never lets another thread run
            if x[0] == 0.25:
                os._exit(3)
            if x[0] == 0.5:
                os.kill(os.getpid(), signal.SIGKILL)
            if x[0] == 0.75:
                raise OSError("no licence")
        return curve(x)

    problem = on_the_square(simulate, workers=2, timeout=1, catch=OSError)
    for _ in range(2):  # the record spares the second run
        with pytest.warns(jmo.JmoWarning, match="4 of 30 evaluations failed"):
            result = run(problem, 30, initial=[[i / 4, 1] for i in range(5)], record="runs.csv")
    faults = {row["x1"]: (row["status"], row["error"]) for row in rows_of("runs.csv")}
    assert faults["0.0"] == ("timeout", "TimeoutError: the call was ended at the timeout of 1 s")
    assert faults["0.25"] == (
        "crashed",
        "ChildProcessError: the worker's process exited with code 3",
    )
    assert faults["0.5"][1].endswith("killed by SIGKILL")
    assert faults["0.75"] == ("failed", "OSError: no licence")
    assert (result.evaluations, len(Path("pids").read_text().split())) == (30, 5 * 4)
    assert not survivors()


@pytest.mark.parametrize("kind", [ArithmeticError, KeyboardInterrupt])
def test_an_error_or_ctrl_c_keeps_the_work_and_leaves_no_process(kind):
    parent = os.getpid()

    def simulate(x):
        if x[1] == 1:
            start_programs()
            if kind is ArithmeticError:
                raise kind("the mesh folded")
            os.kill(parent, signal.SIGINT)
            time.sleep(600)
        return curve(x)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(kind) as caught:
            run(on_the_square(simulate, timeout=600), initial=[[0.5, 0], [0.5, 1]])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert caught.value.partial_result.evaluations == 1
    assert kind is KeyboardInterrupt or "in simulate" in caught.value.__notes__[0]
    assert not survivors()
    assert not multiprocessing.active_children()


SCRIPT = """
import os, signal, subprocess, time, jmo
parent = os.getpid()

def simulate(x):
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    with open("pids", "w") as file:
        print(os.getppid(), os.getpid(), child.pid, file=file)
    os.kill(parent, signal.SIGKILL)
    time.sleep(600)

jmo.Problem.from_python(lambda x: simulate(x), [0], [1], workers=1).evaluate([0.5])
"""


def test_workers_of_a_script_without_a_guard_end_when_it_is_killed():
    home = {"PYTHONPATH": str(Path(jmo.__file__).parents[1])}
    # The workers hold the pipes, so this returns when they have gone.
    ended = subprocess.run(
        [sys.executable],
        input=SCRIPT,
        text=True,
        capture_output=True,
        env=os.environ | home,
        timeout=90,
    )
    assert ended.returncode == -signal.SIGKILL, ended.stderr
    for _ in range(100):
        time.sleep(0.05 * bool(survivors()))
    assert not survivors()


def test_a_function_that_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(jmo.JmoError, match=r"cannot be sent.*lock.*ThreadPoolExecutor"):
        run(on_the_square(lambda x: lock and curve(x), workers=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": True}, "whole number"),
        ({"timeout": 0}, "timeout must be"),
        ({"timeout": "1h"}, "timeout must be"),
        ({"timeout": 1, "executor": ThreadPoolExecutor(1)}, "cannot be ended"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(jmo.JmoError, match=message):
        on_the_square(**options)


class Breaking:
    """Behaves as a process pool does in which the 25th call kills its process."""

    _max_workers, calls = 2, 0

    def submit(self, function, *arguments):
        future, self.calls = Future(), self.calls + 1
        if self.calls < 25:
            future.set_result(function(*arguments))
        else:
            future.set_exception(BrokenProcessPool("terminated abruptly"))
        return future


def test_a_broken_executor_names_its_designs_and_the_cure():
    problem, calls = square()
    run(problem)
    with pytest.raises(jmo.JmoError, match=r"died.*workers=") as caught:
        run(on_the_square(executor=Breaking(), catch=True))
    assert str(list(map(float, calls[24]))) in str(caught.value)
    assert str(list(map(float, calls[23]))) not in str(caught.value)
    assert caught.value.partial_result.evaluations == 24


@pytest.mark.parametrize("asynchronous", [False, 4])
@pytest.mark.parametrize("cancel", [False, True])
def test_an_executor_that_is_shut_down_gives_an_error_with_the_partial_result(cancel, asynchronous):
    def closing(x):
        if len(calls) == 25:
            pool.shutdown(wait=False, cancel_futures=cancel)
        return curve(x)

    with ThreadPoolExecutor(1) as pool:
        problem, calls = square(closing, executor=pool)
        with pytest.raises(jmo.JmoError, match="shut down") as caught:
            run(problem, 100, asynchronous=asynchronous)
    assert 25 <= caught.value.partial_result.evaluations == len(calls) <= 40


@pytest.mark.thorough
def test_one_slow_call_holds_up_no_other_and_the_budget_is_exact():
    rest_done = threading.Event()

    def simulate(x):
        if len(calls) == 150:
            rest_done.set()
        assert tuple(x) != calls[0] or rest_done.wait(60)
        return gears(x)

    with ThreadPoolExecutor(12) as pool:  # more than a block of the default holds
        problem, calls = cube(simulate, executor=pool)
        result = jmo.minimize(problem, evaluations=150, asynchronous=12, record="runs.csv")
        assert result.evaluations == len(calls) == len(set(calls)) == 150
        result = jmo.minimize(problem, evaluations=500, asynchronous=12, record="runs.csv")
    assert calls.pop(150) in calls[:150]  # Resuming checks the function on one recorded design.
    assert (result.stop, len(calls), len(rows_of("runs.csv"))) == ("exhausted", 216, 216)
    assert designs_of(result) == front_by_pairs(calls, list(map(gears, calls)))


def test_a_call_that_has_ended_is_recorded_before_the_next_design_is_made():
    class AtOnce:
        def submit(self, function, *arguments):
            recorded.append(len(rows_of("runs.csv")))
            future = Future()
            future.set_result(function(*arguments))
            return future

    recorded, (problem, _) = [], square(executor=AtOnce())
    run(problem, 70, asynchronous=8, record="runs.csv")
    assert recorded == list(range(70))


def test_an_asynchronous_run_that_stops_keeps_the_calls_under_way():
    with ThreadPoolExecutor(3) as pool:
        problem, calls = square(executor=pool)
        options = {"asynchronous": 3, "checkpoint": "run.npz", "verify": False}
        first = run(problem, 90, callback=lambda now: now.generations == 1, **options)
        assert first.evaluations == len(calls) == len(first.record)
        assert run(problem, 90, **options).evaluations == len(calls) == 90


MODEL = """
import os, jmo

def simulate(x):
    if x[1] > 0.9:
        os._exit(1)
    return x[0], 1 - x[0] + x[1], x[0] - 0.9

problem = jmo.Problem.from_python(simulate, [0, 0], [1, 1], n_constraints=1)
"""


def test_the_command_line_offers_it_all(jmo_command):
    Path("model.py").write_text(MODEL)
    Path("mine.csv").write_text("x1,x2,f1,f2,g1\n0,0,0,1,-0.9\n")
    command = (
        f"run model.py:problem --algorithm nsga2 --set population={SMALL.population} --out out "
        "--evaluations 30 --workers 2 --timeout 60 --asynchronous --distinct --record runs.csv "
        "--known mine.csv"
    )
    code, _, err = jmo_command(*command.split())
    statuses = [row["status"] for row in rows_of("runs.csv")]
    assert (code, len(statuses)) == (0, 1 + 30)  # The known row is kept too.
    assert f"{statuses.count('crashed')} failed" in err
    assert rows_of("out/fronts.csv")[0]["f2"] == "1.0"
    assert "from_python" in jmo_command("run", "zdt1", "--workers", 2)[2]
