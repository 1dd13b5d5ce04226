"""The data files are runnable, and their figures agree with what the papers derive from them."""

import dataclasses

import numpy as np
import pytest

import jmo
from jmo.algorithms import PAPERS
from jmo.reproduce.claims import QUOTED, make_claims
from jmo.reproduce.experiment import NAMES, label, load
from jmo.reproduce.judging import judge
from jmo.reproduce.placeholders import fill_placeholders
from jmo.reproduce.samples import IndicatorSamples
from jmo.reproduce.summaries import summarize
from jmo.study.planning.pairs import make_plan
from jmo.study.specification.study_file import read_spec
from tests.problems.designs import DYNAMIC, IN_LATER_SUITES, TYPED
from tests.tiers import thorough_unless


def planned_samples(experiment):
    """Random values for just those runs that the studies would make."""
    values, signs, random = {}, {}, np.random.default_rng(0)
    for name, spec in experiment.studies.items():
        problems = [p if isinstance(p, dict) else {"name": p} for p in spec["problems"]]
        small = [problem | {"front_points": 20} for problem in problems]
        plan = make_plan(read_spec(spec | {"problems": small}))
        signs |= {indicator.label: indicator.sign for indicator in plan.indicators}
        targets = [target for target in experiment.targets if target.study == name]
        signs |= {target.label: 1 for target in targets}
        for pair in plan.pairs:
            derived = [target for target in targets if pair.problem in target.levels]
            for indicator in plan.indicators + derived:
                key = pair.algorithm, pair.problem, indicator.label
                assert key not in values, "two studies measure the same thing"
                values[key] = random.random(3)
    return IndicatorSamples(values, signs, {key[1:]: (np.eye(2), np.sum) for key in values})


@pytest.mark.parametrize("name", thorough_unless(lambda name: name != "contest", NAMES))
def test_the_studies_measure_all_that_the_file_asks_about(name):
    experiment = load(name)
    if name not in PAPERS:
        assert experiment.algorithms == [n for n in jmo.algorithms.names() if n != "bayesian"]
        experiment = dataclasses.replace(
            experiment, studies=experiment.narrowed(experiment.quick, None)
        )
    samples = planned_samples(experiment)
    claims = make_claims(experiment, samples)
    assert bool(claims) == (name in PAPERS)
    for reading in judge(experiment, samples).readings:
        assert "not run" not in [claim.verdict for claim in reading.claims]
        assert "not run" not in [finding.status for finding in reading.findings]
    assert {table.name for table in experiment.tables} == set(experiment.captions)
    assert bool(experiment.conclusions) == (name in PAPERS)
    assert len({claim[:5] for claim in claims}) == len(claims)
    for reason in experiment.reasons:
        assert any(reason.covers(*claim[1:5]) for claim in claims), reason
    # Whatever the verdicts, each figure that a reason takes from the runs can be had.
    for reason in experiment.reasons:
        for claim in (c for c in claims if "{" in reason.text and reason.covers(*c[1:5])):
            own = max(
                (t.indicator for t in experiment.tables if t.indicator in claim.indicator), key=len
            )
            if claim.verdict != "not comparable":
                assert "{" not in fill_placeholders(
                    reason.text, samples, (claim.algorithm, claim.problem, own)
                )
    assert not [claim for claim in claims if "needs all the runs" in claim.reason]
    assert QUOTED not in [claim.reason for claim in claims], "say why the rival is lacking"
    for summary in experiment.summaries:
        assert len(summarize(summary, samples, experiment.algorithms)) == (
            len(summary.algorithms) if name in PAPERS else 2
        )
    for picture in experiment.figures:
        spec = experiment.studies[picture.study]
        assert picture.caption
        assert set(picture.curves) <= set(map(label, spec["indicators"]))
        assert set(picture.algorithms) <= set(map(label, spec["algorithms"]))
        assert spec["snapshots"] or not picture.curves
    assert set(experiment.quick) <= set(experiment.algorithms)
    for table in experiment.tables:
        for rows in filter(None, (table.printed, table.deviations, table.p_values)):
            assert list(rows) == list(table.printed)
            assert {len(row) for row in rows.values()} == {len(table.algorithms)}


def test_the_contest_has_its_problems_and_all_the_audits_runs():
    contest, audit = (load(name).studies["problems"] for name in ("contest", "audit"))
    assert {entry["name"] for entry in contest["problems"]} == set(jmo.problems.names()) - set(
        IN_LATER_SUITES + DYNAMIC + TYPED
    )
    unlabelled = [entry | {"label": ""} for entry in contest["problems"]]
    assert all(entry | {"label": ""} in unlabelled for entry in audit["problems"])
    for key in ("algorithms", "seeds", "parameters", "evaluations", "snapshots"):
        assert contest[key] == audit[key]


def test_moeicas_printed_means_give_its_printed_ranks_but_for_its_slips():
    experiment = load("moeica")
    tables = [dataclasses.replace(table, incomparable="") for table in experiment.tables]
    experiment = dataclasses.replace(experiment, tables=tables)
    values = {
        (algorithm, problem, table.indicator): np.array([mean])
        for table in experiment.tables
        if table.kind in ("mean", "time")
        for problem, row in table.printed.items()
        for algorithm, mean in zip(table.algorithms, row, strict=True)
    }
    claims = make_claims(experiment, IndicatorSamples(values, {key[2]: 1 for key in values}))
    missed = {(c.problem, c.indicator) for c in claims if c.verdict == "not reproduced"}
    assert missed == {
        ("WFG6", "rank by IGD"),
        ("ZDT3", "rank by epsilon"),
        ("Osyczka2", "rank by spread"),
        ("all", "Friedman's T2 of spread"),
        ("all", "gap in rank sums of spread"),
    }
    (t2,) = (c.measured for c in claims if c.indicator == "Friedman's T2 of spread")
    assert t2 == pytest.approx(3.31, abs=0.005)  # printed as 4.85, against a threshold of 3.34
    times = [c for c in claims if c.table == "Table 11" and c.indicator.endswith("seconds")]
    assert [c.measured for c in times] == pytest.approx([c.published for c in times], rel=2e-3)


def test_mmopsos_printed_p_values_give_its_printed_tallies():
    tables = load("mmopso").tables
    *means, tally = tables[:4]
    for table, printed in zip(means, tally.printed.values(), strict=False):
        igd, p = (np.array(list(rows.values())) for rows in (table.printed, table.p_values))
        sides = np.where(p < 0.05, np.sign(igd - igd[:, -1:]), 0)[:, :-1]
        assert ["/".join(str((s == side).sum()) for side in (1, 0, -1)) for s in sides.T] == printed
