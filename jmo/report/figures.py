"""Which figures a study gets, and the data for each. Nothing is drawn here."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from jmo.plots import panels, scores
from jmo.plots.labels import axis_names
from jmo.plots.sweeps import sensitivity_figure
from jmo.report.snapshots import curve_scorer
from jmo.report.statistics import Statistics
from jmo.report.tables import direction
from jmo.report.wording import counted, joined
from jmo.study.analysis import targets
from jmo.study.analysis.results import Results
from jmo.study.analysis.scoring import SECONDS, Indicator
from jmo.study.analysis.statistics import best_median
from jmo.study.specification.grid import Members
from jmo.study.store.folder import Run

_MOST_RUNS = targets.MOST_REPORTED_RUNS
_MOST_LINES = 48
_MOST_MONITOR_FIGURES = 12  # for each problem


class Drawing(NamedTuple):
    kind: str
    caption: str
    draw: Callable[[], Figure]  # It holds only plain data, so another process can call it.


class _RunData(NamedTuple):
    """What a problem's figures need from the stored runs, by algorithm."""

    median_fronts: dict[str, np.ndarray]
    first_fronts: dict[str, list[np.ndarray]]
    curves: dict[str, tuple[np.ndarray, np.ndarray]]
    monitored: dict[str, dict[str, tuple[np.ndarray, np.ndarray]]]  # by measurement first


def rank_drawing(statistics: Statistics, indicator: Indicator) -> Drawing:
    test = statistics.friedman[indicator.label]
    ranks = dict(zip(statistics.ranks[indicator.label], test.mean_ranks, strict=True))
    difference = test.decisive_gap / test.problems
    draw = partial(scores.critical_difference_figure, ranks, difference, test.significant)
    caption = f"Mean ranks by {indicator.label}. A bar joins those that the test cannot tell apart."
    return Drawing("ranks", caption, draw)


def target_drawing(results: Results, reached: DataFrame) -> Drawing:
    groups = reached.groupby("algorithm", sort=False)
    curves = {
        name: (own["evaluations"].to_numpy(), own["share"].to_numpy()) for name, own in groups
    }
    best = sorted(curves, key=lambda name: -curves[name][1][-1])[:_MOST_LINES]
    colours = scores.palette(results.algorithms)
    draw = partial(scores.target_figure, {name: curves[name] for name in best}, colours)
    problems = reached.attrs["problems"]
    caption = (
        f"The share of targets reached by each snapshot, over {counted(len(problems), 'problem')}; "
        f"higher is better. A run has {len(targets.TARGETS)} targets: to come within 1, ..., "
        "0.00001 of the reference front's hypervolume, with that front scaled to the unit box."
    )
    if any(not targets.uses_volume(results.references[problem]) for problem in problems):
        caption += " IGD+ stands in for that on problems where hypervolume is slow or empty."
    if len(best) < len(curves):
        caption += f" The best {len(best)} of {len(curves)} algorithms are shown."
    left = [a for a in results.algorithms if a not in curves]
    if left := left + [problem for problem in results.problems if problem not in problems]:
        caption += f" Left out, for lack of runs or of counted evaluations: {joined(left)}."
    return Drawing("targets", caption, draw)


def problem_drawings(results: Results, problem: str, tally: targets.Tally) -> Iterator[Drawing]:
    """The problem's runs are also added to `tally`, so that they are read only once."""
    runs = results.runs[(results.runs["problem"] == problem) & results.runs["feasible"]]
    colours, reference = scores.palette(results.algorithms), results.references[problem]
    objectives = results.manifest["problems"][problem]["objective_names"]
    names = axis_names(objectives, reference.maximize)
    valued = [i for i in results.indicators if np.isfinite(runs[i.label].to_numpy(float)).any()]
    main = next((i for i in valued if i.name != SECONDS and "against" not in i.options), None)
    for number, (label, members) in enumerate(results.sweeps.items(), 1):
        if main and (swept := _swept_values(results, members, problem, main)):
            yield _sensitivity(f"sensitivity{number}", label, members, swept, main)
            best = list(swept)[best_median(swept.values(), main.sign)]
            runs = runs[~runs["algorithm"].isin(members.keys() - {best})]

    groups = dict(iter(runs.groupby("algorithm", sort=False)))
    data = _read_runs(results, problem, groups, main, tally)
    yield from _monitor_drawings(data, colours)
    if not groups:
        return
    which = f"The median run by {main.label}" if main else "One run"
    caption = f"{which}, over {reference.source} in grey."
    arguments = data.median_fronts, colours, reference.front, names
    if len(names) in (2, 3):
        yield Drawing("fronts", caption, partial(panels.scatter_figure, *arguments))
    if len(names) > 2:
        yield Drawing("parallel", caption, partial(panels.parallel_figure, *arguments))

    capped = f" From the first {_MOST_RUNS} runs." * (max(map(len, groups.values())) > _MOST_RUNS)
    if len(names) == 2:
        draw = partial(panels.attainment_figure, data.first_fronts, colours, reference.signs, names)
        caption = "Attainment: what half of the runs reach, between what any and what all reach."
        yield Drawing("attainment", caption + capped, draw)
    if main and data.curves:
        draw = partial(scores.convergence_figure, data.curves, colours, main.label, main.sign)
        caption = f"Median and quartiles of {main.label} during the runs; {direction(main)}."
        yield Drawing("convergence", caption + capped, draw)
    if valued:
        samples = {
            f"{i.label} ({direction(i)})": {
                name: _finite(rows[i.label].to_numpy(float)) for name, rows in groups.items()
            }
            for i in valued
        }
        draw = partial(scores.box_figure, samples, colours)
        yield Drawing("boxes", "Final values over the seeds.", draw)


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _read_runs(
    results: Results,
    problem: str,
    shown: dict[str, DataFrame],
    main: Indicator | None,
    tally: targets.Tally,
) -> _RunData:
    """`shown` holds the feasible runs' scores of each algorithm that gets a panel."""
    data, reference = _RunData({}, {}, {}, {}), results.references[problem]
    curve = curve_scorer(results, main, problem) if main else None
    for algorithm in results.algorithms:
        stored = results.stored(algorithm, problem)
        first = list(itertools.islice(stored, _MOST_RUNS))
        tally.add(algorithm, reference, first)
        if main and curve and (with_history := [run for run in first if run.history]):
            values = curve(algorithm, with_history)
            data.curves[algorithm] = _quartile_curves(with_history, values, main.sign)
        for name, lines in _monitored_lines(first).items():
            quartiles = _quartile_curves(first, lines, -1)
            if np.isfinite(quartiles[1]).any():
                data.monitored.setdefault(name, {})[algorithm] = quartiles
        if (rows := shown.get(algorithm)) is None:
            continue
        seeds = (rows.sort_values(main.label, kind="stable") if main else rows)["seed"].tolist()
        seed = seeds[len(seeds) // 2]
        median = next((run for run in first if run.seed == seed), None)
        if median := median or results.stored_run(algorithm, problem, seed):
            data.median_fronts[algorithm] = median.f
        if len(reference.maximize) == 2:
            feasible = (run.f for run in itertools.chain(first, stored) if run.feasible)
            data.first_fronts[algorithm] = list(itertools.islice(feasible, _MOST_RUNS))
    return data


def _monitored_lines(runs: Sequence[Run]) -> dict[str, list[np.ndarray]]:
    """For each number that the monitor measured, its curve in each run. An array has several."""
    lines: dict[str, list[np.ndarray]] = {}
    for run in runs:
        for name, curve in run.curves.items():
            for index in itertools.islice(np.ndindex(curve.shape[1:]), _MOST_MONITOR_FIGURES + 1):
                label = f"{name}{list(index)}" if index else name
                lines.setdefault(label, []).append(curve[:, *index].real.astype(float))
    return {label: own for label, own in lines.items() if len(own) == len(runs)}


def _monitor_drawings(data: _RunData, colours: dict[str, Any]) -> Iterator[Drawing]:
    names = sorted(data.monitored, key=lambda name: name.endswith("]"))  # Single numbers go first.
    for number, name in enumerate(names[:_MOST_MONITOR_FIGURES], 1):
        curves = dict(itertools.islice(data.monitored[name].items(), _MOST_LINES))
        caption = f"Median and quartiles of {name}, as the monitor measured it during the runs."
        if number == _MOST_MONITOR_FIGURES < len(names):
            caption += " Results.curves has the measurements that are not drawn."
        draw = partial(scores.convergence_figure, curves, colours, name, 1)
        yield Drawing(f"monitor{number}", caption, draw)


def _quartile_curves(
    runs: Sequence[Run], curves: Sequence[Any], sign: int
) -> tuple[np.ndarray, np.ndarray]:
    """Runs may take their snapshots at different evaluations, so all use the lowest seed's."""
    grid = np.array([used for used, _ in min(runs, key=lambda run: run.seed).history])
    values = [
        np.interp(grid, [used for used, _ in run.history], curve)
        for run, curve in zip(runs, curves, strict=True)
    ]
    return grid, scores.quartiles(np.array(values), sign)


def _swept_values(
    results: Results, members: Members, problem: str, indicator: Indicator
) -> dict[str, np.ndarray]:
    runs = results.runs[results.runs["algorithm"].isin(members)]
    groups = runs[runs["problem"] == problem].groupby("algorithm", sort=False)
    return {name: rows[indicator.label].to_numpy(float) for name, rows in groups}


def _sensitivity(
    kind: str, label: str, members: Members, values: dict[str, np.ndarray], indicator: Indicator
) -> Drawing:
    settings, samples = [members[name] for name in values], list(values.values())
    best = best_median(samples, indicator.sign)
    draw = partial(sensitivity_figure, settings, samples, best, indicator.label, indicator.sign)
    caption = (
        f"The sweep of {label}: the median and quartiles of {indicator.label} through its best "
        "setting, and in grey the medians elsewhere. The other figures show only that setting."
    )
    return Drawing(kind, caption, draw)
