"""Problems of one shape share an algorithm's compiled code, and a seed still names one result."""

import gc

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.driver.compiling import executables, programs
from jmo.driver.compiling.lru_cache import LRUCache
from jmo.driver.request.options import Options
from jmo.unstable import tracing
from jmo.unstable.device import target
from jmo.unstable.interfaces import optional
from tests.driver.support import assert_same, compilations

pytestmark = pytest.mark.optimised  # Only then do all forms of a run round alike.

TINY = jmo.PDEA(population=6)
OPTIONS = {"evaluations": 300, "seeds": 3}


def three_problems():
    """Their functions, data, bounds and directions differ, and their shapes do not."""
    return [
        jmo.Problem(lambda x: [x[0], 1 - x[0] + x[1] * x[2]], [0, 0, 0], [1, 1, 1], name="a"),
        jmo.Problem(
            lambda x, c: [x[0], -((x - c) ** 2).sum()],
            [-5, 10, 1e-3],
            [7, 30, 2e-3],
            maximize=[False, True],
            data=np.array([3.0, 20, 0]),
            name="b",
        ),
        jmo.problems.get("zdt4", n_var=3),
    ]


def compiled(events):
    return [event["fun_name"] for event in events if "backend_compile" in event["event"]]


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    plan = {"algorithms": [TINY], "problems": three_problems(), "snapshots": 5} | OPTIONS
    with pytest.MonkeyPatch.context() as patch, compilations() as events:
        patch.setenv("JMO_CACHE", "0")
        results = jmo.study.run(plan, tmp_path_factory.mktemp("study"))
    return results, compiled(events)


def test_a_study_of_three_problems_of_one_shape_compiles_one_program(studied):
    assert studied[1] == ["jit(jmo_run_block)"]


def test_a_list_has_that_program_too_and_each_problem_keeps_its_own_results(studied):
    with compilations() as events:
        together = jmo.minimize_many(three_problems(), TINY, **OPTIONS)
    assert not compiled(events)
    for problem, results in zip(three_problems(), together, strict=True):
        alone = jmo.minimize(problem, TINY, evaluations=300, seed=2)
        assert_same(results[2], alone)
        assert_array_equal(studied[0].stored_run("pdea", problem.name, 2).f, alone.f)
        assert ((problem.lower <= alone.x) & (alone.x <= problem.upper)).all()
        assert_allclose(alone.f, problem.evaluate(alone.x).f, rtol=1e-12)
    assert together[1][0].f[:, 1].max() > -1  # It was maximized.


def test_a_studys_snapshots_are_evenly_spaced_by_evaluations(studied):
    run = studied[0].stored_run("pdea", "a", 1)
    assert [used for used, _ in run.history] == [6, 60, 120, 180, 240, 300]
    every = jmo.minimize(three_problems()[0], TINY, evaluations=300, seed=1, history=1).history
    for used, front in run.history:
        assert_array_equal(front, next(past.f for past in every if past.evaluations == used))


def test_other_bounds_compile_nothing_for_a_python_problem():
    def solve(low):
        problem = jmo.Problem.from_python(lambda x: (x[0], x[1] - x[0]), [low] * 3, [low + 2] * 3)
        return jmo.minimize(problem, TINY, evaluations=60)

    solve(0)
    with compilations() as events:
        x = solve(100).x
    assert not events
    assert 100 <= x.min() < x.max() <= 102


def test_a_program_has_a_limited_number_of_objectives(monkeypatch):
    monkeypatch.setattr(programs, "MOST_OBJECTIVES", 2)
    problems = [*three_problems(), three_problems()[1].with_data(np.zeros(3))]
    options = Options(60, "float64")
    plans = programs.sharing_programs([options.plan(problem, TINY) for problem in problems])
    assert [(len(p.objectives), p.objective) for p in plans] == [(2, 0), (2, 1), (1, 0), (2, 1)]


def corner_seeker(upper_of):
    class Corner(jmo.Algorithm):
        def propose(self, memory, context):
            return memory, jnp.broadcast_to(upper_of(context), memory.x.shape)

        def select(self, memory, evaluated, context):
            return evaluated

    return Corner(population=2)


@pytest.mark.parametrize(
    ("upper_of", "count"),
    [
        (lambda context: context.box.upper, 1),
        (lambda context: np.array(context.space.upper, float), 2),
        (lambda context: float(context.box.upper.max()), 2),
    ],
)
def test_a_users_algorithm_shares_too_unless_it_needs_the_numbers(upper_of, count, monkeypatch):
    monkeypatch.setenv("JMO_CACHE", "0")
    problems = [jmo.Problem(lambda x: x, [0, 0], [top, top]) for top in (3, 4)]
    with compilations() as events:
        results = jmo.minimize_many(problems, corner_seeker(upper_of), evaluations=4, seeds=1)
    assert [own[0].x.tolist() for own in results] == [[[3, 3]], [[4, 4]]]
    assert len(compiled(events)) == count


def test_what_is_kept_for_many_different_functions_levels_off(monkeypatch):
    monkeypatch.setattr(executables, "cache", LRUCache(executables.Executables, 3))
    monkeypatch.setattr(tracing, "_VERSIONS_BETWEEN_DROPS", 2)
    monkeypatch.setattr(tracing, "_VERSIONS_KEPT", 1)
    traces = optional("jax._src.interpreters.partial_eval:trace_to_jaxpr")

    def kept_after(offsets):
        for c in offsets:
            problem = jmo.Problem(lambda x, c=c: jnp.sin(x[:2]) + c, [0] * 3, [1] * 3)
            jmo.minimize(problem, TINY, evaluations=6)
        gc.collect()
        code = len(target().device.client.live_executables())
        return code, traces.cache_info().currsize

    before, after = kept_after(range(4)), kept_after(range(4, 12))
    assert after[0] <= before[0]
    assert after[1] <= before[1] + 2
