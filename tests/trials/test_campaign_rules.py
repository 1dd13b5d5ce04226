"""What a campaign's file says of its settings: rules, steps, shares and conditions."""

import math
from pathlib import Path

import numpy as np
import pandas
import pytest

import jmo
from jmo.campaign.rules import Rules
from jmo.model.variables.typed import typed_variables
from tests.tiers import thorough_unless
from tests.trials.support import FORMS, cells_of, save

LAB = """
algorithm = "nsga2"
input_constraints = [
    "inner + 2.05 <= outer < 0.1 * inner^2 + 4",
    'not (solvent == "water" and `T (°C)` > 60)',
]

[variables]
inner = [0, 10]
outer = [0, 10]
solvent = ["water", "oil"]
"T (°C)" = { lower = 20, upper = 90, step = 2.5 }
stir = { lower = 100, upper = 900, when = { solvent = "oil" } }
mix = { shares = ["resin", "hardener", "filler"], lower = [0.2, 0.1, 0], upper = { filler = 0.5 } }

[objectives]
yield = "maximize"
cost = "minimize"
"""
LAYOUT = typed_variables(
    {
        "a": jmo.Real(0, 9),
        "flow rate": jmo.Real(0, 9, shape=2),
        "on": jmo.Binary(),
        "mix": jmo.Simplex(["x", "y"], when={"on": True}),
        "metal": jmo.Choice(["tin", "gold"]),
        "bolt": jmo.Choice([6, 8]),
    }
).layout
DESIGN = {
    "a": 0.1,
    "flow rate": np.array([0.2, 3]),
    "on": False,
    "mix": None,
    "metal": "tin",
    "bolt": 8,
}


@pytest.mark.parametrize("form", thorough_unless("german".__eq__, FORMS))
def test_every_setting_on_the_sheet_keeps_the_rules(form, jmo_command):
    Path("lab.toml").write_text(LAB, "utf-8")
    assert jmo_command("ask", "lab.toml", "--count", 30)[::2] == (0, "")
    table = pandas.read_csv("lab.csv")
    assert (
        (table.inner + 2.05 <= table.outer + 1e-9) & (table.outer < 0.1 * table.inner**2 + 4)
    ).all()
    assert table["T (°C)"][table.solvent == "water"].max() <= 60 < table["T (°C)"].max()
    assert (table["T (°C)"] % 2.5 == 0).all()
    assert table.stir.isna().equals(table.solvent == "water")
    shares = table[["mix.resin", "mix.hardener", "mix.filler"]]
    assert np.allclose(shares.sum(axis=1), 1, 0, 1e-12)
    assert shares.equals(shares.round(3).clip([0.2, 0.1, 0], [1, 1, 0.5], axis=1))
    assert table.inner.equals(table.inner.round(2))

    header, *rows = cells_of(Path("lab.csv"))
    for row in rows:
        row[header.index("yield")], row[header.index("cost")] = row[1], row[2]
    rows[0][1:3] = "9", "1"
    save([header, *rows], Path("lab.csv"), **FORMS[form])
    code, out, errors = jmo_command("ask", "lab.toml", "--count", 2)
    assert (code, "29 ok" in out, "None" in out or "nan" in out.lower()) == (0, True, False)
    assert "breaks input_constraints" in errors


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a + `flow rate[0]` <= 0.3", True),
        ("a + `flow rate`[0] < 0.3", False),
        ("0 < a < 0.1", False),
        ("not 0 < a < 0.1", True),
        ("a ≥ 0.1", True),
        ("-a^2 > -0.02", True),
        ("sqrt(a - 1) <= 5", False),
        ("1 / (a - 0.1) <= 5 or a < 1", True),
        ("10 ** 10 ** 10 > a", False),
        ("max(a, bolt) == 8 and abs(-bolt) != 6", True),
        ("metal == 'gold' or on", False),
        ("metal != 'gold' and not on", True),
        ("mix.x > 2", True),
        ("not (mix.x > 2)", True),
    ],
)
def test_a_rule_means_what_it_says(text, holds):
    values = Rules([text], LAYOUT)(DESIGN)
    assert (max(values) <= 0 and not any(map(math.isnan, values))) == holds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + 1", "must compare"),
        ("a = 1", "write it like"),
        ("flow rate[0] <= 1", "a name with spaces"),
        ("bolts <= 6", "bolts.*bolt"),
        ("metal == 'tim'", "tim.*tin"),
        ("metal < 3", "metal is no number"),
        ("a <= 0,5", "must compare"),
        ("a in [1, 2]", "must compare"),
        ("open('x') <= 1", "function"),
        ("min(a) <= 1", "two numbers or more"),
        ("a.__class__ <= 1", "variable"),
        ("(" * 900 + "a" + ")" * 900 + "<1", "write it like"),
        (3, "list of texts"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_mistakes_in_a_rule_are_named(text, message):
    with pytest.raises(jmo.JmoError, match=message):
        Rules([text], LAYOUT)
