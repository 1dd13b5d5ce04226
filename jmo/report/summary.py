"""Scores and a picture for the seeds of one algorithm on one problem."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jmo import indicators
from jmo.driver.results.result import Result, title_of
from jmo.errors import warn
from jmo.model.problem import Problem
from jmo.plots.fronts import Layer, front_figure, true_front_layer
from jmo.plots.labels import axis_names
from jmo.study.analysis import scales

REFERENCE_POINTS = 1000
MOST_HYPERVOLUME_OBJECTIVES = 6  # The exact value takes exponential time.


class SeedScores(NamedTuple):
    scores: dict[str, list[float]]  # Each run has a value, which is NaN if it is infeasible.
    true_front: np.ndarray | None
    reference_point: np.ndarray | None  # Hypervolume is measured up to this point.


def summarize(problem: Problem, results: Sequence[Result]) -> SeedScores:
    truth = problem.pareto_front(REFERENCE_POINTS) if problem.has_front else None
    fronts = [result.f for result in results if result.feasible]
    scores: dict[str, list[float]] = {"designs": [len(result.f) for result in results]}
    reference_point = None
    if fronts and problem.n_obj <= MOST_HYPERVOLUME_OBJECTIVES:
        extent = np.vstack(fronts) if truth is None else truth
        reference_point = indicators.reference_point(extent, problem.maximize)
    for name, reference in (("igd", truth), ("gd", truth), ("hypervolume", reference_point)):
        if fronts and reference is not None:
            score = getattr(indicators, name)
            scores[name] = [score(r, reference) if r.feasible else math.nan for r in results]
    if truth is not None and (ranges := scales.imbalance(truth, problem.objective_names)):
        cure = "save the fronts with --out, and use jmo score --indicator igd:normalize=true"
        warn(scales.scale_warning(["igd", "gd"], ranges, cure))
    return SeedScores(scores, truth, reference_point)


def summary_figure(results: Sequence[Result], summary: SeedScores) -> Figure:
    """Draw the median run in front of the others, against the true front."""
    shown = [i for i, result in enumerate(results) if result.feasible] or list(range(len(results)))
    quality = summary.scores.get("igd") or summary.scores.get("hypervolume")
    shown.sort(key=lambda i: quality[i] if quality else i)
    median_run = results[shown.pop(len(shown) // 2)]
    layers = []
    if shown:
        others = np.vstack([results[i].f for i in shown[:: math.ceil(len(shown) / 30)]])
        layers.append(Layer("other seeds", others, "#9ecae1", 6, 0.6))
    median = " (median)" if shown and quality else ""
    layers.append(Layer(f"seed {median_run.seed}{median}", median_run.f, "#d95f02", 18))
    if summary.true_front is not None:
        place = len(layers) if median_run.f.shape[1] == 2 else 0
        layers.insert(place, true_front_layer(summary.true_front))
    names = axis_names(median_run.objective_names, median_run.maximize)
    return front_figure(layers, names, title_of(median_run))
