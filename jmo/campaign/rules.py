"""A campaign's input constraints, which are texts such as "inner + 2 <= outer".

A text is parsed and checked, and never run as Python.
"""

import ast
import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

from jmo.errors import JmoError, unknown
from jmo.model.variables.layout import ABSENT, Layout, option_text

Cells = dict[str, Any]  # one design, by the names of its columns
Term = Callable[[Cells], Any]

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "min": min, "max": max}
_FUNCTIONS |= {name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10")}
_OPPOSITES: dict[type, type] = {ast.Lt: ast.GtE, ast.Gt: ast.LtE, ast.Eq: ast.NotEq}
_OPPOSITES |= {other: one for one, other in _OPPOSITES.items()}
_SIGNS: dict[type, list[int]] = {ast.Lt: [1], ast.LtE: [1], ast.Eq: [1, -1], ast.NotEq: [0]}
_ROUNDING = 1e-12  # 0.1 + 0.2 <= 0.3 holds for a person.
_LONGEST = 2000


class _Inactive(Exception):
    """A comparison has read a variable that is inactive."""


class Rules:
    """A function of a design, with a value for each rule that is 0 or less if the rule holds."""

    def __init__(self, texts: Any, layout: Layout) -> None:
        texts = [texts] if isinstance(texts, str) else texts
        if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
            raise JmoError('input_constraints must be a list of texts, such as ["a + 2 <= b"].')
        self._layout = layout
        self._slots = {name: slot for slot in layout.slots for name in slot.column_names}
        self._rules = [term for text in texts for term in self._parsed(text)]

    def __call__(self, design: Any) -> list[float]:
        cells: Cells = {}
        for slot, part in self._layout.parts(design):
            is_inactive = slot.condition is not None and (part is None or part is ABSENT)
            if not slot.shape:
                cells[slot.name] = None if is_inactive else part
            else:
                own = itertools.repeat(None) if is_inactive else part.flat
                cells.update(zip(slot.column_names, own, strict=False))
        return [rule(cells) for rule in self._rules]

    def _parsed(self, text: str) -> list[Term]:
        quoted: list[str] = []

        def placeholder(found: re.Match[str]) -> str:
            quoted.append(found[1])
            return f" _quoted_[{len(quoted) - 1}] "

        try:
            if len(text) > _LONGEST:
                raise JmoError(f"it is longer than {_LONGEST:,} characters. Split it.")
            code = re.sub(r"`([^`]*)`", placeholder, text).replace("≤", "<=").replace("≥", ">=")
            tree = ast.parse(code.replace("^", "**").strip(), mode="eval").body
            self._quoted = quoted
            return self._all_of(tree, False)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cure = 'write it like "a + 2 * b <= 10", and a name with spaces like `flow rate`.'
            reason = error if isinstance(error, JmoError) else cure
            raise JmoError(f"The input constraint {text!r:.100}: {reason}") from None

    def _all_of(self, node: ast.expr, negated: bool) -> list[Term]:
        """Terms that must all be 0 or less. Kept apart, linear ones are known to be linear."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return self._all_of(node.operand, not negated)
        if isinstance(node, ast.BoolOp):
            parts = [self._all_of(part, negated) for part in node.values]
            needs_all = isinstance(node.op, ast.And) != negated
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            triples = zip(sides, node.ops, sides[1:], strict=False)
            parts = [self._compared(one, type(how), other, negated) for one, how, other in triples]
            needs_all = not negated
        elif getattr(self._slots.get(self._name(node) or ""), "kind", "") == "Binary":
            return self._compared(node, ast.Eq, ast.Constant(1), negated)
        else:
            raise JmoError("it must compare with <=, >=, <, >, == or !=.")
        if needs_all or len(parts) == 1:
            return [term for terms in parts for term in terms]
        return [lambda cells: min(_worst(terms, cells) for terms in parts)]

    def _compared(self, left: ast.expr, how: type, right: ast.expr, negated: bool) -> list[Term]:
        if how not in _OPPOSITES:
            raise JmoError("it must compare with <=, >=, <, >, == or !=.")
        stated, how = how, _OPPOSITES[how] if negated else how
        if stated in (ast.Eq, ast.NotEq):
            for name, text in ((left, right), (right, left)):
                if isinstance(text, ast.Constant) and isinstance(text.value, str):
                    return [self._is_option(name, text.value, how is ast.Eq)]
        one, other = self._number(left), self._number(right)

        def excess(sign: int, is_strict: bool, cells: Cells) -> float:
            try:
                a, b = one(cells), other(cells)
                slack = _ROUNDING * (abs(a) + abs(b)) + 1e-300
                gap = sign * (a - b) if sign else -abs(a - b)
            except _Inactive:
                return -1.0
            except (ArithmeticError, ValueError):
                return math.nan
            return gap + slack if is_strict else gap - slack

        signs = _SIGNS.get(how, [-1])
        is_strict = how in (ast.Lt, ast.Gt, ast.NotEq)
        return [functools.partial(excess, sign, is_strict) for sign in signs]

    def _is_option(self, node: ast.expr, text: str, wanted: bool) -> Term:
        name = self._column(node)
        if text not in (options := list(map(option_text, self._slots[name].options))):
            raise unknown(f"option of {name}:", text, options)
        return lambda cells: (
            -1.0 if cells[name] is None or (option_text(cells[name]) == text) == wanted else 1.0
        )

    def _number(self, node: ast.expr) -> Term:
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            number = float(node.value)
            return lambda _: number
        if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _ARITHMETIC:
            operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
            return self._applied(_ARITHMETIC[type(node.op)], operands)
        if isinstance(node, ast.Call):
            if (called := self._name(node.func) or "") not in _FUNCTIONS:
                raise unknown("function", called, _FUNCTIONS)
            takes_many = called in ("min", "max")
            if node.keywords or not node.args or (len(node.args) > 1) != takes_many:
                raise JmoError(
                    f"{called} takes {'two numbers or more' if takes_many else 'one number'}."
                )
            return self._applied(_FUNCTIONS[called], node.args)
        name = self._column(node)
        if not all(isinstance(option, int | float) for option in self._slots[name].options):
            example = option_text(self._slots[name].options[0])
            raise JmoError(f"{name} is no number. Compare it as in {name} == {example!r}.")

        def value(cells: Cells) -> float:
            if cells[name] is None:
                raise _Inactive
            return float(cells[name])

        return value

    def _applied(self, function: Callable[..., Any], operands: Sequence[ast.expr]) -> Term:
        terms = list(map(self._number, operands))
        return lambda cells: function(*(term(cells) for term in terms))

    def _column(self, node: ast.expr) -> str:
        if (name := self._name(node)) is None:
            raise JmoError(f"{ast.unparse(node)!r:.60} is no number and no variable.")
        if name not in self._slots:
            raise unknown("variable", name, list(self._slots)[:50])
        return name

    def _name(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name):
            return node.id
        if isinstance(node, ast.Attribute) and (outer := self._name(node.value)):
            return f"{outer}.{node.attr}"
        if isinstance(node, ast.Subscript) and (outer := self._name(node.value)):
            index = ast.unparse(node.slice).strip("()").replace(" ", "")
            is_quoted = outer == "_quoted_" and index in map(str, range(len(self._quoted)))
            return self._quoted[int(index)] if is_quoted else f"{outer}[{index}]"
        return None


def _worst(terms: list[Term], cells: Cells) -> float:
    values = [term(cells) for term in terms]
    return math.inf if any(map(math.isnan, values)) else max(values)
