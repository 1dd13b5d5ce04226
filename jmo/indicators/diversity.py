"""How evenly and how widely a set is spread. These say nothing of how near the front it is."""

import math
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.indicators.distance import nearest
from jmo.indicators.inputs import PointSets, matrix, prepare, require_finite, spans
from jmo.model.variables.space import Selection
from jmo.unstable.tracing import is_tracer


def spread(points: Any, reference: Any, *, normalize: bool = False) -> float:
    """Deb's spread, for two objectives (Deb et al., 2002). 0 is even and reaches both ends.

    It is (E + sum |d - mean(d)|) / (E + sum d). The d are the gaps between consecutive points, and
    E adds the distances from the first and last points to those of the reference.

    Examples:
        >>> from jmo.indicators import spread
        >>> spread([[0, 4], [0, 3], [0, 0]], [[0, 4], [0, 0]])
        0.5
    """
    sets = _untraced_sets("spread", points, reference, normalize)
    if sets.reference.shape[1] != 2:
        raise JmoError("spread takes two objectives. Use generalized_spread for any other number.")
    if not len(sets.points):
        return math.inf
    own, other = (rows[np.lexsort((-rows[:, 1], rows[:, 0]))] for rows in sets[:2])
    ends = np.linalg.norm(own[[0, -1]] - other[[0, -1]], axis=1)
    return _spread_ratio(np.linalg.norm(np.diff(own, axis=0), axis=1), ends.sum())


def generalized_spread(
    points: Any, reference: Any, *, normalize: bool = False, maximize: Selection | None = None
) -> float:
    """The spread for any number of objectives (Zhou et al., 2006).

    The d are each point's distance to the nearest different one. E adds the set's distances from
    the reference points that are worst in each objective.

    Examples:
        >>> import jmo
        >>> even = [[0, 2], [1, 1], [2, 0]]
        >>> round(float(jmo.indicators.generalized_spread(even, even)), 6)
        0.0
    """
    sets = _untraced_sets("generalized_spread", points, reference, normalize, maximize)
    if not len(sets.points):
        return math.inf
    ordered = np.unique(sets.reference, axis=0)  # Sorted, ties do not depend on the rows' order.
    ends = nearest(ordered[ordered.argmax(axis=0)], sets.points)
    distinct, repeats = np.unique(sets.points, axis=0, return_counts=True)
    gaps = (
        _neighbour_distances(distinct, norm=2).repeat(repeats) if len(distinct) > 1 else np.zeros(0)
    )
    return _spread_ratio(gaps, ends.sum())


def spacing(points: Any, reference: Any = None, *, normalize: bool = False) -> float:
    """The standard deviation of the Manhattan distances to nearest neighbours (Schott, 1995).

    Only `normalize` needs the reference. Fewer than two points score infinity, the worst.

    Examples:
        >>> from jmo.indicators import spacing
        >>> spacing([[0, 2], [1, 1], [2, 0]])
        0.0
    """
    if reference is not None:
        rows = _untraced_sets("spacing", points, reference, normalize).points
    elif normalize:
        raise JmoError("normalize=True takes its scale from a reference set. Give one.")
    else:
        _refuse_tracers("spacing", points)
        rows = matrix("set", points)
        require_finite("set", rows)
    return float(_neighbour_distances(rows, norm=1).std(ddof=1)) if len(rows) > 1 else math.inf


def maximum_spread(points: Any, reference: Any) -> float:
    """The share of the reference's range that the set spans, as a root mean square. 1 is all.

    Examples:
        >>> from jmo.indicators import maximum_spread
        >>> maximum_spread([[0, 4], [2, 2]], [[0, 4], [4, 0]])
        0.5
    """
    own, other, _ = _untraced_sets("maximum_spread", points, reference, False)
    if not len(own):
        return 0.0
    overlap = np.ptp(own.clip(other.min(axis=0), other.max(axis=0)), axis=0)
    return math.sqrt(((overlap / spans(other)) ** 2).mean())


def _spread_ratio(gaps: np.ndarray, ends: float) -> float:
    total = ends + gaps.sum()
    deviation = abs(gaps - gaps.mean()).sum() if len(gaps) else 0
    # The total is 0 only if the set and the reference front are one and the same point.
    return float((ends + deviation) / total) if total else 0.0


def _neighbour_distances(rows: np.ndarray, norm: int) -> np.ndarray:
    from scipy.spatial import KDTree

    return KDTree(rows).query(rows, k=2, p=norm)[0][:, 1]


def _untraced_sets(
    name: str, points: Any, reference: Any, normalize: bool, maximize: Selection | None = None
) -> PointSets:
    _refuse_tracers(name, points, reference)
    return prepare(points, reference, normalize=normalize, maximize=maximize)


def _refuse_tracers(name: str, *arrays: Any) -> None:
    if any(is_tracer(array) for array in arrays):
        raise JmoError(f"{name} does not work under jit or vmap. Call it outside.")
