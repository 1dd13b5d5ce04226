"""The device on which the front doors run: a CPU client of jmo's own, unless JMO_DEVICE names one.

JAX's own CPU client runs each call on a pool with a thread for each core. Batched LAPACK and FFTs
hand their parts to that same pool and wait, so with a seed on every core they wait for ever. jmo's
client runs a call on the caller's thread, and its pool has more threads than calls may run at once.
"""

import functools
import os
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
from jax.stages import Compiled

from jmo.errors import JmoError
from jmo.unstable.interfaces import optional

_making = threading.Lock()


class Target(NamedTuple):
    device: Any
    free_slots: threading.Semaphore  # how many more calls may run at once


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def target() -> Target:
    with _making:
        return _target(os.environ.get("JMO_DEVICE", "").strip().lower() or "cpu")


@functools.cache
def _target(name: str) -> Target:
    cores = available_cores()
    if name == "cpu" and (make := optional("jaxlib.xla_client:make_cpu_client")) is not None:
        try:
            # A client's pool has at least as many threads as it has devices.
            client = make(asynchronous=False, num_devices=cores + 1)
            return Target(client.local_devices()[0], threading.Semaphore(cores))
        except TypeError:  # This JAX takes other arguments.
            pass
    platform, _, number = name.partition(":")
    try:
        device = jax.local_devices(backend=platform)[int(number or 0)]
    except (RuntimeError, ValueError, IndexError) as error:
        raise JmoError(
            f"JAX has no device {name!r} here. Leave JMO_DEVICE unset for the CPU, or name one "
            "such as gpu or gpu:1."
        ) from error
    return Target(device, threading.Semaphore(max(1, cores - 1)))


def on_target() -> Any:
    """A scope in which JAX compiles for the target, and puts new arrays there."""
    return jax.default_device(target().device)


def call(compiled: Compiled, arguments: Sequence[Any], calls_python: bool) -> list[Any]:
    """Run a program to its end. One that calls Python takes no slot, since it may call jmo."""
    if calls_python:
        return list(compiled(*arguments))
    with target().free_slots:
        results = list(compiled(*arguments))
        for result in results[:1]:  # All results of a call are ready together.
            result.block_until_ready()
    return results


class _Fork:
    """Whether this process was forked from one in which XLA had started its threads."""

    parent_had_started = inherited = False

    @classmethod
    def before(cls) -> None:
        started = optional("jax._src.xla_bridge:_backends")
        cls.parent_had_started = bool(started or _target.cache_info().currsize)

    @classmethod
    def in_child(cls) -> None:
        cls.inherited = cls.parent_had_started


def refuse_forked_process() -> None:
    if _Fork.inherited:
        raise JmoError(
            "This process was forked after JAX had started, so JAX's threads are missing and a "
            'run would hang. Start processes with multiprocessing.get_context("spawn"), or use '
            "jmo.minimize_many, which runs seeds and problems on all cores."
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_Fork.before, after_in_child=_Fork.in_child)
