"""Choosing the form in which a plan is compiled. A seed's result is the same in each."""

from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.lru_cache import LRUCache
from jmo.driver.compiling.signature import Signature
from jmo.driver.compiling.stepwise import Stepwise
from jmo.driver.compiling.whole_runs import Program
from jmo.driver.request.plan import Plan
from jmo.unstable.calls import can_prevent_inlining

AnyProgram = Program | Stepwise | Rounds

# Up to so many rounds in all, the calls from Python cost far less than compiling anew.
_ROUNDS_OF_ONE_RUN, _ROUNDS_OF_A_BATCH = 2000, 1000

_whole = LRUCache(Program, 64)
_made_stepwise = LRUCache(lambda signature: None, 64)


def compiled_for(plan: Plan) -> AnyProgram:
    """Rounds if each evaluation must be seen. Otherwise whole runs, unless the work is little."""
    if plan.by_rounds:
        return Rounds(plan).wait()
    signature = Signature.of(plan.algorithm, plan.evaluator, plan.dtype)
    rounds = plan.budget / plan.algorithm._rows_at_a_time
    if plan.runs is None:
        stepwise = rounds <= _ROUNDS_OF_ONE_RUN
    else:
        stepwise = plan.runs * rounds <= _ROUNDS_OF_A_BATCH and _made_stepwise.holds(signature)
    editable = bool(plan.evaluator.traced_functions)  # a built-in problem has none
    if not (stepwise and editable and can_prevent_inlining()) or _whole.holds(signature):
        return _whole.get(signature)
    _made_stepwise.get(signature)
    return Stepwise(plan)
