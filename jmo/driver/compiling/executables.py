"""From a function to machine code: out of memory, off the disk, or compiled on another core."""

import functools
import pickle
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
from jax.stages import Compiled, Wrapped

from jmo.driver.compiling import cache_keys, disk_cache
from jmo.driver.compiling.lru_cache import LRUCache
from jmo.driver.compiling.pruning import ArgumentPruning
from jmo.driver.compiling.signature import Signature
from jmo.garbage import collection_paused
from jmo.model.functions.data import shapes_of
from jmo.unstable import device, serialization
from jmo.unstable.compiler import compile_lowered
from jmo.unstable.jaxprs import inputs_with_effect
from jmo.unstable.tracing import traced_as


class Code(NamedTuple):
    compiled: "Future[Compiled]"  # It may still be compiling or loading.
    calls_python: bool = False


class Executable:
    """Called with a signature's leaves and its own arguments."""

    def __init__(
        self, pruning: ArgumentPruning, code: Code, anew: Callable[[], "Executable"] | None = None
    ) -> None:
        """If `code` comes off the disk, `anew` compiles what takes its place should it not load."""
        self.pruning, self._code, self._anew = pruning, code, anew

    def wait(self) -> Compiled:
        if (anew := self._anew) is not None:
            if self._code.compiled.exception() is not None:
                self._code = anew()._code
            self._anew = None
        return self._code.compiled.result()

    def on_leaves(self, leaves: Sequence[Any]) -> list[Any]:
        made = device.call(self.wait(), self.pruning.needed(leaves), self._code.calls_python)
        return self.pruning.completed(made, leaves)

    def __call__(self, *arguments: Any) -> Any:
        return self.pruning.returned(self.on_leaves(jax.tree.leaves(arguments)))


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    last: Callable[..., Any] | None


class Executables:
    """The executables of one signature."""

    def __init__(self, signature: Signature) -> None:
        self.signature, self._lock = signature, threading.Lock()
        self._built: dict[Hashable, Executable] = {}
        self._program: str | None = ""  # its key on the disk, once that was needed

    def of(
        self, function: Callable[..., Any], *arguments: Any, last: Callable[..., Any] | None = None
    ) -> Executable:
        """`function(algorithm, problem, ..., *arguments)`, which must read no closure.

        It may take one more argument, whose shapes only tracing can tell. `last` then makes such
        an argument from the others. It is not traced if the program is on the disk.
        """
        name = function.__module__, function.__qualname__, shapes_of(arguments)
        with self._lock:
            if name not in self._built:
                self._built[name] = self._made(_Call(function, _shapes(arguments), last), True)
            return self._built[name]

    def _made(self, call: _Call, reads: bool) -> Executable:
        with self.signature.scope(), traced_as(self.signature.version), collection_paused():
            return self._build(call, reads)

    def _build(self, call: _Call, reads: bool) -> Executable:
        folder, key = disk_cache.open_folder(), None
        anew = functools.partial(self._made, call, reads=False)
        if folder is not None:
            if self._program == "":
                self._program = cache_keys.program_key(self.signature)
            key = cache_keys.key_before_tracing(self._program, call.function, call.arguments)
        if folder is not None and key and reads and (found := _load(folder, key)):
            return Executable(*found, anew)
        pruning, compute, needed = self._pruned(call)
        lowered = compute.lower(*needed)
        kept = pruning if key else None  # A user's own classes may change before the next process.
        text = lowered.as_text()
        libraries = serialization.libraries_called(text)
        if not serialization.loads_without_lowering(libraries):
            key = kept = None
        if folder is not None and not key:
            key = cache_keys.key_after_lowering(text, needed, inputs_with_effect(compute, *needed))
            if key and reads and (found := _load(folder, key)):
                return Executable(pruning, found[1], anew)

        def build() -> Compiled:
            compiled = compile_lowered(lowered)
            if folder is not None and key:
                _store(folder, key, (kept, libraries), compiled)
            return compiled

        return Executable(pruning, Code(_on_another_core(build), serialization.calls_python(text)))

    def _pruned(self, call: _Call) -> tuple[ArgumentPruning, Wrapped, list[Any]]:
        """The call as a jitted function of the arguments that it needs, and their shapes."""

        def on_leaves(function: Callable[..., Any]) -> Callable[..., Any]:
            def assembling(leaves: Any, *given: Any) -> Any:
                return function(*self.signature.assembled(leaves), *given)

            assembling.__name__ = function.__name__
            return assembling

        arguments = self.signature.shapes, *call.arguments
        if call.last is not None:
            arguments = *arguments, _shapes(jax.eval_shape(on_leaves(call.last), *arguments))
        traced = jax.jit(on_leaves(call.function), inline=True)
        pruning = ArgumentPruning.of(traced, *arguments)
        needed = pruning.needed(jax.tree.leaves(arguments))
        return pruning, jax.jit(pruning.computing(traced, arguments)), needed


def _shapes(arguments: Any) -> Any:
    return jax.tree.map(lambda part: jax.ShapeDtypeStruct(part.shape, part.dtype), arguments)


def _on_another_core(work: Callable[[], Compiled]) -> "Future[Compiled]":
    helper = ThreadPoolExecutor(1, "jmo-compiler")
    try:
        return helper.submit(work)
    finally:
        helper.shutdown(wait=False)


def _load(folder: disk_cache.Folder, key: str) -> tuple[ArgumentPruning, Code] | None:
    if (entry := folder.read(key)) is None:
        return None
    try:
        # An entry is machine code, so unpickling adds no risk. Only its owner can write there.
        pruning, libraries, stored = pickle.loads(entry)
        load = serialization.loader(stored, libraries)
    except Exception:  # Whatever is wrong with the entry, compiling again replaces it.
        return None
    return pruning, Code(_on_another_core(load))


def _store(
    folder: disk_cache.Folder,
    key: str,
    about: tuple[ArgumentPruning | None, set[str]],
    compiled: Compiled,
) -> None:
    try:
        entry = pickle.dumps((*about, serialization.serialized(compiled)))
    except Exception:  # JAX cannot serialize every program, and says so in several ways
        return
    folder.write(key, entry)


cache = LRUCache(Executables, 64)
