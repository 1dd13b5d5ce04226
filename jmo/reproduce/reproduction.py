"""Running an experiment's studies, and writing its claims, summaries and figures."""

import contextlib
import csv
import dataclasses
import functools
import sys
from collections.abc import Collection
from pathlib import Path

from pandas import DataFrame

from jmo import study
from jmo.io.writing import atomic_write, prepare_folder
from jmo.plots.papers import heatmap_figure
from jmo.plots.pool import FigurePool
from jmo.report.csv import write_csv
from jmo.reproduce import pictures
from jmo.reproduce.claims import Claim, make_claims
from jmo.reproduce.experiment import NAMES, PAPERS, Experiment, StudyKeys
from jmo.reproduce.samples import IndicatorSamples, MissingRuns, collect
from jmo.reproduce.summaries import HEATMAP_KINDS, summarize
from jmo.study.analysis.results import write_frame
from jmo.study.planning.pairs import make_plan
from jmo.study.specification.study_file import read_spec
from jmo.study.store.folder import Store
from jmo.unstable.device import available_cores

_MOST_PRINTED_COLUMNS = 12


@dataclasses.dataclass(frozen=True)
class Reproduction:
    claims: list[Claim]
    summaries: list[tuple[str, DataFrame]]  # each with its title
    failed: bool


def reproduce(
    experiment: Experiment,
    out: Path,
    algorithms: Collection[str],
    seeds: int | None = None,
    cores: int | None = None,
    progress: bool = False,
) -> Reproduction:
    """Make the runs that `out` lacks. `seeds` replaces the experiment's own number of them."""
    folder = out / experiment.name
    prepare_folder(folder, "Give another folder with --out.")
    studies = {}
    for name, spec in experiment.narrowed(algorithms, seeds).items():
        if progress:
            print(f"{experiment.name}/{name}:", end=" ", file=sys.stderr, flush=True)
        _copy_equal_runs(spec, folder / name, out)
        studies[name] = study.run(spec, folder / name, cores=cores, progress=progress)

    samples = collect(studies.values())
    claims = make_claims(experiment, samples, f"From only {seeds} seeds." if seeds else "")
    if claims:
        write_csv(folder / "claims.csv", Claim._fields, claims)
        _merge_claims(out)
    figures = len(experiment.figures) + sum(s.kind in HEATMAP_KINDS for s in experiment.summaries)
    with FigurePool(figures, cores or available_cores()) as pool:
        for picture in (each for each in experiment.figures if each.study in studies):
            if draw := pictures.drawing(picture, studies[picture.study]):
                pool.submit(draw, [folder / f"{picture.name}.png"])
        compared = [name for name in experiment.algorithms if name in algorithms]
        summaries = _write_summaries(experiment, samples, compared, folder, pool)
        pool.finish()
    return Reproduction(
        claims, summaries, any(len(results.failures) for results in studies.values())
    )


def _copy_equal_runs(spec: StudyKeys, folder: Path, out: Path) -> None:
    """Copy the runs that other studies in `out` have made from the same recipes."""
    store = Store(folder)
    store.refuse_foreign()
    with store.writing():
        for pair in make_plan(read_spec(spec)).pairs:
            sources = [path for name in NAMES for path in out.glob(f"{name}/*/runs/{pair.key}")]
            for seed in pair.seeds:
                own = store.path(pair.key, seed)
                copies = (other / own.name for other in sources)
                if not own.exists() and (source := next(filter(Path.exists, copies), None)):
                    own.parent.mkdir(parents=True, exist_ok=True)
                    with atomic_write(own) as file:
                        file.write(source.read_bytes())


def _merge_claims(out: Path) -> None:
    """Write one claims.csv for all the papers that have been run into this folder."""
    rows: list[list[str]] = []
    for path in filter(Path.exists, (out / paper / "claims.csv" for paper in PAPERS)):
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows += list(csv.reader(file))[1:]
    write_csv(out / "claims.csv", Claim._fields, ([*map(_number, row)] for row in rows))


def _number(cell: str) -> object:
    """Parse a number, since a negative one that stayed text would be escaped as a formula."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(cell)
    return cell


def _write_summaries(
    experiment: Experiment,
    samples: IndicatorSamples,
    algorithms: list[str],
    folder: Path,
    pool: FigurePool,
) -> list[tuple[str, DataFrame]]:
    written = []
    for summary in experiment.summaries:
        try:
            table = summarize(summary, samples, algorithms)
        except MissingRuns:
            continue  # The runs were left out, or the study has warned of those that failed.
        write_frame(folder / f"{summary.name}.csv", table.reset_index())
        if summary.kind in HEATMAP_KINDS:
            labelled = table.to_numpy(float), list(table.index), list(table.columns)
            draw = functools.partial(heatmap_figure, *labelled, summary.title)
            pool.submit(draw, [folder / f"{summary.name}.png"])
        if len(table.columns) <= _MOST_PRINTED_COLUMNS:
            shown = table.map("{:.2e}".format) if summary.kind == "mean" else table
            written.append((summary.title, shown))
    return written
