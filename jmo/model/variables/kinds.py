"""The kinds of variable that a user describes. A problem checks them, and names the faulty one."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Shape = int | tuple[int, ...]
When = Mapping[str, Any] | None
# Stored keys were made without these fields, so they count only where they are used.
_LATER_FIELDS = "step", "ordered", "when"


class Variable:
    """One variable, or an array of them.

    Each kind takes `when`, such as `{"model": ["svm", "ridge"]}`. The variable is then active only
    while each of these other variables is active and has one of these values.
    """

    when: When

    def _fingerprinted(self) -> dict[str, Any]:
        later = (*_LATER_FIELDS, "lower", "upper") if isinstance(self, Simplex) else _LATER_FIELDS
        unused = {
            name for name in later if getattr(self, name, None) is getattr(type(self), name, None)
        }
        return {name: value for name, value in vars(self).items() if name not in unused}

    def __repr__(self) -> str:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        given = ((f.name, getattr(self, f.name), f.default) for f in fields)
        shown = (f"{name}={now!r}" for name, now, usual in given if repr(now) != repr(usual))
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Real(Variable):
    """A number between two bounds, or one without bounds that is about `scale` in size.

    Args:
        lower, upper: Numbers, or arrays with one for each element.
        log: Search evenly in the logarithm, for a range of several orders of magnitude.
        scale: Start within about this distance of `centre`. Either bound may then be left out,
            and the search can go up to a hundred million scales from the centre.
        centre: By default 0, or the bound that is nearest to it.
        shape: That of an array of such numbers.
        step: The value is `lower` plus a whole number of these.
        when: Other variables, each with the values for which this one is active.

    Examples:
        >>> from jmo import Real
        >>> Real(0.1, 5, log=True), Real(scale=1.0, shape=(4, 8))
        (Real(lower=0.1, upper=5, log=True), Real(scale=1.0, shape=(4, 8)))
    """

    lower: Any = None
    upper: Any = None
    _: dataclasses.KW_ONLY
    log: bool = False
    scale: Any = None
    centre: Any = None
    shape: Shape = ()
    step: Any = None
    when: When = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Integer(Variable):
    """A whole number from `lower` to `upper`, both included, in steps of `step` from `lower`.

    Examples:
        >>> import jmo
        >>> variables = {"ribs": jmo.Integer(2, 9)}
        >>> problem = jmo.Problem(lambda design: 3 * design["ribs"], variables=variables)
        >>> problem.evaluate({"ribs": 4}).f.tolist()
        [12.0]
    """

    lower: Any
    upper: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    shape: Shape = ()
    step: Any = None
    when: When = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Binary(Variable):
    """True or False, or an array of them.

    Examples:
        >>> import jmo
        >>> variables = {"packed": jmo.Binary(shape=30)}
        >>> jmo.Problem(lambda design: design["packed"].sum(), variables=variables).n_var
        30
    """

    shape: Shape = ()
    _: dataclasses.KW_ONLY
    when: When = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Choice(Variable):
    """One of some options. Python gets the option, and JAX its position.

    The options have no order. With `ordered=True`, neighbours in the list count as alike.

    Examples:
        >>> import jmo
        >>> price, variables = {"steel": 1, "alu": 4}, {"metal": jmo.Choice(["steel", "alu"])}
        >>> cost = lambda design: price[design["metal"]]
        >>> problem = jmo.Problem.from_python(cost, variables=variables, n_objectives=1)
        >>> problem.evaluate({"metal": "alu"}).f.tolist()
        [4.0]
    """

    options: Iterable[Any]
    _: dataclasses.KW_ONLY
    shape: Shape = ()
    ordered: bool = False
    when: When = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Permutation(Variable):
    """An order: an integer array that holds each of 0 to `size` - 1 once.

    Examples:
        >>> import jmo
        >>> problem = jmo.Problem(lambda order: order[0], variables=jmo.Permutation(3))
        >>> problem.evaluate([2, 0, 1]).f.tolist()
        [2.0]
    """

    size: int
    _: dataclasses.KW_ONLY
    when: When = None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Simplex(Variable):
    """Shares of a whole: numbers that are 0 or more, and sum to 1.

    Args:
        size: How many there are, which gives an array, or their names, which gives a dict.
        lower, upper: The least and the most of each share: one number, a list, or a dict by name.
        when: As for `Real`.

    Examples:
        >>> import jmo
        >>> problem = jmo.Problem(lambda shares: shares.max(), variables=jmo.Simplex(3))
        >>> problem.evaluate([0.5, 0.25, 0.25]).f.tolist()
        [0.5]
    """

    size: int | Sequence[str]
    _: dataclasses.KW_ONLY
    lower: Any = None
    upper: Any = None
    when: When = None
