"""A layout for grids of panels that measures each text once.

Matplotlib's layout engines work out the ticks and measure their labels about ten times for each
file that is saved. That takes longer than the drawing. A figure that is only saved, and never
resized or zoomed, can have its ticks and labels fixed instead.
"""

from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

# With these settings Matplotlib leaves the titles where `fix_layout` puts them.
LAYOUT_STYLE = {
    "axes.titlelocation": "center",
    "axes.titley": 1.0,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}
_PADDING = 0.06  # Each side of a panel has this many spare inches.
_SMALLEST_SHARE = 0.2  # Panels keep this share of the figure, however long their labels are.


def fix_layout(figure: Figure) -> None:
    """Give all panels one size, as large as their labels allow. `LAYOUT_STYLE` must be in force."""
    figure.set_layout_engine(None)
    renderer = FigureCanvasAgg(figure).get_renderer()
    panels = [_Panel(axes, renderer) for axes in figure.axes]
    specs: list[Any] = [axes.get_subplotspec() for axes in figure.axes]
    rows, columns = specs[0].get_geometry()[:2]
    # Each cell is a column and a row, counted from the bottom left as Matplotlib's pixels are.
    cells = np.array([(spec.colspan.start, rows - 1 - spec.rowspan.start) for spec in specs])
    counts, padding, room = (
        np.array([columns, rows]),
        _PADDING * figure.dpi,
        np.array(figure.bbox.size),
    )
    for heading in figure.texts:
        heading.set_y(1 - padding / figure.bbox.height)
        room[1] -= heading.get_window_extent(renderer).height + padding

    # How far a text sticks out depends on the panel's size, so the two are found in turn.
    size = room / counts
    for _ in range(4):
        margins = [np.zeros((count, 2)) for count in counts]
        for panel, cell in zip(panels, cells, strict=True):
            for margin, index, needed in zip(margins, cell, panel.margins(size), strict=True):
                margin[index] = np.maximum(margin[index], needed + padding)
        free = room - [margin.sum() for margin in margins]
        size = np.maximum(free, _SMALLEST_SHARE * room) / counts
    starts = [
        np.cumsum(margin.sum(axis=1) + length) - margin[:, 1] - length
        for margin, length in zip(margins, size, strict=True)
    ]
    for axes, (column, row) in zip(figure.axes, cells, strict=True):
        box = np.array([(starts[0][column], starts[1][row]), size]) / figure.bbox.size
        axes.set_position(tuple(box.ravel()))


class _Panel:
    """Fixes the ticks and labels of one panel, and notes the room that its texts take."""

    def __init__(self, axes: Any, renderer: Any) -> None:
        self._axes, self._renderer, self._dpi = axes, renderer, axes.figure.dpi
        # Each text has an anchor in fractions of the panel, and a box in pixels from that anchor.
        self._anchors, self._boxes = [np.zeros(2), np.ones(2)], [np.zeros((2, 2))] * 2
        if axes.name == "3d":
            self._leave_room_in_3d()
        else:
            self._fix_axis(axes.xaxis, 0)
            self._fix_axis(axes.yaxis, 1)
        for text in (text for text in axes.texts if text.get_in_layout()):
            anchor = text.get_transform().transform(text.get_position())
            self._note(text, axes.transAxes.inverted().transform(anchor))
        if axes.get_title():
            rise = max(
                b[1, 1] for a, b in zip(self._anchors, self._boxes, strict=True) if a[1] == 1
            )
            axes.title.set_transform(
                self._shifted(0, rise + self._pixels(rcParams["axes.titlepad"]))
            )
            self._note(axes.title, np.array([0.5, 1]))[:, 0] = (
                0  # A title may be wider than its panel.
            )

    def margins(self, size: np.ndarray) -> np.ndarray:
        """The pixels that stick out of a panel of this size: [[left, right], [bottom, top]]."""
        corners = np.array(self._anchors)[:, None] * size + self._boxes
        return np.column_stack([-corners[:, 0].min(axis=0), corners[:, 1].max(axis=0) - size])

    def _note(self, text: Text, anchor: np.ndarray) -> np.ndarray:
        box = text.get_window_extent(self._renderer).get_points()
        self._anchors.append(anchor)
        self._boxes.append(box - self._axes.transAxes.transform(anchor))
        return self._boxes[-1]

    def _pixels(self, points: float) -> float:
        return points * self._dpi / 72

    def _shifted(self, right: float, up: float) -> Any:
        """The panel's coordinates, moved by pixels that scale with a file's resolution."""
        inches = right / self._dpi, up / self._dpi
        return self._axes.transAxes + ScaledTranslation(*inches, self._axes.figure.dpi_scale_trans)

    def _fix_axis(self, axis: Any, along: int) -> None:
        """`along` is 0 for the x-axis and 1 for the y-axis."""
        across, depth = 1 - along, 0.0
        scale, ends = axis.get_transform(), axis.get_view_interval()
        low, high = scale.transform(ends)
        ticks = _fix_ticks(axis, along)
        has_offset = bool(axis.get_major_formatter().get_offset())
        for tick, value in ticks:
            for side, label in enumerate([tick.label1, tick.label2]):
                if label.get_visible() and label.get_text():
                    anchor = np.full(2, float(side))
                    anchor[along] = (scale.transform(np.array([value]))[0] - low) / (high - low)
                    depth = max(depth, -self._note(label, anchor)[0, across])
                    # Matplotlib measures labels that are "in layout" to place the offset text.
                    label.set_in_layout(has_offset)
        if has_offset:
            # A factor such as 1e6 stands below the x-axis's end, and above the y-axis's.
            height = self._pixels(1.2 * axis.offsetText.get_fontsize() + axis.OFFSETTEXTPAD)
            self._anchors.append(np.array([0.5, along]))
            bottom, top = (0, height) if along else (-depth - height, 0)
            self._boxes.append(np.array([[0, bottom], [0, top]]))
            depth = max(depth, -bottom)
        anchor, shift = np.zeros(2), np.zeros(2)
        anchor[along], shift[across] = 0.5, -depth - self._pixels(axis.labelpad)
        axis.set_label_coords(*anchor, transform=self._shifted(*shift))
        if axis.get_label_text():
            self._note(axis.label, anchor)[:, along] = 0  # A label may be longer than its axis.

    def _leave_room_in_3d(self) -> None:
        """Labels in 3D have no place until they are drawn, so their room is estimated."""
        labels = self._axes.get_xlabel(), self._axes.get_ylabel(), self._axes.get_zlabel()
        breaks = max(label.count("\n") for label in labels)
        left, bottom, right = map(self._pixels, (12 + 20 * breaks, 10 + 12 * breaks, 8))
        self._boxes[0] = np.array([[-left, -bottom], [0, 0]])
        self._boxes[1] = np.array([[0, 0], [right, 0]])


def _fix_ticks(axis: Any, along: int) -> list[tuple[Any, float]]:
    """Keep the ticks in view as they are now. Returns those that have labels, with their values."""
    low, high = sorted(axis.get_transform().transform(axis.get_view_interval()))
    slack = 1e-10 * (high - low)
    levels = {
        "major": (axis.get_majorticklocs(), axis.get_major_formatter()),
        "minor": (axis.get_minorticklocs(), axis.get_minor_formatter()),
    }
    labelled = []
    for level, (values, formatter) in levels.items():
        values = np.asarray(values, float)
        scaled = axis.get_transform().transform(values)
        in_view = np.flatnonzero((scaled >= low - slack) & (scaled <= high + slack))
        every_label = formatter.format_ticks(values) if len(in_view) else []
        values, labels = values[in_view], [every_label[i] for i in in_view]
        if level == "minor" and not any(labels):
            axis.set_minor_locator(NullLocator())
            _mark_minor_ticks(axis.axes, along, values)
            continue
        fixed = FixedFormatter(labels)
        fixed.set_offset_string(formatter.get_offset())
        getattr(axis, f"set_{level}_locator")(FixedLocator(values.tolist()))
        getattr(axis, f"set_{level}_formatter")(fixed)
        ticks = getattr(axis, f"get_{level}_ticks")(len(values))
        for tick, value, label in zip(ticks, values, labels, strict=True):
            tick.update_position(value)
            tick.label1.set_text(label)
            tick.label2.set_text(label)
            labelled.append((tick, value))
    return labelled


def _mark_minor_ticks(axes: Any, along: int, values: np.ndarray) -> None:
    """One line of markers stands for a log axis's dozens of ticks, which are five artists each."""
    if not len(values):
        return
    name, zeros = "xy"[along], np.zeros(len(values))
    marks = Line2D(
        *((zeros, values) if along else (values, zeros)),
        transform=axes.get_yaxis_transform() if along else axes.get_xaxis_transform(),
        linestyle="none",
        marker=TICKLEFT if along else TICKDOWN,  # type: ignore[arg-type]
        markersize=rcParams[f"{name}tick.minor.size"],  # type: ignore[index]
        markeredgewidth=rcParams[f"{name}tick.minor.width"],  # type: ignore[index]
        color=rcParams[f"{name}tick.color"],  # type: ignore[index]
        clip_on=False,
    )
    axes.add_artist(marks)
