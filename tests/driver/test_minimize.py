import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from tests.driver.support import compiling

ZDT1 = jmo.problems.get("zdt1")
SMALL = jmo.NSGA2(population=20)


def line(**options):
    return jmo.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], **options)


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_seed_17_is_the_same_alone_on_one_core_and_among_30_on_all():
    with compiling(optimised=True):
        among = jmo.minimize_many(ZDT1, jmo.NSGA2(population=400), evaluations=8000, seeds=30)[17]
        alone = python(
            "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
            "import jmo\n"
            "r, = jmo.minimize_many(jmo.problems.get('zdt1'), jmo.NSGA2(population=400),"
            " evaluations=8000, seeds=[17])\n"
            "print(r.x.tobytes().hex(), r.f.tobytes().hex())"
        )
    assert alone == f"{among.x.tobytes().hex()} {among.f.tobytes().hex()}"


def test_import_changes_no_setting_and_loads_nothing_heavy():
    output = python(
        "import sys, jax; before = dict(jax.config.values)\n"
        "from jmo import minimize, minimize_many, run, Problem, use_compilation_cache\n"
        "from jax._src import xla_bridge\n"
        "heavy = {'matplotlib', 'pandas', 'scipy.stats', 'moocore', 'typer'} & set(sys.modules)\n"
        "changed = any(jax.config.values[name] != value for name, value in before.items())\n"
        "print(changed, xla_bridge.backends_are_initialized(), heavy)"
    )
    assert output == "False False set()"


def test_precision_is_scoped():
    for dtype in ["float64", "float32", "float64"]:
        result = jmo.minimize(ZDT1, SMALL, evaluations=100, dtype=dtype)
        assert result.x.dtype == result.f.dtype == dtype
        assert not jax.config.jax_enable_x64


def test_minimize_is_run_with_the_key_of_its_seed(x64):
    state = jax.jit(lambda key: jmo.run(ZDT1, SMALL, key, 60))(jax.random.key(2**40 + 5))
    result = jmo.minimize(ZDT1, SMALL, evaluations=60, seed=2**40 + 5)
    assert jmo.indicators.gd(result, SMALL.designs(state, ZDT1).f) < 1e-12


def test_history_is_strided_and_ends_with_the_result():
    result = jmo.minimize(ZDT1, SMALL, evaluations=250, history=5)
    assert [(s.generations, s.evaluations) for s in result.history] == [
        (0, 20),
        (5, 120),
        (10, 220),
        (12, 250),
    ]
    assert_array_equal(result.history[-1].f, result.f)
    assert_array_equal(result.history[1].f, jmo.minimize(ZDT1, SMALL, evaluations=120).f)
    assert jmo.minimize(ZDT1, SMALL, evaluations=250).history == ()
    ends = jmo.minimize(ZDT1, SMALL, evaluations=250, history=250).history
    assert [stage.generations for stage in ends] == [0, 12]


def test_equalities_hold_within_their_tolerance():
    problem = line(equalities=lambda x: x[1] - 0.5, equality_tolerance=0.01)
    result = jmo.minimize(problem, SMALL, evaluations=3000)
    assert result.feasible
    assert_allclose(result.h[:, 0], result.x[:, 1] - 0.5)
    assert abs(result.h).max() <= 0.01
    assert np.median(result.h) < -0.005


def test_without_a_feasible_design_the_least_violating_come_back():
    problem = line(constraints=lambda x: jnp.where(x[0] < 0.5, jnp.nan, 1e30 * (1 + (x[1] < 0.5))))
    with pytest.warns(jmo.JmoWarning, match="No feasible design") as caught:
        result = jmo.minimize(problem, SMALL, evaluations=400)
    assert caught[0].filename == __file__
    assert not result.feasible
    assert (result.g == 1e30).all()
    with pytest.raises(jmo.JmoError, match="no feasible design"):
        jmo.indicators.hypervolume(result, [2, 2])


def test_every_evaluation_failing_is_an_error():
    with pytest.raises(jmo.JmoError, match=r"Every evaluation .* failed"):
        jmo.minimize(jmo.Problem(lambda x: jnp.log(x - 2), [0, 0], [1, 1]), SMALL, evaluations=100)


def test_each_design_is_listed_once():
    problem = jmo.Problem(lambda x: (x[0], -x[0]), [1, 1], [3, 2], integer=True)
    result = jmo.minimize(problem, SMALL, evaluations=40)
    assert sorted(result.x.tolist()) == [[a, b] for a in (1, 2, 3) for b in (1, 2)]


def test_one_objective():
    problem = jmo.Problem(lambda x: -((x - 0.3) ** 2).sum(), [0, 0], [1, 1], maximize=True)
    assert_allclose(jmo.minimize(problem, SMALL, evaluations=2000).x, 0.3, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"evaluations": 19}, "below the population of 20"),
        ({"evaluations": 1e12}, "at most"),
        ({"seeds": 0}, "seeds must be at least 1"),
        ({"seeds": []}, "number of seeds must be at least 1"),
        ({"seeds": [-1]}, "seed must be at least 0"),
        ({"seeds": range(10**12)}, "at most 1,000,000"),
        ({"dtype": "float16"}, "'float64' or 'float32'"),
        ({"history": -1}, "history must be at least 0"),
        ({"algorithm": jmo.NSGA2}, r"such as jmo.NSGA2\(\)"),
        ({"problem": "zdt1"}, "Expected a jmo.Problem"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.minimize_many(**{"problem": ZDT1, "algorithm": SMALL} | options)
