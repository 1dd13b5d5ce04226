"""Finding the runs that jmo 0.1 filed without the settings of their problem."""

import dataclasses
from collections import defaultdict
from typing import Any

from jmo.fingerprints.digests import digest
from jmo.study.planning.pairs import Pair, StudyPlan
from jmo.study.store.folder import Damaged, Store


def with_earlier_runs(plan: StudyPlan, store: Store) -> StudyPlan:
    """A pair keeps its earlier key if that is known to hold runs with its settings alone."""
    listed = _listed_settings(store)

    def adopted(pair: Pair) -> Pair:
        task = plan.tasks[pair.problem]
        if pair.job is None or task.built_in or "settings" not in task.identity:
            return pair
        problem = {name: part for name, part in task.identity.items() if name != "settings"}
        earlier = dataclasses.replace(pair, recipe=pair.recipe | {"problem": problem})
        if store.holds(pair.key) or not store.holds(earlier.key):
            return pair
        if task.traced:  # The problem's trace covers whatever the settings do.
            return earlier
        # The manifest is about to be rewritten, so what it says goes beside the runs.
        claimed = store.claim(earlier.key, listed[earlier.key])
        return earlier if set(map(digest, claimed)) == {digest(task.identity["settings"])} else pair

    return dataclasses.replace(plan, pairs=list(map(adopted, plan.pairs)))


def _listed_settings(store: Store) -> dict[str, list[Any]]:
    listed: dict[str, list[Any]] = defaultdict(list)
    try:
        manifest = store.manifest()
    except Damaged:
        return listed
    for pair in manifest["pairs"]:
        listed[pair["key"]].append(manifest["problems"][pair["problem"]].get("settings", {}))
    return listed
