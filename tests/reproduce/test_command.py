"""`jmo reproduce` from end to end, on an experiment that is small enough to run."""

import csv
from pathlib import Path

import pytest

from jmo import study
from jmo.cli import reproduce as command
from jmo.reproduce import experiment, folder

SMALL = """
title = "Small"
duration = "a moment"
quick = ["usual"]
method = "usual"

[common]
seeds = 4
evaluations = 400
snapshots = 2
parameters = { population = 20 }
problems = ["schaffer"]
algorithms = [
    { name = "nsga2", label = "usual" },
    { name = "nsga2", label = "stuck", crossover_rate = 0.0, mutations = 0.0 },
]

[studies]
distance.indicators = ["igd"]
rivalry.indicators = [{ name = "coverage", against = "stuck" }]

[[conclusions]]
text = "It beats <b>a stuck one</b>."
kind = "beats"
indicators = ["igd"]
rivals = ["stuck"]

[captions."Table 1"]
text = "The distances"

[[targets]]
label = "iterations"
study = "distance"
indicator = "igd"
levels = { schaffer = 1e9 }
evaluations_per_iteration = 20

[[figures]]
name = "fronts"
study = "distance"

[[figures]]
name = "curves"
study = "distance"
curves = ["igd"]

[[summaries]]
name = "gaps"
title = "Gaps"
kind = "over_best"
indicators = ["igd"]
columns.schaffer = ["schaffer"]

[[tables]]
name = "Table 1"
indicator = "igd"
algorithms = ["usual", "stuck", "PAES"]
printed.schaffer = [1e9, -1, 1]

[[tables]]
name = "Table 2"
indicator = "coverage"
algorithms = ["usual"]
printed.schaffer = [1]

[[tables]]
name = "Table 3"
kind = "median"
indicator = "iterations"
algorithms = ["usual"]
printed.schaffer = [10]
"""


def read_claims():
    with open("out/claims.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def use(text, monkeypatch):
    for module in (command, folder):
        monkeypatch.setattr(module, "load", lambda name: experiment.parse(name, text))


def test_the_page_is_written_again_from_the_stored_runs(jmo_command, monkeypatch):
    use(SMALL, monkeypatch)
    assert "Does it hold as printed?" in jmo_command("reproduce", "mocss", "--out", "out")[1]
    page, claims = Path("out/mocss/report.html"), read_claims()
    first = page.read_text("utf-8")
    assert first.index("Does the paper hold?") < first.index("Table 1. The distances")
    assert "It beats &lt;b&gt;a stuck one" in first
    assert first.count("data:image/png") == 3
    history = study.load("out/mocss/distance").convergence("igd", "schaffer")
    assert float(claims[-1]["measured"]) == history["evaluations"].min() / 20
    for source in ("out/mocss", "out"):
        page.unlink()
        assert jmo_command("report", source)[0] == 0
        assert (page.read_text("utf-8"), read_claims()) == (first, claims)

    use(
        SMALL.replace('= ["igd"]\nrivalry', '= [{ name = "igd", form = "root" }]\nrivalry'),
        monkeypatch,
    )
    assert "other settings" in jmo_command("report", "out")[2]
    Path("out/mocss/reproduction.json").write_text("[]")
    assert "damaged" in jmo_command("report", "out")[2]
    Path("out/mocss/reproduction.json").unlink()
    assert "run `jmo reproduce` into it again" in jmo_command("report", "out")[2]


def test_a_stored_note_of_format_1_opens():
    own, studies = folder.noted_studies(Path(__file__).parent / "format1")
    assert (own.name, studies[:2], len(studies)) == ("mocss", ["two-objectives", "rivals"], 12)


@pytest.mark.thorough
def test_a_quick_run_grows_into_a_full_one_and_lends_its_runs(jmo_command, monkeypatch):
    use(SMALL, monkeypatch)
    assert jmo_command("reproduce", "mocss", "--quick", "--out", "out")[0] == 0
    quick = read_claims()
    assert " ".join(quick[0]) == (
        "paper table problem algorithm indicator published measured verdict reason ratio "
        "measured_as_printed verdict_as_printed reason_as_printed"
    )
    assert [row["verdict"] for row in quick[1:]] == [
        "not run",
        "not comparable",
        "not run",
        "needs more seeds",
    ]
    assert "only 3 seeds" in quick[0]["reason"]
    assert "No verdict yet" in Path("out/mocss/report.html").read_text("utf-8")

    code, printed, progress = jmo_command("reproduce", "mocss", "--out", "out")
    assert code == 0
    assert "3 stored, 5 to do" in progress
    assert "8 stored, 0 to do" in progress
    assert "not reproduced" in printed
    usual, stuck, _, coverage, _ = read_claims()
    runs = study.load("out/mocss/distance").runs
    assert float(usual["measured"]) == pytest.approx(runs[runs.algorithm == "usual"].igd.mean())
    assert (stuck["published"], stuck["verdict"]) == ("-1", "not reproduced")
    assert 0 < float(coverage["measured"]) <= 1
    assert Path("out/mocss/gaps.csv").read_text().splitlines()[1] == "usual,1.0"
    assert {path.stem for path in Path("out/mocss").glob("*.png")} == {"fronts", "curves", "gaps"}

    progress = jmo_command("reproduce", "emcso", "--algorithm", "stuck", "--out", "out")[2]
    assert "4 stored, 0 to do" in progress
    assert [row["paper"] for row in read_claims()] == ["emcso"] * 5 + ["mocss"] * 5
    progress = jmo_command("reproduce", "firefly", "--seeds", 2, "--out", "out")[2]
    assert "4 stored, 0 to do" in progress
    assert "only 2 seeds" in next(r for r in read_claims() if r["paper"] == "firefly")["reason"]


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["mocs"], "Did you mean 'mocss'?"),
        (["mmopso", "--algorithm", "nsga2"], "NSGA-II"),
        (["mocss", "--out", "taken"], "another folder"),
    ],
)
def test_mistakes_are_refused_before_any_run(jmo_command, arguments, cure):
    Path("taken").write_text("a file")
    code, _, error = jmo_command("reproduce", *arguments)
    assert code == 2
    assert cure in error
    assert not Path("results").exists()


def test_help_says_how_long_each_run_takes(jmo_command):
    words = " ".join(jmo_command("reproduce", "--help")[1].split())
    for name in experiment.NAMES:
        assert f"{name} {experiment.load(name).duration}" in words
