"""Saving figures: the style that they share, and one layout for all of a figure's files."""

import contextlib
import io
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, fontManager

from jmo.errors import JmoError
from jmo.io.writing import atomic_write
from jmo.plots.layout import LAYOUT_STYLE, fix_layout

DOTS_PER_INCH = 150
# Publishers refuse Type 3 fonts, and TeX would read labels as commands.
_SETTINGS = {"pdf.fonttype": 42, "text.usetex": False, "figure.dpi": DOTS_PER_INCH, **LAYOUT_STYLE}


class Style(NamedTuple):
    """All that another process needs in order to draw a figure exactly as this one would."""

    settings: dict[str, Any]
    fonts: list[FontEntry]

    @classmethod
    def current(cls, scratch: Path | None) -> "Style":
        """The user's Matplotlib settings and fonts. A small font goes in the folder `scratch`."""
        from jmo.plots.fonts import subset_family  # A single picture need not import fontTools.

        keys = (key for key in matplotlib.rcParams if not key.startswith("backend"))
        settings: dict[str, Any] = {key: matplotlib.rcParams[key] for key in keys}
        small = subset_family(scratch) if scratch else []
        # Matplotlib takes a character that the small font lacks from the next family in the list.
        settings["font.family"] = [entry.name for entry in small[:1]] + settings["font.family"]
        return cls(settings | _SETTINGS, [*fontManager.ttflist, *small])

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        fonts, fontManager.ttflist = fontManager.ttflist, self.fonts
        try:
            with matplotlib.rc_context(self.settings):  # type: ignore[arg-type]
                yield
        finally:
            fontManager.ttflist = fonts


def draw_and_save(draw: Callable[[], Figure], paths: Sequence[Path]) -> float:
    """Save a grid of panels as PNG or PDF files, under a `Style`. Returns its width in inches."""
    figure = draw()
    fix_layout(figure)
    for path in paths:
        with atomic_write(path) as file:
            _WRITERS[path.suffix](figure, file)
    return float(figure.get_figwidth())


def _write_pdf(figure: Figure, file: IO[bytes]) -> None:
    figure.savefig(file, format="pdf", dpi=300, metadata={"CreationDate": None})


def _write_png(figure: Figure, file: IO[bytes]) -> None:
    """Pillow tries each PNG filter on each row, which is slow and makes a chart no smaller."""
    pixels = io.BytesIO()
    figure.savefig(pixels, format="rgba", dpi=figure.dpi)
    height, width, _ = np.shape(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
    rows = np.frombuffer(pixels.getbuffer(), np.uint8).reshape(height, 4 * width)
    rows = np.pad(rows, [(0, 0), (1, 0)])  # Each row starts with its filter, and 0 is none.
    dots_per_metre = round(figure.dpi / 0.0254)
    chunks = {
        b"IHDR": struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # 8 bits each of RGBA
        b"pHYs": struct.pack(">2IB", dots_per_metre, dots_per_metre, 1),
        b"IDAT": zlib.compress(rows.data, 3),
        b"IEND": b"",
    }
    file.write(b"\x89PNG\r\n\x1a\n")
    for tag, data in chunks.items():
        file.write(len(data).to_bytes(4) + tag + data + zlib.crc32(tag + data).to_bytes(4))


_WRITERS = {".pdf": _write_pdf, ".png": _write_png}


def save(figure: Figure, path: Path) -> None:
    """Save a figure that the user may go on to change, so its layout and style are left alone."""
    extension = path.suffix[1:].lower()
    if extension not in figure.canvas.get_supported_filetypes():
        raise JmoError(f"{path.name} names no kind of picture. End it with .png, .svg or .pdf.")
    with atomic_write(path) as file:
        figure.savefig(file, format=extension, dpi=DOTS_PER_INCH)
