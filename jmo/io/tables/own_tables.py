"""jmo's records and campaign sheets, in which no heading of the user's has a special meaning."""

import re

from jmo.io.tables.sheet import Sheet

_ROLES = {
    "status": "status",
    "seed": "run",
    "algorithm": "algorithm",
    "problem": "problem",
    **dict.fromkeys(("id", "seconds", "error", "fingerprint", "format"), "bookkeeping"),
}
_OF_A_SHEET = "id", "status", "format"


def own_roles(sheet: Sheet, names: list[str]) -> dict[int, str]:
    """The role of each column that jmo added. It is empty for any other tool's table."""
    # jmo puts a prefix before its own heading until it differs from all of the user's.
    by_length = sorted(range(len(names)), key=lambda i: len(names[i]))
    places = {re.sub("^(jmo_)+", "", names[i]): i for i in by_length}
    if not {"format", "status"} <= places.keys():
        return {}
    if not any(row[places["format"]].startswith("jmo-") for row in sheet.rows):
        return {}
    own = _ROLES if "fingerprint" in places else _OF_A_SHEET
    return {places[name]: _ROLES[name] for name in own if name in places}
