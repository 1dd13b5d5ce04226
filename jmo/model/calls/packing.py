"""Pickles the user's functions for another process, as they are now in this one."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle

from jmo.errors import JmoError, warn
from jmo.fingerprints.code import is_users


def packed_for_workers(thing: Any) -> bytes:
    """The user's modules go by value, or a worker would miss what was set in them since import."""
    try:
        with by_value(_users_files()):
            return cloudpickle.dumps(thing)
    except Exception as error:
        reason = error
    try:
        # The workers cannot import a file that was named on the command line.
        with by_value(name for name in _users_files() if name.startswith("_jmo_user")):
            packed = cloudpickle.dumps(thing)
    except Exception as error:
        raise JmoError(
            f"The function cannot be sent to worker processes ({error}). Open files, locks and "
            "connections inside it, or use executor=ThreadPoolExecutor(...) in the place of "
            "workers= and timeout=."
        ) from error
    warn(
        f"The function reads something that cannot be sent to worker processes ({reason}), so they "
        "import its module anew, and do not see values that were set in it since. Open files, "
        "locks and connections inside the function."
    )
    return packed


@contextlib.contextmanager
def by_value(names: Iterable[str]) -> Iterator[None]:
    """In this scope, cloudpickle copies the code of these modules rather than naming it."""
    already = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name not in already]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def local_modules() -> list[str]:
    """The files that a study names, the running script, and the Python modules beside them."""
    files = {name: file for name, file in _users_files().items() if "." not in name}
    named = (file for name, file in files.items() if name.startswith(("_jmo_user", "__main__")))
    homes = {Path.cwd(), *(file.parent for file in named)}
    return [
        name
        for name, file in files.items()
        if (file.parent.parent if file.name == "__init__.py" else file.parent) in homes
    ]


def _users_files() -> dict[str, Path]:
    return {
        name: Path(module.__file__ or "")
        for name, module in list(sys.modules.items())
        if getattr(module, "__name__", None) == name
        if str(getattr(module, "__file__", "")).endswith(".py") and is_users(module)
    }
