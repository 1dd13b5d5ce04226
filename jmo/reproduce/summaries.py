"""Tables that compare all algorithms, for the experiments that have no printed figures."""

from collections.abc import Callable

import numpy as np
from pandas import DataFrame
from scipy.stats import rankdata

from jmo.reproduce.experiment import Summary
from jmo.reproduce.samples import Samples

# Each turns medians, with problems down and algorithms across, into a value for each algorithm.
_KINDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "rank": lambda medians: rankdata(medians, axis=1).mean(axis=0),
    "over_best": lambda medians: medians[0] / medians[0].min(),
    "ratio": lambda medians: medians[0] / medians[1],
}


def summarize(summary: Summary, samples: Samples, algorithms: list[str]) -> DataFrame:
    """Algorithms down, with the lowest first: by the first column of ranks, or by all ratios."""
    columns = {}
    for name, problems in summary.columns.items():
        medians = [
            [
                np.median(samples.costs(algorithm, problem, summary.indicator))
                for algorithm in algorithms
            ]
            for problem in problems
        ]
        columns[name] = _KINDS[summary.kind](np.array(medians))
    table = DataFrame(columns, algorithms).rename_axis("algorithm")
    keys = table.iloc[:, 0] if summary.kind == "rank" else table.prod(axis=1)
    return table.loc[keys.sort_values(kind="stable").index]
