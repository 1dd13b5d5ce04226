"""Calls a user's Python function, which takes a design, with one of jmo's flat rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jmo.errors import JmoError
from jmo.model.functions.jax_functions import Function
from jmo.model.functions.labels import labelled
from jmo.model.functions.values import Named
from jmo.model.variables.layout import Layout


class Call(NamedTuple):
    function: Function
    layout: Layout
    data: Any
    names: tuple[str, ...]  # the names of the values that the function returns
    repairs: bool  # whether the function returns a design

    def __call__(self, x: Any) -> Any:
        design = self.layout.design(x)
        returned = self.function(design) if self.data is None else self.function(design, self.data)
        if not self.repairs:
            return Named(returned, self.names)
        if returned is None:
            raise JmoError("repair returned None. Return the design, also if it is unchanged.")
        row = self.layout.row(returned, np.shape(x)[:-1])
        return Named(row, self.names) if set(labelled(row) or ()) & set(self.names) else row


def unwrapped(call: Function) -> tuple[Function, tuple[Any, ...], Callable[[Any], Any]]:
    """`call` in parts: a function, its arguments after the row, and what to do with its answer."""
    if not isinstance(call, Call) or not call.layout.is_flat or call.repairs:
        return call, (), lambda returned: returned
    names, extra = call.names, () if call.data is None else (call.data,)
    return call.function, extra, lambda returned: Named(returned, names)
