"""The problems behind the stored files, which know them by name and values. Change neither."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jmo

LOWER, UPPER = [0, 0, 0], [1, 1, 1]
DENSITIES = {"steel": 7.8, "aluminium": 2.7, "carbon": 1.6}


class Model(NamedTuple):
    """A problem is built only when it is needed, since an old release lacks the newer names."""

    build: Callable  # makes the problem from `function`, or from a wrapper that counts its calls
    function: Callable
    reference_point: list[float] | None = None
    in_python: bool = True


def bowl(x):
    """Two objectives and a constraint, which cuts the front at f1 = 0.8."""
    return x[0], (1 - x[0]) ** 2 + (x[1] - 0.3) ** 2 + (x[2] - 0.6) ** 2, x[0] - 0.8


def _bowl_in_python(function):
    return jmo.Problem.from_python(function, LOWER, UPPER, n_constraints=1, name="bowl")


def _bowl_in_jax(function):
    return jmo.Problem(
        lambda x: jnp.stack(function(x)[:2]),
        LOWER,
        UPPER,
        constraints=lambda x: function(x)[2],
        name="bowl",
    )


def beam(x):
    depth, ribs, metal = x
    cost = np.nan if depth < 0.15 else depth * (1 + metal) + ribs
    return cost, depth * ribs + metal, depth - 0.9, 1e-5 * depth


def _beam_in_python(function):
    return jmo.Problem.from_python(
        function,
        [0, 1, 0],
        [1, 4, 1],
        n_constraints=1,
        n_equalities=1,
        integer=["ribs"],
        choices={"metal": ["steel", "aluminium"]},
        maximize=[False, True],
        variable_names=["depth", "ribs", "metal"],
        objective_names=["cost", "stiffness"],
    )


def _panel_values(design, density):
    depth, ribs, route, mix = (design[name] for name in ("depth", "ribs", "route", "mix"))
    welds = abs(route[1:] - route[:-1]).sum() + route[0]
    misfit = ((design["wing"]["offset"] - 0.5) ** 2).sum() + (mix[0] - 0.6) ** 2 + mix[2]
    return {
        "mass": density * depth * (1 + ribs / 10) + welds + 3 * misfit + 0.3 * design["braced"],
        "stiffness": (depth * density**0.5) ** 0.5 * (1 + ribs / 7) + 0.4 * design["braced"],
        "sag": 1 - depth * ribs,
    }


def panel(design):
    """A panel with nine ribs fails, so that the stored files hold failures too."""
    values = _panel_values(design, DENSITIES[design["metal"]])
    return values | {"mass": np.nan} if design["ribs"] == 9 else values


def jax_panel(design):
    return _panel_values(design, jnp.array(list(DENSITIES.values()))[design["metal"]])


def _panel_arguments(offset):
    """Every kind of variable, with an array and a nested one among them."""
    return {
        "variables": {
            "depth": jmo.Real(0.1, 5, log=True),
            "ribs": jmo.Integer(2, 9),
            "metal": jmo.Choice(list(DENSITIES)),
            "braced": jmo.Binary(),
            "route": jmo.Permutation(4),
            "mix": jmo.Simplex(3),
            "wing": {"offset": offset},
        },
        "objective_names": ["mass", "stiffness"],
        "constraint_names": ["sag"],
        "maximize": [False, True],
        "name": "panel",
    }


def _panel_in_python(function):
    return jmo.Problem.from_python(function, **_panel_arguments(jmo.Real(scale=1, shape=2)))


def _panel_in_jax(function):
    return jmo.Problem(function, **_panel_arguments(jmo.Real(-2, 2, shape=2)))


BOWL = Model(_bowl_in_python, bowl, [1.1, 2])
JAX_BOWL = Model(_bowl_in_jax, bowl, [1.1, 2], in_python=False)
BEAM = Model(_beam_in_python, beam)
PANEL = Model(_panel_in_python, panel, [40, 0])
JAX_PANEL = Model(_panel_in_jax, jax_panel, [40, 0], in_python=False)
