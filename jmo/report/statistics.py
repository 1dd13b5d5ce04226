"""A study's statistics, each computed once for the tables, the figures and the text."""

import functools

from jmo.study.analysis import leaders
from jmo.study.analysis.friedman import friedman
from jmo.study.analysis.results import Results


class Statistics:
    """`ranks`, `friedman` and `leads` are keyed by an indicator's label."""

    def __init__(self, results: Results) -> None:
        self.results, about = results, results.manifest
        self.comparisons = results.comparisons()
        self.ranks = {each.label: results.ranks(each.label) for each in results.indicators}
        # Friedman's test needs two algorithms on two problems, so some indicators may have none.
        self.friedman = {
            label: friedman(ranks, about["alpha"])
            for label, ranks in self.ranks.items()
            if min(ranks.shape) > 1
        }
        self.underpowered_problems = leaders.underpowered_problems(
            results.runs, about["baseline"], about["alpha"]
        )

    @functools.cached_property
    def leads(self) -> dict[str, list[leaders.Lead]]:
        results, about = self.results, self.results.manifest
        return {
            each.label: list(leaders.leads(results.runs, each, about["test"], about["alpha"]))
            for each in results.indicators
        }
