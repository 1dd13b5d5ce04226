"""A damaged file gives a result or a JmoError, and never another exception or a hang."""

import contextlib
import functools
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jmo
from jmo.problems import read_flow_shop, read_knapsack, read_tsplib
from tests.io.test_named_objectives import RECORD
from tests.io.test_reading import MOEA5
from tests.problems.test_instance_files import PAIRS, TAILLARD, explicit

TABLES = [
    RECORD,
    MOEA5 + "7 1 4 0.0\n7 3 2 0.0\n#\n7 0.5 3 0.0\n#\n",
    "0 1\n0.5 0.5\n1 0\n\n0.2 0.8\n0.9 0.1\n",
    'Title\nseed;mass;cost;g1;note\n1;0,5;4;-1;"a\nb"\n1;3;2;0;[1 2]\n2;1;1;0;Total\n',
    "number,values,values,state\n,mass,cost,\n0,1,4,COMPLETE\n1,,,FAIL\n2,3,2,COMPLETE\n",
    "run,kind,mass,cost,w\n1,a,1,4,7\n1,a,3,2,8\n2,b,0.5,3,6\n2,b,2,1,5\n",
]
CITIES = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 1 1\nEOF\n"
ITEMS = "knapsack 1:\n capacity: +4\n item 1:\n  weight: +2\n  profit: +3\n"
READERS = {
    "fronts": (jmo.read_fronts, TABLES),
    "named fronts": (functools.partial(jmo.read_fronts, objectives=["mass", "cost"]), TABLES),
    "tsplib": (read_tsplib, [*map(CITIES.format, ("ATT", "GEO")), explicit("UPPER_ROW", "1 " * 6)]),
    "knapsack": (read_knapsack, ["3 2\n4\n2 4 1\n2 1 5\n3 3 3\n1\n5 6\n", ITEMS * 2]),
    "flow shop": (read_flow_shop, [TAILLARD * 2, PAIRS, "3 2\n54 83 15\n79 3 11"]),
}
NUMBERS = b"0", b"-1", b"1e308", b"1e999", b"nan", b"999999999999", b"9" * 5000, "²".encode()


def damaged(data, random):
    at, lines = random.randrange(len(data) + 1), data.split(b"\n")
    match random.randrange(5):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + bytes([random.randrange(256)]) + data[at + 1 :]
        case 2:
            return data[:at] + bytes([random.choice(b'"\n\r,;\t #[(')]) + data[at:]
        case 3:
            place = random.randrange(len(lines))
            lines[place : place + random.randrange(2)] = random.choices(
                lines, k=random.randrange(3)
            )
            return b"\n".join(lines)
    if not (numbers := list(re.finditer(rb"\d+", data))):
        return data
    found = random.choice(numbers)
    return data[: found.start()] + random.choice(NUMBERS) + data[found.end() :]


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=100)
@given(random=st.randoms(use_true_random=True))
def test_damaged_files(tmp_path, kind, random):
    read, samples = READERS[kind]
    data = random.choice(samples).encode()
    for _ in range(random.randint(1, 3)):
        data = damaged(data, random)
    (tmp_path / "damaged").write_bytes(data)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(jmo.JmoError):
        read(tmp_path / "damaged")
