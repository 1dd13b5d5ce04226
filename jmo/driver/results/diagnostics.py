"""What a caller must be told about the results of a call."""

import contextlib
from typing import Any

from jmo.driver.results.result import Result
from jmo.errors import JmoError, warn


def attach_partial_results(error: Any, results: list[Result]) -> None:
    """Let the user's own exception carry the work so far."""
    with contextlib.suppress(AttributeError):  # A frozen exception takes no attributes.
        error.partial_results, error.partial_result = results, results[-1] if results else None
        if results:
            spent = sum(result.evaluations for result in results)
            error.add_note(
                f"jmo kept the best designs of {spent:,} evaluations in this exception's "
                f"partial_result{'s' * (len(results) > 1)}."
            )


def check_results(results: list[Result], caught: str = "") -> None:
    """Refuse or warn about results that are not a front, once for the whole call."""
    how = "NaN, infinity or an exception" if caught else "NaN or infinity"
    example = f" The last exception was {caught}" if caught else ""
    for result in results:
        if not len(result.f):
            raise JmoError(
                f"Every evaluation of {result.problem} failed with seed {result.seed}: all "
                f"{result.evaluations:,} gave {how}. Check the objectives and the bounds.{example}"
            )
    if failures := sum(result.failures for result in results):
        total = sum(result.evaluations for result in results)
        warn(f"{failures:,} of {total:,} evaluations failed ({how}) and ranked last.{example}")
    if infeasible := sum(not result.feasible for result in results):
        runs = f" in {infeasible} of {len(results)} runs" if len(results) > 1 else ""
        if any(not result.feasible and result.errors is not None for result in results):
            runs += " with confidence under the noise"
        warn(
            f"No feasible design was found{runs}, so the least violating ones are returned. "
            "Check the constraints (g <= 0 is feasible), or raise the budget."
        )
