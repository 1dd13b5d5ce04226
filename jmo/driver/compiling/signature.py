"""What a program is compiled for. Plans that agree in this share it."""

import contextlib
import dataclasses
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.driver.request.plan import jax_scope
from jmo.model.functions.evaluator import Evaluator
from jmo.unstable.device import target


@dataclasses.dataclass(frozen=True)
class Signature:
    """The static parts of an algorithm, a problem and any further functions, and their shapes.

    Executables take the bare leaves, so that a call compares no structures. Those are the rates,
    the bounds, the data, and the arrays that the functions close over.
    """

    structure: Any
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    dtype: np.dtype
    device: Any

    @classmethod
    def of(
        cls, dtype: np.dtype, algorithm: Algorithm, problem: Evaluator, *functions: Any
    ) -> "Signature":
        leaves, structure = jax.tree.flatten((algorithm, problem, *functions))
        shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        return cls(structure, shapes, dtype, target().device)

    def assembled(self, leaves: Any) -> tuple[Any, ...]:
        """The algorithm, the problem and the functions."""
        return tuple(jax.tree.unflatten(self.structure, leaves))

    @property
    def version(self) -> Hashable:
        return self.assembled(self.shapes)[1].version

    def scope(self) -> contextlib.AbstractContextManager[None]:
        return jax_scope(self.dtype)
