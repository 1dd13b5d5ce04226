"""What results and studies hold, as JSON data, which keeps every bit of a float."""

import json
import sys
import zlib

import jax
import numpy as np

FACTS = (
    *("evaluations", "failures", "generations", "gradients", "seed", "feasible"),
    *("problem", "algorithm", "maximize", "variable_names", "objective_names"),
)


def of_designs(designs):
    return jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), designs)


def _digest(data):
    return zlib.crc32(json.dumps(data).encode())


def of_arrays(run):
    """The objectives in full. A digest of each other block keeps expected.json small."""
    digests = {block: _digest(getattr(run, block).tolist()) for block in "xgh"}
    designs = getattr(run, "designs", [])  # The first release has no typed variables.
    if len(designs) and isinstance(designs[0], dict):
        digests["designs"] = _digest(of_designs(designs))
    return {"f": run.f.tolist(), **digests}


def of_result(result):
    """All but `stop`, which a checkpoint does not keep."""
    return {
        **of_arrays(result),
        **{name: np.asarray(getattr(result, name)).tolist() for name in FACTS},
        "labels": {name: list(texts) for name, texts in result.labels.items()},
        "history": [of_result(stage) for stage in result.history],
    }


def of_record(table):
    """A digest of each column. NaN is compared as text, since it does not equal itself."""
    return {column: _digest(table[column].tolist()) for column in table}


def of_study(results):
    """What is read from the folder. Scores are apart, since they are computed anew."""
    keys = results.runs[["algorithm", "problem", "seed"]].to_numpy().tolist()
    counts = ["algorithm", "problem", "seed", "evaluations", "feasible", "points", "failures"]
    return {
        "runs": results.runs[counts].to_dict("list"),
        "seconds": results.timings["seconds"].tolist(),
        "arrays": [of_arrays(results.stored_run(*key)) for key in keys],
        "references": {name: known.front.tolist() for name, known in results.references.items()},
    }


def of_scores(results):
    curves = [results.convergence("igd", problem) for problem in results.references]
    return {
        **results.runs[["igd", "hypervolume"]].to_dict("list"),
        **{
            f"snapshot {column}": [number for curve in curves for number in curve[column].tolist()]
            for column in ("evaluations", "value")
        },
    }


def of_software():
    """What the fingerprint of a user's code may depend on, besides jmo."""
    return {"python": list(sys.version_info[:2]), "jax": jax.__version__}
