"""Detecting objectives whose ranges differ so much that one decides a distance indicator."""

from collections.abc import Iterable, Sequence

import numpy as np

from jmo.study.analysis.scoring import Indicator, options_of

# At this ratio, the narrower objective adds half a per cent to a diagonal step along the front.
_RATIO = 10


def in_raw_units(indicators: Iterable[Indicator]) -> list[Indicator]:
    """The indicators that add up unscaled objectives without an explicit `normalize = false`."""
    return [
        indicator
        for indicator in indicators
        if indicator.name != "hypervolume"
        and "normalize" in options_of(indicator.name)
        and "normalize" not in indicator.options
    ]


def imbalance(front: np.ndarray, names: Sequence[str]) -> str:
    """The widest and the narrowest range in words, or nothing if they are comparable."""
    spans = np.ptp(front, axis=0) if len(front) else np.zeros(1)
    widest, narrowest = int(spans.argmax()), int(np.where(spans > 0, spans, np.inf).argmin())
    if not spans[widest] > 0.999 * _RATIO * spans[narrowest]:
        return ""
    return (
        f"{names[widest]} spans {spans[widest]:.3g} and {names[narrowest]} {spans[narrowest]:.3g}"
    )


def scale_warning(labels: Sequence[str], where: str, cure: str) -> str:
    return (
        f"The objectives differ so much in range that the widest all but decides "
        f"{', '.join(labels)}: {where}. To make all count, {cure}."
    )
