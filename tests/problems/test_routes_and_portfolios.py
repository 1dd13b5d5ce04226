import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling
from scipy.optimize import minimize

import jmo
from jmo.problems.tsplib import read_distances

HEAD = "NAME : four\nTYPE : TSP\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
FILE = HEAD + "1 0 0\n2 3 4\n3 3.0e0 0\n4 1 1\nEOF\n"


@pytest.mark.thorough
def test_the_default_finds_the_whole_front_of_a_small_tour():
    problem = jmo.problems.get("tsp", n_var=8)
    routes = np.array([(0, *rest) for rest in itertools.permutations(range(1, 8))])
    lengths = [
        [sum(table[a, b] for a, b in zip(r, np.roll(r, 1), strict=True)) for table in problem.data]
        for r in routes
    ]
    exact = jmo.indicators.hypervolume(np.array(lengths), [6000, 6000])
    found = jmo.minimize(problem, evaluations=4000)
    assert jmo.indicators.hypervolume(found, [6000, 6000]) == pytest.approx(exact, rel=1e-12)


def test_a_flow_shop_equals_pymoos():
    problem, order = jmo.problems.get("flow_shop"), np.random.default_rng(0).permutation(20)
    peer = FlowshopScheduling(problem.data.T)
    finished = np.array(peer.get_machine_times(order)[-1]) + problem.data[order, -1]
    assert problem.evaluate(order).f.tolist() == [peer.makespan(order), finished.sum()]


def test_a_portfolios_front_equals_slsqps():
    problem = jmo.problems.get("portfolio")
    means, matrix = problem.data["returns"], problem.data["covariance"]
    front = problem.pareto_front(6)
    assert (np.diff(front, axis=0) > 0).all()
    assert front[-1, 1] == pytest.approx(means.max())
    for variance, level in [*front[1:], (front[0, 0], 0)]:
        rules = [
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w, level=level: w @ means - level},
        ]
        best = minimize(
            lambda w: w @ matrix @ w,
            np.full(10, 0.1),
            bounds=[(0, 1)] * 10,
            constraints=rules,
            tol=1e-14,
        )
        assert variance == pytest.approx(best.fun, rel=1e-5)


@pytest.mark.parametrize(
    "saved",
    [
        FILE.encode(),
        FILE.replace("\n", "\r\n").replace(" : ", ":").encode("utf-8-sig"),
        FILE.replace("EOF\n", "\n\n").replace("four", "Grötschel").lower().encode("cp1252"),
        (HEAD + " 4\t1 1\n2 3 4\n1 0 0\n3 3 0\nDISPLAY_DATA_SECTION\n1 9 9").encode("utf-16"),
    ],
)
def test_tsplib_files_as_people_save_them(tmp_path, saved):
    (tmp_path / "a.tsp").write_bytes(saved)
    problem = jmo.problems.get("tsp", file=f"{tmp_path / 'a.tsp'},{tmp_path / 'a.tsp'}")
    assert problem.evaluate([0, 1, 2, 3]).f.tolist() == [5 + 4 + 2 + 1] * 2


@pytest.mark.parametrize(
    ("rule", "cities", "distance"),
    [
        ("CEIL_2D", "1 0 0\n2 1 1", 2),
        ("MAN_2D", "1 0 0\n2 3 4", 7),
        ("MAX_3D", "1 0 0 0\n2 3 4 9", 9),
        ("ATT", "1 6734 1453\n2 2233 10", 1495),  # the first two cities of att48
        ("GEO", "1 16.47 96.10\n2 16.47 94.44", 153),  # and of burma14
    ],
)
def test_tsplibs_rules(tmp_path, rule, cities, distance):
    (tmp_path / "a").write_text(f"EDGE_WEIGHT_TYPE: {rule}\nNODE_COORD_SECTION\n{cities}")
    assert_allclose(read_distances(tmp_path / "a"), [[0, distance], [distance, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FILE.replace("EUC_2D", "EXPLICIT"), "its type is EXPLICIT"),
        (FILE.replace("4 1 1\n", ""), "lists 3 cities"),
        (FILE.replace("4 1 1", "2 1 1"), "each city once"),
        (FILE.replace("4 1 1", "4 1,5 1"), "for a city"),
        ("", "NODE_COORD_SECTION"),
    ],
)
def test_a_bad_tsplib_file_is_explained(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(jmo.JmoError, match=message):
        jmo.problems.read_tsplib(tmp_path / "a")
