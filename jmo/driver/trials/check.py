"""The one check that stored trials still hold: for records, checkpoints, studies and `known`.

An equal trace is proof. Otherwise a stored design is evaluated again.
"""

import dataclasses
import functools
import re
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jmo.driver.trials.ranking import front_of
from jmo.driver.trials.reading import Read
from jmo.driver.trials.record import KNOWN
from jmo.errors import JmoError, warn
from jmo.model import internals
from jmo.model.functions.values import Table
from jmo.model.identity import code_digest, trace_digest
from jmo.model.problem import Problem

_MOST_CALLS = 3  # A call that fails may have failed by chance, so another design is tried.
_CURE = (
    "The file is untouched. Undo the change, or use another path. If the function is random, say "
    "noisy=True; to go on without this check, pass verify=False."
)


class Fingerprint(NamedTuple):
    """What made some trials. Each part is empty if it is not known."""

    code: str = ""
    trace: str = ""
    algorithm: str = ""  # the code of a user's own algorithm
    shape: str = ""  # Only version 0.2 wrote this. Its `code` may differ for the same functions.

    @classmethod
    def of(cls, problem: Problem) -> "Fingerprint":
        if problem.simulator is not None and problem.simulator.model.simulate is None:
            return cls()
        return cls(code_digest(problem), trace_digest(problem))

    @classmethod
    def parsed(cls, text: str) -> "Fingerprint":
        parts = dict(re.findall(r"\b([ctas])([0-9a-f]{10,14})\b", text))
        return cls(*(parts.get(letter, "") for letter in "ctas"))

    def __str__(self) -> str:
        """The letters keep a spreadsheet from reading it as a number."""
        return "-".join(letter + part for letter, part in zip("ctas", self, strict=True) if part)


@dataclasses.dataclass
class Check:
    problem: Problem
    evaluates: bool = True  # An `Optimizer` does not, since its values may come from elsewhere.

    @functools.cached_property
    def now(self) -> Fingerprint:
        return Fingerprint.of(self.problem)

    def require_unchanged(self, source: Any, then: Fingerprint, x: Table, values: Table) -> bool:
        """Refuse the file `source` unless these best designs still have these values.

        Returns whether that is settled, which it is not if there was no design to check.
        """
        if then.trace and then.trace == self.now.trace:
            return True
        can_call = self.evaluates and not self.problem.noisy
        if can_call and not len(x):
            return False
        if can_call and (found := changed_values(self.problem, x, values)):
            raise JmoError(
                f"The function's values changed since {source} was written: {found}. {_CURE}"
            )
        is_comparable = then.code and self.now.code and (self.problem.noisy or not then.shape)
        if is_comparable and then.code != self.now.code:
            checked = "the stored front" if self.now.trace else "the one design that was checked"
            found = f"but {checked} has the same values" if can_call else "and it is not checked"
            found = "and a noisy problem cannot be checked" if self.problem.noisy else found
            warn(
                f"The function's code changed since {source} was written, or a value that it reads "
                f"did, {found}. The stored values are used. If they may no longer hold, use "
                f"another path{'; if they do, verify=False spares this warning' * self.evaluates}."
            )
        return True

    def require_rows(self, source: Any, read: Read) -> None:
        """The same for a record. Whatever made its last row had checked those before it."""
        trials, texts = read.trials, read.facts.get("fingerprint", [])
        rows = np.flatnonzero(trials.succeeded(range(len(trials)))).tolist() if texts else []
        made = [row for row in rows if texts[row]]
        told = [row for row in rows if read.facts.get("algorithm", texts)[row] not in ("", KNOWN)]
        if rows := made or told:
            front = front_of(
                trials.x[rows], trials.values(rows), self.problem.space, np.dtype(float)
            )
            then = Fingerprint.parsed(texts[rows[-1]])
            self.require_unchanged(source, then, np.asarray(front.x), np.hstack(front[1:4]))


def changed_values(problem: Problem, x: Any, values: Any) -> str:
    """How the problem's values differ from those of a stored front, or "" if they do not.

    A problem that calls Python may be dear, so it is asked about one design only.
    """
    if not len(x):
        return ""
    if values.shape[1] != (width := sum(problem.space.widths)):
        return f"it gives {width} values for a design, where {values.shape[1]} are stored"
    middle_first = np.roll(np.arange(len(x)), -(len(x) // 2))[:_MOST_CALLS, None]
    for rows in [np.arange(len(x))] if internals.is_fully_traced(problem) else middle_first:
        now = _evaluated(problem, x[rows], values.dtype)
        if np.isfinite(now[:, : problem.n_obj]).any():
            break
    outputs, in_python = internals.outputs(problem), problem.simulator is not None
    # Compiled within a run, a JAX function rounds otherwise than alone.
    is_double = values.dtype == np.float64 and not getattr(
        internals.jax_functions(problem), "in_float32", False
    )
    tolerance = (1e-9 if is_double else 1e-5) * (1 if in_python else 100)
    lost = 10 * np.finfo(values.dtype).eps * max((abs(k.value) for k in outputs.limits), default=0)
    stored, now = outputs.from_values(values), outputs.from_values(now)
    if is_double and _is_rounded(np.hstack([x, stored])[rows]):
        tolerance = 1e-5
    sizes = np.nan_to_num(abs(stored), posinf=0)
    slack = tolerance * (np.median(sizes, axis=0) if in_python else sizes.max(axis=0))
    slack[len(slack) - len(outputs.bounded) :] += lost
    if not in_python:  # A constraint that is met exactly may be nothing but rounding.
        slack[problem.n_obj :] += tolerance / 100
    with np.errstate(invalid="ignore"):
        same = np.isclose(now, stored[rows], tolerance, slack, equal_nan=True)
    for row, column in np.argwhere(~same):
        name, was = outputs.names[column], stored[rows[row], column]
        return f"{name} of a stored design was {was:.10g}, and is {now[row, column]:.10g}"
    return ""


def _evaluated(problem: Problem, x: Any, dtype: np.dtype) -> Any:
    if problem.simulator is not None:
        values = problem.evaluate(x)
    else:
        with jax.enable_x64(dtype == np.float64):
            values = problem.evaluate(jnp.asarray(x))
    with np.errstate(over="ignore"):
        return np.hstack([part for part in values if part is not None]).astype(dtype)


def _is_rounded(numbers: Table) -> bool:
    """Whether a spreadsheet may have cut their digits, which changes a design's values a little."""
    cells = numbers[np.isfinite(numbers)].tolist()
    return all(float(f"{c:.15g}") == c for c in cells) and any(c % 1 for c in cells)
