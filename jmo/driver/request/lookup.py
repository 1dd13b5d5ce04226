"""Finding the problem or algorithm that a piece of text names: a built-in, or `file.py:object`."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from jmo import problems
from jmo.errors import JmoError, unknown
from jmo.model.adapters.pymoo_problem import is_pymoo_problem
from jmo.model.problem import Problem


def is_file_reference(reference: str) -> bool:
    return ":" in reference or reference.endswith(".py")


def is_maker(found: Any) -> bool:
    return callable(found) and not isinstance(found, Problem) and not is_pymoo_problem(found)


def settings_of(reference: str, folder: Path = Path()) -> tuple[list[str], bool]:
    """The names of the settings that a problem takes, and whether it takes any others too."""
    if not is_file_reference(reference):
        return problems.parameters(reference), False
    found = load_object(reference, folder)
    taken = inspect.signature(found).parameters.values() if is_maker(found) else ()
    named = [p.name for p in taken if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return named, any(p.kind is p.VAR_KEYWORD for p in taken)


def load_problem(
    reference: str, settings: dict[str, Any], folder: Path = Path(), copy: str = ""
) -> Problem:
    """`file.py:object` names a jmo or pymoo problem, or what makes one from `settings`.

    Each `copy` of a file is loaded on its own, and so has its own global variables.
    """
    if not is_file_reference(reference):
        return problems.get(reference, **settings)
    found = load_object(reference, folder, copy)
    if is_maker(found):
        try:
            found = found(**settings)
        except Exception as error:
            raise JmoError(f"Calling {reference} to make a problem failed{where(error)}") from error
    elif settings:
        raise JmoError(f"{reference} takes no settings. Name a function that returns a Problem.")
    if is_pymoo_problem(found):
        return Problem.from_pymoo(found)
    if not isinstance(found, Problem):
        raise JmoError(
            f"{reference} gives a {type(found).__name__}. It must be a jmo.Problem or a pymoo "
            "problem, or a function that returns one."
        )
    if found.name in ("lambda", "objectives"):
        found.name = reference.rpartition(":")[2]
    return found


def load_object(reference: str, folder: Path = Path(), copy: str = "") -> Any:
    file, colon, name = reference.rpartition(":")
    if not colon or not file.endswith(".py"):
        raise JmoError(f"Write {reference!r} as file.py:object, such as mine.py:problem.")
    path = (folder / Path(file).expanduser()).resolve()
    if not path.is_file():
        raise JmoError(f"There is no file {folder / file}. Check the path.")
    module = _import(path, copy)
    if not hasattr(module, name):
        raise unknown(f"object in {file}:", name, (n for n in vars(module) if n[0] != "_"))
    return getattr(module, name)


def _import(path: Path, copy: str) -> ModuleType:
    # A name of its own, so that a file called problems.py or random.py replaces nothing.
    digest = hashlib.sha256(bytes(path) + path.read_bytes() + copy.encode()).hexdigest()
    name = f"_jmo_user_{digest[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        # The file can then import its neighbours, as a script can.
        sys.path.append(str(path.parent))
    try:
        # Not through the loader, whose cached bytecode can miss a quick edit.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        raise JmoError(f"Loading {path.name} failed{where(error)}") from error
    return module


def user_line(error: BaseException) -> int | None:
    """The line of the user's file at which the error arose, if it arose in one."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_globals.get("__name__", ""), line) for frame, line in frames]
    places += getattr(error, "_worker_lines", [])
    lines = [line for module, line in places if module.startswith("_jmo_user")]
    return lines[-1] if lines else None


def one_line(error: BaseException) -> str:
    """The line of the user's file, if any, and the error's first line."""
    place = "" if (line := user_line(error)) is None else f"at line {line}: "
    kind = "" if isinstance(error, JmoError) else f"{type(error).__name__}: "
    return f"{place}{kind}{str(error).strip().partition(chr(10))[0]}".strip()


def where(error: BaseException) -> str:
    """`one_line`, worded to follow a phrase such as "Loading mine.py failed"."""
    return (": " if user_line(error) is None else " ") + one_line(error)
