"""A state can be sharded, and can be stored by Orbax and by Flax."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo
from tests.tiers import thorough_unless

ON_TWO_DEVICES = """
import sys
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec
import jmo

jax.config.update("jax_num_cpu_devices", 2)
# In float32, rounding alone can make a Gaussian process prefer another design.
jax.config.update("jax_enable_x64", sys.argv[1] == "auto")
problem = jmo.Problem(lambda x, c: [x[0], 1 - x[0] + (x[1] - c) ** 2], [0, 0], [1, 1], data=0.5)
algorithm = jmo.algorithms.get(sys.argv[1], population=8)
keys = jax.random.split(jax.random.key(0), 4)
centres, spec = jnp.linspace(0, 1, 4), PartitionSpec("seeds")

def run(key, centre):
    return jmo.run(problem.with_data(centre), algorithm, key, 64)

def stepped(key, centre):
    own = problem.with_data(centre)
    state = algorithm.init(key, own, 640)
    state = jax.lax.scan(lambda state, _: (algorithm.step(state, own), None), state, length=2)[0]
    return algorithm.inject(algorithm.reevaluate(state, own), own, jnp.ones((1, 2)) * centre)

for function in map(globals().get, sys.argv[2:]):
    alone = jax.jit(jax.vmap(function))(keys, centres)
    for kind, way in [("Explicit", "map"), ("Explicit", "keys"), ("Auto", "keys")]:
        mesh = jax.make_mesh((2,), ("seeds",), (getattr(AxisType, kind),))
        given = jax.device_put((keys, centres), NamedSharding(mesh, spec))
        batch = jax.vmap(function)
        if way == "map":
            batch = jax.shard_map(batch, mesh=mesh, in_specs=spec, out_specs=spec)
        states = jax.jit(batch)(*given)
        assert {shard.data.shape[0] for shard in states.seed.addressable_shards} == {2}, (kind, way)
        pairs = zip(*(jmo.results(own, problem, algorithm) for own in (alone, states)))
        for one, other in pairs:
            np.testing.assert_allclose(one.f, other.f, atol=1e-5)
"""
FLAX_COMES_LATER = """
import jax, jmo
state = jmo.NSGA2(population=8).start(jax.random.key(0), jmo.problems.get("zdt1"), 99)
from flax import serialization
assert serialization.from_bytes(state, serialization.to_bytes(state)).budget == 99
"""


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize(
    "case",
    thorough_unless(
        "nsga2 run".__eq__,
        ["nsga2 run", "nsga2 stepped", "mmopso stepped", "auto run", "moead run"],
    ),
)
def test_each_seed_has_the_result_that_one_device_gives(case):
    python(ON_TWO_DEVICES, *case.split())


def test_a_state_has_no_leaf_that_orbax_refuses_and_keeps_its_empty_arrays():
    algorithm, problem = jmo.NSGA2(population=16), jmo.problems.get("zdt1", n_var=4)
    state = jax.eval_shape(lambda: algorithm.init(jax.random.key(0), problem, 99))
    assert all(leaf.size for leaf in jax.tree.leaves(state))
    batch = jax.tree.map(lambda leaf: np.zeros((3, *leaf.shape), leaf.dtype), state)
    assert (state.memory.g.shape, batch.memory.g.shape) == ((16, 0), (3, 16, 0))


def by_orbax(state, like, folder):
    import orbax.checkpoint

    with orbax.checkpoint.StandardCheckpointer() as checkpointer:
        checkpointer.save(folder, state)
        checkpointer.wait_until_finished()
        return checkpointer.restore(folder, like)


def by_flax(state, like, folder):
    from flax import serialization

    return serialization.from_bytes(like, serialization.to_bytes(state))


@pytest.mark.parametrize("stored", [by_flax, by_orbax])
@pytest.mark.parametrize("name", ["nsga2", "mmopso", "auto", "gradient"])
@pytest.mark.thorough
def test_a_stored_state_comes_back_equal_and_goes_on(name, stored, tmp_path):
    algorithm, problem = jmo.algorithms.get(name, population=16), jmo.problems.get("zdt1", n_var=4)

    def states_of(seed):
        first = algorithm.init(key := jax.random.key(seed), problem, 999)
        batch = jax.tree.map(lambda part: np.stack([part] * 3), first)
        return algorithm.start(key, problem, 999), algorithm.ask(first, problem)[1], batch, first

    for i, (state, like) in enumerate(zip(states_of(0), states_of(1), strict=True)):
        back = stored(state, like, tmp_path / str(i))
        jax.tree.map(assert_array_equal, back, state)
        jax.tree.map(assert_array_equal, back.memory, state.memory)
    jax.tree.map(assert_array_equal, algorithm.step(back, problem), algorithm.step(state, problem))


@pytest.mark.thorough
def test_flax_may_be_imported_after_the_state_is_made():
    python(FLAX_COMES_LATER)
