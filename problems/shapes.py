"""Front shapes that several families share."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jmo.pareto.weights import weight_vectors
from jmo.problems.elementary import power

Height = Callable[[Any], Any]  # It gives the second objective from the first, in NumPy or JAX.


def concave(x: Any) -> Any:
    return 1 - x**2


def convex(x: Any) -> Any:
    return 1 - power(x, 0.5)


def nested_products(kept: Array, closing: Array) -> Array:
    """(k1 k2 ... kn, k1 ... k(n-1) cn, ..., k1 c2, c1), the pattern of every shape."""
    values, product = [], jnp.ones_like(kept[0])
    for factor, last in zip(kept, closing, strict=True):
        values.append(product * last)
        product *= factor
    return jnp.stack([product, *reversed(values)])


def linear(position: Array) -> Array:
    """A point whose coordinates sum to 1."""
    return nested_products(position, 1 - position)


def spherical(angles: Array) -> Array:
    """A point of the unit sphere."""
    # In float32 cos(pi / 2) is negative, and nothing could dominate a negative objective.
    return nested_products(jnp.maximum(jnp.cos(angles), 0), jnp.sin(angles))


def unit_sphere(points: int, n_obj: int) -> NDArray[np.float64]:
    """Evenly spread weight vectors, projected onto the unit sphere."""
    weights = weight_vectors(points, n_obj)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
