"""Seeded inputs that several test modules share."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import strategies as st

from jmo.arrays.random import Random, seed_of
from jmo.core.state import Context
from jmo.model.variables.space import real_dtype
from jmo.pareto.population import Population

seeds = st.integers(0, 2**32 - 1)


def awkward_set(seed, count, n_obj):
    """Objectives and violations with ties, near ties, repeats, infinities and absent rows."""
    rng = np.random.default_rng(seed)
    f = rng.random((count, n_obj))
    if rng.random() < 0.6:  # mostly one front
        f = f / f.sum(axis=1, keepdims=True) + 0.1 * rng.random((count, 1)) ** 6 - 0.3
    if rng.random() < 0.6:
        steps = rng.choice([2, 7, 30])
        f = np.round(f * steps) / steps
    f = f.astype(real_dtype())
    if rng.random() < 0.3:
        f = np.where((rng.random(f.shape) < 0.3) & (f != 0), np.nextafter(f, 9), f)
    if rng.random() < 0.5:
        f[rng.integers(count, size=count // 4)] = f[rng.integers(count, size=count // 4)]
    if rng.random() < 0.3:
        spots = rng.random(f.shape) < 0.06
        f[spots] = rng.choice([np.inf, -np.inf], spots.sum())
    levels = [[0], [0], [0, 0, 0, 1, 2.5, np.inf], [1, 1, 3], [0, *rng.random(9)]]
    return f, rng.choice(levels[rng.integers(len(levels))], count).astype(f.dtype)


def stream(seed):
    return Random(seed_of(jax.random.key(seed)))


class RecordingRandom(Random):
    """A stream that keeps its draws, so that a plain loop can replay an algorithm's step."""

    def __init__(self, seed):
        super().__init__(stream(seed).seed)
        self.draws = []

    def uniform(self, shape=(), low=0.0, high=1.0):
        unit = super().uniform(shape)
        self.draws.append(unit if isinstance(unit, jax.core.Tracer) else np.asarray(unit))
        return low + unit * (high - low)


def context_for(problem, seed=0, evaluations=300, budget=1000, generation=3):
    numbers = (jnp.int32(n) for n in (generation, evaluations, budget))
    return Context(RecordingRandom(seed), problem.space, *numbers)


@functools.cache
def _compiled(method, problem, record):
    def call(arguments, when):
        context = context_for(problem, **when)
        return method(*arguments, context), context.random.draws * record

    return jax.jit(call)


def called(method, problem, *arguments, record=True, **when):
    """An algorithm's method, compiled, 30% of the way through a run: its result and its draws."""
    result, draws = _compiled(method, problem, record)(arguments, when)
    return result, [np.asarray(draw) for draw in draws]


def evaluated(problem, x):
    return _evaluated(problem, np.asarray(x, real_dtype()))


@jax.jit
def _evaluated(problem, x):
    f, g, h = problem.evaluate(x)
    violation = problem.space.excess(g, h).sum(axis=1)
    return Population.judged(jnp.asarray(x), f, g, h, violation, jnp.ones(len(x), bool))


def random_population(problem, count, seed=0):
    rng = np.random.default_rng(seed)
    return evaluated(problem, rng.uniform(problem.lower, problem.upper, (count, problem.n_var)))
