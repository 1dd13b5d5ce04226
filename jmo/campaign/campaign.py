"""An `Optimizer` whose record is a sheet for people: few columns, and settings of few digits."""

import math
import re
from typing import Any

import numpy as np

from jmo.campaign.campaign_file import CampaignFile
from jmo.driver.front_doors.optimizer import Optimizer
from jmo.driver.trials.headings import SHEET_FACTS
from jmo.driver.trials.record import Record
from jmo.errors import warn
from jmo.io.tables.named_table import MOST_MEGABYTES
from jmo.io.text import read_bytes
from jmo.model.variables.space import Space

_USUAL_BUDGET, _SPARE_BUDGET = 100, 20
_DATE_OR_TIME = re.compile(r"\d+([-/:]\d+){1,2}|\d+\.\d+\.\d*")
_DIGITS = 3  # A setting is rounded to about a thousandth of its range.


class Campaign(Optimizer):
    _WHEN_OVER = "Use --count 0 to see the Pareto front"
    _TO_GO_ON = "raise evaluations in the campaign's file to go on"

    def __init__(self, file: CampaignFile, count: int) -> None:
        """Without a budget of its own, it has one that leaves room for `count` more trials."""
        self._delimiter, data = file.delimiter, b""
        if file.sheet.is_file():
            data = read_bytes(file.sheet, MOST_MEGABYTES)
        else:
            _warn_of_fragile_options(file)
        # These are the files that LibreOffice and Excel keep beside one that they show.
        if any(
            file.sheet.with_name(f.format(file.sheet.name)).exists() for f in (".~lock.{}#", "~${}")
        ):
            warn(f"{file.sheet} seems to be open in a spreadsheet. Close it without saving again.")
        lines = max(data.count(b"\n"), data.count(b"\r"))
        budget = file.evaluations or max(_USUAL_BUDGET, lines + count + _SPARE_BUDGET)
        super().__init__(
            file.problem, file.algorithm, evaluations=budget, seed=file.seed, record=file.sheet
        )

    def heading_of(self, fact: str) -> str:
        return self._trials.headings.of_fact(fact)

    def _record_at(self, path: Any) -> Record:
        return Record(path, self.problem, True, SHEET_FACTS, self._delimiter)

    def _adjust(self, rows: range) -> None:
        x = self._trials.x
        for row in rows:
            short = _rounded(x[row], self.problem.space)
            if not (x == short).all(axis=1).any():
                x[row] = short


def _warn_of_fragile_options(file: CampaignFile) -> None:
    for name, options in file.problem.labels.items():
        for option in filter(_DATE_OR_TIME.fullmatch, options):
            warn(
                f"A spreadsheet may turn the option {option!r} of {name} into a date or a time, "
                f"and jmo then leaves its row out. Begin it with a word, as in '{name} {option}'."
            )
            break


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
