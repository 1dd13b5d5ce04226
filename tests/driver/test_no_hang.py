"""Batches end, on any number of cores. Each case has a process of its own, and a time limit."""

import os
import subprocess
import sys

import pytest

import jmo
from tests.driver.support import SMALL, assert_same, on_the_square

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")

# Batched LAPACK, FFTs and large products all hand their parts to XLA's pool of threads.
POOL_USERS = """
import os, sys, tempfile
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
from concurrent.futures import ThreadPoolExecutor
import jax.numpy as jnp, jmo, numpy as np
wide = np.random.default_rng(0).random((900, 900))

def objectives(x):
    matrix = (jnp.resize(x, 900) @ wide).reshape(30, 30) / 900 + 4 * jnp.eye(30)
    solution = jnp.linalg.solve(matrix, jnp.ones(30))
    return x[0], 1 - x[0] + solution.sum() + abs(jnp.fft.fft2(matrix)).mean()

problem, options = jmo.Problem(objectives, [0, 0], [1, 1]), {"evaluations": 1000, "seeds": 8}
many = lambda _: jmo.minimize_many(problem, "pdea", cores=8, **options)
with ThreadPoolExecutor(3) as own_threads:
    batches = list(own_threads.map(many, range(3)))
with tempfile.TemporaryDirectory() as folder:
    study = jmo.study.run({"algorithms": "pdea", "problems": [problem]} | options, folder, cores=6)
    batches.append(list(study.stored("pdea", "objectives")))
print({tuple(np.array_equal(a.f, b.f) for a, b in zip(batches[0], other)) for other in batches})
"""


def printed(code, *arguments, **options):
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("cores", ["2", pytest.param("1", marks=pytest.mark.thorough)])
def test_an_objective_that_uses_the_thread_pool(cores):
    assert printed(POOL_USERS, cores) == str({(True,) * 8})


@pytest.mark.thorough
def test_an_algorithm_that_uses_the_thread_pool():
    code = """if True:
        import jmo
        results = jmo.minimize_many(jmo.problems.get("zdt1"), "mocmaes", seeds=5, evaluations=5000)
        print(sum(result.evaluations for result in results))
    """
    assert printed(code) == "25000"


def test_a_forked_process_is_refused_and_any_default_device_gives_one_result():
    code = """if True:
        import multiprocessing, os, jax, jmo, numpy as np
        from jmo.unstable.device import target
        def solve(_):
            data = jax.device_put(2.0, jax.devices()[1])
            problem = jmo.Problem(lambda x, c: [x[0], c - x[0] + x[1]], [0, 0], [1, 1], data=data)
            return jmo.minimize(problem, jmo.PDEA(population=4), evaluations=40).f
        def unfit(_):
            jmo.minimize(jmo.Problem.from_python(abs, [0, 0], [1, 1]), "pdea", evaluations=100)
        first = solve(0)
        with jax.default_device(jax.devices()[1]):
            print(np.array_equal(solve(0), first), target().device in jax.devices())
        os.environ["JMO_DEVICE"] = "cpu:1"
        print(np.array_equal(solve(0), first), target().device == jax.devices()[1])
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                pool.map(unfit, [0])
            except jmo.JmoError as error:
                print(error)
    """
    ours, asked_for, refusal = printed(code, env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"}).split(
        "\n"
    )
    assert (ours, asked_for) == ("True False", "True True")
    assert "spawn" in refusal
    assert "minimize_many" in refusal


def test_a_device_that_is_missing_is_named(monkeypatch):
    before = jmo.minimize(on_the_square(), SMALL, evaluations=40)
    monkeypatch.setenv("JMO_DEVICE", "abacus")
    with pytest.raises(jmo.JmoError, match=r"no device 'abacus'.*JMO_DEVICE"):
        jmo.minimize(on_the_square(), SMALL, evaluations=40)
    monkeypatch.setenv("JMO_DEVICE", " CPU ")
    assert_same(jmo.minimize(on_the_square(), SMALL, evaluations=40), before)
