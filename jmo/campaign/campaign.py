"""An `Optimizer` whose record is a sheet for people: few columns, and settings of few digits."""

import math
from typing import Any

import numpy as np

from jmo.campaign.campaign_file import CampaignFile
from jmo.driver.front_doors.optimizer import Optimizer
from jmo.driver.trials.record import Record
from jmo.io.tables.named_table import MOST_MEGABYTES
from jmo.io.text import read_bytes
from jmo.model.variables.space import Space

_USUAL_BUDGET, _SPARE_BUDGET = 100, 20
_DIGITS = 3  # A setting is rounded to about a thousandth of its range.


class Campaign(Optimizer):
    def __init__(self, file: CampaignFile, count: int) -> None:
        """Without a budget of its own, it has one that leaves room for `count` more trials."""
        self._delimiter, data = file.delimiter, b""
        if file.sheet.is_file():
            data = read_bytes(file.sheet, MOST_MEGABYTES)
        lines = max(data.count(b"\n"), data.count(b"\r"))
        budget = file.evaluations or max(_USUAL_BUDGET, lines + count + _SPARE_BUDGET)
        super().__init__(
            file.problem, file.algorithm, evaluations=budget, seed=file.seed, record=file.sheet
        )

    def heading_of(self, fact: str) -> str:
        return self._trials.headings.of_fact(fact)

    def _record_at(self, path: Any) -> Record:
        return Record(path, self.problem, True, ("id", "status", "format"), self._delimiter)

    def _adjust(self, rows: range) -> None:
        x = self._trials.x
        for row in rows:
            short = _rounded(x[row], self.problem.space)
            if not (x == short).all(axis=1).any():
                x[row] = short


def _rounded(x: Any, space: Space) -> Any:
    sizes = np.subtract(space.upper, space.lower)
    sizes = np.where(space.is_log.ravel() | ~np.isfinite(sizes), abs(x), sizes)
    places = [_DIGITS - math.floor(math.log10(size) + 0.5) if size else 0 for size in sizes]
    short = np.array([round(a, n) for a, n in zip(x.tolist(), places, strict=True)])
    short = np.where(space.integer, x, np.clip(short, space.lower, space.upper))
    for start, stop in space.groups.simplices:
        largest = start + short[start:stop].argmax()
        short[largest] = round(short[largest] + 1 - short[start:stop].sum(), _DIGITS)
    return short
