"""The indicator values of all an experiment's studies, found by their labels."""

import dataclasses
import functools
from collections.abc import Callable, Iterable

import numpy as np

from jmo.study import Results
from jmo.study.analysis.scoring import Indicator, Reference
from jmo.study.analysis.statistics import as_costs

Scorer = tuple[np.ndarray, Callable[[np.ndarray], float]]  # a reference set and its indicator


class MissingRuns(LookupError):
    """An algorithm lacks some of its runs on a problem."""


@dataclasses.dataclass(frozen=True)
class IndicatorSamples:
    values: dict[tuple[str, str, str], np.ndarray]  # by algorithm, problem and indicator
    signs: dict[str, int]  # for each indicator, the factor that makes lower values better
    # The scorers are keyed by problem and indicator.
    scorers: dict[tuple[str, str], Scorer] = dataclasses.field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(problem for _, problem, _ in self.values))

    def costs(self, algorithm: str, problem: str, indicator: str) -> np.ndarray:
        """Each seed's value, signed so that lower is better. An infeasible run costs infinity."""
        if (algorithm, problem, indicator) not in self.values:
            raise MissingRuns(algorithm)
        return as_costs(self.values[algorithm, problem, indicator], self.signs[indicator])


def collect(studies: Iterable[Results]) -> IndicatorSamples:
    """Collect the pairs that have all their seeds. Leaving out failed seeds would bias a mean."""
    values: dict[tuple[str, str, str], np.ndarray] = {}
    signs: dict[str, int] = {}
    scorers: dict[tuple[str, str], Scorer] = {}
    for results in studies:
        for problem, reference in results.references.items():
            for indicator in results.indicators:
                score = functools.partial(_score, reference, indicator)
                scorers[problem, indicator.label] = reference.front, score
        signs |= {indicator.label: indicator.sign for indicator in results.indicators}
        for (algorithm, problem), runs in results.runs.groupby(
            ["algorithm", "problem"], sort=False
        ):
            if len(runs) == len(results.manifest["seeds"]):
                for label in (indicator.label for indicator in results.indicators):
                    values[algorithm, problem, label] = runs[label].to_numpy(float)
    return IndicatorSamples(values, signs, scorers)


def _score(reference: Reference, indicator: Indicator, points: np.ndarray) -> float:
    return reference.scorer(indicator)(points)
