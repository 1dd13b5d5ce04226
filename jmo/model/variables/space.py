"""A problem's shape: its bounds, kinds of variable and numbers of values."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jmo.arrays.box import Box
from jmo.arrays.conditions import inactive, with_fills
from jmo.arrays.grids import Grid
from jmo.arrays.groups import REACH, GroupedBox, Groups, keys_at, orders_of
from jmo.arrays.spans import batches_by_size, put_columns, span_batches, take_columns
from jmo.errors import JmoError, unknown

# Which variables or objectives: their positions or names, one flag for each, or one flag for all.
Selection = bool | Sequence[int | str] | Sequence[bool] | NDArray[Any]


def real_dtype() -> np.dtype:
    """float64 if JAX's 64-bit mode is on, else float32."""
    return np.dtype(jax.dtypes.canonicalize_dtype(np.float64))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Space:
    """All that an algorithm may know of a problem. Equal spaces share compiled code.

    Algorithms search `box`, which holds the logarithm of each log-scaled variable and the position
    of each choice among its options, and encodes the `groups`. `decode` and `encode` lead to the
    user's units and back.
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    integer: tuple[bool, ...]
    maximize: tuple[bool, ...]
    n_constraints: int
    n_equalities: int
    equality_tolerance: float
    repair: Callable[..., Array] | None = None
    log: tuple[int, ...] = ()
    choices: tuple[tuple[int, tuple[float, ...]], ...] = ()  # a variable and its sorted options
    groups: Groups = dataclasses.field(default=Groups(), repr=False)
    has_input_constraints: bool = dataclasses.field(default=False, repr=False)

    is_traced: ClassVar[bool] = False

    @property
    def n_obj(self) -> int:
        return len(self.maximize)

    @property
    def widths(self) -> tuple[int, int, int]:
        """How many columns f, g and h have."""
        return self.n_obj, self.n_constraints, self.n_equalities

    @property
    def columns(self) -> int:
        """How many numbers describe an evaluated design."""
        return len(self.lower) + sum(self.widths)

    @property
    def signs(self) -> NDArray[np.floating]:
        """A row that turns the user's objectives into minimized ones, and back."""
        return np.where([self.maximize], -1, 1).astype(real_dtype())

    def box(self) -> Box:
        """The box that algorithms search, at the current precision."""
        lower, upper, integer = (
            np.array([part]) for part in (self.lower, self.upper, self.integer)
        )
        for i in self.log:
            lower[0, i], upper[0, i], integer[0, i] = *np.log([lower[0, i], upper[0, i]]), False
        for i, options in self.choices:
            lower[0, i], upper[0, i], integer[0, i] = 0, len(options) - 1, True
        return self._grouped(self._rounded_inwards(*self._encoded(lower, upper, integer, np)))

    def _encoded(self, lower: Any, upper: Any, integer: Any, xp: Any) -> tuple[Any, Any, Any]:
        """The bounds of the columns that stand for something else."""
        if not self.groups:
            return lower, upper, integer
        keys, scaled = self._are("permutations"), self._are("scaled")
        centre, scale = self._offsets_and_factors("scaled", lower.dtype)
        lower, upper = (
            xp.where(scaled, xp.arcsinh(xp.clip((bound - centre) / scale, -REACH, REACH)), bound)
            for bound in (lower, upper)
        )
        if self.groups.bounded_shares:
            least, spare = self._offsets_and_factors("bounded_shares", lower.dtype)
            bounded = self._are("bounded_shares")
            caps = xp.minimum((upper - least) / spare, 1)
            lower, upper = xp.where(bounded, 0, lower), xp.where(bounded, caps, upper)
        if self.groups.stepped:
            counted, lasts = self._are("stepped") & ~self.is_log, np.zeros(lower.shape, lower.dtype)
            lasts[0, [grid.column for grid in self.groups.stepped]] = [
                grid.last for grid in self.groups.stepped
            ]
            lower, upper = xp.where(counted, 0, lower), xp.where(counted, lasts, upper)
            integer = integer | counted
        return xp.where(keys, 0, lower), xp.where(keys, 1, upper), integer & ~keys

    def _offsets_and_factors(self, kind: str, dtype: Any) -> Any:
        return self.groups.offsets_and_factors(len(self.lower), kind).astype(dtype)

    def _grouped(self, box: Box) -> Box:
        return GroupedBox.of(box, self.groups) if self.groups else box

    def _are(self, *kinds: str) -> NDArray[np.bool_]:
        return self.groups.flags(len(self.lower), *kinds)

    def own_box(self) -> Box:
        """The bounds in the user's units, at the current precision."""
        lower, upper, integer = (np.array([part]) for part in self.bounds)
        most = float(np.finfo(real_dtype()).max) / 4
        finite = (np.where(np.isinf(b), np.sign(b) * most, b) for b in (lower, upper))
        return self._rounded_inwards(next(finite), next(finite), integer)

    @property
    def is_encoded(self) -> bool:
        """Whether points of the box differ from designs."""
        return bool(self.log or self.choices or self.groups._replace(simplices=(), unordered=()))

    def _rounded_inwards(self, exact_lower: Any, exact_upper: Any, integer: Any) -> Box:
        with np.errstate(over="ignore", invalid="ignore"):
            lower, upper = exact_lower.astype(real_dtype()), exact_upper.astype(real_dtype())
            free = exact_lower < exact_upper
            lower = np.where(free & (lower < exact_lower), np.nextafter(lower, np.inf), lower)
            upper = np.where(free & (upper > exact_upper), np.nextafter(upper, -np.inf), upper)
            coarse = integer & (np.spacing(np.maximum(abs(lower), abs(upper))) > 1)
            lost = (free & (lower >= upper)) | coarse | ~np.isfinite(upper - lower)
        for i in np.flatnonzero(lost):
            cure = "Use float64, or shift" if lower.dtype == np.float32 else "Shift"
            raise JmoError(
                f"The range of variable {i}, {self.lower[i]!r} to {self.upper[i]!r}, collapses or "
                f"overflows in {lower.dtype}. {cure} and rescale the variable."
            )
        return Box(lower, upper, integer)

    def decode(self, points: Array) -> Array:
        """The designs that these points of the box stand for."""
        if not self.is_encoded:
            return points
        # The barrier makes a point decode to the same bits when it is evaluated and reported.
        x = points = lax.optimization_barrier(points)
        if self.log:
            box, own = self.box(), self.own_box()
            grown = own.clip(jnp.where(own.integer, jnp.round(jnp.exp(x)), jnp.exp(x)))
            grown = jnp.where(
                x <= box.lower, own.lower, jnp.where(x >= box.upper, own.upper, grown)
            )
            x = jnp.where(self.is_log, grown, x)
        for columns, options in self._option_tables():
            positions = take_columns(points, columns).astype(np.int32)
            chosen = jnp.asarray(options, x.dtype)[np.arange(len(columns))[None], positions]
            x = put_columns(x, columns, chosen)
        if self.groups.scaled:
            centre, scale = self._offsets_and_factors("scaled", x.dtype)
            stretched = centre + lax.optimization_barrier(scale * jnp.sinh(points))
            x = jnp.where(self._are("scaled"), self.own_box().clip(stretched), x)
        for batch in span_batches(self.groups.permutations):
            x = batch.put(x, orders_of(points, batch).astype(x.dtype))
        if self.groups.bounded_shares:
            least, spare = self._offsets_and_factors("bounded_shares", x.dtype)
            whole = least + lax.optimization_barrier(spare * points)
            x = jnp.where(self._are("bounded_shares"), self.own_box().clip(whole), x)
        if self.groups.stepped:
            grid = Grid.stacked(self.groups.stepped, x.dtype)
            held = take_columns(x, grid.column)
            positions = jnp.where(self.is_log[:, grid.column], grid.position(held, jnp), held)
            # XLA would multiply by the reciprocal of a divisor that it knows.
            divisors = lax.optimization_barrier(jnp.broadcast_to(grid.denominator, held.shape))
            x = put_columns(x, grid.column, grid._replace(denominator=divisors).value(positions))
        return with_fills(self.groups.conditions, x)

    def _option_tables(self) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """For each batch of choices, their columns and their options. The last option pads."""
        for batch in batches_by_size([len(options) for _, options in self.choices]):
            columns, rows = zip(*(self.choices[i] for i in batch), strict=True)
            width = max(map(len, rows))
            yield np.array(columns), np.array([r + r[-1:] * (width - len(r)) for r in rows])

    def chain_rule(self, derivatives: Array, points: Array, x: Array) -> Array:
        """Turn derivatives by the designs `x` into derivatives by their points in the unit cube."""
        stretch = self.box().width * jnp.where(self.is_log, x, 1)  # dx = x d(log x)
        if self.groups.scaled:
            scale = self._offsets_and_factors("scaled", x.dtype)[1]
            stretch *= jnp.where(self._are("scaled"), scale * jnp.cosh(points), 1)
        if self.groups.bounded_shares:
            stretch *= self._offsets_and_factors("bounded_shares", x.dtype)[1]
        if self.groups.conditions:
            stretch = jnp.where(inactive(self.groups.conditions, x), 0, stretch)
        for batch in span_batches(self.groups.simplices):  # One share grows at the cost of all.
            shape = len(x), -1, batch.count, batch.width
            own = batch.take(derivatives).reshape(shape)
            mean = (own * batch.take(points).reshape(shape)).sum(axis=3, keepdims=True)
            derivatives = batch.put(derivatives, own - mean)
        return derivatives * stretch[:, None]

    def encode(self, x: Array) -> Array:
        """The points of the box that stand for these designs, or for the nearest options."""
        points = jnp.where(self.is_log, jnp.log(x), x) if self.log else x
        for columns, options in self._option_tables():
            distances = take_columns(x, columns)[:, :, None] - jnp.asarray(options[None], x.dtype)
            points = put_columns(points, columns, abs(distances).argmin(axis=2).astype(x.dtype))
        if self.groups.scaled:
            centre, scale = self._offsets_and_factors("scaled", x.dtype)
            points = jnp.where(self._are("scaled"), jnp.arcsinh((x - centre) / scale), points)
        for batch in span_batches(self.groups.permutations):
            # Sorting gives each item's place. It also turns an invalid order into a valid one.
            points = batch.put(points, keys_at(orders_of(x, batch), batch.sizes(len(x)), x.dtype))
        if self.groups.bounded_shares:
            least, spare = self._offsets_and_factors("bounded_shares", x.dtype)
            points = jnp.where(self._are("bounded_shares"), (x - least) / spare, points)
        if self.groups.stepped:
            grid = Grid.stacked(self.groups.stepped, x.dtype)
            logs, positions = (
                take_columns(points, grid.column),
                grid.position(take_columns(x, grid.column), jnp),
            )
            points = put_columns(
                points, grid.column, jnp.where(self.is_log[:, grid.column], logs, positions)
            )
        return points

    def encode_over(self, points: Array, x: Array) -> Array:
        """As `encode`, but an inactive variable keeps its place in `points`."""
        if not self.groups.conditions:
            return self.encode(x)
        return jnp.where(inactive(self.groups.conditions, x), points, self.encode(x))

    @property
    def bounds(self) -> tuple[tuple[float, ...], tuple[float, ...], tuple[bool, ...]]:
        """`lower`, `upper` and `integer`, in the user's units."""
        return self.lower, self.upper, self.integer

    @property
    def is_log(self) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(self.lower)), self.log)[None]

    @property
    def is_continuous(self) -> NDArray[np.bool_]:
        """A row of flags: the variables that can move by any small amount."""
        box = self.box()
        return ~box.integer & ~np.array([self.integer]) & box.free & ~self._are("stepped")

    def _fingerprinted(self) -> dict[str, Any]:
        """The fields in stored runs' keys. Other parts of those keys imply the rest."""
        implied = "groups", "has_input_constraints"
        return {name: part for name, part in vars(self).items() if name not in implied}

    def excess(self, g: Any, h: Any) -> Any:
        """How far each row breaks each constraint: 0 where it holds, NaN where it is NaN."""
        xp = np if isinstance(g, np.ndarray) else jnp
        return xp.maximum(xp.concatenate([g, abs(h) - self.equality_tolerance], axis=1), 0)


class TracedSpace(Space):
    """A space whose bounds are arrays that JAX traces, and so leaves of a pytree."""

    is_traced = True

    @classmethod
    def of(cls, kinds: Space, lower: Any, upper: Any) -> "TracedSpace":
        return cls(**vars(kinds) | {"lower": lower, "upper": upper})

    def _flatten(self) -> tuple[tuple[Any, Any], Space]:
        fixed: dict[str, Any] = vars(self) | {"lower": (), "upper": ()}
        return (self.lower, self.upper), Space(**fixed)

    def own_box(self) -> Box:
        integer = np.array([self.integer])
        lower, upper = (jnp.asarray(b, real_dtype())[None] for b in (self.lower, self.upper))
        lower, upper = (
            jnp.where(integer, jnp.ceil(lower), lower),
            jnp.where(integer, jnp.floor(upper), upper),
        )
        return Box(lower, upper, integer)

    def box(self) -> Box:
        lower, upper, integer = self.own_box()
        lower, upper = (jnp.where(self.is_log, jnp.log(b), b) for b in (lower, upper))
        integer = integer & ~self.is_log
        for i, options in self.choices:
            lower, upper = lower.at[0, i].set(0), upper.at[0, i].set(len(options) - 1)
            integer[0, i] = True
        return self._grouped(Box(*self._encoded(lower, upper, integer, jnp)))

    @property
    def is_valid(self) -> Array:
        """Whether the bounds are finite and in order."""
        width = self.box().width
        return (jnp.isfinite(width) & (width >= 0)).all()


jax.tree_util.register_pytree_node(
    TracedSpace, TracedSpace._flatten, lambda kinds, bounds: TracedSpace.of(kinds, *bounds)
)


def flags(
    name: str, selection: Selection, count: int, noun: str, names: Sequence[str] = ()
) -> NDArray[np.bool_]:
    """A selection as one flag for each of `count` items, which may have `names`."""

    def position(item: Any) -> Any:
        if isinstance(item, str) and item not in names:
            raise unknown(f"{noun} in {name}:", item, names[:50])
        return names.index(item) if isinstance(item, str) else item

    listed = [selection] if isinstance(selection, str) else selection
    chosen = np.asarray(list(map(position, listed)) if isinstance(listed, list | tuple) else listed)
    if chosen.dtype == bool and chosen.shape in ((), (count,)):
        return np.broadcast_to(chosen, count).copy()
    positions = chosen.ravel()
    if chosen.size == 0 or (
        chosen.dtype.kind in "iu"
        and ((positions >= 0) & (positions < count)).all()
        and len(set(positions)) == len(positions)
    ):
        return np.isin(np.arange(count), positions)
    raise JmoError(
        f"{name}={selection!r} does not fit {count} {noun}s. Give True or False for each {noun}, "
        f"or distinct positions from 0 to {count - 1}."
    )
