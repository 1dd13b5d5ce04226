"""A user's own indicator. The runs come from files, so that values can be worked by hand."""

import functools
import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import jmo
from jmo import JmoError, JmoWarning, report, study
from jmo.study.store.folder import Store

# The problem minimizes the first objective and maximizes the second.
FRONTS = {"a": ["1,5\n2,7", "1,4\n3,8"], "b": ["4,6", "5,9"]}
CALLS = []


@pytest.fixture
def files(mine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, fronts in FRONTS.items():
        for number, front in enumerate(fronts):
            Path(f"{name}{number}.csv").write_text(front)
    algorithms = [{"label": name, "files": f"{name}?.csv"} for name in FRONTS]
    return {"algorithms": algorithms, "problems": [f"{mine}:line"]}


def values(plan, *indicators):
    """Each indicator's values, which a study and its loaded folder must agree on."""
    results = study.run(plan | {"indicators": list(indicators)}, "out")
    assert_frame_equal(study.load("out").runs, results.runs)
    return [results.runs[one.label].tolist() for one in results.indicators]


def total(points, scale=1):
    CALLS.append(None)
    return scale * points.sum()


def gap(front, best):
    return front[:, 1].min() - best[:, 1].min()


def test_functions_get_minimized_fronts_and_the_reference_if_they_take_it(files):
    def keyword(points, k=2, *, reference):
        return k * len(reference)

    doubled = {"name": total, "label": "doubled", "scale": 2}
    negated = {"name": functools.partial(total, scale=-1), "label": "negated"}
    assert values(files, total, doubled, negated, gap, keyword, lambda p: len(p) > 1) == [
        [-9, -8, -2, -4],
        [-18, -16, -4, -8],
        [9, 8, 2, 4],
        [2, 1, 3, 0],
        [8, 8, 8, 8],  # The union is (1, 5), (2, 7), (3, 8) and (5, 9).
        [1, 1, 0, 0],
    ]


def test_the_direction_is_the_entrys_and_not_that_of_a_namesake(files):
    def hypervolume(points):
        return points.sum()

    chosen = [hypervolume, {"name": total, "maximize": True}, jmo.indicators.relative_hypervolume]
    results = study.run(files | {"indicators": chosen}, "out")
    assert [one.sign for one in study.load("out").indicators] == [1, -1, -1]
    assert results.ranks("hypervolume").values.tolist() == [[1, 2]]
    assert results.ranks("total").values.tolist() == [[2, 1]]
    assert results.summary()["mean"].tolist()[:2] == [-8.5, -3]


def test_values_are_computed_once_in_each_call_and_so_follow_any_change(files):
    values(files, total)
    CALLS.clear()
    assert values(files, total) == [[-9, -8, -2, -4]]
    assert len(CALLS) == 4 + 1  # The one is the trial on a made-up front.
    assert values(files, {"name": total, "scale": 3}) == [[-27, -24, -6, -12]]
    for factor in (1, 2):
        Path("own.py").write_text(f"K = {factor}\ndef size(points):\n    return K * len(points)")
        assert values(files, "own.py:size") == [[2 * factor, 2 * factor, factor, factor]]
    for number in (5, 6):
        Path("number").write_text(str(number))
        assert values(files, lambda points: int(Path("number").read_text())) == [[number] * 4]
    assert values(files, gap) == [[2, 1, 3, 0]]
    Path("b2.csv").write_text("6,10")
    with pytest.warns(JmoWarning, match="Changed since the last time: files"):
        assert values(files, gap) == [[3, 2, 4, 1, 0]]
    assert len(list(Path("out/scores").iterdir())) == 2


def test_values_of_another_front_or_reference_are_never_loaded(files):
    results = study.run(files | {"indicators": [gap]}, "out")
    pair, store = results.manifest["pairs"][1], Store(Path("out"))

    def remade(seed, front):
        run = store.read(pair["key"], seed)
        run.f[:] = front
        store.write(pair["recipe"], run)
        with pytest.warns(JmoWarning, match="gap has no stored values.*Run the study again"):
            return study.load("out").runs["gap"].fillna(-1).tolist()

    assert remade(0, [4, 5]) == [2, 1, -1, 0]
    assert remade(1, [5, 10]) == [-1] * 4  # This changes the union.
    assert values(files, gap) == [[3, 2, 5, 0]]
    next(Path("out/scores").glob("*/0.npz")).write_bytes(b"PK")
    with pytest.warns(JmoWarning, match="no stored values"):
        assert study.load("out").runs["gap"].isna().sum() == 1


def test_an_interrupted_study_shows_no_value_of_the_earlier_function(files):
    def edited(points):
        if points[0, 0] == 4:
            raise KeyboardInterrupt
        return 7

    values(files, {"name": total, "label": "mine"})
    with pytest.raises(KeyboardInterrupt):
        values(files, {"name": edited, "label": "mine"})
    with pytest.warns(JmoWarning, match="Run the study again"):
        assert study.load("out").runs["mine"].fillna(-1).tolist() == [7, 7, -1, -1]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (lambda points: None, "returned None. It must return one number"),
        (lambda points: "3", "returned '3'"),
        (lambda points: np.complex128(1j), "must return one number"),
        (lambda points: points[0], r"an array of shape \(2,\)"),
        (lambda points: points.lenght, "failed: AttributeError"),
        (lambda points, reference, k: 0, "missing a required argument: 'k'"),
        (lambda: 0, "cannot be called"),
        ({"name": total, "scal": 2}, "Did you mean 'scale'"),
        ({"name": total, "maximize": "yes"}, "maximize must be true"),
        ({"name": total, "label": "seed"}, "already has a column"),
        ("own.py:K", "Name a function"),
        ("own.py:typo", "failed at line 3: NameError"),
        ("absent.py:f", "no file"),
    ],
)
def test_a_wrong_function_is_refused_before_anything_is_stored(files, entry, message):
    Path("own.py").write_text("K = 1\ndef typo(points):\n    return pionts")
    with pytest.raises(JmoError, match=message):
        values(files, entry)
    assert not Path("out").exists()


def test_a_function_without_a_value_loses_nothing_else(files):
    def second(points):
        return points[1, 0]

    plan = files | {"indicators": [second, lambda points: math.nan, total]}
    with warnings.catch_warnings(record=True, action="always") as told:
        study.run(plan, "out")
        loaded = study.load("out")
    assert "made-up front of line. The function returned nan" in str(told[0].message)
    assert loaded.runs["second"].fillna(-1).tolist() == [2, 3, -1, -1]
    assert loaded.runs["total"].tolist() == [-9, -8, -2, -4]
    assert len(loaded.cautions) == 2
    assert "second has no value on line for some runs" in loaded.cautions[1]
    assert "IndexError" in loaded.cautions[1]


def test_a_function_may_change_its_arguments(files):
    def spoil(points, reference, weights):
        weights.append(0)
        points[:], reference[:] = 0, 0
        return len(weights)

    found = values(files, {"name": spoil, "weights": [1]}, gap, "igd")
    assert found == [[2] * 4, [2, 1, 3, 0], *values(files, "igd")]


def test_curves_and_the_report_need_none_of_the_code(spec, tmp_path):
    (tmp_path / "own.py").write_text(
        "def best(points, shift):\n    return shift - points[:, 1].sum()"
    )
    label = "=<b>50% ../best_"
    entry = {"name": f"{tmp_path}/own.py:best", "label": label, "shift": 1, "maximize": True}
    study.run(spec | {"indicators": [entry], "seeds": 2}, tmp_path / "out")
    (tmp_path / "own.py").unlink()
    results = study.load(tmp_path / "out")
    runs = [run for name in results.algorithms for run in results.stored(name, "line")]
    expected = [1 + front[:, 1].sum() for run in runs for _, front in run.history]
    assert len(set(expected)) > len(runs)
    assert results.convergence(label, "line")["value"].tolist() == expected

    page = report.write(results).read_text("utf-8")
    assert "<b>50%" not in page
    assert "the custom function best (=&lt;b&gt;50% ../best_, shift = 1, higher is better)" in page
    assert (results.folder / "figures/convergence-line.png").exists()
    assert r"50\% ../best\_" in (results.folder / "tables/mean-b-50-best.tex").read_text("utf-8")
    assert f",'{label}," in (results.folder / "results.csv").read_text("utf-8")

    study.run(spec | {"seeds": 2}, tmp_path / "out")
    with pytest.warns(JmoWarning, match="Load it again"):
        assert results.convergence(label, "line")["value"].isna().all()
