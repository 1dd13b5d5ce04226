"""Drawing an experiment's figures: fronts, convergence curves and heatmaps of summaries."""

import itertools

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from pandas import DataFrame

from jmo.plots.panels import draw_front, front_grid, grid
from jmo.plots.scores import palette
from jmo.reproduce.experiment import FigureSpec
from jmo.study import Results

_DARKEST_RATIO = 100


def draw(picture: FigureSpec, results: Results) -> Figure | None:
    """Draw the figure, or give None if its algorithms have no runs."""
    present = list(dict.fromkeys(results.runs["algorithm"]))
    algorithms = [name for name in picture.algorithms or present if name in present]
    if not algorithms:
        return None
    if picture.curves:
        return _curves(results, algorithms, picture.curves)
    return _fronts(results, algorithms)


def _fronts(results: Results, algorithms: list[str]) -> Figure:
    """The median run by the study's first indicator, over the true front in grey."""
    runs = results.runs[results.runs["algorithm"].isin(algorithms)]
    pairs = runs.groupby(["problem", "algorithm"], sort=False)
    figure, panels = front_grid(len(pairs), len(results.references[results.problems[0]].maximize))
    colours = palette(results.algorithms)
    for axes, ((problem, algorithm), rows) in zip(panels, pairs, strict=True):
        seeds = rows.sort_values(results.indicators[0].label, kind="stable")["seed"].tolist()
        names = results.manifest["problems"][problem]["objective_names"]
        true, title = results.references[problem].front, f"{algorithm} on {problem}"
        if run := results.stored_run(algorithm, problem, seeds[len(seeds) // 2]):
            draw_front(axes, title, run.f, colours[algorithm], true, names)
    return figure


def _curves(results: Results, algorithms: list[str], indicators: list[str]) -> Figure:
    """The median over the seeds at each snapshot, in a panel for each problem and indicator."""
    views = list(itertools.product(results.problems, indicators))
    figure, panels = grid(len(views), (3.4, 2.6))
    colours = palette(results.algorithms)
    for axes, (problem, indicator) in zip(panels, views, strict=True):
        history = results.convergence(indicator, problem)
        for algorithm in algorithms:
            rows = history[history["algorithm"] == algorithm]
            snapshot = rows.groupby("seed").cumcount()
            median = rows.groupby(snapshot)[["evaluations", "value"]].median()
            axes.plot(*median.to_numpy().T, color=colours[algorithm], label=algorithm)
        if history["value"].max() > 30 * history["value"].min() > 0:
            axes.set_yscale("log")
        axes.set(xlabel="evaluations", ylabel=indicator)
        axes.set_title(problem, size=10)
        axes.tick_params(labelsize=8)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(alpha=0.25)
    panels[0].legend(frameon=False, fontsize=9)
    return figure


def heatmap(table: DataFrame, title: str) -> Figure:
    """Draw ratios as cells that are white up to 1, and darken logarithmically above it."""
    table = table.T if table.shape[1] > table.shape[0] else table
    rows, columns = table.shape
    figure = Figure(
        figsize=(max(5.2, 1.6 + 0.56 * columns), 1.3 + 0.22 * rows), layout="constrained"
    )
    axes = figure.add_subplot()
    values = table.to_numpy()
    shades = np.clip(values, 1, _DARKEST_RATIO)
    axes.imshow(shades, cmap="Oranges", norm=LogNorm(1, _DARKEST_RATIO), aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        text = f"{value:.2f}" if value < 10 else f"{value:.0f}" if value < 1e4 else f"{value:.0e}"
        colour = "white" if value > 20 else "black"
        axes.text(column, row, text, ha="center", va="center", size=8, color=colour)
    axes.set_xticks(range(columns), table.columns, size=9, rotation=45, ha="left")
    axes.set_yticks(range(rows), table.index, size=9)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    figure.suptitle(title, size=10)
    return figure
