"""Fronts and attainment surfaces of several algorithms, a panel for each, on shared scales."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from jmo.plots.fronts import Layer, draw_parallel
from jmo.plots.labels import wrapped

_GREY = "#9a9a9a"


def panel_grid(count: int, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Any]]:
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


def _label_panel(axes: Any, label: str, names: Sequence[str], limits: np.ndarray) -> None:
    axes.set_title(wrapped(label), size=10)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5 if len(names) == 2 else 3)
    for axis, name, limit in zip("xyz", names, limits, strict=False):
        text, style = wrapped(name), {}
        if len(names) == 3 and max(map(len, names)) > 16:  # The edges of a 3D box are short.
            text = wrapped(name, 22)
            style = {"size": 8, "labelpad": 4 + 5 * text.count("\n")}
        getattr(axes, f"set_{axis}label")(text, **style)
        getattr(axes, f"set_{axis}lim")(limit)


def _subsample(points: np.ndarray, most: int) -> np.ndarray:
    """The points are chosen at random, since a regular stride makes stripes in a lattice."""
    return np.random.default_rng(0).permutation(points)[:most]


def scatter_figure(
    fronts: Mapping[str, np.ndarray],
    colours: Mapping[str, Any],
    reference: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """Draw fronts of two or three objectives, each over the reference front in grey."""
    figure, panels = front_grid(len(fronts), len(names))
    limits = _limits([reference, *fronts.values()])
    for axes, (label, points) in zip(panels, fronts.items(), strict=True):
        draw_front(axes, label, points, colours[label], reference, names, limits)
    return figure


def front_grid(count: int, n_obj: int) -> tuple[Figure, list[Any]]:
    if n_obj == 2:
        return panel_grid(count, (3.0, 2.6))
    figure, panels = panel_grid(count, (3.3, 3.2), projection="3d", computed_zorder=False)
    for axes in panels:
        axes.view_init(elev=25, azim=40)
        axes.set_box_aspect(None, zoom=0.82)
    return figure, panels


def draw_front(
    axes: Any,
    label: str,
    points: np.ndarray,
    colour: Any,
    reference: np.ndarray,
    names: Sequence[str],
    limits: np.ndarray | None = None,
) -> None:
    axes.plot(*_subsample(reference, 1500).T, ".", color=_GREY, markersize=1)
    axes.plot(*points.T, "o", color=colour, markersize=3, markeredgewidth=0)
    _label_panel(axes, label, names, _limits([reference, points]) if limits is None else limits)


def parallel_figure(
    fronts: Mapping[str, np.ndarray],
    colours: Mapping[str, Any],
    reference: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """Draw parallel coordinates. Each axis has its own scale, printed at its ends."""
    extent = np.vstack([reference, *fronts.values()])
    grey, names = Layer("", _subsample(reference, 200), "#d5d5d5"), [name[:40] for name in names]
    digits = max(len(f"{end:.3g}") for end in (*extent.min(axis=0), *extent.max(axis=0)))
    width = min(8, max(3.0, max(0.55, 0.08 * digits) * len(names)))
    overhang = 0.075 * max(max(map(len, names)) - 8, 0)  # Long names are tilted, and need room.
    figure, panels = panel_grid(len(fronts), (width + 0.85 * overhang, 2.6 + 0.5 * overhang))
    for axes, (label, points) in zip(panels, fronts.items(), strict=True):
        draw_parallel(axes, [grey, Layer("", points, colours[label])], names, extent)
        axes.set_title(wrapped(label), size=10)
    return figure


def attainment_surfaces(runs: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The corners of the best, median and worst attainment surfaces of two minimized objectives."""
    import moocore

    sets = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    percents = 100 / len(runs), 50, 100
    rows = moocore.eaf(np.vstack(runs), sets, percentiles=sorted(set(percents)))
    surfaces = [rows[rows[:, 2] == percent, :2] for percent in percents]
    return [surface[np.argsort(surface[:, 0])] for surface in surfaces]


def attainment_figure(
    runs: Mapping[str, Sequence[np.ndarray]],
    colours: Mapping[str, Any],
    signs: np.ndarray,
    names: Sequence[str],
) -> Figure:
    """Draw the median attainment surface, in a band from the best one to the worst."""
    figure, panels = panel_grid(len(runs), (3.0, 2.6))
    surfaces = {
        label: attainment_surfaces([front * signs for front in fronts])
        for label, fronts in runs.items()
    }
    limits = _limits([surface for three in surfaces.values() for surface in three])
    for axes, (label, three) in zip(panels, surfaces.items(), strict=True):
        best, median, worst = (_staircase(surface, limits[:, 1]) * signs for surface in three)
        band = Polygon(np.vstack([best, worst[::-1]]), color=colours[label], alpha=0.3, linewidth=0)
        axes.add_artist(band)  # `fill` would walk through every corner to find limits
        axes.plot(*median.T, color=colours[label], linewidth=1.2)
        _label_panel(axes, label, names, np.sort(limits * signs[:, None]))
    return figure


def _staircase(corners: np.ndarray, edge: np.ndarray) -> np.ndarray:
    across = np.append(np.repeat(corners[:, 0], 2), edge[0])
    return np.column_stack([across, np.append(edge[1], np.repeat(corners[:, 1], 2))])
