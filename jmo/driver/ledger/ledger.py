"""One run's account of the designs that have been paid for."""

import collections
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from jmo.driver.ledger.finite import count_designs
from jmo.driver.ledger.ranking import front_of
from jmo.driver.results.evaluations import Evaluations, Fault, Headings
from jmo.driver.results.fronts import best_of
from jmo.driver.results.npz import Arrays, Header
from jmo.model.functions.values import Table
from jmo.model.problem import Problem
from jmo.pareto.population import Population

_KEY_BYTES = 16
Row = tuple[Any, Any]  # a design and its values


def keys_of(x: Table, dtype: np.dtype) -> list[bytes]:
    """Equal for designs that are equal at this precision. Adding 0 turns -0.0 into 0.0."""
    rows = np.ascontiguousarray(x, dtype) + dtype.type(0)
    return [hashlib.blake2b(row.data, digest_size=_KEY_BYTES).digest() for row in rows]


class Waiting:
    """Evaluations that the algorithm has not been told of, oldest first."""

    def __init__(self) -> None:
        self._rows = collections.OrderedDict[int, tuple[bytes, Row]]()
        self._tickets: dict[bytes, list[int]] = {}
        self._issued = 0

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: bytes) -> bool:
        return key in self._tickets

    def push(self, key: bytes, row: Row) -> None:
        self._issued += 1
        self._rows[self._issued] = key, row
        self._tickets.setdefault(key, []).append(self._issued)

    def oldest(self) -> bytes:
        return next(iter(self._rows.values()))[0]

    def pop(self, key: bytes) -> Row:
        ticket = self._tickets[key].pop(0)
        if not self._tickets[key]:
            del self._tickets[key]
        return self._rows.pop(ticket)[1]

    def tables(self) -> tuple[Table, Table]:
        rows = [row for _, row in self._rows.values()]
        return np.array([x for x, _ in rows]), np.array([values for _, values in rows])


class Ledger:
    """`room` is how many bytes the table of evaluations may take before it is given up."""

    def __init__(self, problem: Problem, dtype: np.dtype, distinct: bool, room: float) -> None:
        self.space, self.dtype, self.distinct = problem.space, dtype, distinct
        self.size = count_designs(self.space)
        self.seen: set[bytes] = set()  # the designs that must not be evaluated again
        # A whole front is worth the room of a finite space, which cannot be large if it is used up.
        self._room = max(room, 2**28 * (distinct and self.size < np.inf))
        self.table = Evaluations(Headings.of(problem)) if self._room else None
        self.waiting = Waiting()
        self.known_front: Population | None = None
        self.free = 0  # known designs that the algorithm was given, and counts as evaluations
        self.exhausted = False  # whether no new design could be found
        # A design from outside may come back from the algorithm's box with other last digits.
        self.exact: dict[bytes, Any] = {}
        self.reusable: dict[bytes, tuple[Evaluations, int]] = {}  # other runs' rows in the record
        self.write: Callable[[Evaluations, range], None] | None = None  # to the record

    def keys(self, x: Table) -> list[bytes]:
        return keys_of(x, self.dtype)

    def has_seen(self, key: bytes) -> bool:
        return key in self.seen or (
            key in self.exact and self.keys(self.exact[key][None])[0] in self.seen
        )

    @property
    def covers_space(self) -> bool:
        return len(self.seen) >= self.size

    def add(self, x: Table, values: Any, seconds: float, fault: Fault | None) -> None:
        """Keep new evaluations."""
        if self.distinct:
            self.seen.update(self.keys(x))
        if (table := self.table) is None:
            return
        table.add(x, values, seconds, fault)
        if self.write is not None:
            self.write(table, range(len(table) - len(x), len(table)))
        elif table.numbers.nbytes > self._room:
            self.table = None

    def learn(self, keys: Any, front: Population) -> None:
        """Take in designs that were known before the run."""
        self.seen.update(keys)
        fronts = [front] if self.known_front is None else [front, self.known_front]
        self.known_front = best_of(fronts, self.space.maximize) if len(fronts) > 1 else front

    def completed(self, parts: list[Population], final: bool) -> list[Population]:
        """What an algorithm holds, with what it may lack of the run's front."""
        parts = [self._with_exact_designs(part) for part in parts] if self.exact else list(parts)
        if final and len(self.waiting):
            parts.append(front_of(*self.waiting.tables(), self.space, self.dtype))
        if self.table and (self.exhausted or self.covers_space):
            parts.append(front_of(self.table.x, self.table.values, self.space, self.dtype))
        return parts if self.known_front is None else [*parts, self.known_front]

    def _with_exact_designs(self, designs: Population) -> Population:
        x = np.array(designs.x)
        for row, key in enumerate(self.keys(x)):
            x[row] = self.exact.get(key, x[row])
        return designs._replace(x=x)  # type: ignore[arg-type]

    def packed(self) -> tuple[Header, Arrays]:
        """The ledger as a checkpoint stores it."""
        header: Header = {"distinct": self.distinct, "free": self.free}
        arrays = {"seen": _as_array(self.seen), "inexact": _as_array(self.exact)}
        arrays["exact"] = np.array(list(self.exact.values()))
        arrays["waiting_x"], arrays["waiting_values"] = self.waiting.tables()
        if self.known_front is not None:
            arrays["known_x"] = np.asarray(self.known_front.x)
            arrays["known_values"] = np.hstack(self.known_front[1:4])
        if self.table is not None:
            header["faults"], arrays["table"] = list(self.table.faults.items()), self.table.numbers
        return header, {f"ledger_{name}": array for name, array in arrays.items()}

    def restore(self, header: Header, stored: Arrays) -> None:
        """Fill a ledger that holds at most known designs."""
        arrays = {name.removeprefix("ledger_"): array for name, array in stored.items()}
        self.free = int(header["free"])
        if self.distinct or not header["distinct"]:
            self.seen.update(_as_keys(arrays["seen"]))
        self.exact = dict(zip(_as_keys(arrays["inexact"]), arrays["exact"], strict=True))
        if len(x := arrays["waiting_x"]):
            for key, *row in zip(self.keys(x), x, arrays["waiting_values"], strict=True):
                self.waiting.push(key, (row[0], row[1]))
        if "known_x" in arrays:
            known = arrays["known_x"], arrays["known_values"]
            self.learn((), front_of(*known, self.space, self.dtype))
        if "table" not in arrays:
            self.forgo_table()
        elif self.table is not None:
            numbers, n_var = arrays["table"], len(self.space.lower)
            self.table.add(numbers[:, :n_var], numbers[:, n_var:-1], numbers[:, -1])
            self.table.faults = {int(row): (str(a), str(b)) for row, (a, b) in header["faults"]}
            if self.distinct and not header["distinct"]:
                self.seen.update(self.keys(self.table.x))

    def forgo_table(self) -> None:
        """The earlier rows are lost, so only a table that was asked for is kept from here on."""
        if self._room < np.inf:
            self.table = None


def _as_array(keys: Any) -> Any:
    return np.frombuffer(b"".join(keys), np.uint8).reshape(-1, _KEY_BYTES)


def _as_keys(array: Any) -> list[bytes]:
    return [row.tobytes() for row in array]
