import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import jmo
from jmo.report.csv import write_fronts


def result_of(f, **fields):
    f = np.array(f, dtype=float)
    usual = {
        "x": np.arange(len(f), dtype=float)[:, None],
        "g": f[:, :0],
        "h": f[:, :0],
        "feasible": np.True_,
        "maximize": (False,) * f.shape[1],
    }
    counts = {"evaluations": 1200, "failures": 0, "generations": 3, "seed": 7}
    return jmo.Result(f=f, problem="beam", algorithm="nsga2", **usual | counts | fields)


NAMED = result_of(
    [[1, 10], [2, 80], [5, 100]],
    maximize=(False, True),
    g=np.array([[-1.0], [-2], [0]]),
    objective_names=("$cost$", "_life"),
    variable_names=("=alloy",),
    labels={"=alloy": ("tin", "+steel", "a,b")},
)


def test_repr_is_one_useful_line():
    assert repr(NAMED) == (
        "<Result of nsga2 on beam, seed 7: 3 designs after 1,200 evaluations; "
        "$cost$ 1 to 5, _life 10 to 100>"
    )
    troubled = result_of([range(50)], feasible=np.False_, failures=4, stop="time")
    assert "1 infeasible design after 1,200 evaluations, 4 failed, stopped by time" in repr(
        troubled
    )
    assert len(repr(troubled)) < 170


def test_names_and_texts_reach_tables(tmp_path):
    assert NAMED.to_frame().to_dict("list") == {
        "$cost$": [1, 2, 5],
        "_life": [10, 80, 100],
        "=alloy": ["tin", "+steel", "a,b"],
        "g1": [-1, -2, 0],
    }
    write_fronts(tmp_path / "fronts.csv", [NAMED])
    with open(tmp_path / "fronts.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["seed", "f1 ($cost$)", "f2 (_life)", "x1 (=alloy)", "g1", "feasible"]
    assert [row[3] for row in rows] == ["tin", "'+steel", "a,b"]


def test_a_plot_shows_the_front_under_its_names(tmp_path):
    figure = NAMED.plot(tmp_path / "front.svg", mark=NAMED.pick(), front=[[1, 11]])
    true_front, designs, picked = (
        dots.get_offsets().tolist() for dots in figure.axes[0].collections
    )
    assert (true_front, designs, picked) == ([[1, 11]], NAMED.f.tolist(), [[2, 80]])
    assert "_life (maximized)" in (tmp_path / "front.svg").read_text()
    assert figure.axes[0].get_xlabel() == r"\$cost\$"
    assert not pyplot.get_fignums()
    with pytest.raises(jmo.JmoError, match=r"End it with \.png"):
        NAMED.plot(tmp_path / "front")


@pytest.mark.parametrize("n_obj", [1, 3, 6])
def test_any_number_of_objectives_can_be_shown(n_obj):
    result = result_of(np.eye(n_obj))
    figure = result.plot(mark=result.pick())
    figure.draw_without_rendering()
    assert pyplot.get_fignums() == [figure.number]
    pyplot.close(figure)


@given(power=st.floats(1.2, 6), skew=st.floats(0.5, 1), units=st.floats(1e-6, 1e6))
def test_the_knee_is_farthest_from_the_line_between_the_ends(power, skew, units):
    t = np.linspace(0, 1, 40)
    points = np.column_stack([t, (1 - t**skew) ** power])
    along = (points[-1] - points[0]) / np.linalg.norm(points[-1] - points[0])
    offsets = points - points[0]
    distances = np.linalg.norm(offsets - np.outer(offsets @ along, along), axis=1)
    knee = result_of(points * [units, -1] + [0, 3], maximize=(False, True)).pick()
    assert distances[knee.row] == pytest.approx(distances.max())


def test_fronts_without_a_knee_give_their_middle():
    angles = np.linspace(0, np.pi / 2, 21)
    circle = result_of(np.column_stack([np.sin(angles), np.cos(angles)]))
    assert circle.pick().row == circle.pick(weights=[1, 1]).row == 10
    assert result_of(np.linspace([0, 1], [1, 0], 21)).pick().row == 10
    assert circle.pick(weights=[3, 1]).row == 4  # where 3 sin = cos: 18.4 of 90 degrees
    sphere = abs(np.random.default_rng(0).normal(size=(300, 3)))
    rough = sphere / np.linalg.norm(sphere, axis=1, keepdims=True)
    rough = result_of(np.vstack([rough, np.eye(3), 1.01 * np.eye(3)]))
    assert rough.pick().f == pytest.approx(3**-0.5, abs=0.1)
    assert result_of([[4, 4]]).pick().row == 0


def test_weights_and_targets_by_hand():
    assert NAMED.pick(weights=[1, 0]).row == 0
    assert NAMED.pick(weights={"_life": 2}).row == 2
    assert NAMED.pick(target=[4.5, 80]).row == 2  # nearer to row 1 only if units counted
    assert NAMED.pick(target={"_life": 20}).row == 0
    design = NAMED.pick()
    assert (design["=alloy"], design["$cost$"], design.f.tolist()) == ("+steel", 2, [2, 80])
    assert repr(design) == "<Design 1: $cost$=2, _life=80, =alloy=+steel, g1=-2>"
    with pytest.warns(jmo.JmoWarning, match="breaks a constraint"):
        result_of([[1, 1]], feasible=np.False_).pick()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 1], "target": [1, 1]}, "not both"),
        ({"weights": [1, -1]}, "0 or more"),
        ({"weights": [0, 0]}, "not all 0"),
        ({"weights": [1]}, "a finite number for each"),
        ({"target": [1, np.nan]}, "a finite number for each"),
        ({"target": {"life": 1}}, "Did you mean '_life'"),
    ],
)
def test_bad_picks(options, message):
    with pytest.raises(jmo.JmoError, match=message):
        NAMED.pick(**options)
