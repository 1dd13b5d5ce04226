"""The statuses of a trial, and the words that people and other tools have for them."""

import functools
import re
from collections.abc import Collection

STATUSES = "ok", "failed", "timeout", "crashed", "pending", "abandoned"
OK, FAILED, TIMEOUT, CRASHED, PENDING, ABANDONED = STATUSES
FINISHED = OK, FAILED, TIMEOUT, CRASHED  # These have cost an evaluation.

_WORDS = {
    OK: "completed?|finished|success(ful)?|succeeded|ok(ay)?|done|terminated|converged|optimal|"
    "passed|valid|feasible|measured|evaluated",
    FAILED: "fail(ed|ure)?|error(ed)?|diverged|invalid|infeasible|pruned|(early)?stopped|stale",
    TIMEOUT: "timeout|timedout",
    CRASHED: "crash(ed)?|killed|memout|memoryout",
    PENDING: "pending|running|waiting|queued|scheduled|staged|candidate|new|paused|planned|todo|"
    "tbd|inprogress|not(yet)?(run|started|done|measured|evaluated)",
    ABANDONED: "abandon(ed)?|aborted|cancell?ed|skip(ped)?",
}
_HEADING = re.compile(r"(trial|job|run|exit|eval|evaluation|st)?(state|status)|outcome|result")


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", text[:200]).casefold())


@functools.lru_cache(maxsize=1024)
def status_of(cell: str) -> str | None:
    """The status that a cell names, or None if it names none."""
    word = _letters(cell.rstrip(". ").rpartition(".")[2])  # Optuna writes TrialState.COMPLETE.
    return next((status for status, form in _WORDS.items() if re.fullmatch(form, word)), None)


def is_status_heading(heading: str) -> bool:
    return bool(_HEADING.fullmatch(_letters(heading)))


def holds_statuses(heading: str, cells: Collection[str]) -> bool:
    """A measured quantity may be called "result" too, so the cells must confirm the heading."""
    return is_status_heading(heading) and any(map(status_of, set(cells)))
