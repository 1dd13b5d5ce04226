"""The pool of drawing processes, the layout, and the files that they make."""

import gc
import io
import itertools
import os
import signal
import subprocess
import sys
import warnings
from functools import partial

import matplotlib
import moocore
import numpy as np
import psutil
import pytest
from matplotlib.font_manager import fontManager
from matplotlib.image import imread

from jmo.plots import panels, papers, pool, scores
from jmo.plots.labels import label_log_axis
from jmo.plots.layout import fix_layout
from jmo.plots.pool import FigurePool
from jmo.plots.saving import Style, draw_and_save
from jmo.plots.sweeps import sensitivity_figure
from jmo.report.snapshots import snapshot_scorer
from jmo.study.analysis.scoring import Indicator, Reference

LONG = "a name that goes on and on, as users' names sometimes do"


def ranks(name="a"):
    return partial(scores.critical_difference_figure, {name: 1.2, "b": 1.8}, 0.5, True)


def global_settings():
    style = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    return style, [*fontManager.ttflist], gc.get_threshold()


def drawing_children():
    return [child for child in psutil.Process().children() if "jmo.plots" in str(child.cmdline())]


def test_a_worker_draws_the_same_bytes_in_the_users_style_and_passes_on_warnings(
    tmp_path, monkeypatch
):
    def draw(name, cores):
        paths = [tmp_path / f"{name}.png", tmp_path / f"{name}.pdf"]
        with pytest.warns(UserWarning, match="missing from font"), FigurePool(99, cores) as figures:  # noqa: PT031
            assert len(drawing_children()) == cores - 1
            figures.submit(ranks("é\U0010fffd"), paths)
            assert figures.finish() == [7.6]
        return [path.read_bytes() for path in paths]

    with matplotlib.rc_context({"figure.facecolor": "red"}):
        before = global_settings()
        alone = draw("alone", 1)
        monkeypatch.setattr(pool, "_numbers", lambda pipe: [])  # This process takes no figure.
        monkeypatch.setattr(FigurePool, "_draw", None)
        assert draw("worker", 2) == alone
        assert global_settings() == before
    assert imread(tmp_path / "worker.png")[0, 0].tolist() == [1, 0, 0, 1]
    assert b"/FontFile2" in alone[1]
    assert b"/Type3" not in alone[1]
    assert not drawing_children()


def test_a_few_figures_start_no_worker():
    with FigurePool(11, 64):
        assert not drawing_children()


@pytest.mark.parametrize("fault", ["no interpreter", "no scratch folder", "death", "full queue"])
def test_what_workers_cannot_draw_is_drawn_here(tmp_path, monkeypatch, fault):
    # This worker takes a figure from the queue, and dies with it.
    monkeypatch.setattr(pool, "_PROGRAM", "import os; os.read(0, 4); os._exit(9)")
    if fault == "no interpreter":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    elif fault == "no scratch folder":
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    elif fault == "full queue":
        monkeypatch.setattr(pool, "_MOST_QUEUED", 1)
    with FigurePool(99, 2) as figures:
        for name in "xy":
            figures.submit(ranks(name), [tmp_path / f"{name}.png"])
        for worker in figures._workers:
            assert worker.wait() == 9
        assert figures.finish() == [7.6, 7.6]
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["x.png", "y.png"]


def test_a_workers_error_is_raised_here(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "_numbers", lambda pipe: [])
    with FigurePool(99, 2) as figures:
        figures.submit(ranks(), [tmp_path / "missing/x.png"])
        with pytest.raises(FileNotFoundError, match=r"x\.png"):
            figures.finish()


@pytest.mark.skipif(os.name != "posix", reason="It signals a process group.")
def test_ctrl_c_in_a_script_without_a_main_guard_leaves_nothing(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "script.py").write_text(
        "import signal, sys, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.\n"
        "from jmo.plots.pool import FigurePool\n"
        "try:\n"
        "    with FigurePool(99, 3):\n"
        "        print(flush=True)\n"
        "        time.sleep(60)\n"
        "except KeyboardInterrupt:\n"
        "    sys.exit(130)\n"
    )
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        start_new_session=True,
    ) as script:
        script.stdout.readline()
        workers = psutil.Process(script.pid).children()
        os.killpg(script.pid, signal.SIGINT)
        assert (script.stdout.read(), script.wait(), len(workers)) == (b"", 130, 2)
    assert not any(worker.is_running() for worker in workers)
    assert not list((tmp_path / "scratch").iterdir())


def test_drawing_imports_nothing_that_is_slow_to_load():
    program = (
        "import sys, numpy\n"
        "from jmo.plots import panels, papers, pool, saving, scores, sweeps\n"
        "scores.target_figure({'a': (numpy.array([1, 9]), numpy.ones(2))}, scores.palette('a'))\n"
        "panels.attainment_surfaces([numpy.eye(2)])\n"
        "print({'jax', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_png_holds_the_pixels_that_matplotlib_would_save(tmp_path):
    with Style.current(None).applied():
        figure, expected = ranks()(), io.BytesIO()
        draw_and_save(lambda: figure, [tmp_path / "x.png"])
        figure.savefig(expected, format="png")
    expected.seek(0)
    np.testing.assert_array_equal(imread(tmp_path / "x.png"), imread(expected))


@pytest.mark.parametrize("style", [{}, {"font.family": "serif", "axes.titleweight": "bold"}])
def test_the_small_font_draws_what_the_whole_one_does(tmp_path, style):
    with matplotlib.rc_context(style):
        for name, scratch in (("whole", None), ("small", tmp_path)):
            with Style.current(scratch).applied():
                draw_and_save(ranks("été \N{GREEK SMALL LETTER MU}"), [tmp_path / f"{name}.png"])
    (font,) = tmp_path.glob("*.ttf")
    assert font.stat().st_size < 60_000
    whole, small = (imread(tmp_path / f"{name}.png") for name in ("whole", "small"))
    assert abs(whole - small).sum() < 0.01 * (1 - whole).sum()


def test_a_worker_that_ignores_the_request_to_end_is_killed(monkeypatch):
    monkeypatch.setattr(pool, "_SECONDS_TO_END", 0.01)
    monkeypatch.setattr(subprocess.Popen, "terminate", lambda worker: None)
    with FigurePool(99, 2):
        assert drawing_children()
    assert not drawing_children()


def awkward_figures():
    rng, labels = np.random.default_rng(0), [LONG, "b", f"{LONG} too", "d"]
    colours, signs = scores.palette(labels), np.array([1, -1])
    fronts = {label: rng.random((5, 7)) * 1e7 for label in labels}
    planes = {label: [front[:, :2]] for label, front in fronts.items()}
    samples = {label: 10 ** rng.uniform(-6, 1, 5) for label in labels}
    settings = [{"rate": rate, LONG: LONG + word} for rate in (1, 2) for word in "xy"]
    return [
        partial(panels.attainment_figure, planes, colours, signs, [LONG, LONG]),
        partial(panels.parallel_figure, fronts, colours, fronts["b"], [LONG] * 7),
        partial(scores.box_figure, {LONG: samples, "b": samples}, colours),
        partial(sensitivity_figure, settings, list(samples.values()), 0, "igd", 1),
        partial(
            papers.heatmap_figure,
            np.ones((4, 2)),
            ["a problem"] * 4,
            ["a short name"] * 2,
            "A title",
        ),
    ]


@pytest.mark.parametrize("draw", awkward_figures(), ids=lambda draw: draw.func.__name__)
def test_every_text_lies_in_the_figure_and_no_two_panels_meet(draw):
    with Style.current(None).applied(), warnings.catch_warnings(action="error"):
        figure = draw()
        fix_layout(figure)
        figure.canvas.draw()
        boxes = [text.get_window_extent() for text in figure.texts]
        for axes in figure.axes:
            groups = [[axes.title], [axes.xaxis.label], [axes.yaxis.label]]
            groups.append([axes.xaxis.offsetText, axes.yaxis.offsetText])
            groups.append([*axes.get_xticklabels(), *axes.get_yticklabels(), *axes.texts])
            extents = [[t.get_window_extent() for t in group if t.get_text()] for group in groups]
            for first, second in itertools.combinations(extents, 2):
                assert not any(a.overlaps(b) for a, b in itertools.product(first, second))
            boxes.append(axes.bbox.union([axes.bbox, *itertools.chain(*extents)]))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((5e-6, 0.02), ["1e\u22125", "1e\u22124", "0.001", "0.01"]),
        ((900, 2e5), ["1,000", "10,000", "1e5"]),
    ],
)
def test_a_log_axis_keeps_its_labels_in_their_places(limits, expected):
    with Style.current(None).applied():
        figure, (axes,) = panels.panel_grid(1, (3, 3))
        axes.set(yscale="log", ylim=limits)
        label_log_axis(axes.yaxis)
        fix_layout(figure)
    assert [label.get_text() for label in axes.get_yticklabels()] == expected
    values = [float(text.replace("\u2212", "-").replace(",", "")) for text in expected]
    assert axes.get_yticks().tolist() == pytest.approx(values)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-7, 1e-4, 1, 1e6])
def test_the_quick_igd_of_snapshots_matches_moocore(gap):
    rng = np.random.default_rng(0)
    front = rng.random((50, 3)) * [1, 30, 1e-3] + 1e4
    points = front + gap * rng.normal(size=front.shape)
    reference = Reference("p", front, [False, True, False], "")
    score = snapshot_scorer(reference, Indicator("igd", "igd", {}))
    assert score(points) == pytest.approx(moocore.igd(points, front), rel=1e-6, abs=0)
    assert np.isnan(score(points[:0]))
    score = snapshot_scorer(reference, Indicator("igd", "igd", {"form": "root"}))
    assert score(points[:9]) < 0.5 * moocore.igd(points[:9], front)
