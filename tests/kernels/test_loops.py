import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jmo.arrays.loops import compact, native, running_total


@given(st.lists(st.booleans(), min_size=9, max_size=9))
def test_compact_and_running_total(mask):
    rows, count = compact(np.array(mask))
    assert rows.tolist()[:count] == np.flatnonzero(mask).tolist()
    assert running_total(np.array(mask)).tolist() == np.cumsum(mask).tolist()


def test_a_native_function_survives_constant_and_unused_arguments():
    @native
    def kernel(x, constant, unused):
        return jnp.sqrt(x) * constant

    def total(x):
        return jax.lax.fori_loop(0, 2, lambda _, x: kernel(x, np.arange(600.0), 2 * x + 1), x)

    np.testing.assert_allclose(jax.jit(total)(jnp.ones(600)), np.arange(600) ** 1.5, rtol=1e-6)
