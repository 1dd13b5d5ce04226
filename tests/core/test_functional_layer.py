import dataclasses
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jmo

PROBLEM = jmo.problems.get("zdt1", n_var=3)


def test_step_is_ask_and_tell_and_masked_rows_are_ignored():
    algorithm, key = jmo.MMOPSO(population=8), jax.random.key(1)
    ask, tell = algorithm.ask, jax.jit(algorithm.tell)
    state, counted = algorithm.start(key, PROBLEM, 45), 0
    while not state.done:
        asked, state = ask(state, PROBLEM)
        tempting = jnp.where(asked.mask[:, None], PROBLEM.evaluate(asked.x).f, -1e9)
        state = tell(state, PROBLEM, jmo.Values(tempting))
        counted += int(asked.mask.sum())
    whole = jax.jit(lambda key: jmo.run(PROBLEM, algorithm, key, 45))(key)
    assert counted == state.evaluations == whole.evaluations == 45
    ours, expected = (algorithm.designs(s, PROBLEM) for s in (state, whole))
    np.testing.assert_allclose(ours.f, expected.f, atol=1e-4)


def test_scan_traces_once_and_steps_past_the_budget_spend_nothing():
    traces = []

    @jax.jit
    def counts(algorithm, key):
        traces.append(1)

        def step(state, _):
            return algorithm.step(state, PROBLEM), state.evaluations

        return jax.lax.scan(step, algorithm.init(key, PROBLEM, 35), length=6)[1]

    for seed, rate in enumerate([0.9, 1]):
        spent = counts(jmo.NSGA2(population=10, crossover_rate=rate), jax.random.key(seed))
        assert_array_equal(spent, [10, 20, 30, 35, 35, 35])
    assert len(traces) == 1


def one_round(algorithm, problem=PROBLEM):
    def ask_and_tell(state, _):
        asked, state = algorithm.ask(state, problem)
        return algorithm.tell(state, problem, problem.evaluate(asked.x)), asked.mask.sum()

    return ask_and_tell


def assert_can_be_scanned(algorithm, problem):
    def scanned(key):
        first = algorithm.start(key, problem, 999)
        return jax.lax.scan(one_round(algorithm, problem), first, length=5)

    assert jax.eval_shape(scanned, jax.random.key(0))[1].shape == (5,)


def test_the_defaults_local_models_can_be_scanned_from_the_start():
    """`test_typed_variables.py` scans every algorithm, where it has traced them anyway."""
    assert_can_be_scanned(jmo.Auto(), PROBLEM)


@pytest.mark.thorough
def test_a_scan_through_phases_of_different_sizes_is_the_whole_run(x64):
    algorithm, key = jmo.MOEICA(population=12, imperialists=3), jax.random.key(1)
    whole = jmo.run(PROBLEM, algorithm, key, 60, initial=[[0.5, 0, 0]])
    first = algorithm.start(key, PROBLEM, 60, initial=[[0.5, 0, 0]])
    scanned, counts = jax.lax.scan(one_round(algorithm), first, length=2 * whole.generation + 1)
    later = algorithm.init(key, PROBLEM, 60, initial=[[0.5, 0, 0]])
    step = lambda _, state: algorithm.step(state, PROBLEM)  # noqa: E731
    stepped = jax.lax.fori_loop(0, whole.generation, step, later)
    assert counts.sum() == 60
    for state in (scanned, stepped):
        ours, expected = (algorithm.designs(s, PROBLEM).f for s in (state, whole))
        np.testing.assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["nsga2", "moead"])
@pytest.mark.thorough
def test_derivatives_pass_through_a_step_under_vmap(name):
    algorithm = jmo.algorithms.get(name, population=4)
    problem = jmo.Problem(lambda x, scale: scale * x, [0], [1], data=1.0)

    def least(scale, key):
        own = problem.with_data(scale)
        return algorithm.designs(algorithm.step(algorithm.init(key, own, 8), own), own).f.min()

    keys = jax.random.split(jax.random.key(0))
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(least), (None, 0)))(2.0, keys)
    np.testing.assert_allclose(2 * slopes, values, rtol=1e-6)


def test_tell_checks_what_it_is_given():
    algorithm = jmo.NSGA2(population=4)
    state = algorithm.start(jax.random.key(0), PROBLEM, 10)
    with pytest.raises(jmo.JmoError, match="Nothing was asked"):
        algorithm.tell(state, PROBLEM, jmo.Values(np.zeros((4, 2))))
    with pytest.raises(jmo.JmoError, match=r"f of shape \(4, 2\), not \(3, 2\)"):
        algorithm.tell(algorithm.ask(state, PROBLEM)[1], PROBLEM, jmo.Values(np.zeros((3, 2))))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"popultion": 5}, "Did you mean 'population'"),
        ({"population": 10.5}, "population must be a whole number"),
        ({"delta": 1.5}, "delta must be a finite number from 0 to 1"),
        ({"delta": float("nan")}, "delta must be a finite number"),
        ({"delta": "high"}, "delta must be a number"),
        ({"velocity": "tradition"}, "Did you mean 'traditional'"),
        ({"archive_search": "no"}, "true or false"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.MMOPSO(**parameters)


def test_an_algorithm_is_a_frozen_value():
    algorithm = jmo.algorithms.get("MMOPSO", population=200)
    assert algorithm == jmo.MMOPSO().replace(population=200)
    with pytest.raises(dataclasses.FrozenInstanceError):
        algorithm.delta = 0.5


@pytest.mark.thorough
def test_a_large_run_compiles_with_xlas_default_options():
    """XLA treats large operations inside native functions differently from small ones."""
    code = (
        "import jax, jmo\n"
        "problem, algorithm = jmo.problems.get('dtlz2'), jmo.MMOPSO(population=2100)\n"
        "run = jax.jit(lambda key: jmo.run(problem, algorithm, key, 4300))\n"
        "print(run(jax.random.key(0)).evaluations)"
    )
    environment = os.environ | {"XLA_FLAGS": ""}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"4300"
