"""Counter-based random numbers, which run and compile far faster than `jax.random` on a CPU.

Number i of a stream is a hash of i and the stream's 64-bit seed. In float64 the stream is
SplitMix64 (Steele, Lea and Flood, 2014). Where JAX has no 64-bit integers, it is MurmurHash3's
finalizer (Appleby, 2011) applied twice, keyed by one half of the seed each time.
"""

import contextlib
import functools
import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jmo.arrays.loops import INDEX, native, read, repeat, stored, write
from jmo.errors import JmoError
from jmo.unstable.tracing import current_trace, is_repeated_since, is_tracer

Shape = int | tuple[int, ...]

_STEPS = {4: 0x9E3779B9, 8: 0x9E3779B97F4A7C15}  # from one counter to the next, by bytes in a word


def seed_of(key: Array) -> Array:
    """The seed that a JAX key stands for: one 64-bit word, or two of 32 bits."""
    words = jax.random.key_data(key)
    high, low = words[0::2].sum(dtype=np.uint32), words[1::2].sum(dtype=np.uint32)
    if jax.dtypes.canonicalize_dtype(np.uint64) == np.uint64:
        return _hash((high.astype(np.uint64) << 32) | low.astype(np.uint64), np.uint64(0))
    # Feistel rounds: each half comes to depend on both, and distinct keys stay distinct.
    for _ in range(3):
        high, low = low, high ^ _murmur(low + np.uint32(_STEPS[4]))
    return jnp.stack([high, low])


def _murmur(z: Array) -> Array:
    z = (z ^ (z >> 16)) * np.uint32(0x85EBCA6B)
    z = (z ^ (z >> 13)) * np.uint32(0xC2B2AE35)
    return z ^ (z >> 16)


def _hash(seed: Array, counter: ArrayLike) -> Array:
    if seed.dtype == np.uint32:
        return _murmur(_murmur(seed[0] + counter * np.uint32(_STEPS[4])) ^ seed[1])
    z = seed + (counter + np.uint64(1)) * np.uint64(_STEPS[8])
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> 31)


@functools.partial(jax.jit, static_argnames="count")
def _units(seed: Array, count: int) -> Array:
    """The first numbers of a stream, from 0 up to 1. Draws of one size share this trace."""
    bits = _hash(seed, lax.iota(seed.dtype, count))
    real = np.dtype(f"float{8 * bits.dtype.itemsize}")
    spare = 8 * real.itemsize - np.finfo(real).nmant
    return lax.bitcast_convert_type((bits >> spare) | real.type(1).view(bits.dtype), real) - 1


@native
def _stored_units(seed: Array, *, count: int) -> Array:
    return stored(_units(seed, count))


def _is_block(shape: tuple[int, ...]) -> bool:
    """A block is drawn in one flat loop. Fused into a loop over short rows, it would lose SIMD."""
    return len(shape) > 1 and math.prod(shape) >= 1000


class Random:
    """A stream of random numbers. Each draw takes the next ones, so no keys need splitting.

    The position moves while a function is traced, not while it runs. The body of a `lax` loop or
    of a `vmap` is traced once, so draw there from `random.branch(turn)`. Other draws are refused.
    """

    def __init__(self, seed: Array) -> None:
        self.seed = seed
        self._position, self._trace = 0, current_trace()

    def _advance(self, count: int, varies: bool = False) -> Array:
        """Pass `count` numbers, and return the seed of the stream that starts with them.

        Moving the seed, and not the counters, spares XLA a table of counters for each draw.
        `varies` says that the caller makes the numbers differ between the turns of a loop.
        """
        if not varies and is_repeated_since(self._trace):
            raise JmoError(
                "Inside vmap, lax.map, scan or another JAX loop, a draw from context.random would "
                "give every turn the same numbers. Map over jnp.arange(count) too, and draw from "
                "context.random.branch(i); or draw a row for each turn before the loop."
            )
        size = self.seed.dtype.itemsize
        shift = np.zeros(self.seed.shape, self.seed.dtype)
        shift.flat[0] = self._position * _STEPS[size] % 2 ** (8 * size)
        self._position += count
        return lax.add(self.seed, shift)

    def branch(self, number: ArrayLike = 0) -> "Random":
        """A new stream, independent of this one and of its branches with other numbers."""
        word, size = self.seed.dtype, self.seed.size
        base = _hash(self._advance(size, is_tracer(number)), lax.iota(word, size)).reshape(
            self.seed.shape
        )
        label = jnp.asarray(number).astype(word)
        if word == np.uint64:
            return Random(_hash(base, label))
        return Random(_hash(base, 2 * label + lax.iota(word, 2)))

    def seed_for_branches(self) -> Array:
        """A seed to pass into a native function, where `Random(seed).branch` acts as `branch`."""
        return self._advance(self.seed.size)

    @contextlib.contextmanager
    def tied_to(self, turn: Array) -> Iterator[None]:
        """Keep draws inside a loop of at most one turn, whose counter `turn` is therefore 0.

        XLA moves what does not depend on the counter in front of the loop, where it always runs.
        """
        before = self.seed, self._trace
        self.seed, self._trace = self.seed + turn.astype(self.seed.dtype), current_trace()
        try:
            yield
        finally:
            self.seed, self._trace = before

    def key(self) -> Array:
        """A new JAX key, for code that draws with `jax.random`."""
        words = lax.bitcast_convert_type(self.branch().seed, np.uint32)
        return jax.random.wrap_key_data(words, impl="threefry2x32")

    def uniform(self, shape: Shape = (), low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> Array:
        """Floats from `low` up to `high`, which broadcast against `shape`."""
        shape = (shape,) if isinstance(shape, int) else shape
        count = math.prod(shape)
        draw = _stored_units if _is_block(shape) else _units
        unit = draw(self._advance(count), count=count).reshape(shape)
        if isinstance(low, float) and isinstance(high, float) and (low, high) == (0, 1):
            return unit
        return jnp.broadcast_to(low, shape) + unit * jnp.broadcast_to(
            jnp.subtract(high, low), shape
        )

    def chance(self, shape: Shape, probability: ArrayLike) -> Array:
        """Booleans, each true with the given probability."""
        return self.uniform(shape) < probability

    def roulette(self, number: int, weights: Array) -> Array:
        """Indices drawn with probabilities in proportion to `weights`."""
        ends = jnp.cumsum(weights)
        spins = self.uniform(number) * ends[-1]
        return jnp.minimum((ends[:, None] <= spins[None]).sum(axis=0, dtype=INDEX), len(ends) - 1)

    def integers(self, shape: Shape, count: ArrayLike) -> Array:
        """Integers from 0 to `count` - 1."""
        unit = self.uniform(shape)
        return (unit * jnp.asarray(count).astype(unit.dtype)).astype(INDEX)

    def normal(self, shape: Shape) -> Array:
        """Standard normal numbers, with float32's resolution, in which the transform is SIMD."""
        shape = (shape,) if isinstance(shape, int) else shape
        unit = self.uniform(math.prod(shape))
        centred = jnp.clip((2 * unit - 1).astype(np.float32), -1 + 2**-24, 1 - 2**-24)
        draws = math.sqrt(2) * lax.erf_inv(centred).astype(unit.dtype)
        return (stored(draws) if _is_block(shape) else draws).reshape(shape)

    def others(self, own: Array, count: ArrayLike, number: int) -> list[Array]:
        """For each index in `own`, `number` more below `count`, distinct if there are enough."""
        taken, picks = [own], []
        for _ in range(number):
            pick = self.integers(own.shape, jnp.maximum(jnp.subtract(count, len(taken)), 1))
            for earlier in taken:  # in ascending order
                pick += pick >= earlier
            picks.append(pick % count)
            for place, earlier in enumerate(taken):
                taken[place], pick = jnp.minimum(earlier, pick), jnp.maximum(earlier, pick)
            taken.append(pick)
        return picks

    def subsets(self, number: int, count: int, size: ArrayLike) -> Array:
        """`number` rows of `count` flags, with `size` of them true at random."""
        return _choose(self.uniform((count, number)), jnp.asarray(size, float)).T

    def permutations(self, number: int, count: int) -> Array:
        """`number` rows, each a random order of 0 ... `count` - 1."""
        choices = lax.broadcasted_iota(INDEX, (number, count), 1) + 1
        return _shuffle(self.integers((number, count), choices))

    def shuffled_ranges(self, *sizes: int) -> Array:
        """0, 1, ..., shuffled within consecutive ranges of these sizes, all in one pass."""
        choices = np.concatenate([np.arange(1, size + 1, dtype=INDEX) for size in sizes])
        firsts = np.arange(1, len(choices) + 1, dtype=INDEX) - choices
        return _shuffle((firsts + self.integers(len(choices), choices))[None])[0]


@native
def _shuffle(picks: Array) -> Array:
    """Fisher and Yates' shuffle, inside out: element i displaces the one at `picks[i]` <= i."""

    def shuffle_row(row: Array) -> Array:
        def place(i: Array, order: Array) -> Array:
            pick = read(row, i)
            return write(write(order, i, read(order, pick)), pick, i)

        return repeat(0, len(row), place, jnp.zeros_like(row))

    return lax.map(shuffle_row, picks)


@native
def _choose(draws: Array, size: Array) -> Array:
    """Knuth's selection sampling, down each column at once."""

    def decide(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        chosen, needed = state
        take = read(draws, i) * (len(draws) - i).astype(draws.dtype) < needed
        return write(chosen, i, take), needed - take

    start = jnp.zeros(draws.shape, bool), jnp.full(draws.shape[1], size)
    return repeat(0, len(draws), decide, start)[0]
