"""A study's tables, before they take the form of HTML, Markdown or LaTeX."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jmo.fingerprints.digests import digest
from jmo.report.statistics import Statistics
from jmo.report.wording import p_text
from jmo.study.analysis import comparison
from jmo.study.analysis.results import Results
from jmo.study.analysis.scoring import Indicator

MARKS = dict(zip(comparison.VERDICTS, "+\u2248\u2212", strict=True))
_TESTS = {"wilcoxon": "Wilcoxon rank-sum test", "welch": "Welch's t-test"}
_SPREADS = {"mean": ("deviation", "Mean (standard deviation)"), "median": ("iqr", "Median (IQR)")}


class Cell(NamedTuple):
    text: str
    bold: bool = False
    mark: str = ""


@dataclasses.dataclass(frozen=True)
class ReportTable:
    caption: str
    header: Sequence[str]
    rows: list[list[Cell]]
    footer: list[list[Cell]] = dataclasses.field(default_factory=list)
    prose: bool = False  # The cells hold text that has to wrap.


def file_stems(labels: Iterable[str]) -> dict[str, str]:
    """Names that are safe in any file system and in LaTeX, and distinct whatever the case."""
    stems: dict[str, str] = {}
    for label in labels:
        letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:50].strip("-")
        stems[label] = stem if stem and stem not in stems.values() else stem + digest(label)[:8]
    return stems


def scientific(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else str(value)
    return re.sub(r"e\+?(-?)0?(?=\d)", r"e\1", f"{value:.{digits - 1}e}")


def direction(indicator: Indicator) -> str:
    return f"{'lower' if indicator.sign > 0 else 'higher'} is better"


def score_table(
    statistics: Statistics, indicator: Indicator, centre: str, best: str = "is bold"
) -> ReportTable:
    """Each row is a problem and each column an algorithm. `centre` is "mean" or "median".

    `best` tells the caption how the best cell is shown.
    """
    results, compared = statistics.results, statistics.comparisons
    summary, about = results.summary(), results.manifest
    own = summary[summary["indicator"] == indicator.label].to_dict("records")
    found = {(row["problem"], row["algorithm"]): row for row in own}
    tested = compared[compared["indicator"] == indicator.label].to_dict("records")
    verdicts = {(row["problem"], row["algorithm"]): row["verdict"] for row in tested}
    spread, title = _SPREADS[centre]

    def cell(problem: str, algorithm: str) -> Cell:
        row, mark = (
            found.get((problem, algorithm)),
            MARKS.get(verdicts.get((problem, algorithm), "")),
        )
        if row is None:
            return Cell("n/a")
        text = (
            f"{scientific(row[centre])} ({scientific(row[spread], 2)})" if row["scored"] else "none"
        )
        if row["scored"] < row["runs"]:
            text += f" [{row['scored']} of {row['runs']}]"
        return Cell(text, row[f"best_{centre}"], mark or "")

    def verdict_counts(algorithm: str) -> Cell:
        mine = [verdict for (_, name), verdict in verdicts.items() if name == algorithm]
        counts = " / ".join(str(mine.count(verdict)) for verdict in MARKS)
        return Cell("baseline" if algorithm == about["baseline"] else counts)

    rows = [[Cell(p), *(cell(p, a) for a in results.algorithms)] for p in results.problems]
    caption = f"{title} of {indicator.label}; {direction(indicator)}, and the best {best}."
    footer = []
    if verdicts:
        footer = [[Cell(" / ".join(MARKS.values())), *map(verdict_counts, results.algorithms)]]
        caption += (
            f" {', '.join(MARKS.values())}: better than, similar to, worse than "
            f"{about['baseline']} ({_TESTS[about['test']]} with Holm's correction, "
            f"level {about['alpha']:g})."
        )
        if statistics.underpowered_problems:
            caption += " Some problems have too few runs for any difference to be significant."
    if any(row["scored"] < row["runs"] for row in own):
        caption += " In square brackets: how many runs gave a feasible front with a finite value."
    return ReportTable(caption, ["Problem", *results.algorithms], rows, footer)


def p_value_table(compared: Any, indicator: Indicator, welch: bool) -> ReportTable:
    """`welch` says that Welch's test decides, and so is shown as checked by permutation."""
    rows = [
        [
            *map(Cell, (row.problem, row.algorithm)),
            *(
                Cell(scientific(p, 2))
                for p in (row.verdict_p if welch else row.welch_holm, row.wilcoxon_holm)
            ),
            Cell(f"{row.a12:.2f}"),
            Cell(row.verdict),
        ]
        for row in compared[compared["indicator"] == indicator.label].itertuples()
    ]
    caption = (
        f"Tests of {indicator.label} against the baseline: p-values after Holm's correction, and "
        "A12, the chance that a run beats one of the baseline."
    )
    return ReportTable(
        caption, ["Problem", "Algorithm", "Welch", "Wilcoxon", "A12", "Verdict"], rows
    )


def friedman_table(statistics: Statistics, indicator: Indicator) -> ReportTable:
    names, test = list(statistics.ranks[indicator.label]), statistics.friedman[indicator.label]
    sums = test.rank_sums
    rows = []
    for i in sums.argsort(kind="stable"):
        beaten = sum(test.differs[i] & (sums > sums[i]))
        mean = Cell(f"{test.mean_ranks[i]:.2f}", bool(sums[i] == sums.min()))
        rows.append([Cell(names[i]), Cell(f"{sums[i]:g}"), mean, Cell(f"{beaten}")])
    outcome = "The test finds no difference."
    if test.significant:
        outcome = f"Rank sums differ if more than {test.decisive_gap:g} apart."
    source = f"{test.draws:,} random permutations" if test.draws else "exact"
    caption = (
        f"Friedman's test of {indicator.label} over {test.problems} problems: "
        f"{p_text(test.p_value, test.draws > 0)} ({source}). {outcome}"
    )
    if absent := [name for name in statistics.results.algorithms if name not in names]:
        caption += f" Left out, for lack of runs: {', '.join(absent)}."
    return ReportTable(caption, ["Algorithm", "Rank sum", "Mean rank", "Algorithms beaten"], rows)


def reference_table(results: Results) -> ReportTable:
    volumes = [indicator for indicator in results.indicators if "hypervolume" in indicator.name]
    rows = []
    for problem, reference in results.references.items():
        texts = [problem, reference.source, f"{len(reference.front):,}"]
        for indicator in volumes:
            corner = reference.corner(indicator).tolist() if len(reference.front) else []
            texts.append(", ".join(f"{value:.6g}" for value in corner))
        rows.append([*map(Cell, texts)])
    header = ["Problem", "Reference front", "Points", *(f"Point for {i.label}" for i in volumes)]
    return ReportTable("What each problem's runs are scored against.", header, rows)


def settings_table(results: Results) -> ReportTable:
    """A row for each algorithm and each different way in which it was set up."""
    setups: dict[tuple[str, str], list[str]] = {}
    for pair in results.manifest["pairs"]:
        recipe, budget = pair["recipe"], pair["recipe"]["evaluations"]
        text = "read from files"
        if "algorithm" in recipe:
            values = recipe["algorithm"]["parameters"] | {"dtype": recipe["dtype"]}
            text = f"{recipe['algorithm']['name']}: {listed(values)}"
        text += f"; {budget:,} evaluations" if budget else ""
        setups.setdefault((pair["algorithm"], text), []).append(pair["problem"])
    ordered = sorted(setups.items(), key=lambda item: results.algorithms.index(item[0][0]))
    rows = [
        [Cell(name), Cell("all" if on == results.problems else ", ".join(on)), Cell(text)]
        for (name, text), on in ordered
    ]
    return ReportTable(
        "How each algorithm was run.", ["Algorithm", "Problems", "Settings"], rows, prose=True
    )


def listed(values: dict[str, Any]) -> str:
    def brief(value: Any) -> Any:
        is_long = isinstance(value, list) and len(str(value)) > 200
        return f"an array of {len(value):,} rows" if is_long else value

    return ", ".join(f"{name} = {brief(value)}" for name, value in values.items())
