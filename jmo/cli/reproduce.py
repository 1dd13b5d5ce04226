"""`jmo reproduce`."""

import collections
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from jmo.cli.output import print_table
from jmo.errors import unknown
from jmo.reproduce.experiment import NAMES, PAPERS, QUICK_SEEDS, Experiment, load
from jmo.reproduce.verdicts import VERDICTS

if TYPE_CHECKING:
    from jmo.reproduce.reproduction import Reproduction


class ReproduceCommand(TyperCommand):
    """This command reads the experiments' durations only when its help is shown."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Rough CPU time of a full run, which the cores share"):
            formatter.write_dl([(name, load(name).duration) for name in NAMES])


def reproduce_command(
    paper: Annotated[
        str, typer.Argument(help=f"{', '.join(PAPERS)}, or all five; or contest, or audit.")
    ],
    out: Annotated[Path, typer.Option(help="Folder to write to or resume.")] = Path(
        "results/reproduce"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help=f"Only {QUICK_SEEDS} seeds, and no rivals.")
    ] = False,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Run only this one, as the paper names it. Repeatable."),
    ] = None,
    cores: Annotated[int | None, typer.Option(min=1, help="Cores to use. [default: all]")] = None,
    seeds: Annotated[
        int | None, typer.Option(min=2, help="How many seeds. [default: the experiment's own]")
    ] = None,
) -> None:
    """Rerun a paper's experiments, and judge each printed figure in claims.csv.

    The exit code is 1 if some runs failed, whatever the verdicts.
    """
    # This import is late because Matplotlib and pandas are slow to load.
    from jmo.reproduce.reproduction import reproduce

    name = paper.strip().lower()
    experiments = [load(each) for each in (PAPERS if name == "all" else [name])]
    _check_labels(algorithm or [], experiments)
    failed, seeds = False, seeds or (QUICK_SEEDS if quick else None)
    for experiment in experiments:
        chosen = algorithm or (experiment.quick if quick else experiment.algorithms)
        if not set(chosen) & set(experiment.algorithms):
            continue
        try:
            reproduction = reproduce(experiment, out, chosen, seeds, cores, progress=True)
        except KeyboardInterrupt:
            message = f"Stopped. Finished runs are in {out}; the same command resumes."
            print(message, file=sys.stderr, flush=True)
            os._exit(130)  # An ordinary exit would wait for the runs under way.
        _print_reproduction(experiment, reproduction)
        print(
            f"Wrote {out / experiment.name}"
            + f" and {out / 'claims.csv'}" * bool(reproduction.claims)
        )
        failed |= reproduction.failed
    raise typer.Exit(int(failed))


def _check_labels(labels: list[str], experiments: list[Experiment]) -> None:
    known = dict.fromkeys(name for experiment in experiments for name in experiment.algorithms)
    for label in labels:
        if label not in known:
            raise unknown("algorithm", label, known)


def _print_reproduction(experiment: Experiment, reproduction: "Reproduction") -> None:
    if reproduction.claims:
        counts = collections.Counter((claim.table, claim.verdict) for claim in reproduction.claims)
        tables = dict.fromkeys(claim.table for claim in reproduction.claims)
        rows = ([table, *(counts[table, verdict] for verdict in VERDICTS)] for table in tables)
        print_table(experiment.title, ["", *VERDICTS], rows)
    for title, table in reproduction.summaries:
        print_table(title, ["", *table.columns], table.round(2).itertuples(name=None))
