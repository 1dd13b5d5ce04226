"""Problems that take skill, one for each kind of variable, and random search to compare with.

They share one space, and their data says which variables count and whether the constraint binds.
So an algorithm compiles once for all of them. One more problem has the "plain" space: a vector of
real numbers, and no constraint at all.
"""

import functools

import jax.numpy as jnp
import moocore
import numpy as np
from scipy.stats import gmean

import jmo

KINDS = "real", "log", "integer", "binary", "choice", "permutation", "simplex"
CASES = [(kind, constrained) for kind in KINDS for constrained in (False, True)]
SIZES = {"large": (6, 6, 6, 24, 12, 10, 7), "small": (3, 3, 3, 12, 7, 7, 4)}  # of each kind
POPULATION = 24
FRONT = np.linspace([0, 1], [1, 0], 101)


class RandomSearch(jmo.Algorithm):
    """Samples uniformly, and keeps the best designs that it has seen."""

    def propose(self, archive, context):
        return archive, context.box.sample(context.random, self.population)

    def select(self, archive, evaluated, context):
        pool = archive.join(evaluated)
        return pool.take(jmo.toolkit.survivors(pool.f, pool.violation, self.population))


def variables(sizes):
    real, log, integer, binary, choice, permutation, simplex = sizes
    return {
        "position": jmo.Real(0, 1),
        "support": jmo.Real(0, 1, shape=2),
        "real": jmo.Real(-20, 80, shape=real),
        "log": jmo.Real(1e-6, 1e4, log=True, shape=log),
        "integer": jmo.Integer(0, 20, shape=integer),
        "binary": jmo.Binary(shape=binary),
        "choice": jmo.Choice(list("abcd"), shape=choice),
        "permutation": jmo.Permutation(permutation),
        "simplex": jmo.Simplex(simplex),
    }


def scattered(count):
    """Best values from 0 to 1, which a drift to the centre or to a bound does not find."""
    return (0.15 + 0.618 * np.arange(count)) % 1


def distances(design):
    """For each kind, how far its variables are from their best values: about 1 at random."""
    best = {kind: scattered(len(design[kind])) for kind in KINDS}
    within = {kind: 0.1 + 0.8 * best[kind] for kind in KINDS}
    shares = best["simplex"] ** 2 / (best["simplex"] ** 2).sum()
    keys = jnp.asarray(best["permutation"])[design["permutation"]]  # The best order sorts them.
    return [
        7 * (((design["real"] + 20) / 100 - within["real"]) ** 2).mean(),
        7 * (((jnp.log10(design["log"]) + 6) / 10 - within["log"]) ** 2).mean(),
        7 * (((design["integer"] - np.round(20 * within["integer"])) / 20) ** 2).mean(),
        2 * (design["binary"] != (best["binary"] > 0.5)).mean(),
        4 / 3 * (design["choice"] != np.floor(4 * best["choice"])).mean(),
        4 * jnp.triu(keys[:, None] > keys[None]).sum() / (len(keys) * (len(keys) - 1)),
        4 * ((design["simplex"] - shares) ** 2).sum(),
    ]


def shortfall(design, data):
    """Where it binds, an eighth of all designs are feasible, and the others have better values."""
    return jnp.where(data["constrained"], 1.5 - design["support"].sum(), -1)


def objectives(design, data):
    """The front is the line from (0, 1) to (1, 0)."""
    behind = jnp.stack(distances(design)) @ data["weights"]
    behind -= data["constrained"] * shortfall(design, data)
    return design["position"] + behind, 1 - design["position"] + behind


def plain_objectives(x):
    behind = 35 * ((x[1:] - 0.1 - 0.8 * scattered(len(x) - 1)) ** 2).mean()
    return x[0] + behind, 1 - x[0] + behind


def data_of(kind, constrained):
    return {"weights": 5.0 * np.equal(KINDS, kind), "constrained": float(constrained)}


@functools.cache
def problems_in(space):
    """The problem of each case that this space has."""
    if space == "plain":
        return {("real", False): jmo.Problem(plain_objectives, [0] * 9, [1] * 9)}
    options = {"constraints": shortfall, "data": data_of(*CASES[0])}
    problem = jmo.Problem(objectives, variables=variables(SIZES[space]), **options)
    return {case: problem.with_data(data_of(*case)) for case in CASES}


def errors(algorithm, cases, space, evaluations, seeds):
    """For each case, the geometric mean of the seeds' IGD+. An infeasible result's is infinite."""
    problems = [problems_in(space)[case] for case in cases]
    found = jmo.minimize_many(problems, algorithm, evaluations=evaluations, seeds=seeds, cores=1)
    return {
        case: gmean([moocore.igd_plus(r.f, FRONT) if r.feasible else np.inf for r in results])
        for case, results in zip(cases, found, strict=True)
    }


@functools.cache
def errors_of_random_search(space, evaluations):
    algorithm = RandomSearch(population=POPULATION)
    return errors(algorithm, list(problems_in(space)), space, evaluations, range(100, 108))


def relative_errors(algorithm, cases, space, evaluations, seeds):
    """The errors as shares of those of random search with the same budget."""
    chance = errors_of_random_search(space, evaluations)
    found = errors(algorithm, cases, space, evaluations, seeds)
    return {case: float(found[case] / chance[case]) for case in cases}
