"""Keeping a study's problems apart: none may change another, or share its runs on a guess."""

import dataclasses
from collections import defaultdict
from typing import Any

from jmo.errors import JmoError
from jmo.fingerprints.code import Walk
from jmo.fingerprints.digests import digest
from jmo.model.identity import data_digest, problem_fingerprint
from jmo.study.planning.entries import Task, make_task, plain
from jmo.study.specification.study_file import Spec, assign_labels, within


def make_tasks(spec: Spec) -> dict[str, Task]:
    tasks, changed = _made(spec, apart=False)
    if changed:  # Makers that share a global variable get a copy of their file each.
        tasks, changed = _made(spec, apart=True)
    labels = assign_labels("problem", spec.problems, [(t.name, t.settings) for t in tasks])
    for place in changed:
        raise JmoError(
            f"Making a later problem changed {labels[place]}, since both keep their settings in "
            "one shared object. Let each keep its own, such as in data= or in a new dict."
        )
    return _told_apart(dict(zip(labels, tasks, strict=True)))


def _made(spec: Spec, apart: bool) -> tuple[list[Task], list[int]]:
    """The tasks, and the places of those that a later one changed."""
    tasks, states = [], {}
    later_code = [place for place, entry in enumerate(spec.problems) if ".py:" in str(entry)]
    for place, entry in enumerate(spec.problems):
        with within(f"Problem {entry.get('label', entry.get('name'))}"):
            tasks.append(make_task(entry, spec, str(place) if apart else ""))
        if not tasks[-1].built_in and place < max(later_code, default=0):
            states[place] = _state(tasks[-1])
    return tasks, [place for place, state in states.items() if _state(tasks[place]) != state]


def _state(task: Task) -> Any:
    """All that the problem's functions can reach, what they write to included."""
    problem = task.problem
    if task.traced:
        return problem_fingerprint(problem), data_digest(problem)
    simulator = problem.simulator
    reached = problem if simulator is None else [simulator.model, simulator.repair]
    return digest(Walk(frozenset()).describe(reached))


def _told_apart(tasks: dict[str, Task]) -> dict[str, Task]:
    """A fingerprint of Python code is a guess, so problems that share one add their labels."""
    sources: dict[str, set[Any]] = defaultdict(set)
    for task in tasks.values():
        reference = getattr(task.load, "args", [id(task.problem)])[0]
        sources[digest(task.identity)].add((reference, digest(plain(task.settings))))
    return {
        label: task
        if task.traced or len(sources[digest(task.identity)]) == 1
        else dataclasses.replace(task, identity=task.identity | {"label": label})
        for label, task in tasks.items()
    }
