"""Each script in examples/ runs from another folder, draws its picture, and solves its problem."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.spatial.distance import cdist

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(request, tmp_path, monkeypatch):
    """The variables of the script that the test is named after."""
    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    plt.close("all")
    assert plt.imread(f"{name}.png").std() > 0
    return names


def test_each_has_a_test_and_a_place_in_the_manual():
    page = (EXAMPLES.parent / "docs/examples.md").read_text("utf-8")
    for script in EXAMPLES.glob("*.py"):
        assert f"test_{script.stem}" in globals()
        assert f"images/{script.stem}.png" in page


@pytest.mark.thorough
def test_engineering_design(example):
    table = example["table"]
    assert set(table["material"]) == {"steel", "aluminium", "carbon"}
    assert (table[["stress", "cost"]] <= 0).all(axis=None)
    assert table["mass (kg)"].max() == pytest.approx(30, rel=0.03)  # all that 60 buys of steel


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.thorough
def test_external_simulator(example):
    calls = example["calls"]
    assert len(calls.drop_duplicates(["heat", "stirring"])) == len(calls) == 40
    assert ((calls["status"] != "ok") == (calls["heat"] > 0.9)).all()


@pytest.mark.thorough
def test_many_data_sets(example):
    for inputs, targets, runs in zip(
        *map(example.get, ("inputs", "targets", "results")), strict=True
    ):
        least = np.linalg.lstsq(inputs, targets)[1][0] / len(targets)
        assert [run.f[-1, 1] for run in runs] == pytest.approx([least] * 8, abs=0.1)


@pytest.mark.thorough
def test_noisy_controller(example):
    assert example["means"][:, 0].min() < 0.02
    result = example["result"]
    misses = (result.f - example["means"]) / result.errors[:, :2]
    # Dropping dominated finalists favours lucky ones. Over 12 seeds the mean is -0.5 ± 0.2.
    assert -1 < misses.mean() < 0.5
    assert 0.5 < np.sqrt((misses**2).mean()) < 1.5


@pytest.mark.thorough
def test_delivery_route(example):
    result = example["result"]
    stops = np.vstack([[0, 0], example["town"]["places"][result.designs[0]], [0, 0]])
    assert np.diag(cdist(stops, stops), 1).sum() == pytest.approx(result.f[0, 0])
    assert result.f[0, 0] < 90  # a random order takes about 220


@pytest.mark.thorough
def test_paper_comparison(example):
    assert len(example["results"].runs) == 60
    assert "Cauchy" in Path("paper_comparison/report.html").read_text("utf-8")
