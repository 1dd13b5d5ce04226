"""The folder that keeps compiled code between processes.

An entry is a checksum and its contents. It is written under another name and then renamed, so
processes share the folder without locks. Any fault makes an entry count as missing.
"""

import contextlib
import hashlib
import math
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import jax

from jmo.errors import JmoError, warn
from jmo.unstable.serialization import can_serialize, setting

DEFAULT_MEGABYTES = 512
_CHECKSUM_BYTES = 32
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.jmo(\w+\.part)?")
_warned_of: set[Path] = set()


class Folder(NamedTuple):
    path: Path
    most_bytes: int

    def read(self, key: str) -> bytes | None:
        path = self.path / f"{key}.jmo"
        try:
            with path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                checksum, contents = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            path.touch()  # The least recently used entries go first.
        return contents if checksum == _checksum(key, contents) else None

    def write(self, key: str, contents: bytes) -> None:
        if len(contents) + _CHECKSUM_BYTES > self.most_bytes:
            return
        with contextlib.suppress(OSError):  # A full or read-only disk only makes runs start slowly.
            handle, part = tempfile.mkstemp(".part", f"{key}.jmo", self.path)
            try:
                with open(handle, "wb") as file:
                    file.write(_checksum(key, contents) + contents)
                os.replace(part, self.path / f"{key}.jmo")
            finally:
                Path(part).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        kept = 0
        for _, size, path in sorted(entries(self.path), reverse=True):
            kept += size
            if kept > self.most_bytes:
                Path(path).unlink(missing_ok=True)


def location() -> Path:
    """Where compiled code is kept."""
    return Path(os.environ.get("JMO_CACHE_DIR") or _home()).expanduser() / "programs"


def _home() -> Path:
    base = os.environ.get("XDG_CACHE_HOME", "")
    return Path(base if os.path.isabs(base) else Path.home() / ".cache", "jmo")


def size_limit() -> int:
    """The cache's size in bytes. It is 0 if the cache is turned off."""
    off = os.environ.get("JMO_CACHE", "").strip().lower() in ("0", "off", "false", "no")
    if off or setting("jax_enable_compilation_cache") is False or not can_serialize():
        return 0
    text = os.environ.get("JMO_CACHE_MB") or str(DEFAULT_MEGABYTES)
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return int(float(text) * 2**20)
    raise JmoError(f"JMO_CACHE_MB must be a number of megabytes, such as 512, not {text!r}.")


def open_folder() -> Folder | None:
    """The cache's folder, or None if the cache is off or has no safe place."""
    if not (most_bytes := size_limit()):
        return None
    try:
        path = location()
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.mkdir(0o700, exist_ok=True)
        if _is_private(path.stat()):
            return Folder(path, most_bytes)
    except (OSError, RuntimeError):  # Path.home raises RuntimeError for a user without a home.
        return None
    if path not in _warned_of:
        _warned_of.add(path)
        warn(
            f"Other users can write to {path}, so jmo keeps no compiled code there. Remove that "
            "folder, or set JMO_CACHE_DIR to one of your own."
        )
    return None


def entries(folder: Path) -> list[tuple[float, int, str]]:
    """The time of last use, size and path of each file that jmo wrote."""
    found = []
    with contextlib.suppress(OSError), os.scandir(folder) as files:
        for file in files:
            with contextlib.suppress(OSError):  # Another process may just have removed it.
                if _OWN_FILE.fullmatch(file.name):
                    status = file.stat()
                    found.append((status.st_mtime, status.st_size, file.path))
    return found


def _checksum(key: str, contents: bytes) -> bytes:
    return hashlib.sha256(key.encode() + contents).digest()


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # On Windows, a user's own folders are private already.
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def clear_cache() -> None:
    """Delete the compiled code that jmo keeps on disk. Later runs compile again, to equal results.

    Examples:
        >>> import jmo
        >>> jmo.clear_cache()
    """
    with contextlib.suppress(RuntimeError):
        for _, _, path in entries(location()):
            Path(path).unlink(missing_ok=True)
        shutil.rmtree(_home() / "jax", ignore_errors=True)


def use_compilation_cache() -> None:
    """Turn on JAX's own disk cache, for your `jit` of `jmo.run`. `minimize` has one already.

    It changes JAX's settings for the whole process, so call it before anything compiles. The folder
    is ~/.cache/jmo/jax, unless JAX has another.

    Examples:
        >>> import jmo
        >>> jmo.use_compilation_cache()
    """
    if not setting("jax_compilation_cache_dir"):
        try:
            folder = _home() / "jax"
            folder.mkdir(0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return  # Without a cache, runs only start more slowly.
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
