"""Defaults that have changed on purpose since a release."""

import ast

import jmo
from tests.release.releases import FIRST, released_surface

# (entry of a surface.json, argument): (former default, present default)
IMPROVED_DEFAULTS = {
    (f"jmo.{kind.__name__}", name): (field.metadata["formerly"], field.default)
    for kind in (type(jmo.algorithms.get(name)) for name in jmo.algorithms.names())
    for name, field in kind.parameters().items()
    if "formerly" in field.metadata
}


def released_parameters(algorithm, release=FIRST):
    """The parameters that turn a built-in algorithm back into what it was in that release."""
    kind = type(jmo.algorithms.get(algorithm))
    written = released_surface(release)[f"jmo.{kind.__name__}"]
    defaults = dict(argument.split("=", 1) for argument in written if "=" in argument)
    parameters = {}
    for name, field in kind.parameters().items():
        then = defaults.get(name, repr(field.metadata.get("released", field.default)))
        if then != repr(field.default):
            parameters[name] = ast.literal_eval(then)
    return parameters
