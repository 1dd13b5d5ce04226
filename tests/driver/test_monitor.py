"""Snapshots and a user's own measurements, in each form that a run can take."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo
from jmo.driver.compiling import programs
from jmo.driver.front_doors.minimize import solve
from jmo.driver.request.history import Schedule
from jmo.driver.request.options import Options
from tests.driver.support import assert_same, compilations


class Counting(jmo.Algorithm):
    """Generation k has the designs k, k + 1/2, and a memory that counts its selections."""

    def first_designs(self, context):
        return jnp.array([[0.0], [0.5]])

    def begin(self, first, context):
        return first, jnp.zeros((), int)

    def propose(self, memory, context):
        return memory, memory[0].x + 1

    def select(self, memory, evaluated, context):
        return evaluated, memory[1] + 1

    def solutions(self, memory):
        return memory[0]


class Twice(Counting):
    def phases(self):
        return (jmo.toolkit.Phase(self.propose, self.select),) * 2


def objectives(x):
    return 3 * x[0], 3 * x[0]


def monitor(designs, memory):
    return {"least": designs.f[:, 0].min(), "selections": memory[1], "x": designs.x[:, 0]}


COUNTING, SHAPE = Counting(population=2), {"lower": [0], "upper": [1000], "maximize": [1]}
JAX, PYTHON = jmo.Problem(objectives, **SHAPE), jmo.Problem.from_python(objectives, **SHAPE)


@pytest.fixture(params=["whole", "stepwise", "python"])
def problem(request, monkeypatch):
    if request.param != "python":
        stepwise = request.param == "stepwise"
        monkeypatch.setattr(programs, "_suits_stepwise", lambda plan: stepwise)
        monkeypatch.setattr(programs._whole, "holds", lambda key: False)
    return PYTHON if request.param == "python" else JAX


def assert_counts(result, generations, rounds=1):
    steps = rounds * np.array(generations)
    assert [past.generations for past in result.history] == list(generations)
    assert [past.evaluations for past in result.history] == (2 + 2 * steps).tolist()
    assert [past.x[:, 0].tolist() for past in result.history] == [[k, k + 0.5] for k in steps]
    assert_array_equal(result.curves["least"], 3.0 * steps, strict=True)
    assert_array_equal(result.curves["selections"], steps, strict=True)
    assert_array_equal(result.curves["x"], steps[:, None] + [0, 0.5])


def test_there_is_a_row_for_each_snapshot_and_for_the_end(problem):
    for result in jmo.minimize_many(
        problem, COUNTING, evaluations=36, seeds=3, history=5, monitor=monitor
    ):
        assert_counts(result, [0, 5, 10, 15, 17])


def test_without_history_every_generation_is_measured_however_many_there_are(problem):
    for result in jmo.minimize_many(problem, COUNTING, evaluations=402, seeds=2, monitor=monitor):
        assert_counts(result, range(201))


def test_several_phases_are_measured_between_generations():
    result = jmo.minimize(PYTHON, Twice(population=2), evaluations=22, history=2, monitor=monitor)
    assert_counts(result, [0, 2, 4, 5], rounds=2)


def test_a_stopped_run_is_resumed_and_saved_with_its_curves(problem, tmp_path):
    options = {"evaluations": 24, "history": 4, "monitor": monitor, "checkpoint": tmp_path / "a"}
    first = jmo.minimize(problem, COUNTING, callback=lambda now: now.generations == 6, **options)
    assert_counts(first, [0, 4, 6])
    for _ in range(2):  # The second time, it is already finished.
        result = jmo.minimize(problem, COUNTING, **options)
        assert_counts(result, [0, 4, 8, 11])
    result.save(tmp_path / "result.npz")
    assert_counts(jmo.Result.load(tmp_path / "result.npz"), [0, 4, 8, 11])
    for other, message in [(None, "a monitor"), (lambda d, m: {"least": 0}, "another monitor")]:
        with pytest.raises(jmo.JmoError, match=f"it had {message}"):
            jmo.minimize(problem, COUNTING, **options | {"monitor": other})


def test_a_monitor_changes_no_result_and_is_never_stale():
    weights, options = np.array([1.0, 0.0]), {"evaluations": 6, "seeds": 1}

    def weighted():
        own = lambda designs, memory: {"sum": designs.x[:, 0] @ weights}  # noqa: E731
        return jmo.minimize_many(JAX, COUNTING, monitor=own, **options)[0]

    assert weighted().curves["sum"].tolist() == [0, 1, 2]
    weights[1] = 2
    with compilations() as events:
        assert weighted().curves["sum"].tolist() == [1, 4, 7]
    assert not events
    plain = jmo.minimize_many(JAX, COUNTING, **options)[0]
    assert_same(weighted(), plain)
    assert plain.curves == {}


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        ("least", "must be a function"),
        (lambda designs, memory: designs.f.min(), "must return a dict by name"),
        (lambda designs, memory: {"all": memory}, "gave a tuple for 'all'"),
        (lambda designs, memory: {"word": "best"}, "gave a str for 'word'"),
        (lambda designs, memory: {"a": np.median(designs.f)}, "cannot trace monitor.*NumPy"),
        (lambda designs, memory: {"a": designs.f[designs.present]}, "cannot trace monitor.*mask"),
        (lambda designs, memory: {"a": jnp.zeros(10**10)}, "memory"),
    ],
)
def test_a_faulty_monitor_is_refused_before_any_evaluation(faulty, message):
    never = jmo.Problem.from_python(lambda x: 1 / 0, **SHAPE)
    with pytest.raises(jmo.JmoError, match=message):
        jmo.minimize(never, COUNTING, evaluations=6, monitor=faulty)


@pytest.mark.parametrize("snapshots", [1, 7, 40, 1000])
def test_snapshots_by_evaluations_are_the_first_to_pass_each_mark(problem, snapshots):
    schedule = Schedule.spread_over(200, snapshots)
    options = Options(200, "float64", schedule=schedule, monitor=monitor)
    plan = options.plan(problem, COUNTING)
    ((result,),) = solve([plan], [0], options)
    marks = [*range(0, 200, schedule.evaluations), 200]
    assert_counts(result, sorted({max(0, -(-mark // 2) - 1) for mark in marks}))
    assert len(result.history) <= snapshots + 1
