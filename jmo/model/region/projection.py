"""The shortest step that meets linear inequalities within bounds, in NumPy or in JAX."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np

from jmo.arrays.loops import while_loop

Carry = TypeVar("Carry")
_MOST_ITERATIONS = 200
_FAR = 1e3  # Distances are in units of the variables' ranges.


def loop(
    xp: Any, most: int, goes_on: Callable[[Carry], Any], step: Callable[..., Carry], carry: Carry
) -> Carry:
    """`carry = step(turn, carry)`, while `goes_on(carry)` and at most so many times."""
    if xp is np:
        for turn in range(most):
            if not goes_on(carry):
                break
            carry = step(turn, carry)
        return carry
    return while_loop(
        lambda both: (both[0] < most) & goes_on(both[1]),
        lambda both: (both[0] + 1, step(*both)),
        (jnp.zeros((), np.int32), carry),
    )[1]


def shortest_step(
    xp: Any, values: Any, jacobian: Any, sums: Any, room: tuple[Any, Any], overshoot: float
) -> Any:
    """For each row, the step d within `room` with values + jacobian d <= 0 and sums d = 0.

    `jacobian` is one matrix, or one for each row. The step goes further by the share `overshoot` of
    the largest violation, so that an approximate solution is still inside. The method is FISTA
    (Beck and Teboulle, 2009) on the dual problem, with restarts (O'Donoghue and Candès, 2015).
    """
    lengths = xp.sqrt((jacobian**2).sum(axis=-1, keepdims=True))
    normals = jacobian / xp.where(lengths > 0, lengths, 1)
    lengths = lengths.reshape(-1, values.shape[1])
    gaps = xp.where(lengths > 0, values / xp.where(lengths > 0, lengths, 1), -_FAR)
    gaps = xp.clip(gaps, -_FAR, _FAR)
    worst = gaps.max(axis=1, keepdims=True)
    margin = xp.where(worst > 0, overshoot * worst + np.finfo(values.dtype).eps ** 0.75, 0)
    gaps = gaps + margin
    if len(sums):
        both = xp.concatenate([sums, -sums])
        normals = xp.concatenate(
            [normals, xp.broadcast_to(both, normals.shape[:-2] + both.shape)], -2
        )
        gaps = xp.concatenate([gaps, xp.zeros((len(gaps), len(both)), gaps.dtype)], axis=1)

    def times(matrix: Any, rows: Any) -> Any:
        return rows @ matrix.T if matrix.ndim == 2 else (matrix @ rows[:, :, None])[:, :, 0]

    transposed, sizes = xp.swapaxes(normals, -1, -2), abs(normals)
    # By Gershgorin's theorem, these bound the curvature along each multiplier.
    curvatures = xp.maximum(times(sizes, sizes.sum(axis=-2).reshape(-1, sizes.shape[-1])), 1)

    def step_of(multipliers: Any) -> Any:
        return xp.minimum(xp.maximum(-times(transposed, multipliers), room[0]), room[1])

    def ascend(_: Any, state: tuple[Any, ...]) -> tuple[Any, ...]:
        multipliers, ahead, age, _ = state
        new = xp.maximum(ahead + (gaps + times(normals, step_of(ahead))) / curvatures, 0)
        slope, move = (new - ahead) * curvatures, new - multipliers
        age = xp.where((slope * move).sum(axis=1, keepdims=True) > 0, age + 1, 0)
        return new, new + age / (age + 3) * move, age, (abs(slope) > margin / 4).any()

    zeros = xp.zeros_like(gaps)
    start = zeros, zeros, xp.zeros_like(worst), (worst > 0).any()
    return step_of(loop(xp, _MOST_ITERATIONS, lambda state: state[3], ascend, start)[0])
