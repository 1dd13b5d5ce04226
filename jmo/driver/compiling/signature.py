"""What a program is compiled for. Plans that agree in this share it."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from jmo.core.algorithm import Algorithm
from jmo.model.functions.evaluator import Evaluator


@dataclasses.dataclass(frozen=True)
class Signature:
    """An algorithm's static parameters, a problem's traced steps, and the shapes of their leaves.

    Executables take the bare leaves, so that a call compares no structures. Those are the rates,
    the data, and the arrays that the problem's functions close over.
    """

    structure: Any
    shapes: tuple[jax.ShapeDtypeStruct, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, algorithm: Algorithm, problem: Evaluator, dtype: np.dtype) -> "Signature":
        leaves, structure = jax.tree.flatten((algorithm, problem))
        shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        return cls(structure, shapes, dtype)

    def assembled(self, leaves: Any) -> tuple[Algorithm, Evaluator]:
        return jax.tree.unflatten(self.structure, leaves)

    @property
    def version(self) -> Hashable:
        return self.assembled(self.shapes)[1].version

    def precision(self) -> Any:
        return jax.enable_x64(self.dtype == np.float64)
