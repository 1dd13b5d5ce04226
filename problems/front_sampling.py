"""Spreading any number of points evenly over a true front, with objectives scaled to its range."""

from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jmo.problems.curves import Vector

# A curve maps numbers in [0, 1] to the two objectives of attainable points.
Curve = Callable[[Vector], Any]

SPARSE = 0.3  # A front shorter than this is mostly gaps: an unbroken one is at least 1.4 long.

_SAMPLES = np.linspace(0, 1, 20_001)
_LEAST_GAP = 1e-3
_CLUSTER = 1e-10
_MOST_FARTHEST_PICKS = 20_000


def path_curve(objectives: Callable[[Any], Any], designs: ArrayLike) -> Curve:
    """The curve of the designs on straight lines from each of `designs` to the next."""
    variables = np.array(designs, dtype=float).T
    knots = np.linspace(0, 1, variables.shape[1])
    return lambda t: objectives(np.array([np.interp(t, knots, values) for values in variables]))


def crowded_at_ends(t: Vector, start: float, stop: float) -> Vector:
    """Map [0, 1] onto an interval, most densely at its ends, where a curve may be vertical."""
    return start + (stop - start) * np.sin(np.pi / 2 * t) ** 2


def graph(height: Callable[[Vector], Vector], start: float, stop: float) -> Curve:
    """The curve (x, height(x)) over an interval."""

    def curve(t: Vector) -> tuple[Vector, Vector]:
        x = crowded_at_ends(t, start, stop)
        return x, height(x)

    return curve


def stored_paths(name: str) -> list[Vector]:
    """The optimal designs that scripts/make_fronts.py found, for each piece of a front."""
    text = resources.files("jmo.problems").joinpath("fronts", f"{name}.csv").read_text("utf-8")
    table = np.loadtxt(text.splitlines(), delimiter=",")
    return [table[table[:, 0] == piece, 1:] for piece in np.unique(table[:, 0])]


def allowed_parts(curve: Curve, allowed: Callable[..., Any]) -> Iterator[Curve]:
    """The allowed parts of a curve, each with its exact ends."""
    changes = np.flatnonzero(np.diff(np.r_[False, allowed(*curve(_SAMPLES)), False])).reshape(-1, 2)
    changes = changes[changes[:, 1] - changes[:, 0] > 2]  # Shorter parts only touch a corner.
    inside = _SAMPLES[(changes - np.array([0, 1])).ravel()]
    outside = _SAMPLES[(changes - np.array([1, 0])).ravel().clip(0, len(_SAMPLES) - 1)]
    for _ in range(24):
        middle = (inside + outside) / 2
        holds = allowed(*curve(middle))
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)

    def part(start: float, stop: float) -> Curve:
        return lambda t: curve(start + t * (stop - start))

    return (part(*ends) for ends in inside.reshape(-1, 2))


def sample_curves(curves: Sequence[Curve], points: int, sparse_below: float = 0) -> Vector:
    """Points at equal distances along the non-dominated parts of the curves, with their ends.

    If those parts are shorter in all than `sparse_below`, they get equal shares, or a few short
    arcs would decide IGD alone. A lone point then comes as a cluster just behind it.
    """
    values = np.vstack([np.column_stack(curve(_SAMPLES)) for curve in curves])
    kept = _non_dominated_samples(values)
    steps = np.linalg.norm(np.diff(values[kept], axis=0) / np.ptp(values[kept], axis=0), axis=1)
    joined = _adjacent(kept)
    distance = np.r_[0, np.cumsum(np.where(joined, steps, 0))]
    gaps = np.flatnonzero(~joined & (steps > _LEAST_GAP))
    firsts, lasts = np.r_[0, gaps + 1], np.r_[gaps, len(kept) - 1]

    places = []
    lengths = distance[lasts] - distance[firsts]
    sparse = lengths.sum() < sparse_below
    counts = _equal_counts(len(lengths), points) if sparse else _points_per_piece(lengths, points)
    for first, last, count in zip(firsts, lasts, counts, strict=True):
        targets = np.linspace(distance[first], distance[last], count)
        places.append(np.interp(targets, distance[first : last + 1], np.arange(first, last + 1)))
    chosen = np.linspace(0, counts.sum() - 1, points).round().astype(int)
    place = np.concatenate(places)[chosen]

    before = place.astype(int)
    which, sample = np.divmod(kept[before], len(_SAMPLES))
    onward = np.r_[np.where(joined, np.diff(kept), 0), 0][before]
    t = (sample + onward * (place - before)) / (len(_SAMPLES) - 1)
    front = np.empty((points, 2))
    for index in np.unique(which):
        front[which == index] = np.column_stack(curves[index](t[which == index]))
    if sparse:
        front += _cluster_offsets(lengths, counts)[chosen]
    return front


def _equal_counts(pieces: int, points: int) -> Any:
    return np.diff(np.linspace(0, max(points, pieces), pieces + 1).round()).astype(int)


def _cluster_offsets(lengths: Vector, counts: Any) -> Vector:
    """Offsets that keep the copies of a lone point from dominating each other."""
    return np.vstack(
        [
            np.linspace([0, _CLUSTER], [_CLUSTER, 0], count) * (length < _CLUSTER)
            for length, count in zip(lengths, counts, strict=True)
        ]
    )


def _non_dominated_samples(values: Vector) -> Any:
    """The rows that are safely non-dominated, in order of the first objective."""
    order = np.lexsort(values.T[::-1])
    second = values[order, 1]
    kept = order[second < np.minimum.accumulate(np.r_[np.inf, second[:-1]])]
    kept = kept[~_is_retraced(kept)]
    # Where a curve stops being optimal, its last sample may overshoot: stop one short.
    joined, sample = _adjacent(kept), kept % len(_SAMPLES)
    inner = np.r_[True, joined] & np.r_[joined, True]
    return kept[inner | (sample == 0) | (sample == len(_SAMPLES) - 1)]


def _is_retraced(rows: Any) -> Any:
    """Which of the sorted rows lie within a step of an earlier pass over the same arc.

    Two passes would take turns in the order, and neither would seem to be an unbroken piece.
    """
    places = np.argsort(rows)
    steps = np.sort(np.c_[places[:-1], places[1:]][_adjacent(rows[places])])
    is_retraced = np.zeros(len(rows), bool)
    for first, last in steps[steps[:, 1] - steps[:, 0] > 1]:
        is_retraced[first + 1 : last] |= rows[first + 1 : last] > rows[first]
    return is_retraced


def _adjacent(rows: Any) -> Any:
    """Whether each row and the next are neighbouring samples of one curve."""
    return (abs(np.diff(rows)) == 1) & (np.diff(rows // len(_SAMPLES)) == 0)


def _points_per_piece(lengths: Vector, points: int) -> Any:
    """Give each piece its ends, even if that exceeds `points`, and share the rest by length."""
    ends = np.where(lengths > 0, 2, 1)
    spare = max(points - ends.sum(), 0)
    weights = np.maximum(
        lengths / lengths.sum() * max(points - len(lengths), 1) - 1, 1e-9 * lengths
    )
    return ends + np.diff(np.round(np.r_[0, np.cumsum(weights)] / weights.sum() * spare)).astype(
        int
    )


def candidate_count(points: int) -> int:
    """How many candidates `farthest_point_sample` needs for an even choice."""
    return 2 * points + 18 * min(max(points, 200), _MOST_FARTHEST_PICKS)


def farthest_point_sample(corners: Vector, candidates: Vector, points: int) -> Vector:
    """The corners of a surface, then in turn the candidate farthest from all earlier points."""
    from scipy.spatial import KDTree

    pool = np.vstack([corners, candidates])
    span = np.ptp(pool, axis=0)
    scaled = pool / np.where(span > 0, span, 1)
    tree, distance = KDTree(scaled), np.full(len(pool), np.inf)
    picks: list[int] = []
    for turn in range(min(points, _MOST_FARTHEST_PICKS)):
        pick = turn if turn < len(corners) else int(distance.argmax())
        # A new point can only come nearer to the candidates within the largest distance so far.
        reach = distance[pick] if turn >= len(corners) else np.inf
        near: Any = (
            slice(None) if turn < 50 else np.array(tree.query_ball_point(scaled[pick], reach))
        )
        apart = np.linalg.norm(scaled[near] - scaled[pick], axis=1)
        distance[near] = np.minimum(distance[near], apart)
        picks.append(pick)
    if points == len(picks):
        return pool[picks]
    # Each pick costs a pass over the pool, so a very large request is filled in the pool's order.
    distinct = np.sort(np.unique(pool, axis=0, return_index=True)[1])
    rest = distinct[distance[distinct] > 0]
    return pool[np.r_[picks, rest[np.linspace(0, len(rest) - 1, points - len(picks)).astype(int)]]]
