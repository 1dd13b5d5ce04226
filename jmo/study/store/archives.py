"""The .npz files of a study: arrays and an about.json, each with a checksum, and no pickle."""

import io
import json
import math
import re
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.io.writing import atomic_write

FORMAT = 1
# A zip member's header has a signature, a checksum, and the sizes of the data, name and extras.
_MEMBER = struct.Struct("<4s10xI4xIHH")
_FLOATS = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '(<f[48])', 'fortran_order': False, "
    rb"'shape': \((\d+), (\d+)\), \} *\n",
    re.DOTALL,
)


class Damaged(JmoError):
    """A stored file cannot be read, or is not what its name says."""

    def __init__(self, fault: str, cure: str = "") -> None:
        super().__init__(fault, cure)
        self.fault, self.cure = fault, cure

    def __str__(self) -> str:
        return f"{self.fault}. {self.cure}" if self.cure else f"{self.fault}."


def write_archive(path: Path, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("about.json", json.dumps({"format": FORMAT, **about}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(packed.getbuffer())


def read_archive(path: Path, names: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The facts in about.json, the named arrays, and those of any curves that the facts list."""
    try:
        data = path.read_bytes()
        members = _plain_members(data) or _members(data)
        about = json.loads(members["about.json"])
        refuse_newer(about["format"], path)
        names += tuple(f"curve_{i}" for i, _ in enumerate(about.get("curves", [])))
        return about, {name: _array(members[f"{name}.npy"]) for name in names}
    except (JmoError, PermissionError):
        raise
    except Exception as error:  # A flipped bit can surface as almost any kind.
        raise Damaged(f"{path} is damaged ({str(error)[:80]})") from error


def refuse_newer(version: Any, path: Path) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise JmoError(f"{path} has format {version}, and this jmo reads {FORMAT}. Upgrade jmo.")


def _members(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _plain_members(data: bytes) -> dict[str, bytes] | None:
    """None unless the file is whole and uncompressed. `zipfile` takes longer than scoring a run."""
    members, at = {}, 0
    while data.startswith(b"PK\x03\x04", at) and at + _MEMBER.size < len(data):
        _, checksum, size, name_size, extra_size = _MEMBER.unpack_from(data, at)
        name = data[at + _MEMBER.size : at + _MEMBER.size + name_size].decode("latin-1")
        start = at + _MEMBER.size + name_size + extra_size
        members[name], at = data[start : start + size], start + size
        if not size or zlib.crc32(members[name]) != checksum:
            return None
    whole = data.startswith(b"PK\x01\x02", at) and data[-22:].startswith(b"PK\x05\x06")
    return members if whole else None


def _array(data: bytes) -> np.ndarray:
    """A table of floats is read directly, since `np.load` compiles each header as Python."""
    if not (header := _FLOATS.match(data)):
        return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))
    shape = int(header[2]), int(header[3])
    values = np.frombuffer(data, header[1].decode(), math.prod(shape), header.end())
    return values.reshape(shape).copy()
