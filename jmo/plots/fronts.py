"""Pictures of fronts: a plane for two objectives, a box for three, parallel axes otherwise."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jmo.files import replacing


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


def front_figure(layers: Sequence[Layer], names: Sequence[str], title: str) -> Figure:
    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    axes: Any = figure.add_subplot(projection="3d" if len(names) == 3 else None)
    if len(names) in (2, 3):
        _scatter(axes, layers, names)
    else:
        _parallel(axes, layers, names)
    axes.set_title(plain(title))
    legend = figure.legend(loc="outside lower center", ncols=min(4, len(layers)), frameon=False)
    for handle in legend.legend_handles:
        handle.set_alpha(1)  # type: ignore[union-attr]
        if hasattr(handle, "set_sizes"):
            handle.set_sizes([20])  # type: ignore[union-attr]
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


def _parallel(axes: Any, layers: Sequence[Layer], names: Sequence[str]) -> None:
    """Each axis has its own scale, printed at its ends."""
    everything = np.vstack([layer.points for layer in layers])
    low, high = everything.min(axis=0), everything.max(axis=0)
    places = np.arange(len(names))
    for label, points, colour, size, alpha in layers:
        heights = (points - low) / np.where(high > low, high - low, 1)
        style: dict[str, Any] = {"color": colour, "alpha": alpha * min(0.6, size / 14)}
        if len(names) == 1:
            axes.scatter(0 * heights, heights, label=plain(label), **style)
            continue
        lines = list(np.stack([np.broadcast_to(places, heights.shape), heights], axis=2))
        axes.add_collection(LineCollection(lines, linewidths=0.7, label=plain(label), **style))
    for place in places:
        axes.plot([place, place], [0, 1], color="black", linewidth=0.8)
        axes.text(place, -0.02, f"{low[place]:.3g}", ha="center", va="top", size=8)
        axes.text(place, 1.02, f"{high[place]:.3g}", ha="center", va="bottom", size=8)
    axes.set(xlim=(-0.2, len(names) - 0.8), ylim=(-0.07, 1.07), yticks=[], frame_on=False)
    axes.set_xticks(places, [plain(name) for name in names])


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:], dpi=150)
