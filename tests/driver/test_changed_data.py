"""Every call answers for the functions and the data as they are at that call."""

import random
import sys
import time
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jmo
from tests.driver.support import SMALL, assert_same, compilations, curve, on_the_square


def module(source):
    """The user's script."""
    script = types.ModuleType("notebook")
    exec(f"import jax, jax.numpy as jnp, numpy as np\n{source}", vars(script))
    return script


def best(problem, algorithm=SMALL, **options):
    return jmo.minimize(problem, algorithm, **{"evaluations": 400} | options).x[0, 0]


NUMBER = "target = 0.2\ndef f(x): return abs(x[0] - target)"
# The script, and the line that moves its target from 0.2 to 0.8.
HIDING_PLACES = {
    "global": (NUMBER, "target = 0.8"),
    "array": ("t = np.array([0.2])\ndef f(x): return abs(x - t)", "t[0] = 0.8"),
    "rebound": ("t = jnp.array([0.2])\ndef f(x): return abs(x - t)", "t = jnp.array([0.8])"),
    "jit": ("t = np.array([0.2])\n@jax.jit\ndef f(x): return abs(x - t)", "t[0] = 0.8"),
    "scan": (
        "t = {'at': 0.2}\ndef body(x, _): return x - t['at'], None\n"
        "def f(x): return abs(jax.lax.scan(body, x, length=1)[0])",
        "t['at'] = 0.8",
    ),
}


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_a_changed_value_shows_in_every_call(place):
    source, change = HIDING_PLACES[place]
    script = module(source)
    problem = jmo.Problem(script.f, [0], [1])
    for target in (0.2, 0.8):
        assert best(problem) == pytest.approx(target, abs=0.01)
        assert_allclose(problem.evaluate([0.0]).f, target, rtol=1e-6)
        assert_allclose(problem.evaluate(jnp.zeros(1)).f, target, rtol=1e-6)  # in float32
        exec(change, vars(script))


@pytest.mark.thorough
def test_the_functional_layer_repairs_and_gradients_see_a_change_too():
    script = module(
        "t = np.array([0.2])\ndef f(x): return (x - t) ** 2\ndef r(x): return 0 * x + t"
    )
    problem, repaired = jmo.Problem(script.f, [0], [1]), on_the_square(repair=script.r)
    for target in (0.2, 0.8):
        script.t[0] = target
        state = jmo.run(problem, SMALL, jax.random.key(0), 400)
        assert jmo.results(state, problem, SMALL)[0].x[0, 0] == pytest.approx(target, abs=0.01)
        assert best(problem, jmo.Gradient(population=2)) == pytest.approx(target, abs=0.01)
        for own in (repaired, jmo.Problem(abs, [0], [1], repair=script.r)):
            assert set(jmo.Optimizer(own, SMALL).ask().ravel()) == {target}


def test_data_changed_in_place_shows_and_compiles_nothing():
    data = {"target": np.array([0.2])}
    problem = jmo.Problem(lambda x, data: abs(x - data["target"]), [0], [1], data=data)
    assert best(problem) == pytest.approx(0.2, abs=0.01)
    with compilations() as compiled:
        data["target"][0] = 0.5
        assert best(problem) == pytest.approx(0.5, abs=0.01)
        data["target"] = np.array([0.8])
        assert best(problem) == pytest.approx(0.8, abs=0.01)
    assert not compiled


def test_a_changed_operator_or_algorithm_shows(tmp_path):
    script = module(
        "import jmo\nlevel = 0.2\ndef snap(key, x, box): return 0 * x + level\n"
        "class Snap(jmo.NSGA2):\n    def propose(self, m, context): return m, 0 * m.x + level"
    )
    problem = jmo.Problem(lambda x: [x[0], -x[0]], [0], [1])
    algorithms = SMALL.replace(mutation=script.snap), script.Snap(population=20)
    for script.level in (0.2, 0.8):
        for algorithm in algorithms:
            assert script.level in jmo.minimize(problem, algorithm, evaluations=40).x
    best(problem, algorithms[0], checkpoint=tmp_path / "run")
    with pytest.raises(jmo.JmoError, match="your own mutation"):
        jmo.Optimizer.load(tmp_path / "run")
    same = SMALL.replace(mutation=lambda key, x, box: 0 * x + 0.8)
    assert jmo.Optimizer.load(tmp_path / "run", problem, same).done
    script.level = 0.5
    for other in (algorithms[0], SMALL):
        with pytest.raises(jmo.JmoError, match="another algorithm: its mutation"):
            best(problem, other, checkpoint=tmp_path / "run")


def test_a_checkpoint_stores_the_front_of_the_present_function(tmp_path):
    script = module(NUMBER)
    problem = jmo.Problem(script.f, [0], [1])
    best(problem)
    script.target = 0.8
    for own in (problem, jmo.Problem(script.f, [0], [1])):
        assert best(own, checkpoint=tmp_path / "run") == pytest.approx(0.8, abs=0.01)


def refused(path, problem, **options):
    before = path.read_bytes()
    with pytest.raises(jmo.JmoError, match="function's values changed"):
        best(problem, checkpoint=path, **options)
    return path.read_bytes() == before


def test_a_change_that_only_shows_near_the_front_is_noticed(tmp_path):
    script = module("dip = 0\ndef f(x): return abs(x - 0.2) - dip * (abs(x - 0.2) < 0.01)")
    problem = jmo.Problem(script.f, [0], [1])
    best(problem, checkpoint=tmp_path / "run")
    script.dip = 1
    assert refused(tmp_path / "run", problem)


def test_a_checkpoint_refuses_other_data(tmp_path):
    problem = jmo.Problem(lambda x, t: abs(x - t[0]), [0], [1], data=np.array([0.2, 0]))
    best(problem, checkpoint=tmp_path / "run")
    best(problem.with_data(np.array([0.2, 0])), checkpoint=tmp_path / "run")
    assert refused(tmp_path / "run", problem.with_data(np.array([0.2, 1])))


SIMULATOR = """
import os, pathlib
BODY, calls, state = 300, [], {{"body": 300}}
def simulate(x):
    calls.append(x)
    state["x"] = x
    return x[0], 1 - x[0] + x[1], {body} / 350 - 1
"""


@pytest.mark.parametrize(
    ("body", "change"),
    [
        ("BODY", "BODY = 400"),
        ("state['body']", "state['body'] = 400"),
        ("float(open('body').read())", "pathlib.Path('body').write_text('400')"),
        ("np.loadtxt('body')", "pathlib.Path('body').write_text('400')"),
        ("int(os.environ['BODY'])", "os.environ['BODY'] = '400'"),
    ],
)
@pytest.mark.parametrize("budget", [400, 600])
def test_a_python_function_with_other_values_is_refused(
    body, change, budget, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BODY", "300")
    (tmp_path / "body").write_text("300")
    script = module(SIMULATOR.format(body=body))
    best(on_the_square(script.simulate), checkpoint="run")
    exec(change, vars(script))
    assert refused(tmp_path / "run", on_the_square(script.simulate), evaluations=budget)
    assert len(script.calls) == 401


def test_the_check_costs_one_call_for_all_seeds_and_can_be_skipped(tmp_path):
    def calls_of(script, noisy=False, **options):
        before, problem = len(script.calls), on_the_square(script.simulate, noisy=noisy)
        jmo.minimize_many(problem, SMALL, evaluations=40, seeds=3, checkpoint=tmp_path, **options)
        return len(script.calls) - before

    source = SIMULATOR.replace('state["x"] = x', "")
    assert calls_of(module(source.format(body="BODY"))) == 120
    assert calls_of(module(source.format(body="BODY"))) == 1
    opaque = module(source.format(body="int(os.environ.get('UNSET', 300))"))
    with pytest.warns(jmo.JmoWarning, match="code changed.*one design"):
        assert calls_of(opaque) == 1
    assert calls_of(opaque) == 1
    assert calls_of(opaque, verify=False) == calls_of(opaque, noisy=True) == 0


def test_a_mended_function_with_the_same_values_resumes(tmp_path):
    def mended(x):
        return curve(x)

    options = {"evaluations": 200, "checkpoint": tmp_path / "run", "dtype": "float32"}
    jmo.minimize(on_the_square(), SMALL, callback=lambda now: now.generations == 3, **options)
    with pytest.warns(jmo.JmoWarning, match="code changed"):
        resumed = jmo.minimize(on_the_square(mended, name="curve"), SMALL, **options)
    assert_same(resumed, jmo.minimize(on_the_square(), SMALL, evaluations=200, dtype="float32"))


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "draw",
    [
        np.random.normal,
        lambda: np.random.normal(size=3),
        lambda: np.random.randint(2),
        random.random,
        GENERATOR.normal,
        lambda: np.random.default_rng().random(),
        time.perf_counter,
    ],
)
def test_python_randomness_in_a_jax_problem_is_refused(draw):
    def drawing(x):
        return x + draw()

    for functions in (
        {"objectives": jax.jit(drawing)},
        {"objectives": abs, "constraints": drawing},
    ):
        with pytest.raises(jmo.JmoError, match=r"noisy=True.*from_python"):
            jmo.Problem(lower=[0], upper=[1], **functions)


def test_randomness_that_begins_later_is_refused_and_a_seeded_draw_is_not():
    script = module("size = 0\ndef f(x): return x + size * np.random.default_rng().random()")
    problem = jmo.Problem(script.f, [0], [1])
    script.size = 1
    with pytest.raises(jmo.JmoError, match="noisy=True"):
        best(problem)
    fixed = jmo.Problem(lambda x: x + np.random.default_rng(1).random(), [0], [1])
    assert fixed.evaluate([0.0]).f == np.random.default_rng(1).random()


@pytest.mark.parametrize(
    "call",
    [
        lambda n: jmo.minimize(jmo.problems.get("zdt1"), seed=n.astype(int)),
        lambda n: jmo.minimize_many(jmo.problems.get("zdt1"), seeds=[n.astype(int)]),
        lambda n: jmo.minimize(jmo.problems.get("zdt1"), jmo.NSGA2(crossover_rate=n)),
        lambda n: jmo.minimize(jmo.Problem(lambda x, d: x * d, [0], [1], data=n)),
        lambda n: jmo.minimize(jmo.Problem(lambda x: x * n, [0], [1])),
        lambda n: jmo.minimize(jmo.Problem(abs, [0], [n])),
    ],
)
def test_a_front_door_under_vmap_points_to_run(call):
    with pytest.raises(jmo.JmoError, match=r"jmo\.run"):
        jax.vmap(call)(jnp.ones(2))


def test_a_problem_that_is_made_of_another_changes_with_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", script := module(NUMBER))
    inner = jmo.Problem(script.f, [0], [1])
    outer = jmo.Problem(lambda x: 2 * inner.evaluate(x).f, [0], [1])
    for script.target in (0.2, 0.8):
        assert outer.evaluate([0.0]).f == 2 * script.target
