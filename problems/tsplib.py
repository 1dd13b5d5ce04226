"""TSPLIB's files of coordinates, and its rules for the distances between them (Reinelt, 1991)."""

import os
import re
from pathlib import Path

import numpy as np

from jmo.errors import JmoError
from jmo.io.text import decode, read_bytes
from jmo.problems.curves import Vector

MOST_CITIES = 5000  # Each objective keeps a table of all pairs.
_MOST_MEGABYTES = 4
_RULES = "EUC_2D", "EUC_3D", "CEIL_2D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D", "ATT", "GEO"


def read_distances(path: str | os.PathLike[str]) -> Vector:
    """The table of distances, rounded as TSPLIB prescribes. City k of the file is row k - 1."""
    path = Path(path)
    text = decode(read_bytes(path, _MOST_MEGABYTES), path, "latin-1").upper()
    head, *body = re.split(r"NODE_COORD_SECTION[ \t:]*", text, maxsplit=1)
    keys = dict(re.findall(r"^\s*(\w+)[ \t]*[: \t][ \t]*(\S+)", head, re.MULTILINE))
    rule = keys.get("EDGE_WEIGHT_TYPE")
    if not body or rule not in _RULES:
        raise JmoError(
            f"{path} needs a NODE_COORD_SECTION, and an EDGE_WEIGHT_TYPE among {_RULES}; its "
            f"type is {rule}. Give a table of distances to travelling_salesman."
        )
    section = re.split(r"^\s*(?:EOF|\w+_SECTION)", body[0], maxsplit=1, flags=re.MULTILINE)[0]
    rows = [line.split() for line in section.splitlines() if line.strip()]
    return _distances(_coordinates(path, rows, keys.get("DIMENSION"), 2 + ("3D" in rule)), rule)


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
