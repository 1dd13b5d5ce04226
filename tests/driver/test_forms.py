"""A seed has one result, however its run is compiled. And jmo can do without `native`."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jmo
from jmo.arrays import loops
from jmo.driver.compiling import programs
from jmo.driver.compiling.stepwise import Stepwise
from jmo.unstable import calls, compiler
from tests.driver.support import SMALL, assert_same, compiling, on_the_square
from tests.tiers import thorough_unless


def rough(x, data, key):
    """Full of products and sums, which round differently if they are fused otherwise."""
    g = 1 + ((x[1:] * data - 0.3) ** 2).sum() + 0.01 * jax.random.uniform(key)
    return x[0] * g + 0.1, g * (1 - jnp.sqrt(x[0] / 3))


@pytest.mark.parametrize(
    "thorough_name", thorough_unless(lambda name: name == "nsga2", jmo.algorithms.names())
)
def test_whole_and_stepwise_runs_agree_to_the_last_bit(thorough_name, monkeypatch):
    problem = jmo.Problem(rough, [0.1] + [-1] * 4, [3] * 5, data=0.7, noisy=True, maximize=[0])
    algorithm, made = jmo.algorithms.get(thorough_name, population=20), []
    monkeypatch.setattr(programs, "Stepwise", lambda plan: made.append(plan) or Stepwise(plan))
    options = {"evaluations": 41 if thorough_name == "bayesian" else 1203, "history": 7}
    with compiling(optimised=True):
        stepwise = jmo.minimize(problem, algorithm, seed=3, **options)
        monkeypatch.setattr(programs, "_ROUNDS_OF_A_BATCH", 0)
        whole = jmo.minimize_many(problem, algorithm, seeds=[1, 3], **options)[1]
    assert len(made) == 1
    for one, other in zip(stepwise.history, whole.history, strict=True):
        assert_same(one, other)


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize("initial", [None, np.linspace([0, 0], [1, 1], 20) ** [1, 3]])
def test_nsga2s_first_designs_stand_as_its_begin_would_put_them(initial):
    class Unchanged(jmo.NSGA2):
        """Its `begin` is compiled."""

    def simulate(x):
        return x[0], np.nan if x[1] > 0.7 else 1 - x[0] + x[1], x[0] - 0.6

    problem, options = on_the_square(simulate), {"evaluations": 60, "initial": initial}
    ours, expected = (
        jmo.minimize(problem, a, **options) for a in (SMALL, Unchanged(population=20))
    )
    assert ours.failures > 0
    assert_same(ours, expected)


def test_a_patched_nsga2_begins_as_it_is_told(monkeypatch):
    shape = on_the_square().space, np.float64
    assert not SMALL._memory_before_first(*shape).present.any()
    monkeypatch.setattr(jmo.NSGA2, "begin", lambda self, first, context: first)
    assert SMALL._memory_before_first(*shape) is None


def test_the_level_in_xla_flags_is_followed(monkeypatch):
    for flags, level in [("", 3), ("--xla_dump_to=a --xla_backend_optimization_level=1", 1)]:
        monkeypatch.setenv("XLA_FLAGS", flags)
        assert compiler.options()["xla_backend_optimization_level"] == level


def test_what_xla_refuses_as_native_is_compiled_plainly_with_one_warning(monkeypatch):
    def refusing(lowered, options):
        if calls.NATIVE_ATTRIBUTE in lowered.as_text():
            raise jax.errors.JaxRuntimeError("No such thing as a small call")
        return real(lowered, options)

    # XLA 0.10 refuses a native sort. Later ones compile it, so there the refusal is staged.
    real = jax.stages.Lowered.compile
    if jax.__version_info__[:2] > (0, 10):
        monkeypatch.setattr(jax.stages.Lowered, "compile", refusing)
    calls.warn_of_refusal.cache_clear()
    unfit, x = loops.native(lambda x: jnp.sort(x)), np.array([3.0, 1.0, 2.0], np.float32)
    with pytest.warns(jmo.JmoWarning, match="refused") as caught:
        results = [compiler.compile_lowered(jax.jit(unfit).lower(y))(y) for y in (x, x[:2])]
    assert [result.tolist() for result in results] == [[1, 2, 3], [1, 3]]
    assert len(caught) == 1


def test_native_can_be_turned_off():
    code = """if True:
        import jax, numpy as np
        from jmo.pareto.fronts import ranks
        f = np.array([[1.0, 1], [0, 2], [2, 2]]), np.zeros(3)
        print("small_call" in jax.jit(ranks).lower(*f).as_text(), ranks(*f))
    """
    environment = os.environ | {"JMO_NATIVE": "0"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.strip() == b"False [0 0 1]"
