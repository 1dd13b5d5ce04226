import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jmo.arrays.loops import compact, in_one_kernel, native, placed, running_total, stored
from jmo.arrays.reductions import extremes, tallies
from jmo.arrays.sorting import inverse_permutation
from tests.samples import stream


@given(st.lists(st.booleans(), min_size=9, max_size=9))
def test_compact_and_running_total(mask):
    rows, count = compact(np.array(mask))
    assert rows.tolist()[:count] == np.flatnonzero(mask).tolist()
    assert running_total(np.array(mask)).tolist() == np.cumsum(mask).tolist()


def test_one_kernel_draws_from_the_callers_stream_and_updates_its_arguments():
    def added(table, factor):
        random = stream(0)
        table = in_one_kernel(lambda table: table + factor * random.uniform(3), table)
        return table, random.uniform(2)

    tables, later = jax.jit(jax.vmap(added, (None, 0)))(jnp.ones(3), jnp.arange(2.0))
    draws = np.array(stream(0).uniform(5))
    np.testing.assert_allclose(tables, 1 + np.outer([0, 1], draws[:3]), rtol=1e-6)
    np.testing.assert_array_equal(later, [draws[3:]] * 2)


def test_a_native_function_can_store_an_array_that_xla_would_split_among_threads():
    x = np.arange(300_000, dtype=np.float32)
    np.testing.assert_array_equal(native(lambda x: stored(2 * x) + 1)(x), 2 * x + 1)


def test_a_native_function_survives_constant_and_unused_arguments():
    @native
    def kernel(x, constant, unused):
        return jnp.sqrt(x) * constant

    def total(x):
        return jax.lax.fori_loop(0, 2, lambda _, x: kernel(x, np.arange(600.0), 2 * x + 1), x)

    np.testing.assert_allclose(jax.jit(total)(jnp.ones(600)), np.arange(600) ** 1.5, rtol=1e-6)


@given(st.integers(0, 2**32 - 1))
def test_small_reductions_agree_with_numpy(seed):
    random = np.random.default_rng(seed)
    values, order = random.normal(size=(40, 3)).astype(np.float32), random.permutation(40)
    some, others = random.random((2, 40)) < random.choice([0, 0.1, 0.9], (2, 1))
    low, high = jax.jit(extremes)(values, some)
    assert low.tolist() == [values[some].min(axis=0, initial=np.inf).tolist()]
    assert high.tolist() == [values[some].max(axis=0, initial=-np.inf).tolist()]
    assert list(map(int, jax.jit(tallies)(some, others))) == [some.sum(), others.sum()]
    assert placed(values[:, 0], order.astype(np.int32))[order].tolist() == values[:, 0].tolist()
    assert inverse_permutation(order.astype(np.int32)).tolist() == np.argsort(order).tolist()


def test_a_native_function_within_another_is_one_kernel():
    @native
    def twice(counts):
        return running_total(running_total(counts))

    counts = np.arange(9, dtype=np.int32)
    assert twice(counts).tolist() == counts.cumsum().cumsum().tolist()
    assert "running_total" not in str(jax.make_jaxpr(twice)(counts))
    assert "running_total" in str(jax.make_jaxpr(running_total)(counts))
