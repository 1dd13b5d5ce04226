"""A user's input constraints: how the function is called, and the region that it allows now."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jmo.errors import JmoError
from jmo.fingerprints.code import code_fingerprint
from jmo.model.functions.data import for_user, snapshot
from jmo.model.functions.input_values import ROLE, block_values, row_values, side_by_side
from jmo.model.functions.jax_functions import Function, accepts, require_arguments, require_function
from jmo.model.functions.unread_choices import refuse_comparison_with_options
from jmo.model.region.exploring import NothingAllowed, explored, typical_sizes
from jmo.model.region.moving import Mover, Region, is_allowed
from jmo.model.region.on_host import (
    PythonConstraints,
    designs_of,
    host_mover,
    in_blocks,
    random_points,
    scope,
    with_width,
)
from jmo.model.tracing import trace_repeatable, why_untraceable
from jmo.model.variables.layout import Layout
from jmo.model.variables.space import Space, real_dtype
from jmo.unstable.traced_function import TracedFunction
from jmo.unstable.tracing import has_tracers, outside_any_trace

MOST_VARIABLES = 2000
_KEPT_REGIONS = 16
_ROUNDING = 1e-6  # By this share of its typical size, a given design may exceed a constraint.


@dataclasses.dataclass(frozen=True)
class InputConstraints:
    function: Function
    layout: Layout  # It gives a design as the problem's other functions get it.
    takes_data: bool
    vectorized: bool
    is_compiled: bool  # whether JAX runs it, and not Python
    cache: list[tuple[Space, Region]] = dataclasses.field(default_factory=list, compare=False)

    @classmethod
    def of(
        cls,
        function: Function,
        layout: Layout,
        space: Space,
        data: Any,
        vectorized: bool,
        in_jax: bool,
    ) -> "InputConstraints":
        """`in_jax` says that the problem is written with JAX, though this function need not be."""
        require_function(ROLE, function)
        space = dataclasses.replace(space, repair=None)
        if len(space.integer) > MOST_VARIABLES:
            raise JmoError(
                f"{ROLE} takes up to {MOST_VARIABLES:,} variables, not {len(space.integer):,}. Use "
                "repair= or constraints=."
            )
        takes_data = data is not None and accepts(function, 2)
        require_arguments(ROLE, function, ["x", "data"][: 1 + takes_data])
        own = cls(
            function, layout.with_positions() if in_jax else layout, takes_data, vectorized, in_jax
        )
        try:
            with jax.enable_x64(True):
                traced = own.traced(space, data)
        except Exception as error:
            if why_untraceable(error) is None:
                raise
            own, traced = dataclasses.replace(own, is_compiled=False), None
        if own._is_abstract(space, data, traced):
            raise JmoError(
                f"A problem with {ROLE} must be made outside jit and vmap, since jmo looks for the "
                "allowed designs at once. Pass the problem in, and use with_data there."
            )
        if in_jax and not vectorized and any(slot.options for slot in layout.slots):
            x = designs_of(space, random_points(space, 0)[:8])
            with scope(np.float64):
                refuse_comparison_with_options(lambda design: own._call(design, data), layout, x)
        own._region_now(space, data)
        return own

    def traced(self, space: Space, data: Any) -> TracedFunction | None:
        """The function of one row, the data and a key, as it is now. None if Python runs it."""

        def values(x: Array, data: Any, key: None) -> Array:
            rows = x[None] if self.vectorized else x
            returned = self._call(self.layout.traced(rows), for_user(data))
            return row_values(returned, jnp).astype(x.dtype)

        if not self.is_compiled:
            return None
        x = jax.ShapeDtypeStruct((len(space.integer),), real_dtype())
        return trace_repeatable(ROLE, values, x, snapshot(data), None)

    def region(self, space: Space, data: Any) -> Region:
        """At the current precision. For numbers that JAX traces, it is that of the first ones."""
        dtype = real_dtype()
        is_abstract = self._is_abstract(space, data, self.traced(space, data))
        region = self.cache[0][1] if is_abstract else self._region_now(space, data)
        with np.errstate(over="ignore"):
            region = jax.tree.map(lambda part: part.astype(dtype), region)
        if is_abstract or dtype == np.float64:
            return region
        mover = self.mover(space, data, dtype)
        points, values = mover.measure_all(mover.legal(region.allowed, 0.5))
        if not (kept := is_allowed(values)[:, 0]).any():
            raise JmoError(f"The region that {ROLE} allows is too thin for float32. Use float64.")
        return region._replace(allowed=np.resize(points[kept], points.shape))

    def mover(self, space: Space, data: Any, dtype: Any, width: int = 0) -> Mover:
        """One that works in NumPy. Its values have `width` columns, or as many as at first."""
        with scope(dtype):
            values_of = self._on_host(space, data)
        return host_mover(dataclasses.replace(space, repair=None), values_of, dtype, width)

    def in_python(self, space: Space, data: Any, region: Any) -> PythonConstraints | None:
        """What applies them in a run with this region, unless compiled code does."""
        if self.is_compiled:
            return None
        mover = self.mover(space, data, region.values.dtype, region.values.shape[1])
        return PythonConstraints(mover, region)

    def broken(self, space: Space, data: Any, x: Any) -> Any:
        """For each of these designs, whether it breaks a constraint by more than rounding."""
        if not len(x):
            return np.zeros(0, bool)
        with scope(np.float64):
            if self._is_abstract(space, data, self.traced(space, data)):
                return np.zeros(len(x), bool)
            values_of = self._on_host(space, data)
        sizes = typical_sizes(self.cache[0][1].values)
        values = with_width(values_of(np.asarray(x, float)), len(sizes), np.float64)
        return ~is_allowed(values - _ROUNDING * sizes)[:, 0]

    def fingerprint(self, space: Space, data: Any) -> str:
        with jax.enable_x64(True):
            traced = self.traced(space, data)
        is_proof = traced is not None and traced.is_transparent
        return traced.digest() if traced and is_proof else code_fingerprint(self.function)

    def _fingerprinted(self) -> dict[str, Any]:
        return {"function": self.function}

    def _call(self, design: Any, data: Any) -> Any:
        return self.function(design, data) if self.takes_data else self.function(design)

    def _is_abstract(self, space: Space, data: Any, traced: TracedFunction | None) -> bool:
        return space.is_traced or has_tracers([traced, self.takes_data and _leaves_of(data)])

    def _on_host(self, space: Space, data: Any) -> Callable[[Any], Any]:
        """A function from a block of designs to their values."""
        if (traced := self.traced(space, data)) is not None:
            # The trace reads none of the data unless the function takes it.
            given = jax.tree.map(_concrete, snapshot(data))
            compiled = functools.partial(_compiled(jax.tree.structure(traced)), traced, given)
            return functools.partial(in_blocks, compiled)

        def call(design: Any) -> Any:
            try:
                return self._call(design, data)
            except Exception as error:
                inactive = " An inactive variable is None." * bool(self.layout.conditions)
                raise JmoError(
                    f"{ROLE} raised {error!r:.200} for {design!r:.200}. It must give values for "
                    f"every design within the bounds; NaN counts as not allowed.{inactive}"
                ) from error

        def values_of(x: Any) -> Any:
            x = np.array(x, float)
            with jax.enable_x64(True), outside_any_trace(), np.errstate(all="ignore"):
                if self.vectorized:
                    return block_values(call(self.layout.design(x)), len(x))
                return side_by_side(list(map(call, self.layout.batch(x))))

        return values_of

    def _region_now(self, space: Space, data: Any) -> Region:
        """The function may read values that have changed, so a stored region is checked first."""
        space = dataclasses.replace(space, repair=None)
        for region in (region for own, region in reversed(self.cache) if own == space):
            mover = self.mover(space, data, np.float64, region.values.shape[1])
            if _holds(mover, region):
                return region
        mover = self.mover(space, data, np.float64)
        try:
            region = explored(mover, self.is_compiled or self.vectorized)
        except NothingAllowed as error:
            raise self._nothing_allowed(space, *error.args) from None
        if not _holds(mover, region):
            raise JmoError(
                f"{ROLE} gave other values for the same designs. It must depend on the design and "
                "the data alone. A rule that is random or measured belongs in constraints=."
            )
        self.cache[1:] = self.cache[1:][-_KEPT_REGIONS:]
        self.cache.append((space, region))
        return region

    def _nothing_allowed(self, space: Space, point: Any, values: Any) -> JmoError:
        x = designs_of(space, point[None])[0]
        shown = " ".join(repr(self.layout.design(x)).split())
        return JmoError(
            f"No design was found that meets {ROLE}. The closest, {shown:.200}, "
            f"gives {values.tolist()!s:.200}, and each value must be 0 or less. Check the signs "
            "and the bounds. For a sum that must be exact, use Simplex or repair=."
        )


def _leaves_of(data: Any) -> list[Any]:
    try:
        return jax.tree.leaves(data)
    except ValueError:  # A Python problem's data may be a dict whose keys cannot be sorted.
        return []


def _concrete(leaf: Any) -> Any:
    return np.zeros(leaf.shape, leaf.dtype) if has_tracers(leaf) else leaf


def _holds(mover: Mover, region: Region) -> bool:
    values = mover.measure_all(region.probes)[1]
    is_same = np.allclose(values, region.values, 1e-9, 1e-300, equal_nan=True)
    return is_same and bool(is_allowed(mover.measure_all(region.allowed)[1]).all())


@functools.lru_cache(maxsize=32)
def _compiled(structure: Any) -> Callable[..., Array]:
    """A `jit` for each function, so that JAX frees its compiled code when it falls out of here."""
    return jax.jit(lambda traced, data, x: jax.vmap(traced, (0, None, None))(x, data, None))
