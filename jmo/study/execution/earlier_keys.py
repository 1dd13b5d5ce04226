"""Finding the runs that earlier versions filed without the settings or the label of a problem."""

import dataclasses
from collections import defaultdict
from typing import Any

from jmo.fingerprints.digests import digest
from jmo.study.planning.pairs import Pair, StudyPlan
from jmo.study.store.folder import Damaged, Store


def with_earlier_runs(plan: StudyPlan, store: Store) -> StudyPlan:
    """A pair keeps its earlier key if that is known to hold runs with its settings alone."""
    listed, keys = _listed(store)

    def adopted(pair: Pair) -> Pair:
        task = plan.tasks[pair.problem]
        if pair.job is not None and "label" in task.identity:
            problem = {name: part for name, part in task.identity.items() if name != "label"}
            earlier = dataclasses.replace(pair, recipe=pair.recipe | {"problem": problem})
            # Version 0.2 let two problems share their runs where it held their code to be equal.
            if keys.count((pair.algorithm, earlier.key)) > 1 and not store.holds(pair.key):
                return earlier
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


def _listed(store: Store) -> tuple[dict[str, list[Any]], list[tuple[str, str]]]:
    """The settings that the manifest has for each key, and each pair's algorithm and key."""
    listed: dict[str, list[Any]] = defaultdict(list)
    try:
        manifest = store.manifest()
    except Damaged:
        return listed, []
    for pair in manifest["pairs"]:
        listed[pair["key"]].append(manifest["problems"][pair["problem"]].get("settings", {}))
    return listed, [(pair["algorithm"], pair["key"]) for pair in manifest["pairs"]]
