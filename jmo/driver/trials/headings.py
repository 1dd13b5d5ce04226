"""How a problem's trials are laid out in columns."""

import functools
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from jmo.arrays.conditions import Condition
from jmo.io.tables.headings import plain
from jmo.model import internals
from jmo.model.functions.outputs import Limit, Outputs
from jmo.model.problem import Problem

# These are jmo's own columns, in the order in which a record has them.
FACTS = "status", "seconds", "error", "seed", "algorithm", "problem", "id", "fingerprint", "format"
SHEET_FACTS = "id", "status", "format"  # A campaign's sheet has only these.


class Headings(NamedTuple):
    variables: tuple[str, ...]
    outputs: Outputs
    whole: tuple[bool, ...]
    labels: Mapping[str, tuple[Any, ...]]  # the texts or numbers of which a design holds the place
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> "Headings":
        labels: dict[str, tuple[Any, ...]] = dict(problem.labels)
        for slot in internals.layout(problem).slots:
            if slot.options and all(type(option) in (int, float) for option in slot.options):
                labels |= dict.fromkeys(slot.column_names, slot.options)
        outputs, space = internals.outputs(problem), problem.space
        return cls(problem.variable_names, outputs, space.integer, labels, space.groups.conditions)

    @classmethod
    def from_json(cls, stored: Any) -> "Headings":
        variables, (f, g, h, limits), whole, labels, *more = stored
        conditions = more[0] if more else ()
        outputs = Outputs(tuple(f), tuple(g), tuple(h), tuple(map(Limit._make, limits)))
        return cls(
            tuple(variables),
            outputs,
            tuple(whole),
            labels,
            tuple(map(Condition.from_json, conditions)),
        )

    @property
    def names(self) -> tuple[str, ...]:
        return *self.variables, *self.outputs.names

    @property
    def conditional(self) -> list[str]:
        """A table need not have these columns, if none of its rows makes them active."""
        return [name for own in self.conditions for name in self.variables[own.columns]]

    def of_fact(self, fact: str) -> str:
        """One of jmo's own columns gives way to a name that the problem has."""
        return self.of_fact(f"jmo_{fact}") if fact in _plain_names(self.names) else fact

    def of_extra(self, label: str) -> str:
        """An output that the problem does not name gives way to every other column."""
        label = " ".join(label.split())
        return f"{label} (output)" if _is_taken(label, self.names) else label


def _is_taken(label: str, names: tuple[str, ...]) -> bool:
    """Headings are read in any case, so they must differ in more than that."""
    is_fact = re.sub(r"^(jmo_)*", "", plain(label)) in (*FACTS, "feasible")
    return is_fact or plain(label) in _plain_names(names)


@functools.lru_cache(maxsize=16)
def _plain_names(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(plain, names))
