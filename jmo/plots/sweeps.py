"""A picture of how an indicator depends on an algorithm's parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jmo.plots.labels import label_log_axis, wrapped
from jmo.plots.panels import panel_grid
from jmo.plots.scores import needs_log_scale, quartiles

_MOST_TICKS = 8


def sensitivity_figure(
    settings: Sequence[Mapping[str, Any]],
    samples: Sequence[np.ndarray],
    best: int,
    name: str,
    sign: int,
) -> Figure:
    """A panel for each parameter. Grey lines are the medians at each setting of the others; the
    one through the best setting is drawn with its quartiles. `sign` makes lower values better.
    """
    bands = np.array([quartiles(sample, sign) for sample in samples])
    figure, panels = panel_grid(len(settings[0]), (3.6, 2.9))
    for axes, parameter in zip(panels, settings[0], strict=True):
        values = list(dict.fromkeys(setting[parameter] for setting in settings))
        values = values if any(isinstance(value, str) for value in values) else sorted(values)
        lines: dict[tuple[Any, ...], np.ndarray] = {}
        for setting, band in zip(settings, bands, strict=True):
            line = lines.setdefault(
                _other_values(setting, parameter), np.full((3, len(values)), np.nan)
            )
            line[:, values.index(setting[parameter])] = band
        for line in lines.values():
            axes.plot(line[1], ".-", color="#b5b5b5", linewidth=0.8, markersize=3)
        low, median, high = lines[_other_values(settings[best], parameter)]
        axes.fill_between(range(len(values)), low, high, color="#1f77b4", alpha=0.2, linewidth=0)
        axes.plot(median, "o-", color="#1f77b4", markersize=4)
        axes.plot(values.index(settings[best][parameter]), bands[best, 1], "*", c="#d95f02", ms=12)
        ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
        axes.set_xticks(ticks, [wrapped(_tick_text(values[i]), 12) for i in ticks])
        axes.set(xlabel=wrapped(parameter), ylabel=wrapped(name))
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.25)
        if axes is not panels[0]:
            axes.sharey(panels[0])
    if needs_log_scale(bands):
        panels[0].set_yscale("log")
        label_log_axis(panels[0].yaxis)
    figure.suptitle(f"{'Lower' if sign > 0 else 'Higher'} is better; ★ is the best median", size=10)
    return figure


def _other_values(setting: Mapping[str, Any], parameter: str) -> tuple[Any, ...]:
    return tuple(value for name, value in setting.items() if name != parameter)


def _tick_text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
