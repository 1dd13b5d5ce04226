"""Compiled code is kept between processes, and is never stale."""

import gc
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jmo
from jmo.driver.compiling import disk_cache
from tests.driver.support import assert_same, compilations, new_shelves

ROOT = Path(__file__).parents[2]
TINY = jmo.PDEA(population=4)

# Each process makes several runs, since starting one is slow. It prints the least f1 of each, which
# is the objective's offset, and how often XLA was called.
SCRIPT = """
import json, sys, jax, jax.numpy as jnp, numpy as np, jmo
offset, table = float(sys.argv[1]), np.array([float(sys.argv[2])])
compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: compiled.append(event.endswith("backend_compile_duration")))

def objectives(x):
    return jnp.abs(x) * 0 + offset + table + jnp.array([0, 1e-10]) + EDIT

def report(result):
    print(json.dumps([result.f[0].tolist(), result.x[0].tolist(), sum(compiled)]))
    compiled.clear()

problem, algorithm = jmo.Problem(objectives, [0, 0], [1, 1]), jmo.PDEA(population=4)
report(jmo.minimize_many(problem, algorithm, evaluations=40, seeds=300)[0])
report(jmo.minimize(problem, algorithm, evaluations=40, record=True, dtype=sys.argv[3]))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JMO_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache/programs"


@pytest.fixture
def anew(monkeypatch):
    """Makes a run as a new process would, with nothing in memory: (result, compilations)."""

    def run(problem=None, algorithm=TINY):
        for (module, name), shelf in new_shelves().items():
            monkeypatch.setattr(module, name, shelf)
        problem = problem or jmo.Problem(lambda x: [x[0], 1 - x[0] + x[1]], [0, 0], [1, 1])
        with compilations() as events:
            result = jmo.minimize(problem, algorithm, evaluations=40)
        return result, sum("backend_compile" in event["event"] for event in events)

    return run


@pytest.mark.thorough
def test_new_processes_share_code_and_see_every_change(folder, tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(ROOT / "jmo", copy / "jmo")

    def process(offset=1, entry=10, edit=0, dtype="float64"):
        code = SCRIPT.replace("EDIT", str(edit))
        command = [sys.executable, "-c", code, str(offset), str(entry), dtype]
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return [json.loads(line) for line in done.stdout.splitlines()]

    cold = process()
    assert [(f, compiled > 0) for f, _, compiled in cold] == [([11, 11 + 1e-10], True)] * 2
    assert process(entry=20) == [[[21, 21 + 1e-10], x, 0] for _, x, _ in cold]
    assert [f[0] for f, _, _ in process(offset=2)] == [12, 12]
    edited, single = process(edit=100, dtype="float32")
    assert (edited[0], single[0]) == ([111, 111 + 1e-10], [111, 111])

    path = copy / "jmo/arrays/box.py"  # which the algorithm reaches only through other files
    path.write_text(path.read_text() + "\nBox.admit = lambda self, random, x: 0 * x + 0.25\n")
    assert [x for _, x, _ in process()] == [[0.25, 0.25]] * 2


def test_cold_warm_and_off_give_one_result(folder, anew, monkeypatch):
    settings = dict(jax.config.values)
    (cold, compiled), (warm, again) = anew(), anew()
    assert (compiled > 0, again) == (True, 0)
    assert folder.stat().st_mode & 0o777 == 0o700
    jmo.clear_cache()
    monkeypatch.setenv("JMO_CACHE", "0")
    off, _ = anew()
    assert_same(warm, cold)
    assert_same(off, cold)
    assert not list(folder.iterdir())
    assert jax.config.values == settings
    assert gc.isenabled()


def test_an_edited_objective_is_all_that_compiles(folder, anew):
    anew()
    result, compiled = anew(jmo.Problem(lambda x: [x[0], 3 - x[0]], [0, 0], [1, 1]))
    assert compiled == 1
    np.testing.assert_allclose(result.f.sum(axis=1), 3)


def test_damaged_entries_are_replaced(folder, anew):
    expected, compiled = anew()
    harms = [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:-9] + b"x" + b[-8:]]
    for i, path in enumerate(folder.iterdir()):
        path.write_bytes(harms[i % 3](path.read_bytes()))
    mended, again = anew()
    assert_same(mended, expected)
    assert again == compiled
    assert anew()[1] == 0


def test_a_sound_entry_that_jax_cannot_load_is_replaced(folder, anew):
    expected, compiled = anew()
    cache = disk_cache.open_folder()
    for path in folder.iterdir():
        *about, (_, *structures) = pickle.loads(cache.read(path.stem))
        cache.write(path.stem, pickle.dumps((*about, (b"no code", *structures))))
    mended, again = anew()
    assert_same(mended, expected)
    assert (again, anew()[1]) == (compiled, 0)


def test_a_users_algorithm_is_kept_by_what_it_computes(folder, anew):
    def staying_at(place):
        class Fixed(jmo.Algorithm):
            def propose(self, memory, context):
                return memory, 0 * memory.x + place

            def select(self, memory, evaluated, context):
                return evaluated

        return Fixed(population=4)

    outcomes = [anew(algorithm=staying_at(place)) for place in (0.25, 0.5, 0.25)]
    assert [result.x[0, 0] for result, _ in outcomes] == [0.25, 0.5, 0.25]
    assert outcomes[2][1] == 0


def test_algorithms_that_differ_only_in_an_unread_parameter_are_kept_apart(folder, anew):
    class Plain(jmo.Algorithm):
        def propose(self, memory, context):
            return memory, 0 * memory.x + 0.25

        def select(self, memory, evaluated, context):
            return evaluated

    class Longer(Plain):
        unread: float = 0.5

    for kind in (Plain, Longer):
        assert anew(algorithm=kind(population=4))[0].x[0, 0] == 0.25


def test_settings_without_effect_that_differ_in_shape_or_dtype_are_kept_apart(folder, anew):
    class Idle(jmo.Algorithm):
        population: int = jmo.toolkit.setting(2, "Designs.")
        table: object = jmo.toolkit.setting(None, "It is read, but changes nothing.")

        def propose(self, designs, context):
            jax.numpy.sum(self.table)
            return designs, jax.numpy.full_like(designs.x, 0.25)

        def select(self, designs, evaluated, context):
            return evaluated

    for table in (np.ones(2), np.ones((2, 2)), np.ones(2, np.int32)):
        assert anew(algorithm=Idle(table=table))[0].x.tolist() == [[0.25, 0.25]]


def test_a_callback_into_python_is_never_kept(folder, anew):
    def adding(number):
        def objectives(x):
            shape = jax.ShapeDtypeStruct((2,), np.int32)
            give = lambda _: np.full(2, number, np.int32)  # noqa: E731
            return jax.pure_callback(give, shape, x, vmap_method="sequential")

        return jmo.Problem(objectives, [0, 0], [1, 1])

    assert [anew(adding(number))[0].f[0, 0] for number in (1, 2)] == [1, 2]


@pytest.mark.thorough
def test_a_patch_of_jmo_is_seen_and_lapack_is_linked(folder):
    code = """if True:
        import sys, jmo, jmo.algorithms.mocmaes as module
        if sys.argv[1] == "patched":
            module.MOCMAES.propose = lambda self, state, context: (state, 0 * state.parents.x)
        problem = jmo.Problem(lambda x: x.sum(), [0, 0], [1, 1])
        print(jmo.minimize(problem, jmo.MOCMAES(population=2, first_step=0.01), evaluations=8).f)
    """
    first, patched, last = (
        subprocess.run([sys.executable, "-c", code, word], capture_output=True, check=True).stdout
        for word in ("plain", "patched", "plain")
    )
    assert patched.strip() == b"[[0.]]" != first.strip()
    assert last == first


def test_the_least_recently_used_entries_go_first(folder, monkeypatch):
    monkeypatch.setenv("JMO_CACHE_MB", "1")
    cache, (a, b, c) = disk_cache.open_folder(), (letter * 64 for letter in "abc")
    (folder / "notes.txt").write_text("mine")
    for age, key in enumerate([a, b]):
        cache.write(key, bytes(400_000))
        os.utime(folder / f"{key}.jmo", (age, age))
    assert cache.read(a) == bytes(400_000)
    cache.write(c, bytes(400_000))
    cache.write(b, bytes(2_000_000))
    assert [cache.read(key) is not None for key in (a, b, c)] == [True, False, True]
    (folder / f"{a}.jmo").replace(folder / f"{b}.jmo")
    assert cache.read(b) is None
    jmo.clear_cache()
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_a_folder_that_others_can_write_is_not_used(folder):
    cache = disk_cache.open_folder()
    cache.write("a" * 64, b"code")
    (folder / f"{'a' * 64}.jmo").chmod(0o666)
    assert cache.read("a" * 64) is None
    folder.chmod(0o777)
    with pytest.warns(jmo.JmoWarning, match="Other users can write"):
        assert disk_cache.open_folder() is None


def test_without_a_home_a_run_only_compiles(tmp_path, anew, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("JMO_CACHE_DIR", str(tmp_path / "file/cache"))
    assert anew()[0].evaluations == 40
    monkeypatch.setenv("JMO_CACHE_MB", "lots")
    with pytest.raises(jmo.JmoError, match="JMO_CACHE_MB must be a number"):
        anew()


def test_the_command_shows_and_clears_it(folder, jmo_command):
    disk_cache.open_folder().write("a" * 64, bytes(68))
    assert "holds 1 programs in 100 bytes" in jmo_command("cache")[1]
    assert "holds 0 programs" in jmo_command("cache", "--clear")[1]


@pytest.mark.thorough
def test_jaxs_own_cache_spoils_nothing(folder, tmp_path):
    """Both algorithms compile the same objective, which JAX would hand back without its code."""
    code = """if True:
        import jmo
        jmo.use_compilation_cache()
        problem = jmo.Problem(lambda x: [x[0], 1 - x[0] + x[1]], [0, 0], [1, 1])
        for name in ("pdea", "modea"):
            print(jmo.minimize(problem, jmo.algorithms.get(name, population=4), evaluations=40).f)
    """
    options = {"env": os.environ | {"XDG_CACHE_HOME": str(tmp_path)}, "capture_output": True}
    first, second = (subprocess.run([sys.executable, "-c", code], **options) for _ in range(2))
    assert (second.returncode, second.stderr, second.stdout) == (0, b"", first.stdout)
    assert list(folder.iterdir())
    assert not [path for path in (tmp_path / "jmo/jax").iterdir() if "jmo_" in path.name]
