"""Choosing the form in which a plan is compiled. A seed's result is the same in each."""

import collections
from collections.abc import Hashable, Sequence

from jmo.driver.compiling import executables
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.lru_cache import LRUCache
from jmo.driver.compiling.signature import Signature
from jmo.driver.compiling.stepwise import Stepwise
from jmo.driver.compiling.whole_program import WholeProgram, compiled_parts
from jmo.driver.request.plan import Plan
from jmo.model.functions.data import shapes_of
from jmo.model.functions.evaluator import Evaluator
from jmo.unstable.calls import can_prevent_inlining

AnyProgram = WholeProgram | Stepwise | Rounds

# Up to so many rounds in all, the calls from Python cost far less than compiling anew.
_ROUNDS_OF_ONE_RUN, _ROUNDS_OF_A_BATCH = 2000, 1000
# Every call passes the data of all objectives in its program, so their number has a limit.
MOST_OBJECTIVES = 32

_whole = LRUCache(lambda key: WholeProgram(*key), 48)


def compiled_for(plan: Plan) -> AnyProgram:
    """Rounds if each evaluation must be seen. Otherwise whole runs, unless the work is little."""
    if plan.by_rounds:
        return Rounds(plan).wait()
    whole = Signature.of(plan.dtype, *compiled_parts(plan)), plan.initial is not None
    if not _whole.holds(whole) and _suits_stepwise(plan):
        return Stepwise(plan)
    return _whole.get(whole)


def _suits_stepwise(plan: Plan) -> bool:
    """Whether the objectives may be edited, and are better compiled apart from the algorithm."""
    if not (plan.evaluator.traced_functions and can_prevent_inlining()):
        return False
    rounds = plan.budget / plan.algorithm._rows_at_a_time
    if plan.runs is None:
        return rounds <= _ROUNDS_OF_ONE_RUN
    return plan.runs * rounds <= _ROUNDS_OF_A_BATCH and executables.cache.holds(_shape_of(plan))


def _shape_of(plan: Plan) -> Signature:
    return Signature.of(plan.dtype, plan.algorithm, plan.evaluator.without_values())


def sharing_programs(plans: Sequence[Plan]) -> list[Plan]:
    """The plans, so that those of one algorithm and shape have one whole program between them."""
    if len(plans) == 1:
        return list(plans)
    Place = tuple[list[Evaluator], int]
    groups: dict[Hashable, list[Evaluator]] = collections.defaultdict(list)
    known: dict[Hashable, Place] = {}
    places: list[Place] = []
    for plan in plans:
        shape = shapes_of((plan.algorithm, plan.evaluator.without_values(), plan.traced_monitor))
        if (key := (shape, shapes_of(plan.evaluator))) not in known:
            if len(groups[shape]) == MOST_OBJECTIVES:
                groups[shape] = []
            known[key] = groups[shape], len(groups[shape])
            groups[shape].append(plan.evaluator)
        places.append(known[key])
    return [
        plan._replace(objectives=tuple(group), objective=place)
        for plan, (group, place) in zip(plans, places, strict=True)
    ]
