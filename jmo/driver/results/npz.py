"""The file format of results and checkpoints: NumPy's .npz, with a JSON header and no pickle."""

import contextlib
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jmo.errors import JmoError
from jmo.io.writing import atomic_write
from jmo.model import limits
from jmo.version import __version__

# Raise one when old code could misread a new file, and go on reading every earlier one.
FORMATS = {"result": 1, "checkpoint": 2}
_READERS = {"result": "jmo.Result.load", "checkpoint": "jmo.Optimizer.load or checkpoint="}

FilePath = str | os.PathLike[str]
Header = dict[str, Any]
Arrays = dict[str, NDArray[Any]]


def write(path: FilePath, kind: str, header: Header, arrays: Arrays) -> None:
    text = json.dumps({"kind": kind, "format": FORMATS[kind], "jmo": __version__} | header)
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    _check_size(path, sum(array.nbytes for array in members.values()))
    with atomic_write(Path(path)) as file:
        np.savez(file, **members)


@contextlib.contextmanager
def reading(path: FilePath, kind: str) -> Iterator[tuple[Header, Arrays]]:
    """Yields a file's contents. A part that the caller finds missing or odd counts as damage."""
    damaged = JmoError(
        f"{path} is damaged, or is not a {kind} that jmo wrote. Restore it from a copy, or use "
        "another path."
    )
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        _check_size(path, size)
        try:
            header, arrays = _unpack(file, size)
            found, version = header["kind"], int(header["format"])
        except Exception as error:  # zipfile and NumPy raise a dozen kinds.
            raise damaged from error
    if found == kind and version > FORMATS[kind]:
        raise JmoError(
            f"{path} has format {version}, from jmo {header.get('jmo')}, and this jmo reads up to "
            f"format {FORMATS[kind]}. Upgrade jmo."
        )
    try:
        if found != kind:
            raise JmoError(f"{path} holds a {found}, not a {kind}. Open it with {_READERS[found]}.")
        yield header, arrays
    except JmoError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise damaged from error


def _unpack(file: Any, size: int) -> tuple[Header, Arrays]:
    with zipfile.ZipFile(file) as archive:
        # Nothing is written compressed, so a small file never grows into a large one.
        if sum(member.file_size for member in archive.infolist()) > size or archive.testzip():
            raise zipfile.BadZipFile("wrong size or checksum")
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[Path(name).stem] = np.lib.format.read_array(member, allow_pickle=False)
    return json.loads(arrays.pop("header").tobytes()), arrays


def _check_size(path: FilePath, size: int) -> None:
    if size > limits.MOST_FILE_BYTES:
        raise JmoError(
            f"{path} would need {limits.readable(size)} of memory, and the limit for a file is "
            f"{limits.readable(limits.MOST_FILE_BYTES)}. Check the path, or keep less history."
        )
