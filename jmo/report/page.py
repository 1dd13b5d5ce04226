"""Writing a study's report: tables, figures, and one page that holds them all."""

import base64
import contextlib
import dataclasses
import io
import itertools
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib
import pandas

from jmo.io.writing import atomic_write
from jmo.report import figures, markup, methods, tables
from jmo.report.answer import Answer, answer
from jmo.report.tables import Table
from jmo.study.analysis import comparison
from jmo.study.analysis.results import Results, write_frame, write_runs
from jmo.study.analysis.scoring import Indicator

_DOTS_PER_INCH = 150
# Publishers refuse Type 3 fonts, and TeX would read labels as commands.
_STYLE = {"pdf.fonttype": 42, "text.usetex": False}


@dataclasses.dataclass
class Section:
    heading: str
    text: str = ""
    tables: list[Table] = dataclasses.field(default_factory=list)
    pictures: list[dict[str, object]] = dataclasses.field(default_factory=list)
    folded: list[tuple[str, Table]] = dataclasses.field(default_factory=list)


class Report:
    def __init__(self, results: Results) -> None:
        self.results, self.compared = results, results.comparisons()
        self.answer: Answer = answer(results)
        self.written: list[str] = []
        self.typeset: list[str] = []

    def write(self) -> Path:
        results = self.results
        write_runs(results)
        self._write_data()
        stems = tables.file_stems(indicator.label for indicator in results.indicators)
        with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
            overview = self._targets()
            scores = [self._indicator(i, stems[i.label]) for i in results.indicators]
            problems = [
                self._problem(*item) for item in tables.file_stems(results.problems).items()
            ]
        references = self._table("references", tables.reference_table(results))
        settings = self._table("settings", tables.settings_table(results))
        paragraph = methods.paragraph(results)
        self._save("tables/methods.md", f"{markup.markdown_text(paragraph)}\n".encode())
        self._save("tables/methods.tex", markup.latex_paragraph(paragraph).encode())
        self.typeset.insert(0, "methods")
        self._save("tables/all.tex", markup.latex_document(self.typeset).encode())

        source = resources.files("jmo.report").joinpath("page.html").read_text("utf-8")
        engine = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        about = results.manifest["problems"]
        page = engine.from_string(source).render(
            results=results,
            title=results.manifest["title"],
            unions=[problem for problem in results.problems if about[problem]["front"] is None],
            scores=scores,
            problems=problems,
            method=[references, settings],
            answer=self.answer,
            overview=overview,
            paragraph=paragraph,
        )
        self._save("report.html", page.encode())
        self._remove_stale_files()
        return results.folder / "report.html"

    def _targets(self) -> list[dict[str, object]]:
        reached = self.results.targets(figures.MOST_RUNS)
        write_frame(self._claim("tables/targets.csv"), reached)
        if reached.empty:
            return []
        return [self._picture("all", figures.target_drawing(self.results, reached))]

    def _write_data(self) -> None:
        results, ranks, pairs = self.results, [], []
        for label in (i.label for i in results.indicators if self._rankable(i)):
            names, test = list(results.ranks(label)), results.friedman(label)
            overall = (
                test.statistic,
                test.threshold,
                test.p_value,
                test.critical_difference,
                test.decisive_gap,
            )
            for name, total in zip(names, test.rank_sums.tolist(), strict=True):
                ranks.append([label, name, total, total / test.problems, *overall])
            for i, j in itertools.combinations(range(len(names)), 2):
                gap = float(test.rank_sums[i] - test.rank_sums[j])
                outcome = bool(test.differs[i, j]), float(test.pair_p_values[i, j])
                pairs.append([label, names[i], names[j], gap, *outcome])
        keys = ["indicator", "algorithm"]
        frames = {
            "summary": results.summary(),
            "comparisons": self.compared,
            "counts": comparison.counts(self.compared),
            "friedman": pandas.DataFrame(
                ranks, columns=[*keys, "rank_sum", "mean_rank", "t2", "f", "p", "c", "decisive_gap"]
            ),
            "friedman-pairs": pandas.DataFrame(
                pairs, columns=[*keys, "other", "gap", "differ", "p"]
            ),
        }
        for stem, frame in frames.items():
            write_frame(self._claim(f"tables/{stem}.csv"), frame)

    def _rankable(self, indicator: Indicator) -> bool:
        return min(self.results.ranks(indicator.label).shape) > 1

    def _indicator(self, indicator: Indicator, stem: str) -> Section:
        results, compared = self.results, self.compared
        options = f"{indicator.name} with {tables.listed(indicator.options)}."
        section = Section(indicator.label, options if indicator.options else "")
        mean, median = (
            self._table(
                f"{centre}-{stem}", tables.score_table(results, compared, indicator, centre)
            )
            for centre in ("mean", "median")
        )
        section.tables.append(mean)
        section.folded.append(("Medians", median))
        welch = results.manifest["test"] == "welch"
        if (tests := tables.p_value_table(compared, indicator, welch)).rows:
            section.folded.append(
                ("p-values and effect sizes", self._table(f"tests-{stem}", tests))
            )
        if self._rankable(indicator):
            ranks = tables.friedman_table(results, indicator)
            section.tables.append(self._table(f"friedman-{stem}", ranks))
            section.pictures.append(self._picture(stem, figures.rank_drawing(results, indicator)))
        elif len(results.algorithms) > 1:
            section.text += " Friedman's test needs two problems on which all algorithms have runs."
        return section

    def _problem(self, problem: str, stem: str) -> Section:
        about = self.results.manifest["problems"][problem]
        settings = f" with {tables.listed(about['settings'])}" if about["settings"] else ""
        text = f"{about['name']}{settings}. Objectives: {', '.join(about['objective_names'])}."
        pictures = [self._picture(stem, d) for d in figures.problem_drawings(self.results, problem)]
        text += "" if pictures else " There is no feasible run to draw."
        return Section(problem, text, pictures=pictures)

    def _table(self, stem: str, table: Table) -> Table:
        self._save(f"tables/{stem}.md", markup.markdown(table).encode())
        self._save(f"tables/{stem}.tex", markup.latex(table).encode())
        self.typeset.append(stem)
        return table

    def _picture(self, stem: str, drawing: figures.Drawing) -> dict[str, object]:
        figure, name = drawing.figure, f"figures/{drawing.kind}-{stem}"
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
        figure.set_layout_engine("none")  # it is laid out now, and doing so again is slow
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
        self._save(f"{name}.png", png.getvalue())
        self._save(f"{name}.pdf", pdf.getvalue())
        data, width = base64.b64encode(png.getvalue()).decode(), round(100 * figure.get_figwidth())
        return {"caption": drawing.caption, "data": data, "width": width, "name": name}

    def _claim(self, name: str) -> Path:
        path = self.results.folder / name
        path.parent.mkdir(exist_ok=True)
        self.written.append(name)
        return path

    def _save(self, name: str, contents: bytes) -> None:
        with atomic_write(self._claim(name)) as file:
            file.write(contents)

    def _remove_stale_files(self) -> None:
        """Those of the last report that this one lacks. The user's own files stay."""
        folder = self.results.folder
        with contextlib.suppress(FileNotFoundError):
            stale = set((folder / ".reported").read_text("ascii", "replace").split())
            for path in [*folder.glob("tables/*"), *folder.glob("figures/*")]:
                if path.relative_to(folder).as_posix() in stale.difference(self.written):
                    path.unlink()
        self._save(".reported", "\n".join(self.written).encode())
