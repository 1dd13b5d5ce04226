"""The rule that gives every printed figure its verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

REPRODUCED, BETTER, MISSED, INCOMPARABLE = VERDICTS = (
    "reproduced",
    "better",
    "not reproduced",
    "not comparable",
)
RELATIVE_TOLERANCE = 0.1
DEVIATIONS = 2
ALPHA = 0.05  # Every test has this significance level, as in the papers.


class Judgement(NamedTuple):
    verdict: str
    reason: str


def judge_number(
    published: float, measured: float, deviation: float = math.nan, sign: int = 0
) -> Judgement:
    """Compare two numbers. `sign` is 1 if lower is better, -1 if higher is, and 0 if neither.

    >>> [judge_number(1, value, sign=1).verdict for value in (0.8, 1.05, 1.2)]
    ['better', 'reproduced', 'not reproduced']
    """
    if not math.isfinite(measured):
        return Judgement(MISSED, "Some runs gave no value.")
    gap = measured - published
    if abs(gap) <= RELATIVE_TOLERANCE * abs(published):
        return Judgement(REPRODUCED, f"Within {RELATIVE_TOLERANCE:.0%}.")
    if abs(gap) <= DEVIATIONS * deviation:
        return Judgement(REPRODUCED, f"Within {DEVIATIONS} printed deviations of {deviation:g}.")
    ratio = float(f"{measured / published:.3g}") if published else math.inf
    size = f"{ratio:,g} times the printed figure."
    return Judgement(BETTER if sign * gap < 0 else MISSED, size)


def judge_outcome(published: str, measured: str) -> Judgement:
    """Compare two outcomes in words, such as a test's conclusions or two ranks."""
    if published == measured:
        return Judgement(REPRODUCED, f"In both: {published}.")
    return Judgement(MISSED, f"Printed: {published}. Here: {measured}.")


def judge_tally(published: Sequence[int], measured: Sequence[int]) -> Judgement:
    """Compare counts of wins, ties and losses. Each may be off by a share of the problems."""
    slack = math.ceil(RELATIVE_TOLERANCE * sum(published))
    gap = max(abs(ours - theirs) for ours, theirs in zip(measured, published, strict=True))
    verdict = REPRODUCED if gap <= slack else MISSED
    return Judgement(verdict, f"The counts differ by up to {gap}, where {slack} is allowed.")
