"""Users' names and the numbers on axes, as text that Matplotlib shows without parsing it."""

import re
import textwrap
from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatter, NullFormatter


def literal(text: str) -> str:
    """Text that Matplotlib shows as it is: no mathematics, and not hidden by a leading _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def wrapped(text: str, width: int = 30) -> str:
    """At most three lines. The middle is cut, since long names often differ only at the end."""
    lines = textwrap.wrap(text, width)
    if len(lines) > 3:
        lines = [lines[0], f"{lines[1][: width - 3]}...", text[-width:].lstrip()]
    return literal("\n".join(lines))


def axis_names(names: Sequence[str], maximize: Sequence[bool]) -> list[str]:
    return [name + " (maximized)" * bool(up) for name, up in zip(names, maximize, strict=True)]


class _PlainLogFormatter(LogFormatter):
    """Writes 0.01 or 1e-5. Matplotlib's powers of ten need its slow parser of mathematics."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not super().__call__(x, pos):
            return ""
        if 1e-3 <= x < 1e5:
            return f"{x:,g}"
        return self.fix_minus(re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{x:e}"))


def label_log_axis(axis: Axis, minor: bool = True) -> None:
    """With `minor`, an axis that spans few powers of ten also has labels between them."""
    axis.set_major_formatter(_PlainLogFormatter())
    axis.set_minor_formatter(_PlainLogFormatter() if minor else NullFormatter())
