"""What the tests of runs share."""

import contextlib
import gc
import os
from pathlib import Path

import jax
import pytest
from numpy.testing import assert_array_equal

import jmo
from jmo.driver.compiling import executables, programs
from jmo.driver.compiling.lru_cache import LRUCache

NO_OPTIMISING = " --xla_backend_optimization_level=0"  # compiles in half the time
SMALL = jmo.NSGA2(population=20)


def curve(x):
    """The front is f2 = 1 - sqrt(f1), at x1 = 0, and the constraint cuts it at f1 = 0.9."""
    return x[0], 1 - x[0] ** 0.5 + x[1], x[0] - 0.9


def on_the_square(simulate=curve, **options):
    """Problems of this one shape share their compiled code."""
    return jmo.Problem.from_python(simulate, [0, 0], [1, 1], **{"n_constraints": 1} | options)


def assert_same(result, expected):
    for part in ("x", "f", "g", "h", "feasible", "evaluations", "failures", "generations"):
        assert_array_equal(getattr(result, part), getattr(expected, part), strict=True)


@contextlib.contextmanager
def compilations():
    """Yields a list that gains an entry whenever JAX lowers or compiles anything."""
    events = []

    def listen(event, duration, **details):
        if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
            events.append(details | {"event": event})

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def new_shelves():
    """Empty ones, as a new process has, by the module and name that hold each."""
    places = (executables, "cache"), (programs, "_whole")
    old = {place: getattr(*place) for place in places}
    return {place: LRUCache(shelf._build, shelf._size) for place, shelf in old.items()}


@contextlib.contextmanager
def compiling(optimised):
    """A scope with its own level, in new processes too, and the programs of earlier such scopes."""
    jax.numpy.zeros(1)  # XLA reads its flags once, and must not read these
    with pytest.MonkeyPatch.context() as patch:
        flags = os.environ["XLA_FLAGS"].replace(NO_OPTIMISING, "")
        patch.setenv("XLA_FLAGS", flags + NO_OPTIMISING * (not optimised))
        for (module, name), shelf in _SHELVES[optimised].items():
            patch.setattr(module, name, shelf)
        yield
    # Each executable holds hundreds of memory mappings, and a process may have 65,530.
    mappings = Path("/proc/self/maps")
    if not mappings.exists() or mappings.read_bytes().count(b"\n") > 30_000:
        for shelf in (*_SHELVES[0].values(), *_SHELVES[1].values()):
            shelf.clear()
        jax.clear_caches()
        gc.unfreeze()  # What the caches held was frozen, and would never be freed.
        gc.collect()


_SHELVES = [new_shelves(), new_shelves()]
