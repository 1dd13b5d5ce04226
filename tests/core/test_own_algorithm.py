"""A user's algorithm is never stale, and its settings may hold arrays."""

import dataclasses
import os
import pickle
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jmo
from jmo.core.algorithm_trace import steps_version
from jmo.study.execution.pickling import _pickled
from jmo.toolkit import setting
from tests.driver.support import compilations, new_shelves
from tests.samples import called
from tests.tiers import thorough_unless

LINE = jmo.Problem(lambda x: (x[0], 1 - x[0]), [0], [1])
KEY = jax.random.key(0)


class Knob:
    """A fingerprint takes `place` for a counter, since a method assigns to it."""

    def __init__(self):
        self.place = 0.25

    def turn(self, place):
        self.place = place


@dataclasses.dataclass(slots=True)
class Slotted:
    place: float


KNOB, SLOTTED = Knob(), Slotted(0.25)


class Staying(jmo.Algorithm):
    """All its designs are at `where()`."""

    population: int = setting(2, "Designs.")
    unused: float = setting(0.5, "Something to sweep.")

    def propose(self, designs, context):
        return designs, jnp.zeros_like(designs.x) + self.where()

    def select(self, designs, evaluated, context):
        return evaluated


class Reading(Staying):
    def where(self):
        return KNOB.place


class Holding(Staying):
    table: Any = setting(np.array([0.25, 0]), "Its sum is the place.", low=0, high=1)

    def where(self):
        return sum(leaf.sum() for leaf in jax.tree.leaves(self.table) if hasattr(leaf, "sum"))


@pytest.fixture(autouse=True)
def _knob_at_a_quarter():
    KNOB.turn(0.25)


def by_steps(algorithm):
    return algorithm.step(algorithm.init(KEY, LINE, 4), LINE).memory.x


def by_ask_and_tell(algorithm):
    return algorithm.ask(algorithm.init(KEY, LINE, 4), LINE)[0].x


def by_optimizer(algorithm):
    optimizer = jmo.Optimizer(LINE, algorithm, evaluations=4, distinct=False)
    optimizer.tell(LINE.evaluate(optimizer.ask()).f)
    return optimizer.ask()


def in_a_new_process(algorithm):
    with pytest.MonkeyPatch.context() as patch:
        for (module, name), shelf in new_shelves().items():
            patch.setattr(module, name, shelf)
        return jmo.minimize(LINE, algorithm, evaluations=4).x


DOORS = {
    "minimize": lambda a: jmo.minimize(LINE, a, evaluations=4).x,
    "minimize_many": lambda a: jmo.minimize_many([LINE], a, evaluations=4, seeds=2)[0][1].x,
    "sweep": lambda a: jmo.sweep(LINE, a, {"unused": [1]}, evaluations=4, seeds=1).results[0][0].x,
    "float32": lambda a: jmo.minimize(LINE, a, evaluations=4, dtype="float32").x,
    "run": lambda a: jmo.results(jmo.run(LINE, a, KEY, 4), LINE, a)[0].x,
    "step": by_steps,
    "ask": by_ask_and_tell,
    "optimizer": by_optimizer,
    "disk": in_a_new_process,
}
every_door = pytest.mark.parametrize("door", thorough_unless(lambda d: d == "minimize", DOORS))


@every_door
def test_a_changed_attribute_is_seen(door):
    algorithm = Reading()
    for place in (0.25, 0.75):
        KNOB.turn(place)
        assert_allclose(DOORS[door](algorithm), place)
    if door not in ("disk", "run"):
        with compilations() as compiled:
            assert_allclose(DOORS[door](Reading()), 0.75)
        assert not compiled


@every_door
def test_another_array_is_seen_and_compiles_nothing(door):
    assert_allclose(DOORS[door](Holding()), 0.25)
    algorithm = Holding(table=(table := np.array([0.25, 0.5])))
    with compilations() as compiled:
        assert_allclose(DOORS[door](algorithm), 0.75)
        table[1] = 0.25
        assert_allclose(DOORS[door](algorithm), 0.5)
    assert not compiled or door in ("disk", "run")


@pytest.mark.thorough
def test_an_array_that_is_changed_in_place_is_seen_at_either_precision():
    table = np.array([0.25])

    class Tabled(Staying):
        def where(self):
            return table

    for door in ("step", "float32", "minimize"):
        for table[0] in (0.25, 0.75):
            assert_allclose(DOORS[door](Tabled()), table[0])


def in_a_loop(_):
    return KNOB.place + SLOTTED.place


def test_every_kind_of_change_is_another_version(monkeypatch, tmp_path):
    (file := tmp_path / "place").write_text("0.1")
    monkeypatch.setenv("PLACE", "0.1")
    listed, own, log = [0.1], Knob(), []

    class Greedy(Staying):
        sizes: Any = setting(None, "A list.")
        knob: Any = setting(None, "An object.")

        def where(self):
            log.append(1)
            outside = float(file.read_text()) + float(os.environ["PLACE"])
            return outside + self.sizes[0] + self.knob.place + lax.map(in_a_loop, jnp.ones(1))

    algorithm = Greedy(sizes=listed, knob=own)
    versions = [steps_version(algorithm, LINE.space)]
    for change in (
        lambda: KNOB.turn(0.2),
        lambda: monkeypatch.setattr(SLOTTED, "place", 0.7),
        lambda: own.turn(0.3),
        lambda: listed.insert(0, 0.2),
        lambda: file.write_text("0.2"),
        lambda: monkeypatch.setenv("PLACE", "0.2"),
    ):
        change()
        versions.append(steps_version(algorithm, LINE.space))
    assert len(set(versions)) == len(versions)
    wider = jmo.Problem(lambda x: (x[0], -x[0]), [0], [5])
    assert steps_version(algorithm, wider.space) == versions[-1]


@pytest.mark.thorough
@pytest.mark.parametrize("door", ["minimize", "run"])
def test_a_patch_after_a_run_is_seen_and_so_is_its_end(door, monkeypatch):
    def first():
        algorithm = jmo.NSGA2(population=4)
        return DOORS[door](algorithm)

    usual = first()
    with monkeypatch.context() as patch:
        patch.setattr(jmo.NSGA2, "first_designs", lambda *_: jnp.full((4, 1), KNOB.place))
        for place in (0.25, 0.75):
            KNOB.turn(place)
            assert_allclose(first(), place)
    assert_allclose(first(), usual)


def test_a_patch_of_a_method_or_of_a_function_is_another_version(monkeypatch):
    algorithm = jmo.NSGA3(population=2)
    for owner, name, patched in [
        (jmo.NSGA3, "first_designs", lambda self, context: jnp.zeros((2, 1))),
        (jmo.algorithms.nsga3, "mutate_by", lambda operator, random, x, *rest: x),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, patched, raising=False)
            assert steps_version(algorithm, LINE.space)
        assert steps_version(algorithm, LINE.space) == ()


def test_numpys_random_numbers_earn_a_warning():
    class Drawing(Staying):
        def where(self):
            return np.random.random()

    with pytest.warns(jmo.JmoWarning, match="Drawing computes something else.*context.random"):
        steps_version(Drawing(), LINE.space)


@every_door
def test_an_if_on_a_float_parameter_is_explained(door):
    class Branching(Staying):
        def where(self):
            return 0.25 if self.unused > 0 else 0.75

    with pytest.raises(jmo.JmoError, match=r"branches on x.*float parameter.*jnp\.where"):
        DOORS[door](Branching())


@pytest.mark.parametrize("door", ["minimize", "run"])
def test_an_if_on_a_float_parameter_in_solutions_is_explained(door):
    class Branching(Holding):
        def solutions(self, designs):
            return designs if self.unused > 0 else designs.only(designs.succeeded)

    with pytest.raises(jmo.JmoError, match=r"branches on x.*float parameter.*jnp\.where"):
        DOORS[door](Branching())


def test_a_mask_in_a_selection_is_explained():
    class Masking(Reading):
        def select(self, designs, evaluated, context):
            return evaluated._replace(x=evaluated.x[evaluated.succeeded])

    with pytest.raises(jmo.JmoError, match=r"trace the algorithm: it selects with a mask"):
        by_steps(Masking())


def test_a_checkpoint_refuses_a_changed_attribute_and_another_array(tmp_path):
    def resume(algorithm, **options):
        path = tmp_path / type(algorithm).__name__
        return jmo.minimize(LINE, algorithm, evaluations=4, checkpoint=path, **options)

    for algorithm in (Reading(), Holding()) * 2:
        resume(algorithm)
    with pytest.raises(jmo.JmoError, match="another algorithm: its table"):
        resume(Holding(table=[0.25, 1e-12]))
    KNOB.turn(0.75)
    with pytest.raises(jmo.JmoError, match="its steps compute something else"):
        resume(Reading())
    resume(Reading(), verify=False)


@pytest.mark.thorough
def test_a_study_runs_again_after_a_change_and_only_then(tmp_path, monkeypatch):
    def places(*algorithms):
        spec = {"algorithms": algorithms, "problems": [LINE], "seeds": 1, "evaluations": 4}
        results = jmo.study.run(spec | {"snapshots": 0}, tmp_path, cores=1)
        return [results.stored_run(a, LINE.name, 0).x[0, 0] for a in results.runs["algorithm"]]

    tables = Holding(), Holding(table=np.array([0.25, 1e-10])), {"name": Holding, "table": [1, 0]}
    assert places(*tables) == [0.25, 0.25 + 1e-10, 1]
    assert places(Reading) == places(Reading) == [0.25]
    for place in (0.75, 0.25):
        KNOB.turn(place)
        with pytest.warns(jmo.JmoWarning, match="Changed since the last time: trace"):
            assert places(Reading) == [place]
    assert len(list(tmp_path.glob("runs/*/0.npz"))) == 5
    # Other software gives other traces, so none can be taken for the first.
    monkeypatch.setattr("jmo.study.execution.traced_keys.versions", lambda: {"jax": "next"})
    KNOB.turn(0.75)
    with pytest.warns(jmo.JmoWarning, match="Changed since"):
        assert places(Reading) == [0.75]


def test_a_pytree_has_its_arrays_and_floats_as_leaves_and_the_rest_static():
    algorithm = Holding(table={"w": [jnp.ones(2), 0.5], "size": 3, "how": jnp.tanh})
    leaves, structure = jax.tree.flatten(algorithm)
    assert list(map(np.shape, leaves)) == [(), (2,), ()]
    assert jax.tree.structure(structure.unflatten([0, 0, 0])) == structure
    halved = jax.jit(lambda a: jax.tree.map(lambda leaf: leaf / 2, a))(algorithm)
    assert (halved.table["size"], halved.table["how"], halved.where()) == (3, jnp.tanh, 1.25)
    assert len({Holding(), Holding(table=[0.25, 0]), algorithm, algorithm.replace()}) == 2
    assert pickle.loads(_pickled(Holding(table=[0.5, 0.5]))).where() == 1
    with pytest.raises(jmo.JmoError, match="table must hold numbers from 0 to 1"):
        Holding(table={"w": np.array([2.0])})
    with pytest.raises(jmo.JmoError, match="one value for each parameter, but unused has 2"):
        jmo.minimize(LINE, Holding(unused=np.ones(2)))


@pytest.mark.thorough
def test_vmap_over_an_array_and_other_shapes_and_kinds():
    places = jax.vmap(lambda table: by_steps(Holding(table=table))[0, 0])(
        jnp.eye(2) * jnp.array([0.25, 0.5])
    )
    assert places.tolist() == [0.25, 0.5]
    for table in (
        jnp.full((2, 2), 0.125),
        {"a": np.full(2, 0.25), "b": np.zeros(3, int), "c": "text"},
    ):
        assert_allclose(DOORS["minimize"](Holding(table=table)), 0.5)


def test_pymoos_name_for_the_population_gets_a_warning():
    class Sized(jmo.Algorithm):
        pop_size: int = 20

    with pytest.warns(jmo.JmoWarning, match="Rename pop_size to population"):
        called(Sized().first_designs, jmo.problems.get("schaffer"))
