"""Which status each row of a table has, by its column of statuses and by its values."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.errors import warn
from jmo.io.tables.named_table import NamedTable
from jmo.io.tables.status import FAILED, OK, PENDING, STATUSES, status_of
from jmo.model.functions.values import Table

_OK, _FAILED, _PENDING = map(STATUSES.index, (OK, FAILED, PENDING))
_NO_WORD = re.compile(r"[-+]?[.,]?\d|[-?]*$")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.I)
_FORMULA_ERROR = re.compile(r"#|Err:")


def read_statuses(
    table: NamedTable,
    columns: list[int],
    named: dict[str, int],
    n_obj: int,
    outputs: Table,
    kind: str,
) -> NDArray[np.intp]:
    """Each row's place in `STATUSES`. `columns` are those of statuses, and `named` of outputs."""
    codes, said = _stated(table, columns, ~np.isnan(outputs).any(axis=1), kind)
    lacking = ~np.isfinite(outputs[:, :n_obj]).all(axis=1)
    empty = np.asarray(np.isnan(outputs).all(axis=1))
    # A word may stand in the place of a value, as PENDING or n/a does.
    is_open = np.isin(codes, (_OK, _PENDING)) & ~np.isfinite(outputs).all(axis=1)
    texts = {name: table.texts(i) for name, i in named.items()} if is_open.any() else {}
    written, unread = np.zeros(len(table), bool), dict[int, tuple[str, str]]()
    for row in np.flatnonzero(is_open).tolist():
        words = {name: own[row] for name, own in texts.items() if not _NO_WORD.match(own[row])}
        cells = [words[name] for name in list(named)[:n_obj] if name in words]
        status, written[row] = next(filter(None, map(status_of, cells)), OK), bool(cells)
        if status != OK:
            codes[row] = STATUSES.index(status)
        elif kind == "sheet" and any(map(_NOT_FINITE.fullmatch, cells)):
            codes[row] = _FAILED
        elif kind == "sheet" and (cells or (words and codes[row] == _PENDING)):
            codes[row] = _PENDING
            # A formula shows an error until the cells that it reads are filled in.
            if not (empty[row] and all(map(_FORMULA_ERROR.match, words.values()))):
                unread[row] = next(iter(words.items()))
    if unread:
        name, cell = next(iter(unread.values()))
        warn(
            f"{table.some(list(unread))} {cell!r:.40} in place of a number for {name}, and stay "
            "pending. Write a number, or set the status to failed."
        )
    if kind == "sheet":  # A row is pending until it is filled in.
        codes[(codes == _OK) & (empty | (np.isnan(outputs).any(axis=1) & ~said))] = _PENDING
        if len(rows := np.flatnonzero(lacking & (codes == _OK))):
            codes[rows] = _PENDING
            warn(f"{table.some(rows)} no value for some objective, and are pending until they do.")
    elif kind == "foreign":
        _judge_blanks(table, codes, lacking, empty & ~written & ~said)
    return codes


def _stated(table: NamedTable, columns: list[int], complete: Any, kind: str) -> tuple[Any, Any]:
    """What the columns of statuses say, and for which rows they say anything."""
    codes, said = np.full(len(table), _OK), np.zeros(len(table), bool)
    for i in columns:
        cells = table.texts(i)
        known = {c: STATUSES.index(s) if (s := status_of(c)) else -bool(c) for c in set(cells)}
        own = np.array([known[cell] for cell in cells], int)
        if kind != "foreign":  # Whoever fills in the values need not change the status too.
            unchanged = {cell for cell in known if PENDING in cell.lower()}
            own[complete & np.array([cell in unchanged for cell in cells], bool)] = _OK
        if kind == "sheet" and len(rows := np.flatnonzero(complete & (own == _PENDING))):
            warn(
                f"{table.some(rows)} all their values, but the status {cells[rows[0]]!r:.40}. They "
                "stay pending until it is ok."
            )
        if len(unknown := np.flatnonzero(own < 0)):
            taken = "They count" if kind != "sheet" else "They are left out as failed"
            warn(
                f"{table.some(unknown)} a status that jmo does not know, such as "
                f"{cells[unknown[0]]!r:.40}. {taken}. Write one of: {', '.join(STATUSES)}."
            )
            own[unknown] = _FAILED if kind == "sheet" else _OK
        codes, said = np.where(codes == _OK, own, codes), said | np.array(cells, bool)
    return codes, said


def _judge_blanks(table: NamedTable, codes: Any, lacking: Any, is_blank: Any) -> None:
    """In another program's table, a missing value is a failure, unless most rows have none."""
    blank = np.flatnonzero(lacking & is_blank & (codes == _OK))
    if 2 * len(blank) > len(table):
        codes[blank] = _PENDING
        warn(
            f"{table.some(blank)} no values, and were taken as not yet evaluated. If they "
            "failed, write failed in a column called status."
        )
    if len(rows := np.flatnonzero(lacking & (codes == _OK))):
        warn(
            f"{table.some(rows)} no value for some objective. They count as designs that "
            "failed, and are not evaluated again. If they are yet to be evaluated, write pending "
            "in a column called status."
        )
