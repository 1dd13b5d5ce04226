"""A line for each algorithm, named at its end, so that no legend has to be matched by colour."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from jmo.plots.labels import label_log_axis, wrapped

# Okabe and Ito's colours stay distinct under colour blindness. Their faint yellow is left out.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255"
_MARKERS = "osD^vPX*"
_LINES_PER_PANEL = 6  # This applies when one panel has too few colours for all the lines.
_LINE_HEIGHT = 0.155  # A line of a label is this many inches high.


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def end(self) -> float:
        """The line's last finite value."""
        finite = self.y[np.isfinite(self.y)]
        return float(finite[-1]) if len(finite) else math.nan


def lines_figure(
    lines: Mapping[str, Line],
    colours: Mapping[str, Any],
    name: str,
    sign: int,
    *,
    steps: bool = False,
    **scales: Any,
) -> Figure:
    """Draw lines over evaluations. `sign` makes lower values better, and `scales` go to the axes.

    Many lines are split among panels, best first, with the others in grey behind them.
    """
    order = sorted(lines, key=lambda label: np.nan_to_num(sign * lines[label].end, nan=np.inf))
    count = 1 if len(lines) <= len(COLOURS) else math.ceil(len(lines) / _LINES_PER_PANEL)
    groups = [part.tolist() for part in np.array_split(np.array(order, object), count)]
    if count > 1 or len({colours[label] for label in lines}) < len(lines):
        colours = {label: COLOURS[i] for group in groups for i, label in enumerate(group)}
    texts = {
        label: wrapped(label, 24) + "\n(no value)" * math.isnan(lines[label].end) for label in lines
    }
    tallest = max(sum(texts[label].count("\n") + 1.3 for label in group) for group in groups)
    inches = max(3.0 if count == 1 else 2.2, _LINE_HEIGHT * tallest)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    size = 7.4 if count == 1 else 11, rows * (inches + 0.75)
    figure = Figure(figsize=size, layout="constrained")
    style: dict[str, Any] = {"drawstyle": "steps-post" if steps else "default"}
    first: Any = None
    for place, group in enumerate(groups, 1):
        axes = figure.add_subplot(rows, columns, place, sharex=first, sharey=first)
        first = first or axes
        for other in (label for label in order if label not in group):
            axes.plot(lines[other].x, lines[other].y, color="#dddddd", linewidth=0.7, **style)
        for i, label in enumerate(group):
            _draw_line(axes, lines[label], colours[label], (i + 0.5) / len(group), style)
        axes.margins(x=0)
        axes.set(xlabel="evaluations", ylabel=wrapped(name, 30), **scales)
        if axes.get_xscale() == "linear":
            axes.locator_params(axis="x", nbins=5)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        else:
            label_log_axis(axes.xaxis, minor=np.ptp(np.log10(axes.get_xlim())) <= 0.7)
        if axes.get_yscale() == "log":
            label_log_axis(axes.yaxis)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    for axes, group in zip(figure.axes, groups, strict=True):
        ends = [(texts[label], lines[label].end, colours[label]) for label in group]
        _label_line_ends(axes, ends, _LINE_HEIGHT / inches)
    return figure


def _draw_line(axes: Any, line: Line, colour: str, phase: float, style: dict[str, str]) -> None:
    if line.band is not None:
        axes.fill_between(line.x, *line.band, color=colour, alpha=0.13, linewidth=0)
    # Staggered markers tell lines apart where they coincide, or are printed in grey.
    marks = sorted({int((turn + phase) / 4 * len(line.x)) for turn in range(4)})
    marker = _MARKERS[COLOURS.index(colour)]
    axes.plot(line.x, line.y, color=colour, marker=marker, markevery=marks, markersize=5, **style)


def _label_line_ends(axes: Any, ends: list[tuple[str, float, str]], line_height: float) -> None:
    """Each name stands as near to its line's end as the other names allow."""
    axes.get_ylim()  # This call settles the limits, which the transform needs.
    to_fraction = axes.transScale + axes.transLimits
    right = axes.get_xlim()[1]
    fractions = np.array([to_fraction.transform((right, value))[1] for _, value, _ in ends])
    order = np.argsort(np.nan_to_num(fractions, nan=2)[::-1], kind="stable")
    order = len(ends) - 1 - order  # Of lines that end alike, the first is named on top.
    heights = np.array([(ends[i][0].count("\n") + 1.3) * line_height for i in order])
    places = spread_out(np.nan_to_num(fractions[order], nan=1), heights)
    for i, place in zip(order, places, strict=True):
        text, _, colour = ends[i]
        free = {"transform": axes.transAxes, "clip_on": False, "color": colour}
        if np.isfinite(fractions[i]):
            axes.plot([1, 1.04], [fractions[i], place], linewidth=0.7, **free)
        axes.plot(1.05, place, marker=_MARKERS[COLOURS.index(colour)], markersize=5, **free)
        axes.text(1.075, place, text, transform=axes.transAxes, va="center", size=9)


def spread_out(wanted: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The centres, within [0, 1] and nearest to the ascending `wanted`, at which none overlap."""
    packed = np.cumsum(heights) - heights / 2
    return packed + _isotonic(wanted - packed).clip(0, max(1 - heights.sum(), 0))


def _isotonic(values: np.ndarray) -> np.ndarray:
    """The nearest ascending sequence. SciPy has this too, but takes long to import."""
    blocks: list[list[float]] = []
    for value in values:
        blocks.append([value])
        while len(blocks) > 1 and np.mean(blocks[-2]) > np.mean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return np.array([np.mean(block) for block in blocks for _ in block])
