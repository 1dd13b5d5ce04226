"""Many seeds and data sets in one call, through the front door and under `vmap`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo.driver.compiling.whole_program import WholeProgram
from jmo.driver.trials.fronts import best_of_each
from jmo.pareto.population import Population
from tests.driver.support import SMALL, assert_same, compilations

PROBLEM = jmo.Problem(lambda x, c: [(x[0] - c) ** 2, (x[0] - c - 1) ** 2], [-5], [5], data=0.0)


def middles(results):
    return np.array([[result.x[[0, -1], 0].mean() for result in own] for own in results])


@pytest.fixture
def blocks(monkeypatch):
    """Blocks of seven seeds, however slow the machine. Yields the sizes of the compiled calls."""
    sizes, advance = [], WholeProgram.advance

    def counted(self, runs, *rest):
        sizes.append(len(runs))
        advance(self, runs, *rest)

    # What earlier tests have compiled could make a small batch run step by step.
    monkeypatch.setattr("jmo.driver.compiling.programs._ROUNDS_OF_A_BATCH", 0)
    monkeypatch.setattr(WholeProgram, "block_size", lambda self, plan: 7)
    monkeypatch.setattr(WholeProgram, "advance", counted)
    return sizes


def test_64_data_sets_with_8_seeds_and_a_second_batch_compiles_nothing():
    def solve(centres):
        problems = [PROBLEM.with_data(centre) for centre in centres]
        return jmo.minimize_many(problems, SMALL, evaluations=400, seeds=8)

    centres = np.linspace(-3, 3, 64)
    first = solve(centres)
    with compilations() as compiled:
        second = solve(-centres)
    assert not compiled
    assert_allclose(middles(first), np.tile(centres[:, None] + 0.5, 8), atol=0.1)
    assert_allclose(middles(second), np.tile(0.5 - centres[:, None], 8), atol=0.1)
    alone = jmo.minimize(PROBLEM.with_data(centres[9]), SMALL, evaluations=400, seed=5)
    assert_same(first[9][5], alone)


@pytest.mark.thorough
def test_the_same_batch_as_one_compiled_call_of_the_users():
    def solve(centre, key):
        return jmo.run(PROBLEM.with_data(centre), SMALL, key, 400)

    batch = jax.jit(jax.vmap(jax.vmap(solve, (None, 0)), (0, None)))
    centres, keys = np.linspace(-3, 3, 64), jax.random.split(jax.random.key(0), 8)
    with compilations() as compiled:
        jmo.results(batch(centres, keys), PROBLEM, SMALL)
        assert sum("solve" in event["fun_name"] for event in compiled) == 2  # lowered, compiled
        compiled.clear()
        results = jmo.results(batch(-centres, keys), PROBLEM, SMALL)
    assert not compiled
    assert_allclose(middles(results), np.tile(0.5 - centres[:, None], 8), atol=0.1)
    assert [(r.seed, r.evaluations, r.stop) for r in results[3]] == [
        (seed, 400, "budget") for seed in range(8)
    ]


@pytest.mark.parametrize("options", [{}, {"history": 3, "patience": 2}, {"initial": [[1.0]]}])
def test_a_seed_names_one_result_whatever_shares_its_block(blocks, options):
    seeds = [9, 2**40, *range(12)]
    together = jmo.minimize_many(PROBLEM, SMALL, evaluations=410, seeds=seeds, cores=2, **options)
    assert max(blocks) == 7
    assert ("patience" in options) == (len({result.generations for result in together}) > 1)
    for seed, result in zip(seeds, together, strict=True):
        alone = jmo.minimize(PROBLEM, SMALL, evaluations=410, seed=seed, **options)
        for ours, theirs in zip((result, *result.history), (alone, *alone.history), strict=True):
            assert_same(ours, theirs)


def test_a_block_resumes_seeds_that_stand_at_different_places(blocks, tmp_path):
    problems, options = [PROBLEM, PROBLEM.with_data(1.0)], {"evaluations": 400, "cores": 1}
    jmo.minimize_many(
        problems,
        SMALL,
        seeds=[1, 3],
        checkpoint=tmp_path,
        callback=lambda now: now.generations == now.seed,
        **options,
    )
    resumed = jmo.minimize_many(problems, SMALL, seeds=5, checkpoint=tmp_path, **options)
    assert max(blocks) == 5
    assert len(list(tmp_path.glob("problem-1/seed-*.npz"))) == 5
    for ours, theirs in zip(
        resumed, jmo.minimize_many(problems, SMALL, seeds=5, **options), strict=True
    ):
        list(map(assert_same, ours, theirs))


def plain_front(x, f, violation, maximize):
    signed = f * np.where(maximize, -1, 1)
    rows = [i for i, v in enumerate(violation) if v == violation.min() and np.isfinite(f[i]).all()]
    beaten = {j for i in rows for j in rows if all(signed[i] <= signed[j]) and any(f[i] != f[j])}
    distinct = {}
    for row in sorted(set(rows) - beaten, key=lambda row: (*f[row], row)):
        distinct.setdefault(tuple(x[row]), row)
    return list(distinct.values())


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([9, 70]), st.sampled_from("fd"))
def test_the_fronts_of_many_sets_are_those_of_a_plain_loop(seed, n_obj, size, dtype):
    draw, maximize = np.random.default_rng(seed).choice, (seed % 2 == 0, False, False)[:n_obj]
    x, f = draw([-0.0, 0, 1, 2], (3, size, 2)), draw([0, 1, 2, 3, np.inf], (3, size, n_obj))
    x, f, violation = x.astype(dtype), f.astype(dtype), draw([0, 0, 1, np.inf], (3, size))
    stacked = Population(x, f, x[..., :1], x[..., :0], violation)
    for lane, front in enumerate(best_of_each(stacked, maximize)):
        rows = plain_front(x[lane], f[lane], violation[lane], maximize)
        list(map(assert_array_equal, front, (block[lane, rows] for block in stacked)))


def test_bounds_may_be_traced_and_differ_from_run_to_run():
    def make(top):
        lower = -jnp.ones(3) * jnp.array([1, 1, -1])
        return jmo.Problem(
            lambda x: [x.sum(), -x.sum()], lower, [top, top, 10 * top], integer=[1], log=[2]
        )

    def solve(top):
        return make(top), jmo.run(make(top), SMALL, jax.random.key(0), 400)

    stack, states = jax.jit(jax.vmap(solve))(jnp.array([1.5, 4.5]))
    for top, result in zip([1.5, 4.5], jmo.results(states, stack, SMALL), strict=True):
        assert_allclose(result.x.max(axis=0), [top, top - 0.5, 10 * top], rtol=0.2)
        assert (result.x >= [-1, -1, 1]).all() & (result.x <= [top, top, 10 * top]).all()
        assert_array_equal(result.x[:, 1] % 1, 0)
        assert_allclose(result.f[:, 0], result.x.sum(axis=1), rtol=1e-5, atol=1e-5)
    with pytest.raises(jmo.JmoError, match="outside the bounds"):
        jmo.results(states, make(1.5), SMALL)
    crossed = jax.jit(jax.vmap(solve))(jnp.array([-2.0, jnp.nan]))[1]
    assert crossed.failures.tolist() == [400, 400]


def test_run_takes_a_name_and_results_checks_what_it_is_given():
    state = jmo.run(PROBLEM, "nsga2", jax.random.key(0), 200)
    (result,) = jmo.results(state, PROBLEM, "nsga2")
    assert (result.algorithm, result.evaluations, result.x.dtype) == ("nsga2", 200, np.float32)
    assert_allclose(result.f, PROBLEM.evaluate(result.x).f, atol=1e-5)
    for wrong, message in [
        ((state, jmo.problems.get("zdt1"), "nsga2"), "other numbers of variables"),
        ((state, PROBLEM, "mmopso"), "another algorithm's"),
        (([state], PROBLEM, "nsga2"), "what jmo.run"),
    ]:
        with pytest.raises(jmo.JmoError, match=message):
            jmo.results(*wrong)
    with pytest.raises(jmo.JmoError, match=r"jax\.random\.key"):
        jmo.run(PROBLEM, "nsga2", 0, 200)
