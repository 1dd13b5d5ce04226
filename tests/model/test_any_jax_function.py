"""What runs under a user's own `jit` runs as an objective."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jmo
from jmo.driver.compiling import executables
from tests.tiers import thorough_unless

SMALL = jmo.NSGA2(population=16)


def with_a_carry():
    start = jnp.zeros(2)
    return lambda x: lax.scan(lambda h, own: (jnp.tanh(h + own * x[:2]), None), start, x)[0]


def with_a_convolution():
    signal = jnp.linspace(0, 1, 9)[None, None]
    return lambda x: lax.conv(signal, x[None, None], (1,), "VALID")[0, 0, ::6] * jnp.array([1, -1])


def with_a_callback():
    def objectives(x):
        shape = jax.ShapeDtypeStruct((2,), x.dtype)
        return jax.pure_callback(
            lambda x: np.sin(np.asarray(x))[:2], shape, x, vmap_method="sequential"
        )

    return objectives


def with_integer_branches():
    table = jnp.arange(2)
    return lambda x: x[:2] * lax.cond(x[2] > 0.5, lambda: table[1], lambda: x.argmax())


def with_equinox():
    import equinox

    cell, start = equinox.nn.GRUCell(1, 2, key=jax.random.key(0)), jnp.zeros(2)
    return lambda x: lax.scan(lambda h, own: (cell(own[None], h), None), start, x)[0]


def with_flax():
    from flax import linen

    model = linen.RNN(linen.LSTMCell(2))
    weights = model.init(jax.random.key(0), jnp.zeros((1, 3, 1)))
    return lambda x: model.apply(weights, x[None, :, None])[0, -1]


def with_diffrax():
    import diffrax

    def objectives(x):
        term = diffrax.ODETerm(lambda t, y, x: x[2] - x[:2] * y)
        control = {"args": x, "stepsize_controller": diffrax.PIDController(1e-6, 1e-6)}
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, 1, 0.1, jnp.ones(2), **control).ys[0]

    return objectives


PLAIN = with_a_carry, with_a_convolution, with_a_callback, with_integer_branches


@pytest.mark.parametrize(
    "make", thorough_unless(PLAIN.__contains__, [*PLAIN, with_equinox, with_flax, with_diffrax])
)
def test_at_the_defaults_it_gives_the_values_of_the_users_own_jit(make, monkeypatch, tmp_path):
    objectives = make()
    problem = jmo.Problem(objectives, [0] * 3, [1] * 3)
    result = jmo.minimize(problem, SMALL, evaluations=64)
    own = jax.jit(jax.vmap(objectives))(result.x)
    assert_allclose(result.f, own, atol=1e-5)
    assert_allclose(problem.evaluate(result.x).f, own, atol=1e-5)
    monkeypatch.setattr(executables.Executables, "_build", None)  # Nothing compiles again.
    assert jmo.minimize(problem, SMALL, evaluations=64).f.tolist() == result.f.tolist()


def test_float32_is_used_only_where_it_must_be_and_data_and_gradients_follow():
    start = jnp.zeros(())

    def objectives(design, data):
        total = lax.fori_loop(
            0, data["count"], lambda _, own: own + design["x"] * data["rate"], start
        )
        return {"total": total, "rest": 1e-9 + design["x"]}

    data, x = {"count": 3, "rate": np.float32(2)}, {"x": jmo.Real(0, 1)}
    problem = jmo.Problem(objectives, variables=x, data=data)
    assert problem.evaluate({"x": 0.5}).f.tolist() == [3, 0.5]
    assert jmo.Problem(lambda x: start + 1e-9 + x, [0], [1]).evaluate([0.5]).f > 0.5
    with jax.enable_x64(True):
        assert jax.jacfwd(lambda x: problem.evaluate(x).f)(jnp.ones(1)).tolist() == [[6], [1]]


def test_a_callback_that_is_made_anew_is_not_taken_for_one_that_reads_other_values():
    scale = [1.0]

    def objectives(x):
        factor, shape = scale[0], jax.ShapeDtypeStruct((2,), np.float32)
        return jax.pure_callback(
            lambda x: np.float32(x) * np.float32(factor), shape, x, vmap_method="sequential"
        )

    problem = jmo.Problem(objectives, [0, 0], [1, 1])
    for scale[0] in (1.0, 2.0):
        assert problem.evaluate([0.5, 1]).f.tolist() == [0.5 * scale[0], scale[0]]


def network(widths):
    inputs = jnp.linspace(-1, 1, 32)[:, None]
    keys = jax.random.split(jax.random.key(0), len(widths))
    shapes = zip(keys, widths, widths[1:], strict=False)
    weights = [
        {"w": jax.random.normal(k, (a, b)) / a**0.5, "b": jnp.zeros((1, b))} for k, a, b in shapes
    ]

    def losses(layers):
        h = inputs
        for layer in layers[:-1]:
            h = jnp.tanh(h @ layer["w"] + layer["b"])
        y = h @ layers[-1]["w"] + layers[-1]["b"]
        return [
            jnp.mean((y - target) ** 2) for target in (jnp.sin(3 * inputs), jnp.cos(3 * inputs))
        ]

    # The best outputs lie between the two targets, which gives the true front.
    gap, share = (
        float(jnp.mean((jnp.sin(3 * inputs) - jnp.cos(3 * inputs)) ** 2)),
        np.linspace(0, 1, 999),
    )
    return losses, weights, gap * np.column_stack([share**2, (1 - share) ** 2])


@pytest.mark.optimised
@pytest.mark.thorough
def test_gradient_trains_a_network_at_its_defaults():
    losses, weights, front = network([1, 24, 24, 1])
    variables = jax.tree.map(lambda part: jmo.Real(scale=0.3, shape=part.shape), weights)
    result = jmo.minimize(
        jmo.Problem(losses, variables=variables), jmo.Gradient(population=20), evaluations=12_000
    )
    assert jmo.indicators.relative_hypervolume(result, front) > 0.93


@pytest.mark.thorough
def test_the_limit_on_weights_is_memory():
    losses, weights, front = network([1, 320, 320, 1])
    problem = jmo.Problem(
        losses, variables=jax.tree.map(lambda w: jmo.Real(centre=w, scale=0.1), weights)
    )
    result = jmo.minimize(problem, jmo.Gradient(population=8), evaluations=3000)
    assert problem.n_var > 103_000
    assert jmo.indicators.relative_hypervolume(result, front) > 0.8
    with pytest.raises(jmo.JmoError, match="variables would need about"):
        jmo.Problem(losses, variables=jmo.Real(scale=1, shape=10**10))
