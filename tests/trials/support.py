"""A laboratory with two settings, two objectives and a limit, and the ways a spreadsheet saves."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas

import jmo
from tests.driver.support import SMALL, curve, on_the_square
from tests.simulators.support import front_by_pairs

COLUMNS = ["x1", "x2", "f1", "f2", "g1"]
PATH = Path("runs.csv")


def laboratory(algorithm=SMALL, **options):
    return jmo.Optimizer(on_the_square(None), algorithm, **{"evaluations": 200} | options)


def measured(x):
    return pandas.DataFrame([(*row, *curve(row)) for row in np.array(x, float)], columns=COLUMNS)


def front_of(table):
    """The designs on the front of a table's feasible rows."""
    rows = table[table.g1 <= 0]
    return front_by_pairs(rows[["x1", "x2"]].to_numpy(), rows[["f1", "f2"]])


def cells_of(path=PATH):
    return list(csv.reader(io.StringIO(Path(path).read_text("utf-8-sig"), newline="")))


def save(rows, path=PATH, delimiter=",", encoding="utf-8", digits=17, above="", **dialect):
    """As a spreadsheet would, which has read every cell that looks like a number as one."""

    def shown(cell):
        try:
            text = f"{float(cell):.{digits}G}"
        except ValueError:
            return cell
        return text.replace(".", ",") if delimiter == ";" else text

    text = io.StringIO(newline="")
    csv.writer(text, delimiter=delimiter, **dialect).writerows(map(shown, row) for row in rows)
    Path(path).write_bytes((above + text.getvalue()).encode(encoding))


FORMS = {
    "plain": {"lineterminator": "\n"},
    "excel": {"encoding": "utf-8-sig", "digits": 15},
    "german": {"delimiter": ";", "encoding": "cp1252", "digits": 9},
    "quoted": {"quoting": csv.QUOTE_ALL, "delimiter": ";", "above": "sep=;\r\n"},
    "unicode text": {"delimiter": "\t", "encoding": "utf-16", "above": "Runs of May\r\n\r\n"},
    "old mac": {"lineterminator": "\r", "digits": 15, "quoting": csv.QUOTE_ALL},
}
