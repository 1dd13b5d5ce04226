"""Fronts and attainment surfaces of several algorithms, a panel for each, on shared scales."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jmo.plots.fronts import plain

_GREY = "#9a9a9a"


def wrapped(text: str, width: int = 30) -> str:
    return plain(textwrap.fill(text, width, max_lines=3, placeholder="..."))


def grid(count: int, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / (3 if count < 10 and count != 4 else 4))
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(size[0] * columns + 0.4, size[1] * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1, **options) for i in range(count)]


def _limits(sets: Sequence[np.ndarray]) -> np.ndarray:
    """A row of (low, high) for each objective, with a margin."""
    points = np.vstack(sets)
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.05 * np.where(high > low, high - low, np.maximum(abs(high), 1))
    return np.column_stack([low - margin, high + margin])


def _frame(axes: Any, label: str, names: Sequence[str], limits: np.ndarray) -> None:
    axes.set_title(wrapped(label), size=10)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    for axis, name, limit in zip("xyz", names, limits, strict=False):
        axes.set(**{f"{axis}label": wrapped(name), f"{axis}lim": limit})


def _sparse(points: np.ndarray, most: int) -> np.ndarray:
    """Drawn at random, since a regular stride makes stripes in a lattice."""
    return np.random.default_rng(0).permutation(points)[:most]


def scatter_figure(
    fronts: Mapping[str, np.ndarray],
    colours: Mapping[str, Any],
    reference: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """Two or three objectives, over the reference front in grey."""
    solid = len(names) == 3
    options = {"projection": "3d", "computed_zorder": False} if solid else {}
    figure, panels = grid(len(fronts), (3.3, 3.2) if solid else (3.0, 2.6), **options)
    if solid:  # the layout does not see the label of the upright axis
        figure.set_layout_engine("constrained", w_pad=0.2)
    limits = _limits([reference, *fronts.values()])
    for axes, (label, points) in zip(panels, fronts.items(), strict=True):
        axes.plot(*_sparse(reference, 1500).T, ".", color=_GREY, markersize=1)
        axes.plot(*points.T, "o", color=colours[label], markersize=3, markeredgewidth=0)
        _frame(axes, label, names, limits)
        if solid:
            axes.view_init(elev=25, azim=40)
            axes.set_box_aspect(None, zoom=0.82)
    return figure


def parallel_figure(
    fronts: Mapping[str, np.ndarray],
    colours: Mapping[str, Any],
    reference: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """A line for each design. Each axis has its own scale, printed at its ends."""
    figure, panels = grid(len(fronts), (min(8, max(3.0, 0.55 * len(names))), 2.6))
    everything = np.vstack([reference, *fronts.values()])
    low, high, places = everything.min(axis=0), everything.max(axis=0), np.arange(len(names))
    crowded = max(map(len, names)) > 8
    for axes, (label, points) in zip(panels, fronts.items(), strict=True):
        for rows, colour in ((_sparse(reference, 200), "#d5d5d5"), (points, colours[label])):
            heights = (rows - low) / np.where(high > low, high - low, 1)
            lines = np.stack([np.broadcast_to(places, heights.shape), heights], axis=2)
            axes.add_collection(LineCollection(list(lines), color=colour, alpha=0.5, lw=0.6))
        axes.vlines(places, 0, 1, color="black", linewidth=0.8)
        for place in places:
            axes.text(place, -0.02, f"{low[place]:.3g}", ha="center", va="top", size=7)
            axes.text(place, 1.02, f"{high[place]:.3g}", ha="center", va="bottom", size=7)
        axes.set(xlim=(-0.3, len(names) - 0.7), ylim=(-0.08, 1.08), yticks=[], frame_on=False)
        axes.set_xticks(places, [wrapped(n, 16) for n in names], size=9, rotation=30 * crowded)
        axes.set_title(wrapped(label), size=10)
    return figure


def attainment_surfaces(runs: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The corners of what one run, half of the runs and all runs reach. Both are minimized."""
    import moocore

    sets = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    shares = 100 / len(runs), 50, 100
    surfaces = [moocore.eaf(np.vstack(runs), sets, percentiles=[share])[:, :2] for share in shares]
    return [surface[np.argsort(surface[:, 0])] for surface in surfaces]


def attainment_figure(
    runs: Mapping[str, Sequence[np.ndarray]],
    colours: Mapping[str, Any],
    signs: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """The median surface, in a band from the best to the worst."""
    figure, panels = grid(len(runs), (3.0, 2.6))
    surfaces = {
        label: attainment_surfaces([front * signs for front in fronts])
        for label, fronts in runs.items()
    }
    limits = _limits([surface for three in surfaces.values() for surface in three])
    for axes, (label, three) in zip(panels, surfaces.items(), strict=True):
        best, median, worst = (_staircase(surface, limits[:, 1]) * signs for surface in three)
        axes.fill(*np.vstack([best, worst[::-1]]).T, color=colours[label], alpha=0.3, linewidth=0)
        axes.plot(*median.T, color=colours[label], linewidth=1.2)
        _frame(axes, label, names, np.sort(limits * signs[:, None]))
    return figure


def _staircase(corners: np.ndarray, far: np.ndarray) -> np.ndarray:
    across = np.append(np.repeat(corners[:, 0], 2), far[0])
    return np.column_stack([across, np.append(far[1], np.repeat(corners[:, 1], 2))])
