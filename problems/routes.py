"""The multi-objective travelling salesman: one tour, and a distance for each objective."""

import os
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.model.variables.kinds import Permutation
from jmo.problems.instances import random_integers
from jmo.problems.tsplib import MOST_CITIES, read_distances

_SIDE = 1000  # Random cities lie in a square with this side.


def tour_lengths(route: Array, distances: Array) -> Array:
    return distances[:, route, jnp.roll(route, -1)].sum(axis=1)


def travelling_salesman(distances: ArrayLike, *, name: str = "tsp") -> Problem:
    """The closed tour of least length under each of several tables of distances.

    Args:
        distances: For each objective, a square table from city to city.

    Examples:
        >>> import numpy as np
        >>> from jmo.problems import travelling_salesman
        >>> square = np.array([[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]])
        >>> travelling_salesman([square, square**2]).evaluate([0, 2, 1, 3]).f
        array([ 6., 10.])
    """
    tables = np.array(distances, float, ndmin=3)
    if tables.ndim != 3 or tables.shape[1] != tables.shape[2] or not np.isfinite(tables).all():
        raise JmoError(
            f"distances must be a square table of finite numbers for each objective. Its shape is "
            f"{tables.shape}."
        )
    return Problem(tour_lengths, variables=Permutation(tables.shape[1]), data=tables, name=name)


def read_tsplib(*paths: str | os.PathLike[str]) -> Problem:
    """A travelling salesman with an objective for each TSPLIB file, of coordinates or a matrix.

    Examples:
        >>> import jmo
        >>> head = "DIMENSION: 3\\nEDGE_WEIGHT_TYPE: EUC_2D\\nNODE_COORD_SECTION\\n"
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "a.tsp")
        >>> _ = path.write_text(head + "1 0 0\\n2 3 0\\n3 0 4\\n")
        >>> jmo.problems.read_tsplib(path, path).evaluate([0, 1, 2]).f.tolist()
        [12.0, 12.0]
        >>> folder.cleanup()
    """
    tables = list(map(read_distances, paths))
    if len({len(table) for table in tables}) != 1:
        counts = ", ".join(str(len(table)) for table in tables) or "no"
        raise JmoError(f"The files have {counts} cities. Give files with the same number each.")
    return travelling_salesman(tables)


def tsp(
    n_var: int | None = None,
    n_obj: int | None = None,
    instance: int | None = None,
    file: str | Sequence[str] | None = None,
) -> Problem:
    """A closed tour of cities that lie elsewhere for each objective; a permutation."""
    if file is not None:
        if (n_var, n_obj, instance) != (None, None, None):
            raise JmoError("TSPLIB files set their own cities. Drop n_var, n_obj and instance.")
        return read_tsplib(*_paths(file))
    cities = whole_number("n_var", 50 if n_var is None else n_var, 3, MOST_CITIES)
    n_obj = whole_number("n_obj", 2 if n_obj is None else n_obj, 1, 10)
    places = random_integers(instance or 0, (n_obj, cities, 2), 0, _SIDE)
    east, north = (axis[:, :, None] - axis[:, None] for axis in np.moveaxis(places, 2, 0))
    return travelling_salesman(np.hypot(east, north))


def _paths(file: Any) -> list[Any]:
    """The command line gives several files as one text, with commas between them."""
    if isinstance(file, list | tuple):
        return list(file)
    return [file] if os.path.exists(file) else [part.strip() for part in str(file).split(",")]
