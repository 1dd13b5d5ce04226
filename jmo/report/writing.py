"""The two steps of writing a report, between which a study can be loaded and scored."""

import contextlib
from pathlib import Path

from jmo.errors import whole_number
from jmo.plots.pool import FigurePool
from jmo.report.statistics import Statistics
from jmo.study.store.folder import Store
from jmo.unstable.device import available_cores

_FIGURES_PER_PROBLEM = 4


def figure_pool(folder: Path, cores: int | None) -> FigurePool:
    """A pool to suit the study in `folder`. Enter it early, since its workers start slowly."""
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    return FigurePool(_FIGURES_PER_PROBLEM * len(Store(folder).manifest()["problems"]), cores)


def write_report(statistics: Statistics, pool: FigurePool) -> Path:
    from jmo.report.page import Report  # Matplotlib and pandas take a while to import.

    # The pool ends before the lock is released, so that no worker writes without it.
    with Store(statistics.results.folder).writing(), contextlib.closing(pool):
        return Report(statistics, pool).write()
