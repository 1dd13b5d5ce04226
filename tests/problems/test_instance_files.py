"""TSPLIB's matrices and the files of flow shops."""

import numpy as np
import pytest

import jmo
from jmo import JmoError, JmoWarning
from jmo.problems import flow_shop_of, read_flow_shop, read_tsplib

DISTANCES = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
TIMES = [[54, 79], [83, 3], [15, 11]]
TAILLARD = (
    "number of jobs, number of machines, initial seed, upper bound and lower bound :\n"
    "          3           2   873654221        178        132\n"
    "processing times :\n 54 83 15\n 79  3 11\n"
)
PAIRS = "3 2\n0 54 1 79\n0 83 1 3\n0 15 1 11\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "instance.txt").write_text(text)
        return tmp_path / "instance.txt"

    return write


def explicit(layout, numbers, end="\nEOF\n"):
    return (
        f"NAME: four\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT : {layout} \n"
        f"DISPLAY_DATA_TYPE: TWOD_DISPLAY\nEDGE_WEIGHT_SECTION\n{numbers}{end}"
    )


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_every_layout_of_a_matrix(file, layout, numbers):
    display = "\nDISPLAY_DATA_SECTION\n1 0 0\n2 0 1\n3 1 0\n4 1 1\nEOF"
    for end in ("", " EOF", display):
        text = explicit(layout, numbers.replace(" 4", "\n  4"), end)
        assert read_tsplib(file(text)).data.tolist() == [DISTANCES]


def test_asymmetric_distances_keep_their_direction(file):
    text = "TYPE: ATSP\n" + explicit("FULL_MATRIX", "9999 1 7 7 7 9999 2 7 7 7 9999 3 4 7 7 9999")
    assert read_tsplib(file(text)).evaluate([[0, 1, 2, 3], [3, 2, 1, 0]]).f.tolist() == [[10], [28]]


@pytest.mark.parametrize(
    ("layout", "numbers", "message"),
    [
        ("UPPER_ROW", "1 2 3 4 5", "5 distances, and UPPER_ROW needs 6"),
        ("UPPER_ROW", "1 2 3 4 5 6,5", "no number"),
        ("UPPER_ROW", "1 2 3 4 5 nan", "not finite"),
        ("FUNCTION", "1", "EDGE_WEIGHT_FORMAT FUNCTION"),
    ],
)
def test_a_bad_matrix_is_explained(file, layout, numbers, message):
    with pytest.raises(JmoError, match=message):
        read_tsplib(file(explicit(layout, numbers)))


@pytest.mark.parametrize(
    "text",
    [
        TAILLARD,
        TAILLARD.replace("83 15\n", "83\n15 "),
        "3 2\n54 83 15\n79 3 11",
        "# ta0\n3,2,\n54,83,15\n\n79,3,11\n",
        "3 2\n54 79\n83 3\n15 11\n",
        PAIRS,
    ],
)
def test_the_layouts_of_a_flow_shop(file, text):
    assert read_flow_shop(file(text)).data.tolist() == TIMES


def test_one_of_several_instances(file):
    path = file(TAILLARD + TAILLARD.replace("54", "55"))
    with pytest.warns(JmoWarning, match="2 instances, and the first"):
        assert read_flow_shop(path).data.tolist() == TIMES
    assert jmo.problems.get("flow_shop", file=str(path), instance=2).data[0, 0] == 55
    with pytest.raises(JmoError, match="at least 1"):
        read_flow_shop(path, instance=0)
    heading = " +++++\n\n instance {}\n\n +++++\n Small 3x2 instance\n"
    library = "These are 2 shops.\n" + heading.format("a1") + PAIRS.replace("54", "55")
    library += heading.format("B2") + PAIRS + " +++ END OF DATA +++\n"
    assert read_flow_shop(file(library), instance="B2").data.tolist() == TIMES


def test_what_a_row_holds_is_never_silently_guessed(file):
    bare = file("54 83 15\n79 3 11\n")
    with pytest.raises(JmoError, match='rows="machines"'):
        read_flow_shop(bare)
    assert read_flow_shop(bare, rows="machines").data.tolist() == TIMES
    with pytest.warns(JmoWarning, match="2 jobs on 3 machines"):
        assert flow_shop_of(np.loadtxt(bare)).n_var == 2
    assert flow_shop_of(np.loadtxt(bare), rows="machines").data.tolist() == TIMES
    machines_first = file("2 3\n54 83 15\n79 3 11\n")
    with pytest.warns(JmoWarning, match="2 jobs and 3 machines"):
        read_flow_shop(machines_first)
    assert read_flow_shop(machines_first, rows="machines").data.tolist() == TIMES
    with pytest.warns(JmoWarning, match="a row for each machine"):
        assert read_flow_shop(file("2 2\n1 2\n3 4\n")).data.tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TAILLARD[:-4], "3 jobs and 2 machines, but 5 numbers"),
        (TAILLARD.replace("83", "8,3"), "line 4 has '8,3'"),
        (TAILLARD.replace("83", "-83"), "negative"),
        (PAIRS.replace("0 83 1", "1 83 0"), "no flow shop"),
        ("", "holds no flow shop"),
    ],
)
def test_a_bad_flow_shop_is_explained(file, text, message):
    with pytest.raises(JmoError, match=message):
        read_flow_shop(file(text))
