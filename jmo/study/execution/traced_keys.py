"""Filing a user's algorithm apart if it has changed in a way that its fingerprint does not show."""

import dataclasses

from jmo.fingerprints.digests import digest
from jmo.study.planning.pairs import Pair, StudyPlan
from jmo.study.store.folder import Store
from jmo.study.store.versions import versions


def with_traces_apart(plan: StudyPlan, store: Store) -> StudyPlan:
    """A key holds the runs of the trace that came first. Any other trace joins its recipe.

    Traces are not in every recipe, because they change with each version of jmo and of JAX.
    """

    def filed(pair: Pair) -> Pair:
        if not pair.trace or store.holds_trace(pair.key, digest(versions()), pair.trace):
            return pair
        algorithm = pair.recipe["algorithm"] | {"trace": pair.trace}
        return dataclasses.replace(pair, recipe=pair.recipe | {"algorithm": algorithm})

    return dataclasses.replace(plan, pairs=list(map(filed, plan.pairs)))
