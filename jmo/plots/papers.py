"""The kinds of figure that the reproduced papers print, and a table of ratios as a heat map."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from jmo.plots.labels import label_log_axis
from jmo.plots.panels import draw_front, front_grid, panel_grid

_DARKEST_RATIO = 100


class FrontPanel(NamedTuple):
    title: str
    points: np.ndarray
    colour: Any
    reference: np.ndarray
    names: Sequence[str]


class CurvePanel(NamedTuple):
    problem: str
    indicator: str
    curves: Mapping[str, np.ndarray]  # Each algorithm has rows of evaluations and a value.
    logarithmic: bool


def fronts_figure(panels: Sequence[FrontPanel]) -> Figure:
    """Each front over its reference front in grey, on scales of its own."""
    figure, every_axes = front_grid(len(panels), len(panels[0].names))
    for axes, panel in zip(every_axes, panels, strict=True):
        draw_front(axes, *panel)
    return figure


def curves_figure(panels: Sequence[CurvePanel], colours: Mapping[str, Any]) -> Figure:
    figure, every_axes = panel_grid(len(panels), (3.4, 2.6))
    for axes, panel in zip(every_axes, panels, strict=True):
        for algorithm, curve in panel.curves.items():
            axes.plot(*curve.T, color=colours[algorithm], label=algorithm)
        if panel.logarithmic:
            axes.set_yscale("log")
            label_log_axis(axes.yaxis)
        axes.set(xlabel="evaluations", ylabel=panel.indicator)
        axes.set_title(panel.problem, size=10)
        axes.tick_params(labelsize=8)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(alpha=0.25)
    every_axes[0].legend(frameon=False, fontsize=9)
    return figure


def heatmap_figure(
    ratios: np.ndarray, rows: Sequence[str], columns: Sequence[str], title: str
) -> Figure:
    """A cell is white at 1 and below, and darker with each factor above."""
    if len(columns) > len(rows):
        ratios, rows, columns = ratios.T, columns, rows
    size = max(5.2, 1.6 + 0.56 * len(columns)), 1.3 + 0.22 * len(rows)
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    shades = np.clip(ratios, 1, _DARKEST_RATIO)
    axes.imshow(shades, cmap="Oranges", norm=LogNorm(1, _DARKEST_RATIO), aspect="auto")
    for (row, column), value in np.ndenumerate(ratios):
        text = f"{value:.2f}" if value < 10 else f"{value:.0f}" if value < 1e4 else f"{value:.0e}"
        colour = "white" if value > 20 else "black"
        axes.text(
            column, row, text, ha="center", va="center", size=8, color=colour, in_layout=False
        )
    axes.set_xticks(range(len(columns)), columns, size=9, rotation=45, ha="left")
    axes.set_yticks(range(len(rows)), rows, size=9)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    figure.suptitle(title, size=10)
    return figure
