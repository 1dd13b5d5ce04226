"""What a column holds, as far as its heading and its cells show."""

import re
from collections import Counter

from jmo.io.tables.numerals import is_number
from jmo.io.tables.status import holds_statuses, is_status_heading

TRUE = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"}
FALSE = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"}

# Tuning tools mark columns by a prefix. These patterns match the start of a lower-case heading.
_PREFIXES = {
    "objective": r"values_",
    "metric": r"metrics[._/]|mean_test_",
    "constraint": r"system_attrs_constraints($|[_:])",
    "inequality": r"user_attrs_constraints?$",
    "parameter": r"(params?|parameters?|hparams?|config)[ ._/:]|p:",
    "tuning": r"(user|system)_?attr|tags\.|m:|st_(tuner|worker|status|decision)|datetime_|"
    r"(split\d+|std|rank|mean)_(test|train)_|(mean|std)_(fit|score)_time|time_(this_iter|total)_s|"
    r"(time|iterations)_since_restore|training_iteration|(trial_index|arm_name|job_id)$",
}
# These patterns match a whole heading, once it is reduced to lower-case letters and digits.
_WORDS = {
    "run": r"(run|seed|trial|rep|replicate|replication|repetition|execution|set)(id|no|number)?",
    "algorithm": r"(alg|algo|algorithm|method|optimi[sz]er|solver)(name)?",
    "problem": r"(problem|instance)(name)?",
    "feasible": r"(is)?feasible",
    "violation": r"cv|(total|overall)?(constraint)?violation",
    "progress": r"gen|generation|iter|iteration|evaluations?|evals|nfe",
    "objective": r"(f|obj|objective)\d+",
    "inequality": r"(g|con|cons|constr|ineq)\d+|constraints?\d*",
    "equality": r"(h|eq)\d+",
    "other": r"(x|var|variable)\d+|index|idx|id|rank|no|nr|row|point|solution|unnamed\d+|level\d|"
    r"timestamp|pid|experimentid|crowding(distance)?",
    "indicator": r"indicator(name|value)?|igd|igdplus|gd|hv|hypervolume",
}
# Objectives and variables may have these names too, so the cells must confirm the role.
_OUTCOMES = {
    "succeeded": r"(is)?(success(ful)?|succeeded|ok|valid|converged|completed?)",
    "failed": r"(is|has)?(failed|failure|error|crashed|infeasible|invalid|timedout)",
}
ROLES = list(dict.fromkeys([*_PREFIXES, *_WORDS, *_OUTCOMES, "status", "label", "number", "index"]))
ROLES += ["bookkeeping"]
GROUPING = "problem", "algorithm", "run"  # the roles that tell runs apart
_NUMBER_WITH_UNIT = re.compile(r"\W{0,2}\d[\d.,]*(\W{0,2}| \S{1,5})")


def normalized_heading(heading: str) -> str:
    """A heading in lower case, without its separators and whatever is in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", heading).casefold())


def by_heading(heading: str) -> str | None:
    lowered, word = heading.casefold(), normalized_heading(heading)
    prefixed = (role for role, pattern in _PREFIXES.items() if re.match(pattern, lowered))
    named = (role for role, pattern in _WORDS.items() if re.fullmatch(pattern, word))
    return next(prefixed, None) or next(named, None)


def outcome_role(heading: str) -> str | None:
    if is_status_heading(heading):
        return "status"
    word = normalized_heading(heading)
    return next((role for role, form in _OUTCOMES.items() if re.fullmatch(form, word)), None)


def role_of(heading: str, cells: list[str]) -> str:
    measured = normalized_heading(heading) in ("index", "rank", "point", "solution")
    if measured and any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in cells):
        return "number"  # Fractions show a measurement, such as an index of performance.
    if role := by_heading(heading):
        return role
    uses = Counter(cells)
    if not any(uses):
        return "other"
    if (role := outcome_role(heading)) == "status":
        if holds_statuses(heading, uses):
            return role
    elif role and {cell.casefold() for cell in uses if cell} <= TRUE | FALSE:
        return role
    if normalized_heading(heading) in ("", "number") and all(map(str.isdigit, uses)):
        return "index" if len(uses) == len(cells) or not normalized_heading(heading) else "number"
    # A number with a unit or in brackets counts as a number, so that parsing refuses it later.
    filled = [cell for cell in cells if cell][:200]
    if 2 * sum(
        is_number(cell) or bool(_NUMBER_WITH_UNIT.fullmatch(cell)) for cell in filled
    ) >= len(filled):
        return "number"
    # Words that are always there and repeat may tell runs apart. Names of points and notes do not.
    return "label" if all(uses) and min(len(uses), *uses.values()) > 1 else "other"


def objective_name(heading: str) -> str:
    """An objective's name, without a tool's prefix or a unit: mass, of "values_Mass (kg)"."""
    if inner := re.fullmatch(r"f\d+ \((.*)\)", heading):
        heading = inner[1]
    return normalized_heading(re.sub(r"^(values_|metrics[._/]|mean_test_)", "", heading))
