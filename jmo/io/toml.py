"""Reading a TOML file that a person has typed."""

import re
import tomllib
from pathlib import Path
from typing import Any

from jmo.errors import JmoError
from jmo.io.text import decode, read_bytes


def read_toml(path: Path) -> dict[str, Any]:
    return _parse(decode(read_bytes(path, 1), path), path)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise JmoError(f"{path} is nested too deeply. Check the path.") from error
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        if "\xa0" in line:  # Text that was copied from a web page has non-breaking spaces.
            return _parse(text.replace("\xa0", " "), path)
        cure = 'Write key = value, with text in "quotes" and numbers such as 25000 or 0.5.'
        if re.search("[\u201c\u201d\u2018\u2019]", line):
            cure = "Replace the curly quotes with straight ones."
        elif "\\" in line:
            cure = "Write paths with /, or in 'single quotes'."
        shown = f" in {line.strip()[:80]!r}" if line else ""
        raise JmoError(f"{path} is not valid TOML: {error}{shown}. {cure}") from error
