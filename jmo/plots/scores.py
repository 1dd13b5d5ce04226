"""Pictures of indicator values: over time, over seeds, and as ranks over problems."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jmo.plots.labels import label_log_axis, wrapped
from jmo.plots.lines import COLOURS, Line, lines_figure
from jmo.plots.panels import panel_grid


def palette(labels: Sequence[str]) -> dict[str, Any]:
    """Colours repeat after eight, so every figure also names what it draws."""
    return {label: COLOURS[i % len(COLOURS)] for i, label in enumerate(labels)}


def _row_height(texts: Sequence[str]) -> float:
    """The height in inches of a row that holds the tallest of the texts."""
    return 0.12 + 0.15 * max(text.count("\n") + 1 for text in texts)


def needs_log_scale(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() > 30 * finite.min())


def quartiles(values: np.ndarray, sign: int) -> np.ndarray:
    """Quartiles over the first axis. NaN counts as the worst, and a quartile on it is NaN."""
    values = np.where(np.isnan(values), sign * np.inf, values)
    with np.errstate(invalid="ignore"):
        found = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    return np.where(np.isfinite(found), found, np.nan)


def convergence_figure(
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]],
    colours: Mapping[str, Any],
    name: str,
    sign: int,
) -> Figure:
    """`curves` holds evaluations, and three rows of quartiles at them."""
    lines = {label: Line(x, mid, (low, high)) for label, (x, (low, mid, high)) in curves.items()}
    wide = needs_log_scale(np.concatenate([band.ravel() for _, band in curves.values()]))
    return lines_figure(lines, colours, name, sign, yscale="log" if wide else "linear")


def target_figure(
    curves: Mapping[str, tuple[np.ndarray, np.ndarray]], colours: Mapping[str, Any]
) -> Figure:
    """`curves` holds evaluations, and the share of targets reached by then."""
    # Nothing is known between a run's first two snapshots, which a log axis would stretch.
    last = max(x[-1] for x, _ in curves.values())
    first = max(min(last / 10, *(x[:2][-1] / 2 for x, _ in curves.values())), 0.5)
    marks = np.geomspace(first, last, 200)  # These space the markers evenly along the axis.
    lines = {}
    for label, (x, share) in curves.items():
        steps = np.union1d(marks, x[x > first])
        lines[label] = Line(steps, np.r_[0, share][np.searchsorted(x, steps, side="right")])
    top = min(1.02, max(0.1, 1.15 * max(line.end for line in lines.values())))
    name, limits = "share of targets reached", (-0.02 * top, top)
    return lines_figure(lines, colours, name, -1, steps=True, xscale="log", ylim=limits)


def box_figure(
    samples: Mapping[str, Mapping[str, np.ndarray]], colours: Mapping[str, Any]
) -> Figure:
    """A panel for each indicator, with a box for each algorithm."""
    texts = {label: wrapped(label, 24) for values in samples.values() for label in values}
    widest = max(len(line) for text in texts.values() for line in text.split("\n"))
    size = 3.2 + 0.07 * widest, 0.9 + _row_height(list(texts.values())) * len(texts)
    figure, panels = panel_grid(len(samples), size)
    for axes, (name, values) in zip(panels, samples.items(), strict=True):
        drawn = axes.boxplot(
            list(values.values()),
            orientation="horizontal",
            widths=0.6,
            patch_artist=True,
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
        )
        for box, label in zip(drawn["boxes"], values, strict=True):
            box.set_facecolor((colours[label], 0.45))
        axes.set_yticks(range(1, len(values) + 1), [texts[label] for label in values], size=9)
        axes.invert_yaxis()
        if needs_log_scale(np.concatenate(list(values.values()))):
            axes.set_xscale("log")
            label_log_axis(axes.xaxis, minor=False)
        else:
            axes.locator_params(axis="x", nbins=4)
        axes.tick_params(axis="x", labelsize=8)
        axes.set_xlabel(wrapped(name))
        axes.grid(axis="x", alpha=0.25)
    return figure


def cliques(ranks: np.ndarray, difference: float) -> list[tuple[int, int]]:
    """The longest stretches of ascending `ranks` whose ends are at most `difference` apart."""
    ends = np.searchsorted(ranks, ranks + difference + 1e-9, side="right") - 1
    return [(i, int(end)) for i, end in enumerate(ends) if end > i and (not i or end > ends[i - 1])]


def critical_difference_figure(
    mean_ranks: Mapping[str, float], difference: float, significant: bool
) -> Figure:
    """Demšar's (2006) diagram. A bar joins algorithms that the test cannot tell apart."""
    labels = sorted(mean_ranks, key=mean_ranks.__getitem__)
    ranks, count = np.array([mean_ranks[label] for label in labels]), len(labels)
    bars = cliques(ranks, difference if significant else math.inf)
    texts = [f"{wrapped(label, 28)} ({mean_ranks[label]:.2f})" for label in labels]
    row = _row_height(texts)  # One unit of the y-axis is this many inches.
    top, half = (0.22 + 0.095 * len(bars)) / row + 0.3, math.ceil(count / 2)
    figure = Figure(
        figsize=(7.6 if count < 12 else 9.5, 0.9 + row * (top + half)), layout="constrained"
    )
    axes = figure.add_subplot()
    margin = 0.06 * (count - 1)
    for i, (text, rank) in enumerate(zip(texts, ranks, strict=True)):
        left = i < half
        depth, edge = top + (i if left else count - 1 - i), 1 - margin if left else count + margin
        axes.plot([rank, rank, edge], [0, depth, depth], color="black", linewidth=0.8)
        beside = edge + (count - 1) * (-0.015 if left else 0.015)
        axes.text(beside, depth, text, ha="right" if left else "left", va="center", size=9)
    for i, (first, last) in enumerate(bars):
        ends = ranks[first] - margin / 5, ranks[last] + margin / 5
        axes.plot(ends, [(0.11 + 0.095 * i) / row] * 2, color=COLOURS[1], linewidth=3.5)
    axes.set(xlim=(1 - margin, count + margin), ylim=(top + half - 0.5, 0), yticks=[])
    axes.set_xticks(range(1, count + 1, math.ceil(count / 20)))
    axes.xaxis.tick_top()
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    axes.spines["top"].set_bounds(1, count)
    found = f"critical difference {difference:.2f}" if significant else "no significant difference"
    axes.set_title(f"mean rank; {found}", size=10)
    return figure
