"""TSPLIB's files of coordinates or matrices, and its rules for distances (Reinelt, 1991)."""

import os
import re
from pathlib import Path

import numpy as np

from jmo.errors import JmoError
from jmo.io.text import decode, read_bytes
from jmo.problems.curves import Vector

MOST_CITIES = 5000  # Each objective keeps a table of all pairs.
_MOST_MEGABYTES = 64
_RULES = "EUC_2D", "EUC_3D", "CEIL_2D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "ATT", "GEO"
# Each triangle's cells, and its distance from the diagonal. One triangle's columns list the same
# numbers as the other's rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}


def read_distances(path: str | os.PathLike[str]) -> Vector:
    """The table of distances, rounded as TSPLIB prescribes. City k of the file is row k - 1."""
    path = Path(path)
    text = decode(read_bytes(path, _MOST_MEGABYTES), path, "latin-1").upper()
    keys = dict(re.findall(r"^[ \t]*([A-Z_]++)[ \t]*+:?[ \t]*+(\S+)", text, re.MULTILINE))
    rule, dimension = keys.get("EDGE_WEIGHT_TYPE"), keys.get("DIMENSION")
    section = _section(text, "EDGE_WEIGHT" if rule == "EXPLICIT" else "NODE_COORD")
    if section is None or rule not in (*_RULES, "EXPLICIT"):
        raise JmoError(
            f"{path} needs a NODE_COORD_SECTION and an EDGE_WEIGHT_TYPE among {_RULES}, or an "
            f"EDGE_WEIGHT_SECTION and the type EXPLICIT; its type is {rule}. Correct it, or give "
            "a table of distances to travelling_salesman."
        )
    if rule == "EXPLICIT":
        return _matrix(path, section.split(), dimension, keys.get("EDGE_WEIGHT_FORMAT"))
    rows = [line.split() for line in section.splitlines() if line.strip()]
    with np.errstate(over="ignore", invalid="ignore"):
        table = _distances(_coordinates(path, rows, dimension, 2 + ("3D" in rule)), rule)
    if not np.isfinite(table).all():
        raise JmoError(f"{path} has coordinates so large that distances overflow. Correct them.")
    return table


def _section(text: str, name: str) -> str | None:
    found = re.search(rf"^[ \t]*{name}_SECTION[ \t:]*", text, re.MULTILINE)
    # Some files give keywords after a section.
    end = r"\b(?:EOF|[A-Z_]+_(?:SECTION|TYPE|FORMAT))\b"
    return found and re.split(end, text[found.end() :], maxsplit=1)[0]


def _matrix(path: Path, words: list[str], dimension: str | None, layout: str | None) -> Vector:
    if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
        raise JmoError(
            f"{path} has the EDGE_WEIGHT_FORMAT {layout}. Give one of FULL_MATRIX, "
            f"{', '.join(_TRIANGLES)}."
        )
    n = int(dimension) if dimension and re.fullmatch(r"\d{1,9}", dimension) else 0
    if not 2 <= n <= MOST_CITIES:
        raise JmoError(f"{path} has the DIMENSION {dimension}. Give from 2 to {MOST_CITIES:,}.")
    count = n * n if layout == "FULL_MATRIX" else n * (n - 1) // 2 + n * ("DIAG" in layout)
    if len(words) != count:
        raise JmoError(
            f"{path} has {len(words):,} distances, and {layout} needs {count:,} for {n:,} cities. "
            "Check its DIMENSION and EDGE_WEIGHT_FORMAT, and that the file is whole."
        )
    try:
        values = np.array(words, float)
    except ValueError as error:
        raise JmoError(f"{path} has a distance that is no number ({error}). Correct it.") from None
    if layout == "FULL_MATRIX":
        table = values.reshape(n, n)
    else:
        indices, offset = _TRIANGLES[layout]
        table, (rows, columns) = np.zeros((n, n)), indices(n, offset)
        table[rows, columns] = table[columns, rows] = values
    np.fill_diagonal(table, 0)  # Asymmetric instances put a huge number there.
    if not np.isfinite(table).all():
        raise JmoError(f"{path} has a distance that is not finite. Write a large number for it.")
    return table


def _coordinates(path: Path, rows: list[list[str]], dimension: str | None, axes: int) -> Vector:
    table = np.empty((len(rows), 1 + axes))
    for i, row in enumerate(rows):
        try:
            table[i] = np.reshape(list(map(float, row)), 1 + axes)
        except ValueError:
            table[i] = np.nan
        if not np.isfinite(table[i]).all():
            raise JmoError(
                f"{path} has {' '.join(row)!r:.60} for a city. Give its number and place."
            )
    table = table[np.argsort(table[:, 0])]
    if (dimension or str(len(rows))) != str(len(rows)) or (np.diff(table[:, 0]) != 1).any():
        raise JmoError(
            f"{path} lists {len(rows)} cities, and its DIMENSION is {dimension}. Number each city "
            "once, and check that the file is whole."
        )
    if not 2 <= len(rows) <= MOST_CITIES:
        raise JmoError(f"{path} has {len(rows):,} cities. Give from 2 to {MOST_CITIES:,}.")
    return table[:, 1:]


def _distances(places: Vector, rule: str) -> Vector:
    if rule == "GEO":
        return _geographical_distances(places)
    gaps = [abs(axis[:, None] - axis) for axis in places.T]
    squares = sum(gap**2 for gap in gaps)
    if rule in ("CEIL_2D", "ATT"):
        return np.ceil(np.sqrt(squares / (10 if rule == "ATT" else 1)))
    if rule.startswith("EUC"):
        return np.floor(np.sqrt(squares) + 0.5)
    return np.floor((np.add if rule.startswith("MAN") else np.maximum).reduce(gaps) + 0.5)


def _geographical_distances(places: Vector) -> Vector:
    """TSPLIB's GEO distances, with its constants. Coordinates are degrees and minutes, DDD.MM."""
    degrees = np.trunc(places)
    latitude, longitude = (3.141592 * (degrees + 5 * (places - degrees) / 3) / 180).T
    across, apart = (np.cos(angle[:, None] - angle) for angle in (longitude, latitude))
    cosine = ((1 + across) * apart - (1 - across) * np.cos(latitude[:, None] + latitude)) / 2
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1) * (1 - np.eye(len(places)))
