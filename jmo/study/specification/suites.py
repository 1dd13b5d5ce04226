"""Expanding a suite's name in a study into the problems of that suite."""

from typing import Any

from jmo import problems
from jmo.errors import JmoError

Entry = dict[str, Any]


def with_suites_expanded(
    algorithms: list[Entry], entries: list[Entry]
) -> tuple[list[Entry], list[Entry]]:
    """Both lists, with each suite replaced by its problems, which all get the entry's keys."""
    expanded: list[Entry] = []
    groups: dict[str, list[str]] = {}  # An algorithm's `problems` may name these groups.
    for entry in entries:
        members = _members(entry)
        expanded += members or [entry]
        if members:
            word = str(entry.get("label", entry["name"]))
            groups[word] = [str(member.get("label", member["name"])) for member in members]
    for entry in expanded:
        groups.pop(str(entry.get("label")), None)  # A problem's own label hides a suite's.
    return [_with_suites_resolved(entry, groups) for entry in algorithms], expanded


def _members(entry: Entry) -> list[Entry]:
    suite = entry.get("name")
    names = problems.suite_members(suite) if isinstance(suite, str) else []
    if names and "reference" in entry:
        raise JmoError(
            f"One reference front cannot serve all of {suite}. List its problems singly."
        )
    if "label" in entry:
        return [entry | {"name": name, "label": f"{name} {entry['label']}"} for name in names]
    return [entry | {"name": name} for name in names]


def _with_suites_resolved(algorithm: Entry, groups: dict[str, list[str]]) -> Entry:
    if "problems" not in algorithm:
        return algorithm
    given = algorithm["problems"]
    words = given if isinstance(given, list | tuple) else [given]
    return algorithm | {"problems": [name for w in words for name in groups.get(str(w), [w])]}
