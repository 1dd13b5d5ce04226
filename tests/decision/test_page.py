"""The page of a run: what it says, and how it behaves in a browser."""

import dataclasses
import json
import re

import moocore
import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import jmo
from jmo.decision import page
from jmo.decision.progress import progress
from tests.decision.browser import chromium, faults, show, wait
from tests.decision.runs import result_of, sampled

HOSTILE = "</script><img src=x onerror=alert(1)>"
OPTIONS = ["=1+1", HOSTILE]


def amplifier():
    """The front has `bias` on its lower bound, and its upper end is held by `heat`."""

    def simulate(design):
        size, bias = design["size"], design["bias"]
        gain = np.nan if bias > 0.9 else size - bias
        return {"cost": size + bias, "gain <b>": gain, "heat": size}

    variables = {"size": jmo.Real(1, 10), "bias": jmo.Real(0, 1), "part": jmo.Choice(OPTIONS)}
    problem = jmo.Problem.from_python(
        simulate,
        variables=variables,
        objective_names=["cost", "gain <b>"],
        maximize=[False, True],
        output_bounds={"heat": (None, 8)},
        name=HOSTILE,
    )
    rng = np.random.default_rng(0)
    others = np.c_[rng.uniform(1, 10, 60), rng.uniform(0.6, 1, 60), rng.integers(2, size=60)]
    return result_of(problem, [*others, *np.c_[1:9, [0] * 8, np.arange(8) % 2]])


def text_of(path):
    return path.read_text("utf-8").partition('<script id="data"')[0]


def data_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.fixture(scope="module")
def browser():
    with chromium() as own:
        yield own


def test_it_names_the_active_bound_the_active_limit_and_the_failures(tmp_path):
    result = amplifier()
    text = text_of(result.report(tmp_path / "run.html"))
    assert "After 68 evaluations, the Pareto front has 8 designs" in text
    assert "bias sits on its lower bound, 0, in 8 of 8 designs" in text
    assert "heat &lt;= 8 is at its limit in 1 of 8 designs" in text
    assert f"{result.failures} evaluations failed" in text
    assert "<img" not in text


def test_it_filters_picks_and_downloads_offline(browser, tmp_path):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.select import Select

    def find(selector):
        return browser.find_element("css selector", selector)

    def counts():
        return [int(number) for number in re.findall(r"\d+", find("#count").text)]

    def drag(target, start, move):
        chain = ActionChains(browser, 20).move_to_element_with_offset(target, *start)
        chain.click_and_hold().move_by_offset(move[0] // 2, move[1] // 2)
        chain.move_by_offset(move[0] // 2, move[1] // 2).release().perform()

    def points():
        script = "return document.getElementById('scatter').data.map((t) => t.x.length)"
        return browser.execute_script(script)

    result = amplifier()
    show(browser, result.report(tmp_path / "run.html"))
    assert find("h1").text == f"table on {HOSTILE}, seed 0"
    assert counts() == [68, 68, 8]
    assert f"size {result.pick()['size']:g}" in find("#design").text

    axis = find(".axis")
    drag(axis, (0, 0), (0, axis.size["height"]))
    most = float(find("#filters input[aria-label^=most]").get_attribute("value"))
    record = result.record
    kept = record[record["cost"] <= most]
    assert 5 < most < 7
    assert counts() == [len(kept), 68, int(most)]
    drawn = kept["gain <b>"].count()
    assert (points()[0], sum(points()[1:6])) == (record["gain <b>"].count() - drawn, drawn)

    behaviour = {"behavior": "allow", "downloadPath": str(tmp_path)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    find("#download").click()
    wait(browser, (tmp_path / "designs.csv").exists)
    saved = pandas.read_csv(tmp_path / "designs.csv")
    assert_allclose(sorted(saved["size"]), sorted(kept["size"]), 1e-14)
    assert set(saved["part"]) == {"'=1+1", HOSTILE}

    find("#table tbody tr:nth-child(2)").click()
    assert {"size 2", f"part {HOSTILE}"} <= set(find("#design").text.splitlines())
    find("#clear").click()
    front = browser.find_elements("css selector", "#scatter .trace")[-2]
    last = front.find_elements("css selector", ".point")[-1]
    ActionChains(browser, 20).move_to_element(last).pause(0.2).click().perform()
    wait(browser, lambda: "size 8" in find("#design").text.splitlines())
    drag(find("#scatter .nsewdrag"), (-150, -80), (300, 160))
    wait(browser, lambda: 0 < counts()[0] < 40)
    assert len(browser.find_elements("css selector", "#filters > span")) == 2

    find("#clear").click()
    for name, column in {"x": "size", "y": "bias", "colour": "part"}.items():
        Select(find(f"#{name}")).select_by_visible_text(column)
    find("#x-log").click()
    assert points()[3] == result.failures
    assert browser.execute_script("return scatter.layout.xaxis.type") == "log"
    assert HOSTILE[:20] in find("#scatter .legend").text
    assert faults(browser) == []


@pytest.mark.parametrize("n_obj", [1, 15])
def test_it_fits_a_narrow_screen_with_any_number_of_objectives(browser, tmp_path, n_obj):
    result = sampled(lambda x: (x[0] - np.linspace(0, 1, n_obj)) ** 2, 2, 30, n_objectives=n_obj)
    show(browser, result.report(tmp_path / "run.html"), width=360)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert len(browser.find_elements("css selector", ".axis")) == n_obj + 2
    assert faults(browser) == []


def test_a_confirmed_result_is_coloured_by_yield(browser, tmp_path):
    problem = jmo.Problem.from_python(
        lambda x: [x[0], -x[0], x[0] - 0.8], [0], [1], n_constraints=1
    )
    checked = jmo.confirm(problem, result_of(problem, [[0.1], [0.8]], False), 200, {"x1": 0.01})
    show(browser, checked.report(tmp_path / "run.html"))
    assert "to 100%, and the selected design has 100%" in browser.find_element("id", "summary").text
    assert browser.execute_script("return colour.selectedOptions[0].text") == "yield"
    assert faults(browser) == []


def test_with_nothing_feasible_it_names_the_constraint(tmp_path):
    result = sampled(lambda x: [*x, x[0] - 2, 1 + x[1]], 2, 20, n_constraints=2)
    text = text_of(result.report(tmp_path / "run.html"))
    assert "no design is feasible" in text
    assert "No design meets g2." in text


@pytest.mark.parametrize(("algorithm", "is_unchecked"), [("bees", True), ("nsga2", False)])
def test_it_says_if_the_algorithm_is_unchecked(tmp_path, algorithm, is_unchecked):
    result = dataclasses.replace(sampled(lambda x: x, 2, 20), algorithm=algorithm)
    text = text_of(result.report(tmp_path / "run.html"))
    assert ("may differ from its paper" in text) == is_unchecked


def test_a_large_record_is_thinned_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_ROWS", 100)
    result = sampled(lambda x: x if x[0] < 0.99 else [np.nan] * 2, 2, 500)
    path = result.report(tmp_path / "run.html")
    kinds = np.bincount(data_of(path)["kind"])
    assert (kinds[0], kinds[3], kinds.sum()) == (len(result.f), result.failures, 100)
    assert "have 100 of the 500 designs" in text_of(path)


@pytest.mark.parametrize("n_obj", [2, 4])
def test_progress_follows_the_exact_hypervolume(n_obj):
    def sphere(x):
        return (1 + x[0]) * x[1:] / np.linalg.norm(x[1:])

    result = sampled(sphere, n_obj + 1, 300, n_objectives=n_obj)
    f = result.record.filter(regex=r"^f\d").to_numpy()
    corner, curve = (
        result.f.max(axis=0) + np.ptp(result.f, axis=0) / 10,
        progress(result._run_table()),
    )
    exact = np.array([moocore.hypervolume(f[:count], corner) for count in (15, 60, 150, 300)])
    assert_allclose(curve.hypervolume[[5, 20, 50, 100]], exact / exact[-1], atol=0.03)
    assert_allclose(curve.best[20], f[:60].min(axis=0))
