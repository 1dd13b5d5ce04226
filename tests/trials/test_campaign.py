"""A campaign from the command line and a spreadsheet alone."""

import shutil
from pathlib import Path

import pandas
import pytest

from tests.trials.support import FORMS, cells_of, save

STORED = Path(__file__).with_name("stored")
SHEET = Path("lab.csv")
LAB = """
algorithm = "nsga2"

[variables]
"T (°C)" = [20, 90]
minutes = { type = "integer", lower = 10, upper = 120 }
catalyst = ["007", "Pd/C", "none"]

[objectives]
yield = "maximize"
cost = "minimize"

[output_bounds]
purity = { lower = 95 }
"""


def experiment(temperature, minutes):
    return [
        f"{temperature * minutes / 120:.2f}",
        f"{minutes + 0.5}",
        f"{101 - temperature / 10:.2f}",
    ]


@pytest.mark.parametrize("form", FORMS)
def test_three_rounds_lose_no_edit(form, jmo_command):
    Path("lab.toml").write_text(LAB, "utf-8")
    assert jmo_command("ask", "lab.toml", "--count", 5)[::2] == (0, "")
    header, *rows = cells_of(SHEET)
    assert header == [
        "id",
        "T (°C)",
        "minutes",
        "catalyst",
        "yield",
        "cost",
        "purity",
        "status",
        "format",
    ]
    assert all(len(row[1]) <= 4 and row[7] == "pending" for row in rows)
    rows = [[*row, ""] for row in rows]
    rows[0][1], rows[1][7], rows[2][9] = "45", "failed", "überhitzt; 2,5 h"
    for row in (rows[0], *rows[2:4]):
        row[4:7] = experiment(float(row[1]), int(row[2]))
    rows.insert(2, ["", "30", "60", "007", *experiment(30, 60), "", "", "mine"])
    save([[*header, "notes"], *rows], SHEET, **FORMS[form])

    for counts in ("4 ok, 1 failed, 1 pending", "4 ok, 4 pending, 1 failed"):
        code, out, errors = jmo_command("ask", "lab.toml", "--count", 3)
        assert (code, errors) == (0, "")
        assert sorted(out.splitlines()[0].split(": ")[1][:-1].split(", ")) == sorted(
            counts.split(", ")
        )
    options = {"sep": FORMS[form].get("delimiter", ","), "encoding": FORMS[form].get("encoding")}
    above = FORMS[form].get("above", "").count("\n")
    table = pandas.read_csv(SHEET, skiprows=above, decimal=".,"[options["sep"] == ";"], **options)
    assert table.id.tolist() == [1, 2, 6, 3, 4, 5, *range(7, 13)]
    assert table.status.tolist() == ["ok", "failed", "ok", "ok", "ok", *["pending"] * 7]
    assert (table.iloc[0, 1], table.notes[2], table.notes[3]) == (45, "mine", "überhitzt; 2,5 h")
    assert table["yield"][[0, 2, 3]].tolist() == [float(rows[i][4]) for i in (0, 2, 3)]


def test_a_campaign_starts_from_a_table_that_a_person_has_begun(jmo_command):
    Path("lab.toml").write_text(LAB, "utf-8")
    SHEET.write_text("minutes,T (°C),catalyst,yield,cost,purity\n60,30,none,15,60.5,98", "utf-8")
    code, out, _ = jmo_command("ask", "lab.toml")
    assert (code, "1 ok" in out) == (0, True)
    assert pandas.read_csv(SHEET)[["id", "status"]].to_numpy().tolist() == [
        [1, "ok"],
        [2, "pending"],
    ]


def test_a_campaign_of_format_1_goes_on(jmo_command):
    for name in ("lab.toml", "lab.csv"):
        shutil.copy(STORED / name, name)
    code, out, _ = jmo_command("ask", "lab.toml")
    assert (code, "2 ok, 1 pending" in out) == (0, True)
    assert SHEET.read_bytes().startswith((STORED / "lab.csv").read_bytes())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"maximize"', '"high"', 'yield must be "minimize" or "maximize"'),
        ("[20, 90]", "20", "must be a range such as"),
        ("[20, 90]", "[90, 20]", "T (°C)"),
        ('"integer"', '"interger"', "Did you mean 'integer'"),
        ("upper = 120", "max = 120", "key of the variable minutes"),
        ("[objectives]", "[objective]", "Did you mean 'objectives'"),
        ("{ lower = 95 }", "{ lower = 95 }\nevaluations = 30", "Move it to the top"),
        ('algorithm = "nsga2"', "format = 2", "Upgrade jmo"),
        ('algorithm = "nsga2"', 'sheet = "lab.xlsx"', "must be a CSV file"),
    ],
)
def test_mistakes_are_named_and_no_sheet_is_written(old, new, message, jmo_command):
    Path("lab.toml").write_text(LAB.replace(old, new), "utf-8")
    code, _, errors = jmo_command("ask", "lab.toml")
    assert (code, message in errors, SHEET.exists()) == (2, True, False)
