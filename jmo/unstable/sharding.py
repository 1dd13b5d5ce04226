"""Running a function on each device of a mesh as it runs on a single one.

On a mesh, JAX's types say how each array is spread, and every loop's carry must agree with them.
jmo's kernels are shown types that say nothing of the kind, and so need no such care.
"""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import NamedSharding, PartitionSpec

from jmo.unstable.derivatives import differentiated_as
from jmo.unstable.interfaces import required
from jmo.unstable.tracing import is_tracer


def on_each_device(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`. Under `vmap`, a batch that is sharded stays so."""
    leaves, structure = jax.tree.flatten(arguments)
    kinds = [jax.typeof(leaf) for leaf in leaves if is_tracer(leaf)]
    meshes = (kind.sharding.mesh for kind in kinds if hasattr(kind, "sharding"))
    if (mesh := next((mesh for mesh in meshes if not mesh.empty), None)) is None:
        return function(*arguments)

    def of_leaves(*given: Any) -> Any:
        return function(*jax.tree.unflatten(structure, given))

    if not mesh.manual_axes:
        return _split_under_vmap(of_leaves, mesh)(*leaves)
    if not (varying := frozenset[Any]().union(*map(_varying_axes, kinds))):
        return function(*arguments)
    # The function exchanges nothing between devices, so its types need not say that they differ.
    retype = _retyping().bind
    alike = (retype(_varying(jnp.asarray(leaf), varying), axes=frozenset()) for leaf in leaves)
    return jax.tree.map(lambda part: retype(part, axes=varying), of_leaves(*alike))


@contextlib.contextmanager
def as_on_one_device(arguments: Any) -> Iterator[Any]:
    """A scope and arguments for tracing a function that will run within `on_each_device`."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        yield arguments
        return

    def plain(leaf: Any) -> Any:
        return _retyping().bind(leaf, axes=frozenset()) if is_tracer(leaf) else leaf

    alike = jax.tree.map(plain, arguments)
    with required("jax._src.config:_check_vma")(False):
        yield alike


@functools.cache
def _retyping() -> Any:
    """The identity, whose result is said to vary over these axes of the mesh."""

    def retyped(kind: Any, axes: frozenset[Any]) -> Any:
        return kind.update(manual_axis_type=kind.manual_axis_type.update(varying=axes))

    def transpose(cotangent: Any, given: Any, axes: frozenset[Any]) -> list[Any]:
        if isinstance(cotangent, ad.Zero):
            return [ad.Zero(given.aval)]
        return [primitive.bind(cotangent, axes=_varying_axes(given.aval))]

    ad, primitive = required("jax.interpreters:ad"), required("jax.extend.core:Primitive")("retype")
    primitive.def_abstract_eval(retyped)
    ad.deflinear2(primitive, transpose)
    required("jax.interpreters.batching:defvectorized")(primitive)
    required("jax.interpreters.mlir:register_lowering")(primitive, lambda _, value, axes: [value])
    return primitive


def _varying_axes(kind: Any) -> frozenset[Any]:
    return frozenset(kind.manual_axis_type.varying)


def _varying(part: Any, axes: frozenset[Any]) -> Any:
    missing = tuple(axes - _varying_axes(jax.typeof(part)))
    return lax.pcast(part, missing, to="varying") if missing else part


def _split_under_vmap(function: Callable[..., Any], mesh: Any) -> Callable[..., Any]:
    def unbatched(*given: Any) -> Any:
        if not mesh.explicit_axes:
            return function(*given)
        with jax.sharding.use_abstract_mesh(mesh):
            return jax.sharding.auto_axes(function, out_sharding=PartitionSpec())(*given)

    def rule(size: int, batched: list[bool], *given: Any) -> tuple[Any, Any]:
        mapped = jax.vmap(function, tuple(0 if flag else None for flag in batched))
        specs = (jax.typeof(part).sharding.spec for part in itertools.compress(given, batched))
        # Types do not say what is sharded over automatic axes. A batch most likely is.
        guess = tuple(mesh.auto_axes) if size % mesh.size == 0 else ()
        if axes := next((spec[0] for spec in specs if spec[0]), guess):
            spread = tuple(PartitionSpec(axes) if flag else PartitionSpec() for flag in batched)
            if mesh.explicit_axes:
                given = jax.sharding.reshard(given, tuple(NamedSharding(mesh, s) for s in spread))
            found = jax.shard_map(
                mapped, mesh=mesh, in_specs=spread, out_specs=PartitionSpec(axes), check_vma=False
            )(*given)
        else:
            found = on_each_device(mapped, *given)
        return found, jax.tree.map(lambda _: True, found)

    split = required("jax.custom_batching:custom_vmap")(unbatched)
    split.def_vmap(rule)
    return differentiated_as(split, unbatched)
