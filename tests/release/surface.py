"""The public surface, as a table from each name to its arguments, or to None if it takes none.

Arguments are written as in a `def`, without annotations: ["problem", "*", "seed=0"].
"""

import importlib
import inspect
import re

import jax

import jmo

MODULES = "", ".algorithms", ".indicators", ".problems", ".report", ".study", ".toolkit"
MADE_ONLY_BY_JMO = "Results", "Sweep"
# These members, and the arguments that set them, have no underscore. No guide offers them.
INTERNAL = {
    *("jmo.Problem.simulator", "jmo.Problem.space"),
    *("jmo.State.strategy", "jmo.toolkit.Context.strategy"),
}
# Documented members that no class shows, or whose class has no public name.
MEMBERS = {
    "jmo.Problem": ["name", "variable_names", "objective_names"],
    "context.random": ["uniform", "chance", "integers", "permutations"],
    "context.box": ["lower", "upper", "sample"],
}


def surface(help_of):
    """`help_of(*command)` gives what the command line prints for --help."""
    return dict([*_exports(), *_members(), *_algorithms(), *_problems(), *_commands(help_of)])


def arguments_of(member):
    if not callable(member):
        return None
    written, previous = [], None
    for given in inspect.signature(member).parameters.values():
        if given.name == "self":
            continue
        if given.kind is given.KEYWORD_ONLY and previous not in (given.kind, given.VAR_POSITIONAL):
            written.append("*")
        written.append(str(given.replace(annotation=given.empty)))
        if given.kind is given.POSITIONAL_ONLY:
            written = [part for part in written if part != "/"] + ["/"]
        previous = given.kind
    return written


def _exports():
    for module in (importlib.import_module(f"jmo{suffix}") for suffix in MODULES):
        for name in module.__all__:
            path, member = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(member):
                yield from _class(path, member)
            else:
                yield path, arguments_of(member)


def _class(path, kind):
    built_in = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    hidden = issubclass(kind, Exception) or kind.__name__ in MADE_ONLY_BY_JMO
    arguments = [] if hidden else arguments_of(kind)
    public = [part for part in arguments if f"{path}.{part.partition('=')[0]}" not in INTERNAL]
    yield path, None if hidden else public
    for base in kind.__mro__:
        if base in (tuple, ValueError, UserWarning):
            yield f"{path} is a {base.__name__}", None
    if issubclass(kind, jmo.Algorithm) and kind is not jmo.Algorithm:
        return  # its parameters are its arguments, and its public methods are those of Algorithm
    fields = {name for base in kind.__mro__ for name in inspect.get_annotations(base)}
    for name in sorted({*dir(kind), *fields} - set(dir(built_in))):
        if not name.startswith("_") and f"{path}.{name}" not in INTERNAL:
            yield f"{path}.{name}", arguments_of(getattr(kind, name, None))


def _members():
    problem, contexts = jmo.problems.get("zdt1"), []

    class Spy(jmo.Algorithm):
        def first_designs(self, context):
            contexts.append(context)
            return super().first_designs(context)

    jax.eval_shape(lambda: Spy().ask(Spy().start(jax.random.key(0), problem, 100), problem))
    owners = problem, contexts[0].random, contexts[0].box
    for (path, names), owner in zip(MEMBERS.items(), owners, strict=True):
        for name in names:
            if hasattr(owner, name):
                yield f"{path}.{name}", arguments_of(getattr(owner, name))


def _algorithms():
    for name in jmo.algorithms.names():
        algorithm = jmo.algorithms.get(name)
        yield f"algorithm {name} is {type(algorithm).__name__}", None
        for parameter, field in algorithm.parameters().items():
            for choice in field.metadata.get("choices", ()):
                yield f"algorithm {name} takes {parameter}={choice!r}", None


def _problems():
    """The defaults of settings are not public, so the problem that they give stands for them."""
    for name in jmo.problems.names():
        yield f"problem {name}", ["*", *(f"{key}=..." for key in jmo.problems.parameters(name))]
        problem = jmo.problems.get(name)
        facts = {
            "n_var": problem.n_var,
            "n_obj": problem.n_obj,
            "maximized": int(problem.maximize.sum()),
            "lower_sum": round(float(problem.lower.sum()), 6),
            "upper_sum": round(float(problem.upper.sum()), 6),
        }
        yield f"problem {name} by default", ["*", *(f"{k}={v}" for k, v in facts.items())]


def _commands(help_of):
    commands = re.findall(r"^  (\w+)", help_of().partition("\nCommands:")[2], re.M)
    for command in ([], *([name] for name in commands)):
        path, text = " ".join(["$ jmo", *command]), help_of(*command)
        operands = enumerate(_help_entries(text, "Arguments"), 1)
        yield path, [f"operand{i}" + "=..." * ("required]" not in about) for i, about in operands]
        for entry in _help_entries(text, "Options"):
            spelling, _, about = entry.partition("  ")
            flags = re.findall(r"(?<!\S)--?[a-z][\w-]*", spelling)
            takes_value = not spelling.endswith(flags[-1])
            default = re.search(r"\[default:\s+([^\s;\]]+)[;\]]", about)
            value = f"value={default[1] if default else '...'}"
            for flag in flags:
                yield (f"{path} {flag} VALUE", [value]) if takes_value else (f"{path} {flag}", None)


def _help_entries(text, heading):
    section = re.search(rf"^(?:Positional )?{heading}:\n((?: .*\n)*)", text, re.M | re.I)
    return re.findall(r"^  (\S.*(?:\n   .*)*)", section[1], re.M) if section else []
