"""Setting each printed figure beside the measured one, by the paper's own tests."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from jmo.reproduce.experiment import EVERY_PROBLEM, Experiment, PublishedTable, label
from jmo.reproduce.placeholders import fill_placeholders
from jmo.reproduce.samples import IndicatorSamples, MissingRuns
from jmo.reproduce.verdicts import (
    ALPHA,
    INCOMPARABLE,
    MISSED,
    Judgement,
    judge_number,
    judge_outcome,
    judge_tally,
)
from jmo.study.analysis import statistics
from jmo.study.analysis.friedman import friedman

UNEXPLAINED = "Cause not found."
QUOTED = "Quoted only: jmo lacks this algorithm."
UNTESTED = "Its reason needs all the runs of {}."
NOT_RUN = "Not run: it needs all the runs of {}."
_OUTCOMES = {1: "better", 0: "similar", -1: "worse"}

Measured = tuple[Any, Judgement]


class Claim(NamedTuple):
    """A row of claims.csv."""

    paper: str
    table: str
    problem: str
    algorithm: str
    indicator: str
    published: Any
    measured: Any
    verdict: str
    reason: str


class _Cell(NamedTuple):
    """A place in a printed table, with the runs that can test it."""

    table: PublishedTable
    problem: str
    column: int
    samples: IndicatorSamples
    problems: list[str]  # A cell covers one problem, unless its row sums up several.

    @property
    def algorithm(self) -> str:
        return self.table.algorithms[self.column]

    @property
    def printed(self) -> Any:
        return self.table.printed[self.problem][self.column]

    def costs(self, algorithm: str, problem: str) -> np.ndarray:
        return self.samples.costs(algorithm, problem, self.table.indicator)

    def means(self, algorithms: list[str]) -> np.ndarray:
        """Mean costs, with a row for each problem and a column for each algorithm."""
        return np.array([[self.costs(a, p).mean() for a in algorithms] for p in self.problems])


def make_claims(experiment: Experiment, samples: IndicatorSamples, note: str = "") -> list[Claim]:
    """A claim for each printed figure. `note` ends the reason of each one that is measured."""
    return [
        _claim(experiment, cell, *figure, note)
        for cell in _cells(experiment, samples)
        for figure in _published_values(cell)
    ]


def _cells(experiment: Experiment, samples: IndicatorSamples) -> Iterator[_Cell]:
    studied = [label(p) for spec in experiment.studies.values() for p in spec["problems"]]
    # A problem that only an ablation or a reason needs does not count among the paper's.
    studied = [p for p in studied if any(p in t.printed for t in experiment.tables)] or studied
    for table in experiment.tables:
        # "all" means the table's other rows or, if they are no problems, all of the experiment's.
        own = [row for row in table.printed if row in studied]
        groups = table.groups | {EVERY_PROBLEM: own or list(dict.fromkeys(studied))}
        for row in table.printed:
            for column in range(len(table.algorithms)):
                yield _Cell(table, row, column, samples, groups.get(row, [row]))


def _published_values(cell: _Cell) -> Iterator[tuple[str, str, Any, Callable[[_Cell], Measured]]]:
    """The algorithm, indicator, printed value and measure of each figure that goes with a cell."""
    table = cell.table
    name, measure = _KINDS[table.kind]
    yield cell.algorithm, name.format(table.indicator), cell.printed, measure
    if table.p_values and not math.isnan(p := table.p_values[cell.problem][cell.column]):
        yield cell.algorithm, f"t-test of {table.indicator}", p, _t_test
    if cell.column == 0:
        for symbol, value in table.statistics.items():
            measure = functools.partial(_friedman_statistic, symbol)
            yield table.baseline, f"Friedman's {symbol} of {table.indicator}", value, measure


def _claim(
    experiment: Experiment,
    cell: _Cell,
    algorithm: str,
    indicator: str,
    published: Any,
    measure: Callable[[_Cell], Measured],
    note: str,
) -> Claim:
    place = cell.table.name, cell.problem, algorithm, indicator
    claim = functools.partial(Claim, experiment.name, *place, published)
    if cell.table.incomparable:
        return claim("", INCOMPARABLE, cell.table.incomparable)

    def cause(verdict: str) -> str:
        known = (r.text for r in experiment.reasons if r.verdict == verdict and r.covers(*place))
        return next(known, UNEXPLAINED if verdict == MISSED else "")

    def filled(text: str) -> str:
        try:
            return fill_placeholders(
                text, cell.samples, (algorithm, cell.problem, cell.table.indicator)
            )
        except MissingRuns as lacking:
            return UNTESTED.format(lacking)

    if algorithm not in experiment.algorithms:
        return claim("", INCOMPARABLE, f"{QUOTED} {cause(INCOMPARABLE)}".strip())
    try:
        measured, (verdict, reason) = measure(cell)
    except MissingRuns as lacking:
        return claim("", INCOMPARABLE, NOT_RUN.format(lacking))
    other = experiment.beside.get(cell.table.indicator)
    beside = f"Mean {other} is {{mean|||{other}}}." if other else ""
    parts = reason, filled(cause(verdict)), filled(beside), note
    return claim(measured, verdict, " ".join(filter(None, parts)))


def _statistic(pick: Callable[[np.ndarray], Any], cell: _Cell) -> Measured:
    """The mean, best or worst value over the seeds."""
    table = cell.table
    costs = cell.costs(cell.algorithm, cell.problem)
    sign = cell.samples.signs[table.indicator]
    value = float(pick(costs)) * sign + 0.0  # Adding 0.0 turns -0.0 into 0.0.
    deviation = table.deviations[cell.problem][cell.column] if table.deviations else math.nan
    return value, judge_number(cell.printed, value, deviation, sign)


def _order(cell: _Cell) -> Measured:
    """Judge run times by rank, since only their order carries over to another machine."""
    ours = cell.means(cell.table.algorithms).mean(axis=0)
    rows = cell.table.printed[cell.problem], ours
    places = (f"place {rankdata(row)[cell.column]:g} of {len(row)}" for row in rows)
    return float(ours[cell.column]), judge_outcome(*places)


def _rank(cell: _Cell) -> Measured:
    """A rank by mean or, in the last row, the sum of the ranks."""
    rank = float(rankdata(cell.means(cell.table.algorithms), axis=1)[:, cell.column].sum())
    if cell.problem == EVERY_PROBLEM:
        return rank, judge_number(cell.printed, rank)
    return rank, judge_outcome(f"rank {cell.printed:g}", f"rank {rank:g}")


def _sign_of_difference(significant: bool, lead: float) -> int:
    """1 if an algorithm is significantly better than the baseline, and -1 if it is worse."""
    return int(np.sign(lead)) if significant else 0


def _against_baseline(cell: _Cell, published: int, measured: int) -> Judgement:
    words = (_OUTCOMES[side] for side in (published, measured))
    return judge_outcome(
        *(f"{word} {'to' if word == 'similar' else 'than'} {cell.table.baseline}" for word in words)
    )


def _welch(cell: _Cell, problem: str) -> tuple[float, int]:
    own, base = (cell.costs(name, problem) for name in (cell.algorithm, cell.table.baseline))
    p = statistics.welch(own, base)
    return p, _sign_of_difference(p < ALPHA, base.mean() - own.mean())


def _t_test(cell: _Cell) -> Measured:
    """Compare the conclusions of the t-tests. The printed means give the paper's direction."""
    table, (p, side) = cell.table, _welch(cell, cell.problem)
    base = table.printed[cell.problem][table.algorithms.index(table.baseline)]
    lead = (base - cell.printed) * cell.samples.signs[table.indicator]
    printed = _sign_of_difference(table.p_values[cell.problem][cell.column] < ALPHA, lead)
    return p, _against_baseline(cell, printed, side)


def _wilcoxon(cell: _Cell) -> Measured:
    """The paper prints 1, 0 or -1 for better than, similar to or worse than the baseline."""
    own, base = (cell.costs(name, cell.problem) for name in (cell.algorithm, cell.table.baseline))
    p, chance = statistics.rank_sum(own, base, exact=False)
    side = _sign_of_difference(p < ALPHA, chance - 0.5)
    return side, _against_baseline(cell, cell.printed, side)


def _tally(cell: _Cell) -> Measured:
    """On how many problems the t-test finds the baseline better, similar and worse: "6/0/2"."""
    sides = [_welch(cell, problem)[1] for problem in cell.problems]
    counts = [sides.count(side) for side in (-1, 0, 1)]
    printed = [int(count) for count in cell.printed.split("/")]
    return "/".join(map(str, counts)), judge_tally(printed, counts)


def _friedman_means(cell: _Cell) -> np.ndarray:
    return cell.means([*cell.table.algorithms, cell.table.baseline])


def _friedman_gap(cell: _Cell) -> Measured:
    """A rank sum less the baseline's, judged by whether it passes the critical difference C."""
    test = friedman(_friedman_means(cell), ALPHA, exact=False)
    gap = float(test.rank_sums[cell.column] - test.rank_sums[-1])
    printed = _sign_of_difference(abs(cell.printed) > cell.table.statistics["C"], -cell.printed)
    return gap, _against_baseline(
        cell, printed, _sign_of_difference(test.differs[cell.column, -1], -gap)
    )


def _friedman_statistic(symbol: str, cell: _Cell) -> Measured:
    means, printed = _friedman_means(cell), cell.table.statistics
    test = friedman(means, ALPHA, exact=False)
    if symbol == "T2":
        found = printed["T2"] > printed["F"], test.significant
        outcomes = ("the algorithms differ" if differ else "no difference" for differ in found)
        return test.statistic, judge_outcome(*outcomes)
    value = {
        "A2": float((rankdata(means, axis=1) ** 2).sum()),
        "B2": float((test.rank_sums**2).sum()) / test.problems,
        "F": test.threshold,
        "C": test.critical_difference,
    }[symbol]
    return value, judge_number(printed[symbol], value)


# For each kind of table: how claims.csv names its indicator, and what measures a cell.
_KINDS: dict[str, tuple[str, Callable[[_Cell], Measured]]] = {
    "mean": ("{}", functools.partial(_statistic, np.mean)),
    "best": ("best {}", functools.partial(_statistic, np.min)),
    "worst": ("worst {}", functools.partial(_statistic, np.max)),
    "order": ("{}", _order),
    "rank": ("rank by {}", _rank),
    "wilcoxon": ("Wilcoxon test of {}", _wilcoxon),
    "tally": ("tally of {}", _tally),
    "friedman": ("gap in rank sums of {}", _friedman_gap),
}
