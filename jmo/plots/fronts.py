"""Pictures of fronts: a plane for two objectives, a box for three, parallel axes otherwise."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jmo.errors import JmoError
from jmo.io.writing import atomic_write


class Layer(NamedTuple):
    """Points drawn in one style. Later layers lie on top."""

    label: str
    points: np.ndarray
    colour: str
    size: float = 14
    alpha: float = 1


def true_front_layer(points: np.ndarray) -> Layer:
    return Layer("true front", points, "#222222", 1.5, 0.6)


def plain(text: str) -> str:
    """Text that Matplotlib shows as it is: no mathematics, and not hidden by a leading _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def axis_names(names: Sequence[str], maximize: Sequence[bool]) -> list[str]:
    return [name + " (maximized)" * bool(up) for name, up in zip(names, maximize, strict=True)]


def front_figure(
    layers: Sequence[Layer], names: Sequence[str], title: str, managed: bool = False
) -> Figure:
    """`managed` hands the figure to pyplot, which can show it but keeps it until it is closed."""
    make: Any = Figure
    if managed:
        from matplotlib import pyplot

        make = pyplot.figure
    figure = make(figsize=(6.4, 4.8), layout="constrained")
    axes: Any = figure.add_subplot(projection="3d" if len(names) == 3 else None)
    if len(names) in (2, 3):
        _scatter(axes, layers, names)
    else:
        draw_parallel(axes, layers, names, np.vstack([layer.points for layer in layers]))
    axes.set_title(plain(title))
    legend = figure.legend(loc="outside lower center", ncols=min(4, len(layers)), frameon=False)
    for handle in legend.legend_handles:
        handle.set_alpha(1)
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([20])
    return figure


def _scatter(axes: Any, layers: Sequence[Layer], names: Sequence[str]) -> None:
    for label, points, colour, size, alpha in layers:
        style = {"s": size, "color": colour, "alpha": alpha, "linewidths": 0}
        axes.scatter(*points.T, label=plain(label), rasterized=len(points) > 2000, **style)
    axes.set(**{f"{axis}label": plain(name) for axis, name in zip("xyz", names, strict=False)})
    if len(names) == 3:
        axes.computed_zorder = False
        axes.view_init(elev=25, azim=40)
        axes.set_box_aspect(None, zoom=0.88)
    else:
        axes.grid(alpha=0.25)


def draw_parallel(
    axes: Any, layers: Sequence[Layer], names: Sequence[str], extent: np.ndarray
) -> None:
    """Each axis spans the points `extent`, and has its scale printed at its ends."""
    low, high = extent.min(axis=0), extent.max(axis=0)
    places = np.arange(len(names))
    for label, points, colour, size, alpha in layers:
        heights = (points - low) / np.where(high > low, high - low, 1)
        style: dict[str, Any] = {
            "color": colour,
            "alpha": alpha * (1 if size > 40 else min(0.6, size / 14)),
        }
        if len(names) == 1:
            axes.scatter(0 * heights, heights, label=plain(label), **style)
            continue
        lines = list(np.stack([np.broadcast_to(places, heights.shape), heights], axis=2))
        width = 2.5 if size > 40 else 0.7  # a large point becomes a bold line
        axes.add_collection(LineCollection(lines, linewidths=width, label=plain(label), **style))
    for place in places:
        axes.plot([place, place], [0, 1], color="black", linewidth=0.8)
        axes.text(place, -0.02, f"{low[place]:.3g}", ha="center", va="top", size=8)
        axes.text(place, 1.02, f"{high[place]:.3g}", ha="center", va="bottom", size=8)
    axes.set(xlim=(-0.2, len(names) - 0.8), ylim=(-0.07, 1.07), yticks=[], frame_on=False)
    inches = axes.get_position().width * axes.figure.get_figwidth()
    crowded = len(names) * max(map(len, names)) > 12 * inches
    tilt: dict[str, Any] = {"rotation": 30, "ha": "right"} if crowded else {}
    axes.set_xticks(places, [plain(name) for name in names], **tilt)


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise JmoError(f"{path.name} names no kind of picture. End it with .png, .svg or .pdf.")
    with atomic_write(path) as file:
        figure.savefig(file, format=kind, dpi=150)
