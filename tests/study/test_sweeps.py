import itertools

import numpy as np
import pytest

import jmo
from jmo import report, study
from jmo.toolkit import setting
from tests.driver.support import assert_same, compilations

GRID = {"stride": [0.0, 0.01, 0.1, 0.3], "drift": np.array([-0.2, 0.0, 0.1, 0.2])}


def line(x):
    return x[0], 1 - x[0] + x[1]


def counted_walk():
    """A new algorithm, and a list that grows whenever it is traced."""
    traces = []

    class Walk(jmo.Algorithm):
        population: int = setting(8, "Walkers.", 2)
        stride: float = setting(0.2, "The longest step.", 0)
        drift: float = setting(0.0, "Added to each step.")

        def propose(self, walkers, context):
            traces.append(None)
            steps = context.random.uniform(walkers.x.shape, -1, 1)
            return walkers, walkers.x + self.stride * (steps + self.drift)

        def select(self, walkers, moved, context):
            return walkers.replace_where(moved.dominates(walkers), moved)

    return Walk, traces


def test_sixteen_settings_and_thirty_seeds_compile_once_and_equal_separate_runs(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("JMO_CACHE", "0")  # or the single run would find the sweep's code
    (kind, traces), problem = counted_walk(), jmo.Problem(line, [0, 0], [1, 1])
    with compilations() as compiled:
        swept = jmo.sweep(problem, kind(), GRID, evaluations=200, seeds=30)
    assert len(traces) <= 3  # Two show that it is unchanged, and one is compiled.
    (other, _) = counted_walk()
    with compilations() as for_one_run:
        setting = other(stride=0.1, drift=0.2)
        (alone,) = jmo.minimize_many(problem, setting, evaluations=200, seeds=[17])
    assert len(compiled) == len(for_one_run)
    assert [tuple(s.values()) for s in swept.settings] == list(itertools.product(*GRID.values()))
    assert_same(swept.results[11][17], alone)
    assert_same(jmo.minimize(problem, setting, evaluations=200, seed=17), alone)

    scores = swept.scores("hypervolume", reference_point=[2, 2])
    assert scores.shape == (16, 30)
    assert scores[11, 17] == jmo.indicators.hypervolume(alone, [2, 2])
    medians = swept.to_frame("igd").groupby(["stride", "drift"])["igd"].median()
    assert tuple(swept.best("igd").values()) == medians.idxmin()
    assert swept.best()["stride"] > 0

    def mean_of(points, column):
        return points[:, column].mean()

    own = np.array([[result.f[:, 1].mean() for result in row] for row in swept.results])
    assert swept.to_frame(mean_of, column=1)["mean_of"].tolist() == own.ravel().tolist()
    assert swept.best(mean_of, column=1) == swept.settings[np.median(own, axis=1).argmin()]
    highest = swept.best(mean_of, column=1, maximize=True)
    assert highest == swept.settings[np.median(own, axis=1).argmax()]
    assert len(swept.plot(tmp_path / "sweep.png").axes) == 2
    assert (tmp_path / "sweep.png").exists()


@pytest.mark.thorough
def test_a_sweep_of_nsga2_traces_its_problem_as_often_as_one_run_does():
    traces = []

    def counted_line(x):
        traces.append(None)
        return line(x)

    grid = {"crossover_rate": [0.3, 0.6, 0.9, 1.0], "mutation_index": [5.0, 10.0, 20.0, 40.0]}
    problem, algorithm = jmo.Problem(counted_line, [0, 0], [1, 1]), jmo.NSGA2(population=8)
    traces.clear()
    swept = jmo.sweep(problem, algorithm, grid, evaluations=80, seeds=30)
    by_the_sweep = len(traces)
    jmo.minimize(problem, algorithm, evaluations=80)
    assert len(traces) == 2 * by_the_sweep
    for values, results in zip(swept.settings, swept.results, strict=True):
        separate = jmo.minimize_many(problem, algorithm.replace(**values), evaluations=80, seeds=30)
        assert [r.x.tolist() for r in results] == [r.x.tolist() for r in separate]
    assert len({results[0].x.tobytes() for results in swept.results}) > 4


def test_a_studys_sweep_compiles_once_and_is_drawn(tmp_path):
    (kind, _), problem = counted_walk(), jmo.Problem(line, [0, 0], [1, 1])
    entry = {"name": kind, "label": "walk", "sweep": {"stride": [0.0, 0.1], "drift": [0, -0.5]}}
    spec = {"algorithms": [entry], "problems": [problem], "seeds": 5, "evaluations": 80}
    spec |= {"parameters": {"walk": {"population": 4, "stride": 0.7}}, "snapshots": 0}
    with compilations() as compiled:
        results = study.run(spec, tmp_path, cores=2)
    assert sum("mlir" in c["event"] and "run_block" in c["fun_name"] for c in compiled) == 1
    assert results.sweeps["walk"]["walk stride=0.1 drift=0"] == {"stride": 0.1, "drift": 0}
    alone = jmo.minimize(problem, kind(population=4, stride=0.1), evaluations=80, seed=2)
    assert results.stored_run("walk stride=0.1 drift=0", "line", 2).f.tolist() == alone.f.tolist()
    assert "The sweep of walk" in report.write(tmp_path).read_text("utf-8")
    assert (tmp_path / "figures" / "sensitivity1-line.pdf").exists()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "needs a list of values"),
        ({"crossover_rat": [0.5]}, "Did you mean 'crossover_rate'"),
        ({"mutations": 0.5}, "over a list of values"),
        ({"mutations": []}, "over a list of values"),
        ({"mutations": [1, 1.0]}, "comes 2 times"),
        ({"crossover_rate": [0.5, 2]}, "from 0 to 1"),
        ({"mutations": range(10**12)}, "the limit is"),
        ({"population": [10, 10**5]}, "below the population"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(grid, message, tmp_path):
    problem = jmo.problems.get("zdt1")
    spec = {"algorithms": [{"name": "nsga2", "sweep": grid}], "problems": ["zdt1"]}
    with compilations() as compiled:
        with pytest.raises(jmo.JmoError, match=message):
            jmo.sweep(problem, "nsga2", grid)
        with pytest.raises(jmo.JmoError, match=message):
            study.run(spec, tmp_path)
    assert not compiled


def test_a_list_in_place_of_a_rate_points_to_sweeps(tmp_path):
    spec = {"algorithms": [{"name": "nsga2", "mutations": [1, 2]}], "problems": ["zdt1"]}
    with pytest.raises(jmo.JmoError, match=r"sweep = \{ mutations"):
        study.run(spec, tmp_path)
