"""A user's file. The stored runs are filed under fingerprints of this code: do not change it."""

import numpy as np

import jmo

PRICES = {"steel": 1.0, "aluminium": 2.5}


def build(design):
    length = abs(np.diff(design["route"])).sum()
    return {"cost": PRICES[design["metal"]] * design["depth"], "reach": design["depth"] / length}


typed = jmo.Problem.from_python(
    build,
    variables={
        "depth": jmo.Real(0.1, 1),
        "metal": jmo.Choice(list(PRICES)),
        "route": jmo.Permutation(3),
    },
    objective_names=["cost", "reach"],
    maximize=[False, True],
)


def with_data(spread=1.0):
    centres = spread * np.array([[0.1, 0.2, 0.3], [0.5, 0.7, 0.9]])
    return jmo.Problem(
        lambda x, data: ((x[None] - data) ** 2).sum(axis=1), [0, 0, 0], [1, 1, 1], data=centres
    )
