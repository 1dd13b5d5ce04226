import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo
from tests.driver.support import SMALL, assert_same, compilations, curve, on_the_square


def run(problem, evaluations=110, **options):
    return jmo.minimize(problem, SMALL, evaluations=evaluations, **options)


def plane(x):
    """Exact in floating point, by row or by column."""
    return x[0], x[1] - x[0], x[0] - 0.9


@pytest.mark.parametrize(
    ("simulate", "options"),
    [
        (lambda x: np.array(plane(x)), {}),
        (lambda x: (list(plane(x)[:2]), [plane(x)[2]]), {}),
        (lambda x: jmo.Values(plane(x)[:2], plane(x)[2]), {}),
        (lambda x: plane(x)[:2], {"constraints": lambda x: x[0] - 0.9, "n_constraints": None}),
        (lambda x: plane(x.T), {"vectorized": True}),
        (lambda x: np.column_stack(plane(x.T)), {"vectorized": True, "batch_size": 3}),
        (lambda x: [plane(row) for row in x], {"vectorized": True, "batch_size": 3}),
        (lambda x: list(plane(x.T)), {"vectorized": True, "batch_size": 3}),
        (lambda x: jmo.Values(plane(x.T)[:2], x[:, :1] - 0.9), {"vectorized": True}),
    ],
)
def test_every_way_to_return_values_means_the_same(simulate, options):
    assert_same(run(on_the_square(simulate, **options)), run(on_the_square(plane)))


def test_the_front_of_a_python_function_is_found():
    result = run(on_the_square(), 3000)
    assert abs(result.f[:, 1] - (1 - np.sqrt(result.f[:, 0]))).mean() < 0.005
    assert 0.88 < result.f[:, 0].max() <= 0.9


def test_a_function_gets_its_own_numpy_row_and_jax_as_it_left_it():
    seen = []

    def simulate(x):
        seen.append((type(x), x.shape, x.dtype.name, jax.config.jax_enable_x64))
        values, x[:] = curve(x), 7
        return values

    result = run(on_the_square(simulate), callback=lambda _: jax.config.jax_enable_x64)
    assert seen == [(np.ndarray, (2,), "float64", False)] * 110
    assert_same(result, run(on_the_square()))
    with jax.enable_x64(True):
        jmo.minimize_many(on_the_square(simulate), SMALL, evaluations=20, seeds=2, cores=2)
    assert [call[3] for call in seen[110:]] == [True] * 40


def test_seeds_of_a_python_function_share_no_threads_unless_asked():
    threads = set()
    problem = on_the_square(lambda x: threads.add(threading.get_ident()) or curve(x))
    jmo.minimize_many(problem, SMALL, evaluations=40, seeds=4)
    assert threads == {threading.get_ident()}


def test_another_problem_of_the_same_shape_compiles_nothing():
    run(on_the_square())
    with compilations() as compiled:
        run(on_the_square(plane, name="other", variable_names=["a", "b"]), 300, seed=5)
        assert not compiled
        jax.jit(lambda x: x + 1)(1)
    assert compiled


def test_workers_run_at_once():
    meeting = threading.Barrier(4, timeout=30)

    def simulate(x):
        meeting.wait()
        return curve(x)

    with ThreadPoolExecutor(4) as pool:
        assert_same(run(on_the_square(simulate, executor=pool), 40), run(on_the_square(), 40))


def test_processes_give_the_same_result():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(run(on_the_square(executor=pool)), run(on_the_square()))


def logged(path, x):
    with open(path, "a") as log:
        log.write(".")
    return curve(x)


def test_dask_makes_every_call_even_for_equal_designs(tmp_path):
    import distributed  # which is slow to import

    simulate, same = functools.partial(logged, tmp_path / "log"), {"repair": lambda x: [0.5, 0]}
    pages = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    local = {"processes": False, "n_workers": 1, "protocol": "tcp", "host": "127.0.0.1"}
    with distributed.Client(**local, **pages) as client:
        result = run(on_the_square(simulate, executor=client, **same), 30)
    assert (tmp_path / "log").read_text() == "." * 30
    assert_same(result, run(on_the_square(**same), 30))


def diverging(x):
    if x[0] > 0.5:
        raise ArithmeticError("the mesh folded")
    return curve(x)


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("catch", [True, ArithmeticError, (OSError, ArithmeticError)])
def test_a_caught_exception_is_a_failure_like_nan(catch, parallel):
    with pytest.warns(jmo.JmoWarning, match="evaluations failed"):
        expected = run(on_the_square(lambda x: np.nan if x[0] > 0.5 else curve(x)))
    with (
        ThreadPoolExecutor(2) if parallel else contextlib.nullcontext() as pool,
        pytest.warns(jmo.JmoWarning, match="ArithmeticError: the mesh folded"),
    ):
        assert_same(run(on_the_square(diverging, catch=catch, executor=pool)), expected)


def test_if_every_call_raises_the_error_shows_how():
    with pytest.raises(jmo.JmoError, match=r"Every evaluation.*ZeroDivisionError"):
        run(on_the_square(lambda x: 1 / 0, catch=True))


@pytest.mark.parametrize("kind", [RuntimeError, StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("calls", [0, 7, 33])
def test_the_users_exception_comes_through_with_the_work_so_far(kind, calls):
    seen, raised = [], kind("mine")

    def simulate(x):
        if len(seen) == calls:
            raise raised
        seen.append(curve(x))
        return seen[-1]

    with pytest.raises(kind) as caught:
        run(on_the_square(simulate, catch=OSError))
    assert caught.value is raised
    if not calls:
        assert raised.partial_result is None
        return
    feasible = [(a, b) for a, b, g in seen if g <= 0]
    best = [
        p for p in feasible if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in feasible)
    ]
    assert raised.partial_result.f.tolist() == sorted(map(list, best))
    assert (raised.partial_result.evaluations, raised.partial_result.stop) == (
        calls,
        "interruption",
    )
    assert "partial_result" in raised.__notes__[0]


def test_calls_under_way_are_kept_when_another_raises(tmp_path):
    started, finished, lock = [], [], threading.Lock()

    def simulate(x):
        with lock:
            started.append(1)
            fatal = len(started) == 27
        time.sleep(0.002 if fatal else 0.01)
        if fatal:
            raise OSError("licence server")
        finished.append(1)
        return curve(x)

    with ThreadPoolExecutor(4) as pool:
        problem = on_the_square(simulate, executor=pool)
        with pytest.raises(OSError, match="licence") as caught:
            run(problem, 60, checkpoint=tmp_path / "run.npz")
        assert caught.value.partial_result.evaluations == len(finished) >= 26
        assert_same(run(problem, 60, checkpoint=tmp_path / "run.npz"), run(on_the_square(), 60))
    assert len(finished) == 60 + 1  # One more call checks the function.


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_keeps_every_seed_that_was_begun(tmp_path):
    pressed = threading.Lock()

    def press_once(now):
        if now.generations == 3 and pressed.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    options = {"evaluations": 10**8, "seeds": 50, "cores": 2, "checkpoint": tmp_path}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            jmo.minimize_many(on_the_square(), SMALL, callback=press_once, **options)
    finally:
        signal.signal(signal.SIGINT, previous)
    seeds = [result.seed for result in caught.value.partial_results]
    assert seeds in ([0], [1], [0, 1])
    assert all((tmp_path / f"seed-{seed}.npz").exists() for seed in seeds)


def test_a_repair_in_python_decides_what_is_evaluated_and_kept():
    result = run(on_the_square(repair=lambda x: [round(x[0], 1), -5]), 200)
    assert set(result.x[:, 0]) <= {i / 10 for i in range(10)}
    assert set(result.x[:, 1]) == {0}
    assert_array_equal(result.f, on_the_square().evaluate(result.x).f)


@pytest.mark.parametrize(
    ("simulate", "options", "message"),
    [
        (lambda x: x, {}, "gave 2 values.*3 were expected.*n_constraints=1"),
        (lambda x: None, {"catch": True}, "must give real numbers"),
        (lambda x: {"mass": 1}, {}, "must give real numbers"),
        (lambda x: ["1", "2", "3"], {}, "must give real numbers"),
        (lambda x: [1j, 2, 3], {}, "must give real numbers"),
        (lambda x: x, {"constraints": lambda x: x}, "constraints gave 2 values"),
        (lambda x: np.array(plane(x.T)), {"vectorized": True}, r"shape \(3, 20\) for 20 designs"),
        (curve, {"repair": lambda x: 1}, "whole design of 2 variables"),
        (None, {}, "jmo.Optimizer"),
        ("curve", {}, "one function"),
        (curve, {"executor": 8}, "ThreadPoolExecutor"),
        (curve, {"batch_size": 8}, "vectorized=True"),
        (curve, {"catch": KeyboardInterrupt}, "kinds of Exception"),
        (curve, {"n_objectives": 0}, "at least 1"),
    ],
)
def test_mistakes_are_named(simulate, options, message):
    with pytest.raises(jmo.JmoError, match=message):
        run(on_the_square(simulate, **options))


def test_a_python_problem_cannot_be_traced():
    with pytest.raises(jmo.JmoError, match="evaluated in Python"):
        jax.jit(on_the_square().evaluate)(np.zeros(2))
